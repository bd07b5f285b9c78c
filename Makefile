PYTHON ?= python3
PYTHONS ?= python3.11 python3.12 python3.13
BINDER_VERSION = $(subst python-,,$(shell cat binder/runtime.txt))
BINDER_PYTHON ?= python$(BINDER_VERSION)
BIN := .venv/bin
RELEASE := .venv-release/bin

# The install compiles nothing, so Python must keep the bytecode of what is imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: lab test studies quick lint bench bench-views demo screenshots docs badge binder-pins check-package check-binder

lab: .venv/installed
	$(BIN)/hawkes-lab tutorials $(FLAGS)

test: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile $(FLAGS)

studies: .venv/installed
	$(BIN)/python -m pytest -n 2 -m study --studies $(FLAGS)

quick: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow" $(FLAGS)

lint: .venv/installed node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/eslint js

bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks.run $(FLAGS)

bench-views: .venv/installed
	$(BIN)/python -m benchmarks.views

demo: .venv/installed
	$(BIN)/python scripts/demo.py demo.html

screenshots: .venv/installed
	$(BIN)/python -m scripts.screenshots docs/images
	$(BIN)/python -m scripts.animation docs/images/lab.gif

docs: .venv/installed
	$(BIN)/python -m mkdocs build --strict

badge:
	$(PYTHON) scripts/badge.py

# Binder's base image has Notebook, which must be upgraded in step with JupyterLab.
binder-pins: .venv-release/installed
	echo notebook | $(RELEASE)/uv pip compile pyproject.toml - --quiet --upgrade --no-annotate \
		--python-platform linux --python-version $(BINDER_VERSION) \
		--custom-compile-command "make binder-pins" --output-file binder/requirements.txt

check-package: .venv-release/installed
	$(RELEASE)/python -m scripts.check_package $(PYTHONS) -- $(FLAGS)

check-binder: .venv-release/installed
	$(RELEASE)/python -m scripts.check_binder $(BINDER_PYTHON)

# UV=1 installs with uv, which is quicker but does not read pip's settings.
.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Hawkes Lab needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(if $(UV),$(BIN)/pip install --quiet uv && $(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]' ||) \
		$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@

node_modules/installed: package-lock.json
	npm ci --silent --no-audit --no-fund --ignore-scripts
	touch $@

.venv-bench/installed: pyproject.toml benchmarks/requirements.txt
	test -x .venv-bench/bin/pip || $(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable . --requirement benchmarks/requirements.txt
	touch $@

.venv-release/installed: pyproject.toml
	test -x $(RELEASE)/pip || $(PYTHON) -m venv .venv-release
	$(RELEASE)/pip install --quiet --editable '.[release]'
	touch $@
