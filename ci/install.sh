#!/usr/bin/env bash
# Install in clean environments, from a wheel built from the sdist and from a git URL, and run the
# README's example and the cimport example in each. The git URL gives the last commit.
source "$(dirname "$0")/common.sh"
cd "$scratch"

try_as_a_user() {
    check_install
    python -m pip install --quiet Cython setuptools
    local folder=$(mktemp -d "$scratch/example.XXXX")
    cp "$root"/examples/{cython_objective.py,oscillation_model.pyx} "$folder"
    (cd "$folder" && cythonize -q -i oscillation_model.pyx >/dev/null && python cython_objective.py)
}

step "sdist, then a wheel from it"
enter_venv "$scratch/builder"
make_sdist
python -m pip wheel --quiet --no-deps --no-cache-dir --wheel-dir "$scratch" "$sdist"
du -h "$sdist" "$scratch"/fastglpso-*.whl

step "The wheel, with only the required dependencies"
enter_venv "$scratch/from-wheel"
python -m pip install --quiet "$scratch"/fastglpso-*.whl
try_as_a_user

step "A git URL"
enter_venv "$scratch/from-git"
python -m pip install --quiet --no-cache-dir "git+file://$root"
try_as_a_user
