# Installs the wheel in dist/ for $PYTHON. With no compiler on the path, it runs the demo, a notebook and the tests.
. "$(dirname "$0")/common.sh"
wheel=$(ls "$root"/dist/*.whl)
enter_copy
"$PYTHON" -m venv venv
export PATH=$work/venv/bin
pip install -q --only-binary :all: "$wheel"
pip install -q --no-deps --force-reinstall "$wheel"
didpcp demo
pip install -q --only-binary :all: "$wheel[plot,excel,cluster]" didppy ipykernel pandas pytest
python -m tests.portability.notebook
python -m pytest -q "$@"
