# Builds the kernels for other machines and compilers, and compares them with the package's.
# The Makefile includes this file. Each target takes a few minutes.

CROSS := build/cross
CROSS_TARGETS := arm windows clang

CC_arm := aarch64-linux-gnu-gcc
RUN_arm := qemu-aarch64 -L /usr/aarch64-linux-gnu
NEEDS_arm := gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user

CC_windows := x86_64-w64-mingw32-gcc
# These are the flags of setup.py's AVX2 build on Windows.
FLAGS_windows := -mavx2 -mfma -Wa,-muse-unaligned-vector-move
RUN_windows := env WINEDEBUG=-all WINEPREFIX=$(abspath $(CROSS))/wine wine
NEEDS_windows := gcc-mingw-w64-x86-64-win32 wine wine64

CC_clang := clang
FLAGS_clang := -mavx2 -mfma
NEEDS_clang := clang

.PHONY: $(CROSS_TARGETS:%=check-%)

$(CROSS_TARGETS:%=check-%): check-%: dev
	@for tool in $(CC_$*) $(filter qemu-% wine,$(RUN_$*)); do command -v $$tool >/dev/null || \
		{ echo "This needs $$tool. On Debian: apt install $(NEEDS_$*)" >&2; exit 1; }; done
	$(MAKE) --no-print-directory -j$$(nproc) $(CROSS)/$*/run_kernel.exe
	$(SUPPORT):. $(BIN)/python tools/cross/compare.py $(RUN_$*) $(CROSS)/$*/run_kernel.exe

# Cython's C needs Python's headers, although the linker drops all that uses them. Only the
# configuration among them depends on the machine, so ours takes its place.
$(CROSS)/include/pyconfig.h: tools/cross/pyconfig.h
	rm -rf $(@D) && mkdir -p $(CROSS)
	cp -RL "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')" $(@D)
	cp $< $@

# With -flto, the linker knows what is unused before it looks for Python's symbols.
define cross_rules
$(CROSS)/$(1)/%.o: build/%.c build/compiled $(CROSS)/include/pyconfig.h
	mkdir -p $$(@D)
	$(CC_$(1)) $$$$(cat cython/cflags.txt) $(FLAGS_$(1)) $(LTO_$(1)) -DNDEBUG -DCYTHON_NO_PYINIT_EXPORT \
		-I cython -I $(CROSS)/include -c $$< -o $$@

$(CROSS)/$(1)/run_kernel.exe: tools/cross/run_kernel.c $(FAMILIES:%=$(CROSS)/$(1)/%.o) $(CROSS)/$(1)/library.o
	$(CC_$(1)) -O2 $(FLAGS_$(1)) $(LTO_$(1)) $$^ -Wl,--gc-sections -lm -o $$@
endef
LTO_windows := -flto=auto
$(foreach target,$(CROSS_TARGETS),$(eval $(call cross_rules,$(target))))
