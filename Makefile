PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard cython/*)
LIBRARY := build/libwgplug.so

.PHONY: demo test lint bench accuracy instruments docs build library clean

demo: build
	$(BIN)/wgplug demo

# The live tests have the machine to themselves, since a server keeps time.
test: build
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup --ignore-glob '*/test_live*'
	$(BIN)/pytest tests/test_live*.py

lint: export PATH := $(abspath $(BIN)):$(PATH)
lint: build
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint cython/*.pxd cython/*.pxi cython/*.pyx
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml wgplug._baseline

bench: build
	$(BIN)/pytest benches --benchmark-columns=min,median,iqr

accuracy: build
	PYTHONPATH=tests $(BIN)/python benches/accuracy.py

instruments: build
	PYTHONPATH=tests $(BIN)/python tools/refit_instruments.py $(NOTES)

docs: build
	$(BIN)/python docs/generate.py

build: .venv/built

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wgplug needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv --clear .venv

.venv/built: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# The kernels for hosts that have no Python. Cython's module set-up is unreachable from the exported
# functions, so the linker drops it, and `-z defs` fails the link if a Python symbol is left.
library: build $(LIBRARY)

KERNEL_CC = $(CC) $$(cat cython/cflags.txt) $(CFLAGS) -fPIC -ffunction-sections -fdata-sections \
	-I cython -I "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')"

build/library.c: $(KERNELS)
	mkdir -p $(@D)
	$(BIN)/python -m cython -I cython -X cdivision=True,cpow=True cython/library.pyx -o $@

$(LIBRARY): build/library.c
	$(KERNEL_CC) -shared -Wl,--gc-sections,-z,defs,--version-script=cython/library.map $< -lm -o $@

include plugins/plugins.mk

clean:
	rm -rf .venv build wgplug/*.so *.egg-info
