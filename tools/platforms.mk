# Tries the whole package on other machines and with another compiler. The Makefile includes this.
#
# `make check-windows`, `check-arm` and `check-clang` each build a wheel, install it into a Python
# for that machine, and run `wgplug demo` and the tests there. TESTS may name other folders or files
# of tests/. The Pythons and the cross-compilers are conda-forge's, which micromamba fetches.

PLATFORMS := windows arm clang
OTHER := $(abspath build/platforms)
CONDA := micromamba create --quiet --yes --override-channels --channel conda-forge --prefix
# The wheels are tagged by the Python that builds them, so the others must have its version.
VERSION = $(shell $(BIN)/python -c 'import sysconfig; print(sysconfig.get_python_version())')
ABI = $(subst .,,$(VERSION))
TEST_TOOLS := pip cloudpickle hypothesis matplotlib mido pyloudnorm pytest pytest-xdist starlette uvicorn websockets

# Windows, under Wine. MinGW links to the same C runtime as Python does.
WINDOWS := $(OTHER)/windows
MINGW := $(WINDOWS)/compiler/bin/x86_64-w64-mingw32-gcc
NEEDS_windows := micromamba wine
BUILD_windows = _PYTHON_HOST_PLATFORM=win-amd64 SETUPTOOLS_EXT_SUFFIX=.cp$(ABI)-win_amd64.pyd \
	CC='$(MINGW) -I$(WINDOWS)/python/include -I$(SITE_windows)/numpy/_core/include'
LINK_windows = library_dirs=$(WINDOWS)/python/libs\nlibraries=python$(ABI)
SITE_windows := $(WINDOWS)/python/Lib/site-packages
WHEELS_windows := --platform win_amd64 colorama sounddevice
# NumPy needs Microsoft's C runtime, which comes with this Python, in place of Wine's. Python does
# not start if Wine gives it a Linux file as a standard stream, so it gets pipes.
WINE := env LC_ALL=C.UTF-8 WINEDEBUG=-all WINEPREFIX=$(WINDOWS)/wine WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml=' \
	bash -o pipefail -c ': | wine "$$@" 2>&1 | cat' wine
PYTHON_windows := $(WINE) $(WINDOWS)/python/python.exe
TESTS_windows = $(PACKAGE_TESTS) audition kernels/test_loading.py
WGPLUG_windows := $(WINE) $(WINDOWS)/python/Scripts/wgplug.exe

# Wine 8 lacks the DLL from which modules in Rust get random numbers, so a stand-in forwards the call.
$(WINDOWS)/python: | needs-windows
	$(CONDA) $(WINDOWS)/compiler gcc_impl_win-64
	$(WINE) winecfg -v win10
	CONDA_OVERRIDE_WIN=10 $(CONDA) $@ --platform win-64 python=$(VERSION)
	echo 'EXPORTS ProcessPrng = advapi32.SystemFunction036' > $(WINDOWS)/random.def
	$(MINGW) -shared $(WINDOWS)/random.def -o $@/bcryptprimitives.dll

# 64-bit ARM Linux, under qemu.
ARM := $(OTHER)/arm
NEEDS_arm := micromamba qemu-aarch64
BUILD_arm = _PYTHON_HOST_PLATFORM=linux-aarch64 SETUPTOOLS_EXT_SUFFIX=.cpython-$(ABI)-aarch64-linux-gnu.so \
	CC='$(ARM)/compiler/bin/aarch64-conda-linux-gnu-gcc -I$(ARM)/python/include/python$(VERSION) -I$(SITE_arm)/numpy/_core/include'
SITE_arm = $(ARM)/python/lib/python$(VERSION)/site-packages
WHEELS_arm := --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64
PYTHON_arm := $(ARM)/python/bin/emulated
WGPLUG_arm := $(PYTHON_arm) $(ARM)/python/bin/wgplug
# qemu is about a hundred times as slow, so it gets the tests that another processor is likeliest to
# fail: the sound of every kernel in the latest record, block sizes, denormals and sample formats.
TESTS_arm := released/test_released.py contract/test_contract_blocks.py contract/test_contract_audio.py \
	io/test_writing.py
