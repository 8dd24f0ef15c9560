# Install with `make hooks`. The tools are those of .venv, so they are the versions that CI runs.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, markdown]
      - id: generated-messages
        name: the generated messages are current
        entry: protos/check.sh .venv/bin/python
        language: system
        files: ^protos/|/generated/
        pass_filenames: false
      - id: workflows
        name: the workflows fit their schema
        entry: .venv/bin/check-jsonschema --builtin-schema vendor.github-workflows
        language: system
        files: ^\.github/workflows/
      - id: secrets
        name: keys and invitations stay out of the repository
        entry: Only the samples in tests/samples may be committed.
        language: fail
        files: \.(key|invite)$
        exclude: ^tests/samples/
      - id: types-and-imports
        name: mypy and import-linter
        entry: sh -c '.venv/bin/mypy && .venv/bin/lint-imports'
        language: system
        types: [python]
        pass_filenames: false
        stages: [pre-push]
default_install_hook_types: [pre-commit, pre-push]
default_stages: [pre-commit]
