PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard cython/*)
LIBRARY := build/libwgplug.so

.PHONY: demo test lint bench speed accuracy instruments docs pictures dist sanitize build library clean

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
	$(MAKE) --no-print-directory speed

speed: build
	PYTHONPATH=tests $(BIN)/python benches/speed_table.py

accuracy: build
	PYTHONPATH=tests $(BIN)/python benches/accuracy.py

instruments: build
	PYTHONPATH=tests $(BIN)/python tools/refit_instruments.py $(NOTES)

docs: build
	$(BIN)/python docs/generate.py

pictures: build
	PYTHONPATH=tests $(BIN)/python docs/pictures.py

# The wheel is built from the sdist, so it shows that nothing was left out of that.
dist: build
	rm -rf dist
	$(BIN)/python -m build --quiet

# The tests of the kernels, on a copy built with AddressSanitizer and with checks on array indices,
# conversions and alignment. Python itself is not so built, and its leaks are not ours.
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
sanitize: build
	rm -rf build/sanitize
	mkdir -p build/sanitize
	cp -R cython wgplug effects tests setup.py pyproject.toml README.md LICENSE build/sanitize
	cd build/sanitize && rm -f wgplug/*.so && CFLAGS='$(SANITIZERS)' LDFLAGS='$(SANITIZERS)' \
		$(abspath $(BIN))/python setup.py --quiet build_ext --inplace
	cd build/sanitize && WGPLUG_STRESS_STEPS=600 \
		ASAN_OPTIONS=detect_leaks=0:fast_unwind_on_fatal=0:suppressions=$(abspath tests/sanitize.supp) \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys -n auto --maxprocesses 4 \
		$(foreach name,batch builds docs plugins live_command,--ignore tests/test_$(name).py)

build: .venv/built

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wgplug needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv --clear .venv

.venv/built: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# The kernels for hosts that have no Python. Cython's module set-up is unreachable from the exported
# functions, so the linker drops it, and `-z defs` fails the link if a Python symbol is left.
library: build
	$(MAKE) --no-print-directory $(LIBRARY)

KERNEL_CC = $(CC) $$(cat cython/cflags.txt) $(CFLAGS) -fPIC -ffunction-sections -fdata-sections \
	-I cython -I "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')"

build/library.c: $(KERNELS)
	mkdir -p $(@D)
	$(BIN)/python -m cython -I cython -X cdivision=True,cpow=True cython/library.pyx -o $@

$(LIBRARY): build/library.c
	$(KERNEL_CC) -shared -Wl,--gc-sections,-z,defs,--version-script=cython/library.map $< -lm -o $@

include plugins/plugins.mk

clean:
	rm -rf .venv build dist wgplug/*.so *.egg-info
