# Shared by the scripts in this folder. PYTHON picks the interpreter, CC the compiler.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

unset PYTHONPATH
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PIP_DISABLE_PIP_VERSION_CHECK=1

step() {
    printf '\n== %s (at %s s)\n' "$1" "$SECONDS"
}

# Make a virtual environment in the folder $1, if there is none, and switch to it.
enter_venv() {
    [ -x "$1/bin/python" ] || "${PYTHON:-python3}" -m venv "$1"
    PATH="$1/bin:$PATH"
}

# Build the sdist in $scratch and name it in $sdist. What is installed from it proves that it is
# complete, and cannot pick up stale objects from the checkout's build folder.
make_sdist() {
    python -m pip install --quiet build
    python -m build --sdist --outdir "$scratch" "$root" >"$scratch/sdist.log" 2>&1 ||
        { cat "$scratch/sdist.log"; return 1; }
    sdist=$(echo "$scratch"/fastglpso-*.tar.gz)
}

# Run pytest on the installed package: from a folder where the checkout cannot shadow it.
test_installed() {
    (cd "$scratch" && python -m pytest -q -p no:cacheprovider "$@")
}

# Run the README's example on the installed package. The results of a few seeded runs must have the
# same bits as in every earlier call by this script. Arguments replace the command `python`.
check_install() {
    "${@:-python}" "$root/ci/check_install.py" | tee "$scratch/check.log"
    grep '^bits:' "$scratch/check.log" >"$scratch/bits"
    cp -n "$scratch/bits" "$scratch/first-bits" || true
    diff "$scratch/first-bits" "$scratch/bits"
}
