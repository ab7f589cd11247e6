PYTHON ?= python3
BIN := .venv/bin

# Most tests wait for other processes, so there are more of these than cores. See CONTRIBUTING.md.
JOBS ?= $(shell $(PYTHON) -c 'import os; print(min(2 * os.cpu_count(), 8))')

# The tests start posbook hundreds of times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check test lint bench chaos schemas

demo: .venv/installed
	$(BIN)/posbook demo

check: lint
	$(BIN)/pytest --quiet --numprocesses auto -m python_only

# Tools are fetched first, so that no two tests install one at once.
test: lint
	deploy/local-kafka --fetch >/dev/null
	deploy/need-tools >/dev/null
	deploy/need-sshd >/dev/null
	deploy/need-chromium >/dev/null
	$(BIN)/pytest --numprocesses $(JOBS) -m 'not serial' --durations 20
	$(BIN)/pytest -m serial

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
