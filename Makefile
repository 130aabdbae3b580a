PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
OLDEST_PYTHON ?= python3.11
BIN := $(VENV)/bin
# With LOWEST=yes, a new environment gets the lowest versions that pyproject.toml allows.
INSTALL := $(BIN)/pip install --quiet $(if $(LOWEST),--constraint $(VENV)/lowest.txt)

.PHONY: demo test test-long test-all test-lowest lint bench verify pages notebooks

demo: $(VENV)/.base
	$(BIN)/rekka demo

test: $(VENV)/.dev
	$(BIN)/pytest -n $(WORKERS) --dist loadfile -m "not slow and not long and not exchange" $(TESTS)

test-long: $(VENV)/.dev
	$(BIN)/pytest -n $(WORKERS) --dist loadfile -m "long and not slow"

test-all: $(VENV)/.dev
	$(BIN)/pytest -n $(WORKERS) --dist loadfile -m "not exchange" $(TESTS)

test-lowest:
	$(MAKE) test LOWEST=yes PYTHON=$(OLDEST_PYTHON) VENV=.venv-lowest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

BENCHMARKS ?= kernel against_stan against_msm against_lifelines set_up national life_cycle lighting light_risk reading \
	nbi_commas hot_spots every_model planning elements

bench: $(VENV)/.bench $(VENV)/lifelines/.done
	for name in $(BENCHMARKS); do echo "== $$name"; \
		REKKA_LIFELINES_PYTHON=$(VENV)/lifelines/bin/python $(BIN)/python -m benchmarks.$$name || exit; done

verify: $(VENV)/.base
	$(BIN)/python -m verification.calibration $(CASES)

pages: $(VENV)/.dev
	$(BIN)/python scripts/api_reference.py
	$(BIN)/python scripts/published_figures.py

notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" python scripts/run_notebooks.py notebooks/*.ipynb

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rekka needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(if $(LOWEST),$(BIN)/python scripts/lowest_versions.py >$(VENV)/lowest.txt)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(INSTALL) --editable '.[$*]'
	touch $@

# lifelines needs an older pandas than rekka does.
$(VENV)/lifelines/.done:
	$(PYTHON) -m venv $(VENV)/lifelines
	$(VENV)/lifelines/bin/pip install --quiet lifelines
	touch $@
