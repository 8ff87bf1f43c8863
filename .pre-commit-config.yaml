# The tools come from the active environment, so they are the versions that the lint extra installs.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^pdboot/
        pass_filenames: false
      - id: lint-imports
        name: layers and import circles
        entry: lint-imports
        language: system
        files: ^pdboot/
        pass_filenames: false
