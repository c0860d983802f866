PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/pip install --quiet

.PHONY: run test coverage test-slow test-stack lint lock models

run: .venv/installed
	$(BIN)/obligor serve $(ARGS)

# Tests start many processes, each of which would otherwise compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

# One thread each, since the tests already use two cores.
test coverage: export OMP_NUM_THREADS = 1
test coverage: export OPENBLAS_NUM_THREADS = 1
PYTEST := -m pytest -n 2 --dist loadfile

test: .venv/installed-dev
	$(BIN)/python $(PYTEST) $(ARGS)

# SlipCover takes out each probe once it has fired. A tracer would double the time of the Python.
coverage: .venv/installed-dev
	$(BIN)/python -m slipcover --source app/obligor --immediate --out .venv/coverage.txt $(PYTEST) $(ARGS)
	@awk 'END { print "Lines covered: " $$NF "%" }' .venv/coverage.txt

test-slow: .venv/installed-dev
	$(BIN)/pytest -m slow $(ARGS)

# The generator and the other scorecard libraries have environments of their own, and other pins.
test-stack: .venv/installed-dev
	test -x .venv/generator/bin/pip || $(PYTHON) -m venv .venv/generator
	.venv/generator/bin/pip install --quiet openapi-python-client
	test -x .venv/scorecards/bin/pip || $(PYTHON) -m venv .venv/scorecards
	.venv/scorecards/bin/pip install --quiet optbinning scorecardpy toad "pandas<2.3" "setuptools<80"
	OBLIGOR_SCORECARDS_PYTHON=$(CURDIR)/.venv/scorecards/bin/python \
	PATH="$$PATH:/usr/sbin:$(CURDIR)/.venv/generator/bin" $(BIN)/pytest -m stack $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

models: .venv/installed
	$(BIN)/python scripts/rebuild_models.py

lock: .venv/installed
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Obligor needs Python 3.11 or later: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) -r requirements.txt
	$(INSTALL) --no-deps -e .
	touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(INSTALL) -r requirements-dev.txt
	touch $@
