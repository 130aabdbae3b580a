PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all lint bench notebooks

demo: $(VENV)/.base
	$(BIN)/rekka demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow and not exchange" $(TESTS)

test-all: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not exchange" $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.against_stan
	$(BIN)/python -m benchmarks.against_msm
	$(BIN)/python -m benchmarks.life_cycle
	$(BIN)/python -m benchmarks.lighting
	$(BIN)/python -m benchmarks.light_risk
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.hot_spots

notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" python scripts/run_notebooks.py notebooks/*.ipynb

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rekka needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
