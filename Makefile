PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTENSION_SOURCES := $(shell find didpcp/_ext -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: differential memory fuzz demo test lint docs clean

demo: $(VENV)/.installed
	$(BIN)/didpcp demo

test: lint
	$(BIN)/pytest -q

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter-out %.h,$(EXTENSION_SOURCES))
	$(BIN)/mypy

docs: $(VENV)/.installed
	$(BIN)/sphinx-build -W --keep-going -q -b html docs docs/_build/html

FUZZ_SECONDS ?= 300
fuzz: $(VENV)/.installed
	$(BIN)/python -m tests.models.fuzz_readers --seconds $(FUZZ_SECONDS)

START ?= 0
COUNT ?= 20000
differential: $(VENV)/.installed
	$(BIN)/python -m tests.differential.run $(START) $(COUNT) $(OPTIONS)

memory: $(VENV)/.installed
	$(BIN)/python -m tests.differential.memory

clean:
	rm -rf build dist docs/_build $(VENV)
	find didpcp -name '*.so' -delete

$(VENV)/.installed: setup.cfg setup.py $(EXTENSION_SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e ".[dev,docs,plot,cluster]"
	touch $@
