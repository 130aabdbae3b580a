PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
OLDEST_PYTHON ?= python3.11
LEFT_OUT ?= slow or long or large_graph or exchange
BIN := $(VENV)/bin
# With LOWEST=yes, a new environment gets the lowest versions that pyproject.toml allows.
INSTALL := $(BIN)/pip install --quiet --no-compile $(if $(LOWEST),--constraint $(VENV)/lowest.txt)
# In place of pip, Python then compiles the few modules that are used, and keeps them.
unexport PYTHONDONTWRITEBYTECODE
# Each worker has a core, so more threads of the linear algebra would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) --dist loadgroup

.PHONY: demo test test-long test-all test-lowest lint bench verify docs pages messages notebooks

demo: $(VENV)/.base
	$(BIN)/rekka demo

test: $(VENV)/.test
	$(PYTEST) -m "not ($(LEFT_OUT))" $(TESTS)

test-long: $(VENV)/.dev
	$(PYTEST) -m "(long or large_graph) and not slow"

test-all: $(VENV)/.dev
	$(PYTEST) --in-full -m "not exchange" $(TESTS)

test-lowest:
	$(MAKE) test LOWEST=yes PYTHON=$(OLDEST_PYTHON) VENV=.venv-lowest LEFT_OUT="slow or long or exchange"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

BENCHMARKS ?= against_release against_stan against_msm against_lifelines kernel set_up national life_cycle lighting \
	light_risk reading nbi_commas hot_spots every_model ten_times planning inspections imp_act renewals elements

bench: $(VENV)/.bench $(VENV)/lifelines/.done $(VENV)/stan/.done
	for name in $(BENCHMARKS); do echo "== $$name"; \
		REKKA_LIFELINES_PYTHON=$(VENV)/lifelines/bin/python REKKA_STAN_PYTHON=$(VENV)/stan/bin/python \
		$(BIN)/python -m benchmarks.$$name || exit; done

verify: $(VENV)/.base
	$(BIN)/python -m verification.calibration $(CASES)
	$(if $(CASES),,$(BIN)/python -m verification.false_alarms)

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

pages: $(VENV)/.dev
	$(BIN)/python scripts/api_reference.py
	$(BIN)/python scripts/published_figures.py
	$(BIN)/python -m scripts.run_manual $(PAGES)
	$(BIN)/python -m scripts.draw_diagrams

messages: $(VENV)/.dev
	$(BIN)/python -m scripts.messages

notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" python scripts/run_notebooks.py notebooks/*.ipynb

$(VENV)/.empty: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rekka needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(if $(LOWEST),$(BIN)/python scripts/lowest_versions.py >$(VENV)/lowest.txt)
	touch $@

$(VENV)/.base: $(VENV)/.empty
	$(INSTALL) --editable .
	touch $@

$(VENV)/.test $(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: $(VENV)/.empty
	$(INSTALL) --editable '.[$*]'
	touch $@

# lifelines needs an older pandas than rekka does.
$(VENV)/lifelines/.done:
	$(PYTHON) -m venv $(VENV)/lifelines
	$(VENV)/lifelines/bin/pip install --quiet lifelines
	touch $@

# PyStan's build for Python 3.13 cannot load a model, and it imports pkg_resources, which later setuptools lack.
$(VENV)/stan/.done:
	$(OLDEST_PYTHON) -m venv $(VENV)/stan
	$(VENV)/stan/bin/pip install --quiet pystan 'setuptools<81'
	touch $@
