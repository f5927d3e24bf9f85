PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-all lint schema

install: .venv/installed

demo: .venv/installed
	$(BIN)/gateway demo $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n 3 -m "not slow" $(ARGS)

test-all: .venv/installed-dev
	$(BIN)/pytest -n 2 $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schema: .venv/installed
	$(BIN)/python -c 'import scl; print(scl.private_schema(), end="")' > docs/der-gateway.xsd

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"der-gateway needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ .venv/installed
