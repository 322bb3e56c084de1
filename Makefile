PYTHON ?= python3
DATA ?= ../shared/data
BIN := .venv/bin
# The tests that are quick, and between them use every dependency.
QUICK := tests/inputs tests/rollout tests/output/test_starters.py tests/output/test_folders.py \
	tests/output/test_export.py tests/studies/test_fit.py tests/studies/test_uncertainty.py \
	tests/studies/test_sweep.py tests/studies/test_trade_offs.py tests/cli
QUICK_ONLY := not dutch and not spreadsheet and not killed and not ctrl_c and not approaches and not commented

.PHONY: solve test test-lowest lint results bench

solve: .venv/.runs
	$(BIN)/ocp solve --objective deaths

test: .venv/.develops
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

test-lowest: .venv-lowest/.tests
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/pytest -q -n 2 --dist worksteal $(QUICK) -k "$(QUICK_ONLY)"

lint: .venv/.develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

results: .venv/.develops
	$(BIN)/python -m scripts.make_results --data $(DATA) $(if $(ONLY),--only $(ONLY))

bench: .venv/.develops
	$(BIN)/python -m compileall -q ocp
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.run $(if $(ONLY),--only $(ONLY))

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.develops: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.runs

.venv-lowest/.tests: pyproject.toml scripts/lowest_versions.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) scripts/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt \
		--editable '.[all]' hypothesis pytest pytest-xdist
	touch $@
