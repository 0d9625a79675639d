# Each target sets up .venv first, if it must. PYTHON is any of 3.11 to 3.13.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: train test test-ray test-postgres lint benchmark

train: .venv/.base
	$(BIN)/python -m gridnn.train $(ARGS)

# The tests start many commands, which should not each compile the source anew.
test: .venv/.dev
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses 2

test-ray: .venv/.ray
	$(BIN)/python -m pytest -m ray

test-postgres: .venv/.dev
	$(BIN)/python -m pytest -m postgres tests/runs/test_databases.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.peers
	$(BIN)/python scripts/benchmark.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@ .venv/.base
