# Cross-compiles for arm64 and runs some of the tests under emulation, or those that are named.
# It needs Debian 12 with g++-aarch64-linux-gnu and qemu-user, and Python 3.11. It installs nothing outside build/.
. "$(dirname "$0")/common.sh"
enter_copy didpcp setup.py setup.cfg
system=$work/system

if [ ! -d "$system" ]; then
    mkdir -p apt/lists/partial apt/archives/partial
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State="$work/apt"
        -o Dir::State::status=/dev/null -o Dir::Cache="$work/apt" -o Debug::NoLocking=1)
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends python3.11 libpython3.11-dev libstdc++6
    for package in apt/archives/*.deb; do dpkg -x "$package" "$system"; done
fi

"$PYTHON" -m venv venv
venv/bin/pip install -q cython "setuptools>=70"
if [ ! -d packages ]; then
    sed -n '/^install_requires/,/^$/s/^ \{4\}//p' setup.cfg > requirements.txt
    venv/bin/pip install -q --target packages --only-binary :all: --python-version 3.11 \
        --platform=manylinux{2014,_2_26,_2_27,_2_28}_aarch64 -r requirements.txt pytest
fi

CC=${CC:-aarch64-linux-gnu-gcc} CXX=${CXX:-aarch64-linux-gnu-g++} SETUPTOOLS_EXT_SUFFIX=.abi3.so DIDPCP_QUICK=1 \
    CPPFLAGS="-I$system/usr/include/python3.11 -idirafter $system/usr/include" \
    venv/bin/python setup.py -q build_ext --inplace

# Python takes this script for itself, so that the processes it starts are emulated too.
cat > python <<END
#!/bin/sh
export PYTHONHOME="$system/usr" PYTHONPATH="$work:$work/packages"
exec qemu-aarch64 -cpu neoverse-n1 -L "$system" -0 "$work/python" "$system/usr/bin/python3.11" "\$@"
END
chmod +x python

[ $# -gt 0 ] || set -- tests/compile/test_{kernels_against_evaluator,knapsack}.py tests/cp/test_constraints.py \
    tests/{learn,relax}/test_solving.py tests/local/test_step_kernel.py tests/test_solvers.py
./python -m didpcp demo
./python -m pytest -q "$@"
