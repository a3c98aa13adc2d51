// Tells DPF what it must know at compile time. plugins.mk compiles the VST3 code twice, with
// DISTRHO_PLUGIN_IS_SYNTH as 0 and as 1. All else about a plugin is in its description.
#pragma once

#include "engine/description.h"

#define DISTRHO_PLUGIN_BRAND "wgplug"
#define DISTRHO_PLUGIN_NAME "wgplug"
#define DISTRHO_PLUGIN_URI "urn:wgplug"
#define DISTRHO_PLUGIN_VST3_CATEGORIES DESCRIPTION.vst3_categories
#define DISTRHO_PLUGIN_NUM_INPUTS (DISTRHO_PLUGIN_IS_SYNTH ? 0 : 2)
#define DISTRHO_PLUGIN_NUM_OUTPUTS 2
#define DISTRHO_PLUGIN_IS_RT_SAFE 1
#define DISTRHO_PLUGIN_WANT_LATENCY 1
#define DISTRHO_PLUGIN_WANT_TIMEPOS 1
