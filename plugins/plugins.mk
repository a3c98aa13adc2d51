# Builds and installs the VST3 and LV2 plugins on Linux. The Makefile includes this file.

DPF ?= /usr/share/dpf
VST3_DIR ?= $(HOME)/.vst3
LV2_DIR ?= $(HOME)/.lv2

PLUGINS := CombPickup Flanger Chorus SoftClip StringResonator WaveguideReverb StringSynth
OUT := build/plugins
PARTS := build/plugin-parts
MACHINE := $(shell uname -m)
BUILDS := baseline $(if $(filter x86_64,$(MACHINE)),avx2)
FLAGS_avx2 := -mavx2 -mfma
OBJECTS := $(BUILDS:%=$(PARTS)/%.o)
# vst3.cpp and lv2.cpp use private members of DPF's classes, so they need -fno-access-control.
PLUGIN_CXX = $(CXX) -std=gnu++17 -O2 -DNDEBUG -fPIC -fvisibility=hidden -fno-strict-aliasing $(CXXFLAGS) \
	-isystem $(DPF)/distrho -I $(PARTS)/$*
PLUGIN_LINK = -shared -Wl,--gc-sections,--strip-all,-z,defs,--version-script=$(DPF)/utils/symbols

.PHONY: plugins bundles install-plugins dpf
.SECONDARY:

plugins: dpf build/compiled build
	$(MAKE) --no-print-directory -j$$(nproc) bundles

dpf:
	@test -f '$(DPF)/distrho/DistrhoPlugin.hpp' || { echo "The plugins need DPF, the DISTRHO Plugin\
	 Framework, which is not in $(DPF). On Debian: apt install dpf-source g++.\
	 Or name a copy of it: make plugins DPF=path"; exit 1; } >&2

bundles: $(PLUGINS:%=$(OUT)/%.vst3/Contents/.built) $(PLUGINS:%=$(OUT)/%.lv2/manifest.ttl)

# Joins the C interface to one build of the package's own kernels.
# Its functions get the build's name as a prefix, and its other symbols become local, so
# that two builds can be linked into one plugin.
$(OBJECTS): $(PARTS)/%.o: build/library.c build/compiled
	mkdir -p $(@D)
	$(KERNEL_CC) $(FLAGS_$*) -c $< -o $@.interface
	$(LD) -r $@.interface $(call family_objects,$*) -o $@.all
	nm -g --defined-only $@.all | awk '$$3 ~ /^wg_/ { print $$3, "$*_" $$3 }' > $@.names
	objcopy --redefine-syms $@.names -w --keep-global-symbol '$*_wg_*' $@.all $@

$(PARTS)/%/DistrhoPluginInfo.h: plugins/describe.py $(shell find wgplug -name '*.py') build/compiled
	mkdir -p $(@D)
	$(BIN)/python $< $* > $@.new
	mv $@.new $@

$(PARTS)/%/plugin.o: plugins/plugin.cpp $(wildcard plugins/*.h) $(PARTS)/%/DistrhoPluginInfo.h
	$(PLUGIN_CXX) -Wall -c $< -o $@

$(OUT)/%.vst3/Contents/.built: plugins/vst3.cpp $(PARTS)/%/plugin.o $(OBJECTS)
	mkdir -p $(OUT)/$*.vst3/Contents/$(MACHINE)-linux
	$(PLUGIN_CXX) -DDISTRHO_PLUGIN_TARGET_VST3 -fno-access-control $^ \
		$(PLUGIN_LINK)/vst3.version -ldl -o $(OUT)/$*.vst3/Contents/$(MACHINE)-linux/$*.so
	touch $@

$(OUT)/%.lv2/manifest.ttl: plugins/lv2.cpp $(PARTS)/%/plugin.o $(OBJECTS) | $(PARTS)/describe-lv2
	mkdir -p $(OUT)/$*.lv2
	$(PLUGIN_CXX) -DDISTRHO_PLUGIN_TARGET_LV2 -fno-access-control $^ \
		$(PLUGIN_LINK)/lv2.version -ldl -o $(OUT)/$*.lv2/$*.so
	cd $(OUT)/$*.lv2 && $(abspath $(PARTS))/describe-lv2 ./$*.so > /dev/null

$(PARTS)/describe-lv2: $(DPF)/utils/lv2-ttl-generator/lv2_ttl_generator.c
	mkdir -p $(@D)
	$(CC) $< -ldl -o $@

# Copies the plugins to the user's folders. It stops at another maker's plugin of the same name.
install-plugins: plugins
	mkdir -p '$(VST3_DIR)' '$(LV2_DIR)'
	@for bundle in $(PLUGINS:%=%.vst3) $(PLUGINS:%=%.lv2); do \
		case $$bundle in *.lv2) target='$(LV2_DIR)'/$$bundle;; *) target='$(VST3_DIR)'/$$bundle;; esac; \
		if [ -e "$$target" ] && ! grep -rq wgplug "$$target"; then \
			echo "$$target is another maker's: set VST3_DIR or LV2_DIR to another folder" >&2; exit 1; \
		fi; \
		rm -rf "$$target" && cp -R $(OUT)/$$bundle "$$target" && echo "$$target" || exit 1; \
	done
