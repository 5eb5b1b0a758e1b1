# Each target sets up what it needs: gfortran, a virtual environment, and the package built into it.
PYTHON ?= python3
VENV ?= .venv
BUILD ?= build

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
WITH_TOOLS := PATH="$$(CDPATH= cd $(BIN) && pwd):$$PATH"
# Folders are listed too, so that removing a file also reinstalls.
SOURCES := meson.build pyproject.toml $(shell find fortran python reference_tables tools -not -path '*__pycache__*')

.PHONY: tables test lint bench wheel test-packaging install compilers clean

tables: install
	@$(BIN)/millesime tables

test: install $(VENV)/.group-test
	$(BIN)/python -m pytest -q

lint: $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/fortitude check fortran python examples/modern

bench: install $(VENV)/.group-bench
	@for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit; done

# The sdist holds the last commit. The wheel is built from it, then given its own Fortran runtime.
wheel: $(VENV)/.group-wheel | compilers
	rm -rf $(BUILD)/unrepaired dist/millesime-*
	$(BIN)/python -m build --outdir $(BUILD)/unrepaired
	$(WITH_TOOLS) auditwheel repair --wheel-dir dist $(BUILD)/unrepaired/*.whl
	mv $(BUILD)/unrepaired/*.tar.gz dist

test-packaging: wheel
	$(BIN)/python -m pytest -q tests/packaging/check_installs.py

install: $(VENV)/.installed

compilers:
	@sh tools/require_gfortran.sh

clean:
	rm -rf "$(BUILD)" "$(VENV)" dist

$(VENV)/.installed: $(SOURCES) $(VENV)/.group-build | compilers
	$(WITH_TOOLS) $(PIP) --no-build-isolation --config-settings=build-dir=$(BUILD) '.[plot]'
	@touch $@

.PRECIOUS: $(VENV)/.group-%
$(VENV)/.group-%: pyproject.toml $(VENV)/.created
	$(PIP) --group $*
	@touch $@

# Dependency groups need pip 25.1.
$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "millesime needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'pip>=25.1'
	@touch $@
