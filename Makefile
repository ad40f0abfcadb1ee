# `make run` and `make test` set up $(VENV) first. PYTHON must be 3.14 or later.
PYTHON ?= python3
VENV ?= .venv
GROUP ?= Gamma0(3,13)
BIN := $(VENV)/bin
# The processes of pytest fill the cores, so threads of BLAS would only wait for each other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
# Most installed modules are never imported, so Python compiles and caches each on first use.
INSTALL := $(BIN)/pip install -q --no-compile
unexport PYTHONDONTWRITEBYTECODE
INSTALL_LISTED := $(INSTALL) -r /dev/stdin
LIST_REQUIREMENTS := $(BIN)/python -c \
	'import sys, importlib.metadata as metadata; print(*metadata.requires(sys.argv[1]), sep="\n")'

.PHONY: run test test-slow lint docs notebook benchmark

run: $(VENV)/run
	@$(BIN)/gapbridge present "$(GROUP)"

test: $(VENV)/test
	$(PYTEST) $(TESTS)

test-slow: $(VENV)/test
	$(PYTEST) -m slow $(TESTS)

lint: $(VENV)/lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict gapbridge

docs: $(VENV)/docs
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/docs
	@echo "The manual is build/docs/index.html"

notebook: $(VENV)/test
	$(BIN)/python docs/notebook.py

benchmark: $(VENV)/test .venv-sage/ready
	SAGE_PYTHON=$(CURDIR)/.venv-sage/bin/python $(BIN)/python benchmarks/run.py $(ONLY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 14))' || \
		{ echo "$(PYTHON) is older than 3.14: run make with PYTHON=python3.14" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

# gapbridge imports no Python module of passagemath. So this takes GAP and its data alone, without
# Sage's core, IPython and what they need.
$(VENV)/run: pyproject.toml | $(BIN)/pip
	$(INSTALL) --no-deps -e .
	@$(LIST_REQUIREMENTS) gapbridge | grep -v passagemath | $(INSTALL_LISTED) --no-warn-conflicts
	@$(LIST_REQUIREMENTS) gapbridge | grep passagemath | $(INSTALL_LISTED) --no-deps
	@$(LIST_REQUIREMENTS) passagemath-gap | grep gap-pkg | $(INSTALL_LISTED) --no-deps
	@touch $@

# Each of these installs all dependencies in one call of pip, and marks the others that it holds.
$(VENV)/test: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e ".[test]"
	@touch $(VENV)/run $@

$(VENV)/docs: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e ".[docs]"
	@touch $(VENV)/run $@

$(VENV)/lint: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e ".[test,lint,docs]"
	@touch $(VENV)/run $(VENV)/test $(VENV)/docs $@

.venv-sage/ready: benchmarks/sage-requirements.txt
	$(PYTHON) -m venv .venv-sage
	.venv-sage/bin/pip install -q -r $<
	@touch $@
