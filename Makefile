PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ROUNDS ?= 100000
LOWEST = $(shell sed -n '/^dependencies/,/^dev/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' | sed 's/>=/==/')

.PHONY: demo test lowest-resolve lowest lint reproduce bench fuzz clean

demo: $(VENV)/.product
	$(BIN)/hwdetect demo

test: $(VENV)/.tools
	$(BIN)/pytest -q -n auto --maxprocesses 4

# Whether the lowest versions can be installed together. It installs nothing.
lowest-resolve: $(VENV)/.product
	$(BIN)/python -m pip install --quiet --dry-run --ignore-installed $(LOWEST)

# The tests, on the lowest version that pyproject.toml allows of each dependency.
lowest:
	$(PYTHON) -m venv --clear $(VENV)/lowest
	$(VENV)/lowest/bin/python -m pip install --quiet --editable '.[dev]' $(LOWEST)
	$(VENV)/lowest/bin/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reproduce: $(VENV)/.product
	$(BIN)/python -m benchmarks.reproduce

bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.detection
	$(BIN)/python -m benchmarks.paging
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.routers
	$(BIN)/python -m benchmarks.watching

fuzz: $(VENV)/.tools
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m tests.fuzz $(ROUNDS) $(or $(SEED),$$(date +%s))

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.product

clean:
	rm -rf $(VENV) build dist
