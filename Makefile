# Every target sets up what it needs in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable

# Pip compiles nothing, so each module is compiled at its first import. That must be kept for the next process.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint kernels bench

demo: .venv/installed
	$(BIN)/sweep run quickstart --out quickstart.zarr --overwrite
	$(BIN)/sweep run sizing --out sizing.zarr --overwrite
	$(BIN)/sweep size sizing.zarr
	$(BIN)/sweep report sizing.zarr --out sizing.html

test: .venv/installed-for-tests
	$(MAKE) --no-print-directory --jobs 2 lint kernels
	$(BIN)/pytest --numprocesses 2 --dist worksteal -q

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	nice $(BIN)/mypy

kernels: .venv/installed-for-tests
	$(BIN)/python -m tests.compile_kernels

# Run it on an idle machine. `make bench ONLY=kernels` runs one benchmark.
ONLY ?= *
bench: .venv/installed-for-tests
	@set -e; for file in tests/benchmarks/bench_$(ONLY).py; do \
		$(BIN)/python -m tests.benchmarks.$$(basename $$file .py); \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-for-tests: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[test]"
	touch $@ .venv/installed
