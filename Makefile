PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench chaos schemas

demo: .venv/installed
	$(BIN)/posbook demo

test: lint
	deploy/local-kafka --fetch >/dev/null
	deploy/need-tools >/dev/null
	$(BIN)/pytest

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks --chart docs/performance.svg

chaos: .venv/installed-dev
	$(BIN)/python -m tests.chaos.run 1000000 50 $(or $(SEED),1)

schemas: .venv/installed
	$(BIN)/python -m posbook.formats.avro.schemas schemas streams/posbook/schemas

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "posbook needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo 'Installing posbook into .venv; this takes a minute or two.'
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed
