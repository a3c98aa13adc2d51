// The data that makes one plugin differ from another. plugins/describe writes it from a preset.
#pragma once

#include <cstdint>

#include "control.h"
#include "list.h"

constexpr int NO_CONTROL = -1;

// One parameter of a kernel, and the preset's value for it.
struct Setting {
    const char* name;
    double low, high, glide_seconds;
    bool late, lazy;  // cython/runtime/control.pxd explains these.
    int control;      // the place of the control that moves it
    double value;
    List<const double> curve;  // If this has any (seconds, value) pairs, they replace `value`.
    List<const double> keys;   // So do these (pitch, value) pairs.
};

// The settings of a kernel that cannot glide, as they are for a range of sample rates.
struct Layout {
    double lowest_rate, highest_rate;
    const double* numbers;
};

struct Band;

// A processor of the preset. The fields that its kind does not use are empty.
struct Part {
    enum { STAGE, CHAIN, MIX, ENSEMBLE } kind;
    const char* kernel;
    List<const Setting> settings;
    List<const Layout> layouts;
    double tail_seconds;  // This is the part of a stage's tail that does not follow its settings.
    // A mix has each branch followed by the stage that delays it to match the latest branch.
    List<const Part* const> members;
    const Band* band;
};

// An effect that the channels of an ensemble share, and the fader that feeds it from each.
struct Send {
    const Part *effect, *fader;
};

// The members of an ensemble. A place that has no instrument is null.
struct Band {
    const Part* channels[16];
    const Part* programs[128];
    const Part *drums, *volume;
    List<const Send> sends;
    List<const Part* const> shapes;  // Every instrument takes as much memory as one of these.
};

struct Description {
    const char *name, *summary, *version;
    const char *lv2_uri, *clap_id, *clap_feature, *vst3_categories;
    uint32_t vst3_id, vst3_version;
    bool is_instrument;
    bool is_linear_in_vst3;  // Saved automation relies on that. See LINEAR_IN_VST3 in identity.py.
    List<const char* const> groups;
    List<const Control> controls;
    const Part* root;
};

extern const Description DESCRIPTION;
