PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadfile -rs
DEMO := data.n_subjects=2

.PHONY: setup demo test test-slow test-gpu test-originals lint docs tutorial bench models

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/python train.py model=ridge $(DEMO)
	$(BIN)/python train.py model=crnn_cls $(DEMO)

test: $(READY)
	$(PYTEST)

test-slow: $(READY)
	$(PYTEST) -m slow

test-gpu: $(READY)
	$(BIN)/python -m tests.gpu

test-originals: $(READY)
	$(BIN)/python -m pytest -rs -m originals

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs site

tutorial: $(READY)
	$(BIN)/python -m tests.tutorial

bench: $(READY)
	for name in data design closed_form_peers whole_scripts closed_form likelihood networks online scale; do $(BIN)/python -m benchmarks.$$name || exit; done

models: $(READY)
	$(BIN)/python -m benchmarks.model_table
