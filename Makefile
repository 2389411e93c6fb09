# Short names for the chores of tasks.py, which needs no make. `make bench ONLY=kernels` runs one benchmark.
PYTHON ?= python3

.PHONY: demo test lint bench kills lowest

demo test lint kills lowest:
	$(PYTHON) tasks.py $@

bench:
	$(PYTHON) tasks.py bench $(ONLY)
