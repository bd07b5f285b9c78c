PYTHON ?= python3
BIN := .venv/bin

.PHONY: lab test lint bench bench-views demo screenshots

lab: .venv/installed
	$(BIN)/hawkes-lab tutorials $(FLAGS)

test: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile $(FLAGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks.run $(FLAGS)

bench-views: .venv/installed
	$(BIN)/python -m benchmarks.views

demo: .venv/installed
	$(BIN)/python scripts/demo.py demo.html

screenshots: .venv/installed
	$(BIN)/python -m scripts.screenshots docs/images

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Hawkes Lab needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv-bench/installed: pyproject.toml benchmarks/requirements.txt
	test -x .venv-bench/bin/pip || $(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable . --requirement benchmarks/requirements.txt
	touch $@
