# `make run` and `make test` need only Python 3.11 or later. Each installs what it needs into .venv.
PYTHON ?= $(shell python3 .ci/quickest_python.py 2>/dev/null || echo python3)
VENV ?= .venv
PORT ?= 8000
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# The tests start hundreds of processes, each of which would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

# Whole journeys, installs, trials by chance and statistical recoveries. CI runs these too.
LONG := $(patsubst %,tests/%.py, \
	install/test_containers install/test_guides install/test_packages \
	learning/test_recovery learning/test_tuning learning/test_tutorial learning/test_weibull \
	operations/test_contract operations/test_faults operations/test_limits \
	planning/test_optimize policies/test_optimality store/test_order_of_events systems/test_studies \
	web/test_demo web/test_farm web/test_planning web/test_plans)
PYTEST := $(BIN)/pytest --numprocesses 3 --dist worksteal

.PHONY: run test test-long lint

run: $(VENV)/installed
	$(BIN)/wearcast serve --demo --port $(PORT)

test: $(VENV)/compiled
	$(PYTEST) $(or $(TESTS),$(addprefix --ignore=,$(LONG)))
	@$(if $(TESTS),,echo "The $(words $(LONG)) files of long tests are left to 'make test-long'.")

test-long: $(VENV)/compiled
	$(PYTEST) $(LONG)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wearcast needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[all]'
	@touch $@

$(VENV)/installed-dev: pyproject.toml clients/pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --no-compile --editable '.[dev]' --editable clients
	@touch $@ $(VENV)/installed

# pip would compile all that it installs, of which the tests import a third. So that third is compiled here, and
# the largest kernel beside it, before the three workers would each compile the one and wait for the other.
$(VENV)/compiled: $(VENV)/installed-dev
	$(BIN)/python -m tests.first_plan & $(BIN)/pytest --collect-only >/dev/null; wait
	@touch $@
