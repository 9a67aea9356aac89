# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint docs check-install test-oldest clean

demo: .venv/has-core
	$(BIN)/tbfl demo

test: .venv/has-test
	$(BIN)/pytest -q -n auto

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/has-docs
	$(BIN)/mkdocs build --strict --quiet

check-install:
	$(PYTHON) .ci/check_install.py wheel git

test-oldest:
	$(PYTHON) .ci/check_install.py oldest

clean:
	rm -rf build dist site *.egg-info
	find tbfl_cvx -name __pycache__ -prune -exec rm -r {} +

.venv/has-core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) -e .
	touch $@

.venv/has-%: .venv/has-core
	$(PIP) -e ".[$*]"
	touch $@
