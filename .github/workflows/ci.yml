name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    env:
      CHROMIUM: google-chrome # on the runner already; Ubuntu's own chromium is a snap
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The upgrade test reads the last release from git.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Cache the control plane, Helm and the tests' programs
        uses: actions/cache@v4
        with:
          path: ~/.cache/jangar
          key: binaries-${{ runner.arch }}-${{ hashFiles('operator/jangar/dev/control-plane/**', 'operator/jangar/dev/binaries/**', 'tests/support/pins.json') }}
      - name: Allow the mount namespaces of the stand-in node
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run
