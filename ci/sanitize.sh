#!/usr/bin/env bash
# Run the tests on a build with bounds checks, AddressSanitizer and UBSan. Needs GCC on Linux.
# Arguments go to pytest.
source "$(dirname "$0")/common.sh"

step "Install"
enter_venv "$root/build/venv-sanitize"
make_sdist
python -m pip uninstall --quiet --yes fastglpso 2>/dev/null
sanitizers="-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
FASTGLPSO_CHECKED=1 CFLAGS="$sanitizers -fno-omit-frame-pointer" LDFLAGS="$sanitizers" \
    python -m pip install --quiet --no-cache-dir "$sdist[test]"

step "Tests"
# Python itself is not instrumented, so the runtime must be loaded first; libstdc++ with it, or C++
# libraries cannot throw. Python never frees much of its memory: the tests look for leaks instead.
preload="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
export ASAN_OPTIONS="detect_leaks=0:allocator_may_return_null=1:log_path=$scratch/report"
export UBSAN_OPTIONS="print_stacktrace=1:log_path=$scratch/report"
export FASTGLPSO_TEST_CASES=5000  # of features crossed at random; other runs have 100
status=0
LD_PRELOAD=$preload PYTHONMALLOC=malloc test_installed "$root/tests" -n 2 "$@" || status=$?

# A report from a worker process might not fail any test.
if compgen -G "$scratch/report.*" >/dev/null; then
    cat "$scratch"/report.*
    exit 1
fi
exit "$status"
