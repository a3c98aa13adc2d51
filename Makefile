PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(shell find cython -type f)
FAMILIES := $(basename $(wildcard cython/binding/families/*.pyx))
PIP = $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check
SUPPORT := PYTHONPATH=tests/support
# Prints a list from pyproject.toml, which is `t` in the expression that it is given.
listed = $$($(BIN)/python -c 'import tomllib; t = tomllib.load(open("pyproject.toml", "rb")); print(*$(1))')

.PHONY: demo test test-system lint bench speed accuracy instruments docs pictures site dist sanitize check-oldest build dev library clean

demo: build
	$(BIN)/wgplug demo

ON_EVERY_CORE := -n auto --maxprocesses 4 --dist loadfile
# Tests and benches start many Pythons. Like an installed package, they keep their bytecode.
test test-system bench speed: export PYTHONDONTWRITEBYTECODE :=
test: dev
	$(BIN)/pytest $(ON_EVERY_CORE) -m 'not system'

# Tests whose sound servers keep time run one at a time, away from other work.
test-system: dev
	$(BIN)/pytest $(ON_EVERY_CORE) -m 'system and not keeps_time'
	$(BIN)/pytest tests/live -m keeps_time

lint: export PATH := $(abspath $(BIN)):$(PATH)
lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter %.pxd %.pxi %.pyx,$(KERNELS))
	$(BIN)/python tools/check_layers.py
	$(BIN)/mypy
	$(BIN)/python tools/check_examples.py
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml wgplug._kernels.baseline.engine

# `bench` prints the tables of docs/performance.md, and `speed` also writes them there. PIECES names
# MIDI files to time beside FluidSynth.
bench speed: dev
	$(BIN)/pytest -q benches $(PIECES:%=--piece=%) $(if $(filter speed,$@),--write-page)

accuracy: dev
	$(SUPPORT) $(BIN)/python benches/accuracy.py

instruments: dev
	$(SUPPORT) $(BIN)/python tools/refit_instruments.py $(NOTES) $(NAMES)
	$(SUPPORT) $(BIN)/python tools/balance_general_midi.py

docs: build
	$(BIN)/python docs/generate.py

pictures: dev
	$(SUPPORT) $(BIN)/python docs/pictures.py $(NOTES)
	$(SUPPORT) $(BIN)/python docs/network_pictures.py

site: dev
	$(BIN)/python tools/site/gather.py
	$(BIN)/zensical build --clean --strict
	@echo "To read the manual, run: python3 -m http.server -b 127.0.0.1 -d build/site"

# The wheel is built from the sdist, so it shows that nothing was left out of that. auditwheel gives
# it the oldest manylinux tag that it fits, and fails if it needs a library that is not allowed.
dist: dev
	rm -rf dist
	$(BIN)/python -m build --quiet
	for wheel in $$(find dist -name '*-linux_*.whl'); do \
		$(BIN)/auditwheel repair --patcher none --wheel-dir dist $$wheel && rm $$wheel || exit 1; done

# The tests of the kernels, on a copy built with AddressSanitizer and with checks on array indices,
# conversions and alignment. Python itself is not so built, and its leaks are not ours.
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
sanitize: dev
	mkdir -p build/sanitize
	rm -rf $(addprefix build/sanitize/,cython wgplug effects tests)
	cp -pR cython wgplug effects tests setup.py pyproject.toml README.md LICENSE build/sanitize
	cd build/sanitize && rm -f wgplug/_kernels/*.so wgplug/_kernels/*/*.so && CFLAGS='$(SANITIZERS)' LDFLAGS='$(SANITIZERS)' \
		$(abspath $(BIN))/python setup.py --quiet build_ext --inplace
	cd build/sanitize && WGPLUG_STRESS_STEPS=600 \
		ASAN_OPTIONS=detect_leaks=0:fast_unwind_on_fatal=0:suppressions=$(abspath tests/kernels/sanitize.supp) \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys $(ON_EVERY_CORE) \
		$(addprefix --ignore tests/,io/test_batch.py io/test_cluster.py kernels/test_builds.py \
			kernels/test_layers.py core/test_interrupts.py audition/test_audition_page.py docs plugins released/test_released_plugins.py live/test_live_command.py live/test_live_stalls.py)

# Installs the last commit from its Git URL, with the oldest version that pyproject.toml allows of
# each requirement, and runs the tests that need only the package. TESTS may name fewer.
OLDEST := build/oldest
PACKAGE_TESTS := api augmentations calibration cli contract core effects hosting instruments io midi networks \
	parameters plots presets released/test_released.py
oldest_of = $$(echo $(call listed,$(1)) | sed 's/>=/==/g')
check-oldest: | $(BIN)/python
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/pip install --quiet $(call oldest_of,t["build-system"]["requires"])
	$(OLDEST)/bin/pip install --quiet --no-build-isolation --no-deps 'git+file://$(CURDIR)'
	$(OLDEST)/bin/pip install --quiet hypothesis mido pytest pytest-xdist \
		$(call oldest_of,t["project"]["dependencies"]) \
		$(foreach extra,audition live plot,$(call oldest_of,[r.split(";")[0] for r in t["project"]["optional-dependencies"]["$(extra)"]]))
	cp -R tests effects docs README.md pyproject.toml $(OLDEST)
	cd $(OLDEST) && bin/pytest -q -n auto -W ignore::DeprecationWarning $(addprefix tests/,$(or $(TESTS),$(PACKAGE_TESTS)))

# `build` is enough to use wgplug here. `dev` adds the other build of the kernels, and the tools.
build: .venv/installed build/compiled-for-here

dev: build/compiled .venv/dev

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wgplug needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv --clear .venv

# pip finds the kernels already compiled. After an edit, only the families that it touches are.
.venv/compilers: pyproject.toml | $(BIN)/python
	$(PIP) $(call listed,t["build-system"]["requires"])
	touch $@

build/compiled: setup.py $(KERNELS) | .venv/compilers
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@ build/compiled-for-here

build/compiled-for-here: setup.py $(KERNELS) | .venv/compilers
	WGPLUG_ONE_BUILD=1 $(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

.venv/installed: pyproject.toml | build/compiled-for-here
	WGPLUG_ONE_BUILD=1 $(PIP) --no-build-isolation --editable .
	touch $@

.venv/dev: .venv/installed
	$(PIP) --no-build-isolation --editable '.[dev]'
	touch $@

# The kernels for hosts that have no Python. Cython's module set-up is unreachable from the exported
# functions, so the linker drops it, and `-z defs` fails the link if a Python symbol is left.
library: build
	$(MAKE) --no-print-directory build/libwgplug.so

family_objects = $(FAMILIES:%=build/objects/$(1)/build/%.o)
KERNEL_CC = $(CC) $$(cat cython/cflags.txt) $(CFLAGS) -fPIC \
	-I cython -I "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')"
LINK_LIBRARY = -shared -Wl,--gc-sections,-z,defs,--version-script=cython/binding/library.map -lm

build/library.c: $(KERNELS)
	mkdir -p $(@D)
	$(BIN)/python -m cython -I cython -X cdivision=True,cpow=True cython/binding/library.pyx -o $@

build/libwgplug.so: build/library.c build/compiled
	$(KERNEL_CC) -O2 $< $(call family_objects,baseline) $(LINK_LIBRARY) -o $@

# The code that processors other than x86 get. Only tests run it here, so it is compiled quickly.
build/libwgplug-portable.so: build/library.c build/compiled
	$(KERNEL_CC) -O1 -fno-unroll-loops -DWG_PORTABLE -DWG_ORDINARY_INLINE $< $(FAMILIES:%=build/%.c) \
		$(LINK_LIBRARY) -o $@

include plugins/plugins.mk tools/platforms.mk

clean:
	rm -rf .venv build dist wgplug/_kernels/*.so wgplug/_kernels/*/*.so *.egg-info
