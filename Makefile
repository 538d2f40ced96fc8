PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo home town test lint benchmark

demo: $(VENV)/.installed
	$(BIN)/loadwarden-bench demo $(ARGS)

home: $(VENV)/.installed
	$(BIN)/loadwarden-bench home $(ARGS)

town: $(VENV)/.installed
	$(BIN)/loadwarden-bench town $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed
	$(BIN)/loadwarden-bench unit $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/.installed
