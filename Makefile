# Each target first installs what it needs into a virtual environment in this folder.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The install is editable, so only these call for a new one.
BUILT_FROM := pyproject.toml $(wildcard daemon/fetchbitd/pool/*.[ch])

.PHONY: deb demo test proofs test-fast system-test lint bench installs clean

demo: $(VENV)/.has-base
	$(BIN)/python examples/demo.py

# Four workers even on two cores, since tests often wait for a daemon. Each starts on its own part
# of the suite, so that the tests that wait run beside those that compute.
test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 4 --dist worksteal $(ARGS)

test-fast: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 -m fast $(ARGS)

proofs: $(VENV)/.has-base
	$(BIN)/python proofs/check.py

# mke2fs is in sbin, which a user's PATH may lack.
system-test: export PATH := $(PATH):/usr/sbin:/sbin
system-test: $(VENV)/.has-test
	$(BIN)/python tests/system/image.py
	$(BIN)/python -m pytest -c tests/system/pytest.ini tests/system $(ARGS)

deb:
	debian/build dist

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy install_service.py debian/from_help.py
	$(BIN)/lint-imports

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run.py $(ARGS)

installs: $(VENV)/.has-test
	bash .ci/check-installs $(BIN)/python

clean:
	rm -rf build dist .*_cache .hypothesis $(VENV)/.has-*
	find client daemon drivers -name '*.so' -delete

$(VENV)/.has-%: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.$(if $(filter base,$*),,[$*])'
	@touch $@ $(VENV)/.has-base

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo 'fetchbit needs Python 3.11 or later: try make PYTHON=python3.11' >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
