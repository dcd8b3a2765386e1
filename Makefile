# Each target sets up its own environment in .venv. Only Python 3.11 or later is needed.
PYTHON ?= python3
BIN := .venv/bin
# Tests and benchmarks start many interpreters, and each would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint bench

demo: .venv/has-plain
	$(BIN)/phasetree run demo --out runs/demo --overwrite
	@$(BIN)/phasetree report runs/demo

# Live tests run by themselves, since the others keep every core busy.
test: .venv/has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not live and not slow"
	$(BIN)/pytest -q -n 4 --dist worksteal -m "live and not slow"

test-slow: .venv/has-test
	$(BIN)/pytest -q -m slow

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "phasetree needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.PRECIOUS: .venv/has-%
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e '.$(if $(filter plain,$*),,[$*])'
	@touch $@
