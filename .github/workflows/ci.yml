name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      # The last version is python3, which the oldest dependencies need. The other is the newest.
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.x
            3.11
      - run: .ci/run
