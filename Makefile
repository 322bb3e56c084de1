PYTHON ?= python3
DATA ?= ../shared/data
BIN := .venv/bin

.PHONY: solve test lint results bench

solve: .venv/.runs
	$(BIN)/ocp solve --objective deaths

test: .venv/.develops
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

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
