PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTENSION_SOURCES := $(shell find didpcp/_ext -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test pytest lint docs fuzz differential claims requirements memory sanitize clean
.PHONY: wheel test-wheel test-plain test-arm64

demo: $(VENV)/.installed
	$(BIN)/didpcp demo

test: $(VENV)/.installed
	$(MAKE) --no-print-directory -j2 pytest lint docs

pytest: $(VENV)/.installed
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/cython-lint $(filter-out %.h,$(EXTENSION_SOURCES))
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/.installed
	$(BIN)/sphinx-build -W --keep-going -q -b html docs docs/_build/html

FUZZ_SECONDS ?= 300
fuzz: $(VENV)/.installed
	$(BIN)/python -m tests.models.fuzz_readers --seconds $(FUZZ_SECONDS)

START ?= 0
COUNT ?= 20000
differential: $(VENV)/.installed
	$(BIN)/python -m tests.differential.run $(START) $(COUNT) $(OPTIONS)

claims: $(VENV)/.installed
	$(BIN)/python -m tests.differential.run_claims $(START) $(COUNT) $(OPTIONS)

requirements: $(VENV)/.installed
	$(BIN)/python -m tests.require.run $(START) $(COUNT) $(OPTIONS)

memory: $(VENV)/.installed
	$(BIN)/python -m tests.differential.memory

# In a copy, so that the ordinary build stays. The interpreter is not instrumented, so leaks are left to `make memory`.
sanitize: $(VENV)/.installed
	mkdir -p build/sanitize
	tar -c --exclude='*.so' --exclude=_build didpcp tests benchmarks docs README.md LICENSE setup.* pyproject.toml | tar -x -C build/sanitize
	cd build/sanitize && export DIDPCP_SANITIZE=1 && $(abspath $(BIN))/python setup.py -q build_ext --inplace && \
	PYTHONPATH=$$PWD PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
	$(abspath $(BIN))/python -m pytest -q --capture=sys $(OPTIONS)

# By way of the source archive, which is thus tested too. auditwheel names the oldest glibc that the wheel runs on.
TOOLS := build/wheel-tools/bin
wheel:
	test -x $(TOOLS)/auditwheel || { $(PYTHON) -m venv build/wheel-tools && $(TOOLS)/pip install -q auditwheel build patchelf; }
	rm -rf build/wheel dist/*.whl
	$(TOOLS)/python -m build --outdir build/wheel
	PATH="$(abspath $(TOOLS)):$$PATH" auditwheel repair --strip --wheel-dir dist build/wheel/*.whl

# docs/installing.md says what each of these runs.
test-wheel test-plain test-arm64: test-%:
	PYTHON=$(PYTHON) bash tests/portability/$*.sh $(OPTIONS)

clean:
	rm -rf build dist docs/_build docs/learn $(VENV)
	find didpcp -name '*.so' -delete

$(VENV)/.installed: setup.cfg setup.py $(EXTENSION_SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e ".[dev,docs,plot,cluster]"
	touch $@
