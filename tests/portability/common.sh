# Each run works on a copy in build/, so that the ordinary build stays as it is.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD
work=$root/build/$(basename "$0" .sh)-test
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1

# Copies the tests, what they read, and the files named, and goes there.
enter_copy() {
    mkdir -p "$work"
    rm -rf "$work"/{tests,benchmarks,docs}
    tar -c --exclude='*.so' --exclude=_build --exclude=__pycache__ \
        tests benchmarks docs README.md LICENSE pyproject.toml "$@" | tar -x -C "$work"
    cd "$work"
}
