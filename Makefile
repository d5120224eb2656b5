PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
PYTEST := pytest -n 2 --dist worksteal

.PHONY: install demo paper test test-slow test-gpu test-lowest

install: .venv/installed-plot

demo: .venv/installed-plot
	$(BIN)/python examples/demo.py

paper: .venv/installed-plot
	$(BIN)/rlhh paper $(FLAGS)

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python -m compileall -q rlhh_jax
	$(BIN)/$(PYTEST)

test-slow: .venv/installed-dev
	$(BIN)/$(PYTEST) -m slow

# One process, so that the tests do not share the device.
test-gpu: .venv/installed-dev
	$(BIN)/pytest -m gpu -v

# Numba's cache goes beside that environment, or the two versions would keep overwriting each other's.
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba $(LOWEST)/bin/$(PYTEST)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check -e ".[$*]"
	touch $@

# Each "name>=version" in pyproject.toml becomes name==version.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[A-Za-z-]+>=[0-9.]+' pyproject.toml | tr -d '"' | sed 's/>=/==/' > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --disable-pip-version-check -c $(LOWEST)/constraints.txt -e ".[dev]"
	touch $@
