# `make run` and `make test` build their own environment in .venv.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

.PHONY: run test lint floors messages pictures benchmark

run: .venv/installed
	$(BIN)/gridroom serve $(ARGS)

test: .venv/installed-test
	$(BIN)/python -m telemetry.first_start
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The wheel with the lowest declared version of every dependency, in a temporary environment.
floors:
	$(PYTHON) .ci/floors.py

messages: .venv/installed
	$(BIN)/python -m dashboard.locales.update

pictures: .venv/installed-test
	$(BIN)/python -m docs.pictures.make

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks.$(or $(NAME),contingencies)

.venv/installed: pyproject.toml
	$(PYTHON) -c "import sys; sys.exit('Gridroom needs Python 3.11 or later' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable .
	$(BIN)/python -c "open('$@', 'w')"

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	$(BIN)/python -c "open('$@', 'w')"
