# The tests with Clang on the plain C++ fallback, at the lowest declared versions, and with processes that are spawned.
. "$(dirname "$0")/common.sh"
enter_copy didpcp setup.py setup.cfg
"$PYTHON" -m venv venv
sed -n 's/^ \{4\}\(.*\)>=/\1==/p' setup.cfg | sort -u > lowest.txt
venv/bin/pip install -q -r lowest.txt pandas pytest
export CC=${CC:-clang} CXX=${CXX:-clang++} DIDPCP_PLAIN=1 DIDPCP_QUICK=1 DIDPCP_SPAWN=1 PYTHONPATH=$work
venv/bin/python setup.py -q build_ext --inplace
venv/bin/python -m pytest -q "$@"
