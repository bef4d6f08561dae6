PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
ARGS ?= problem=tp1 seed=0

.PHONY: run test lint docs benchmark

run: $(READY)
	$(BIN)/phipsi run $(ARGS)

test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site

benchmark: $(READY)
	for script in benchmarks/[a-z]*.py; do $(BIN)/python $$script || exit; done

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
