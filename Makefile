PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test lint installs bench pins

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wpir needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(INSTALLED)-dev: $(INSTALLED)
	$(BIN)/pip install --quiet -c constraints.txt -e '.[s3,dev]'
	touch $@

demo: $(INSTALLED)
	$(BIN)/wpir demo

test: $(INSTALLED)-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup $(PYTEST_FLAGS)

installs: $(INSTALLED)-dev
	$(BIN)/pytest -q -n 2 -m installs --no-skips

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs nginx and wrk on the PATH.
bench: $(INSTALLED)-dev
	$(BIN)/python -m benchmarks.speed

pins: $(INSTALLED)-dev
	$(BIN)/pip freeze --exclude-editable > constraints.txt
