"""What every room uses: errors, arrays, files, progress and checks of arguments."""
