#!/usr/bin/env bash
# Install a bounds-checked build into build/venv, then run the linters and the tests on it.
# Needs Python 3.10 or later and a C compiler. Arguments go to pytest.
source "$(dirname "$0")/common.sh"
cd "$root"

step "Install"
enter_venv "$root/build/venv"
make_sdist
python -m pip uninstall --quiet --yes fastglpso 2>/dev/null
FASTGLPSO_CHECKED=1 python -m pip install --quiet --no-cache-dir "$sdist[test,lint]"

step "Lint"
ruff check
ruff format --check
find fastglpso examples tests -name '*.pyx' -o -name '*.px[di]' | xargs cython-lint
mypy

step "No Python in the kernels"
python ci/check_kernels.py

step "The benchmarks still run"
test_installed "$root/bench" --benchmark-disable

step "Tests"
test_installed "$root/tests" -n 2 -rs --benchmark-skip "$@"
