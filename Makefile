PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary

.PHONY: demo test lint

demo: $(VENV)/plain.installed
	$(BIN)/popspde simulate --hiding patches --satellite 0.85 --out demo/country --overwrite
	$(BIN)/popspde fit demo/country/units.csv --id id --people people --buildings buildings \
		--x lon --y lat --covariates auto --canopy canopy --totals-by district --out demo/fit --overwrite
	$(BIN)/popspde study --methods bhm,tsbhm,joint --survey 0.2,0.6 --satellite 0.65,0.8,1 \
		--out demo/study --overwrite
	@echo "Open demo/fit/report.html and demo/study/report.html in a browser."

# The cores go to the test processes, so each keeps to one thread.
test: $(VENV)/test.installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(TESTS)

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
