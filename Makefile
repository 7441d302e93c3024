# Each target creates .venv and installs what it needs.

PYTHON ?= python3
BIN = .venv/bin
INSTALL = $(BIN)/pip install --quiet --quiet --no-compile --constraint constraints-dev.txt --editable
# Its metadata asks for gigabytes that the tests do not use.
COMPRESSAI = $(BIN)/pip install --quiet --quiet --no-deps compressai==1.2.8
PYTEST = OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile
BUILD_INPUTS = pyproject.toml constraints-dev.txt setup.py $(shell find runtimes -name '*.[ch]')

# Modules are compiled as they are first used, and hundreds of short processes share the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: conformance test test-slow lint docs hooks install install-all

conformance: install
	$(BIN)/jomp run --target reference --target onnxruntime

test: .venv/.dev
	$(PYTEST)

# Every runtime, the containers, the install routes and the manual. .ci/run lists the system packages.
test-slow: install-all
	$(PYTEST) -m slow --durations 15

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	git ls-files -z '*.[ch]' | xargs -0 $(BIN)/clang-format --dry-run --Werror
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in build/site. A broken link fails it.
docs: .venv/.dev
	$(BIN)/mkdocs build --strict

hooks: .venv/.dev
	$(BIN)/pre-commit install

install: .venv/.base
install-all: .venv/.all

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: $(BUILD_INPUTS) | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/.dev: $(BUILD_INPUTS) | $(BIN)/pip
	$(INSTALL) '.[torch,dask,dev]'
	$(COMPRESSAI)
	touch .venv/.base $@

.venv/.all: $(BUILD_INPUTS) | $(BIN)/pip
	$(INSTALL) '.[torch,dask,dev,openvino,tract,iree,webgpu,opencv]'
	$(COMPRESSAI)
	touch .venv/.base .venv/.dev $@
