PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test lint reader installs bench pins

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wpir needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(INSTALLED)-dev: $(INSTALLED)
	$(BIN)/pip install --quiet -c constraints.txt -e '.[s3,dev]'
	touch $@

web/node_modules: web/package-lock.json
	npm --prefix web ci --no-audit --no-fund
	touch $@

demo: $(INSTALLED)
	$(BIN)/wpir demo

test: $(INSTALLED)-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup $(PYTEST_FLAGS)

installs: $(INSTALLED)-dev
	$(BIN)/pytest -q -n 2 -m installs --no-skips

lint: $(INSTALLED)-dev web/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm --prefix web run lint
	npm --prefix web run check

# Builds the browser reader, which is committed so that installing wpir needs no Node.
reader: web/node_modules
	npm --prefix web run build

# Needs nginx and wrk on the PATH.
bench: $(INSTALLED)-dev
	$(BIN)/python -m benchmarks.speed

pins: $(INSTALLED)-dev
	$(BIN)/pip freeze --exclude-editable > constraints.txt
