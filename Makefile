PYTHON ?= python3
VENV ?= .venv
DEMO ?= demo
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary

.PHONY: demo test released lint lowest

demo: $(VENV)/plain.installed
	$(BIN)/popspde simulate --hiding patches --satellite 0.85 --out $(DEMO)/country --overwrite
	$(BIN)/popspde fit $(DEMO)/country/units.csv --id id --people people --buildings buildings \
		--x lon --y lat --covariates auto --canopy canopy --totals-by province,district \
		--boundaries $(DEMO)/country/boundaries.gpkg --out $(DEMO)/fit --overwrite
	$(BIN)/popspde publish $(DEMO)/fit --share $(DEMO)/country/buildings.tif --country-name "Simulated island" \
		--publisher "popspde demonstration" --reference-date 2025 --licence "CC0 1.0" \
		--source "Survey and buildings simulated by popspde." --out $(DEMO)/release --overwrite
	$(BIN)/popspde study --methods bhm,tsbhm,joint --survey 0.2,0.6 --satellite 0.65,0.8,1 \
		--out $(DEMO)/study --overwrite
	@echo "Open $(DEMO)/release/index.html, $(DEMO)/fit/report.html and $(DEMO)/study/report.html in a browser."

# The cores go to the test processes, so each keeps to one thread.
test: $(VENV)/test.installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(TESTS)

# The examples in the manual of each release that tests/released describes, on today's code.
released: $(VENV)/test.installed
	for release in $(basename $(notdir $(wildcard tests/released/*.json))); do \
		folder=$$(mktemp -d) && git archive $$release README.md docs examples | tar -x -C "$$folder" \
		&& PATH="$(abspath $(BIN)):$$PATH" MANUAL="$$folder" $(MAKE) test TESTS="tests/test_docs.py::test_examples_run" && rm -r "$$folder" || exit 1; \
	done

# The demonstration and a quick part of the tests, on the lowest version of each dependency that is allowed.
LOWEST := $(VENV)/lowest
LOWEST_TESTS := tests/files tests/saved_fits/test_saved_fits.py tests/spde/linalg tests/spde/test_kernel_cache.py \
	tests/workflows/study/test_batch_jobs.py tests/workflows/study/test_dask.py \
	tests/models/households/test_distributions.py tests/models/households/test_diagnostics.py
lowest: $(BIN)/python
	$(PIP) uv
	$(BIN)/python -m venv --clear --without-pip $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --only-binary :all: --resolution lowest-direct \
		--requirements pyproject.toml --extra cluster --extra households --extra notebook
	$(BIN)/uv pip install --quiet --python $(LOWEST) hypothesis pytest pytest-xdist
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps --editable .
	touch $(LOWEST)/plain.installed $(LOWEST)/test.installed
	$(MAKE) demo VENV=$(LOWEST) DEMO=$(LOWEST)/demo
	$(MAKE) test VENV=$(LOWEST) TESTS="$(LOWEST_TESTS)"

# The checkout is the package, and mypy takes a package's name from its folder.
lint: $(VENV)/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	folder=$$(mktemp -d) && trap 'rm -r "$$folder"' EXIT && ln -s "$(CURDIR)" "$$folder/popspde" && cd "$$folder" \
		&& "$(abspath $(BIN))/mypy" --config-file popspde/pyproject.toml popspde

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "popspde needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/plain.installed: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	touch $@

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(PIP) --editable ".[$*]"
	touch $@ $(VENV)/plain.installed
