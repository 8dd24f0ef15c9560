"""`python -m heartrelay`."""

from heartrelay.cli import main

if __name__ == "__main__":
    main()