LATEST_RECORD := $(notdir $(shell ls -dv tests/released/v* | tail -n 1))
CHOSEN_arm := -k '$(LATEST_RECORD) or (EveryEffect and any_split) or (EveryInstrument and one_frame) or denormals \
	or each_depth or dither or tags_and_pictures'

# Python takes the script for its own program, so the Pythons that it starts are emulated too.
$(ARM)/python: | needs-arm
	$(CONDA) $(ARM)/compiler gcc_impl_linux-aarch64 sysroot_linux-aarch64=2.28
	$(CONDA) $@ --platform linux-aarch64 python=$(VERSION) sysroot_linux-aarch64=2.28
	printf '#!/bin/sh\nexec qemu-aarch64 -L %s -0 "$$0" %s "$$@"\n' \
		$@/aarch64-conda-linux-gnu/sysroot $@/bin/python > $(PYTHON_arm)
	chmod +x $(PYTHON_arm)

# This machine, with the compiler that macOS has.
CLANG := $(OTHER)/clang
NEEDS_clang := clang
BUILD_clang := CC=clang
SITE_clang = $(CLANG)/python/lib/python$(VERSION)/site-packages
PYTHON_clang := $(CLANG)/python/bin/python
TESTS_clang := released/test_released.py contract effects
WGPLUG_clang := $(CLANG)/python/bin/wgplug

$(CLANG)/python: | needs-clang
	$(BIN)/python -m venv --without-pip $@

.PHONY: $(foreach step,needs install check,$(PLATFORMS:%=$(step)-%))

$(PLATFORMS:%=needs-%): needs-%: dev
	@for tool in $(NEEDS_$*); do command -v $$tool >/dev/null || \
		{ echo "This needs $$tool: see docs/contributing.md" >&2; exit 1; }; done

$(PLATFORMS:%=$(OTHER)/%/requirements): $(OTHER)/%/requirements: pyproject.toml | $(OTHER)/%/python
	$(PIP) --upgrade --no-warn-conflicts --only-binary :all: --target $(SITE_$*) $(WHEELS_$*) $(TEST_TOOLS) $(call listed,t["project"]["dependencies"])
	touch $@

# The wheel is built in a copy, which keeps its object files for the next time.
$(PLATFORMS:%=install-%): install-%: dev $(OTHER)/%/requirements
	mkdir -p $(OTHER)/$*/source/build
	cd $(OTHER)/$*/source && rm -rf cython effects wgplug dist
	git ls-files cython effects wgplug setup.py pyproject.toml README.md LICENSE | xargs cp -p --parents -t $(OTHER)/$*/source
	cp -pR build/cython $(OTHER)/$*/source/build
	printf '[build_ext]\n$(LINK_$*)\n' > $(OTHER)/$*/source/setup.cfg
	$(BUILD_$*) $(BIN)/python -m build --quiet --wheel --no-isolation $(OTHER)/$*/source
	cd $(OTHER)/$*/source/dist && $(PYTHON_$*) -m pip install --quiet --no-index --no-deps --no-warn-script-location --force-reinstall *.whl

# The tests run beside no source, so they can import only what the wheel installed.
$(PLATFORMS:%=check-%): check-%: install-%
	rm -rf $(OTHER)/$*/trial && mkdir $(OTHER)/$*/trial
	cp -R tests effects docs README.md pyproject.toml $(OTHER)/$*/trial
	cd $(OTHER)/$*/trial && $(WGPLUG_$*) demo
	cd $(OTHER)/$*/trial && $(PYTHON_$*) -m pytest -q $(ON_EVERY_CORE) -m 'not system' \
		$(if $(TESTS),,$(CHOSEN_$*)) $(addprefix tests/,$(or $(TESTS),$(TESTS_$*),$(PACKAGE_TESTS)))
