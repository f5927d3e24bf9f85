PYTHON ?= python3
BIN := .venv/bin
# The GOOSE tests make network namespaces. Any user may do that inside a namespace of their own.
AS_ROOT = $(shell [ $$(id -u) != 0 ] && unshare -rn ip link set lo up 2>/dev/null && \
	echo "unshare -rn sh -c 'ip link set lo up && exec \"\$$@\"' sh")
PYTEST = $(AS_ROOT) $(BIN)/pytest

.PHONY: install demo test test-slow campaign bench lint schema

install: .venv/installed

demo: .venv/installed
	$(BIN)/gateway demo $(ARGS)

test: .venv/installed-dev
	$(PYTEST) -n 5 --dist worksteal -m "not slow" $(ARGS)

test-slow: .venv/installed-dev
	$(PYTEST) -n 2 --dist worksteal -m slow $(ARGS)

campaign: .venv/installed-dev
	CAMPAIGN=long $(PYTEST) -n 5 -rP --show-capture=stdout tests/system/campaign $(ARGS)

bench: .venv/installed-dev
	$(AS_ROOT) $(BIN)/python -m benchmarks $(ARGS)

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
