PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test quick lint docs speed

run: .venv/installed
	$(BIN)/stochmatch benchmark --quick

test: .venv/installed
	$(BIN)/pytest -n 2

quick: .venv/installed
	$(BIN)/pytest -n 2 -m "not slow"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: .venv/installed
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --doctree-dir docs/_build/doctrees docs docs/_build/html
	@echo "The manual is docs/_build/html/index.html"

speed: .venv/installed
	$(BIN)/python benchmarks/run.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@
