// The LV2 entry point. It is DPF's, with our own `instantiate` and, for the synth, our own `run`.

// Asks the host for a MIDI buffer of this many bytes, which holds about 2,700 messages in a block.
// With DPF's 2,048 bytes, a host may drop every message after the 84th.
#define DISTRHO_PLUGIN_MINIMUM_BUFFER_SIZE 65536

#define lv2_descriptor dpf_lv2_descriptor
#include "DistrhoPluginMain.cpp"
#undef lv2_descriptor

#include <vector>

#include "midi_queue.h"

namespace {

// These are the sample rates that the kernels accept, in hertz.
constexpr int LOWEST_RATE = 8000, HIGHEST_RATE = 384000;

// DPF needs to be told the largest block. Any number will do, because the kernels have no limit.
constexpr int32_t NOMINAL_BLOCK_FRAMES = 8192;

// Gives a URI a number, for a host that has no URID map. This is the common djb2 string hash.
LV2_URID hash_uri(LV2_URID_Map_Handle, const char* uri) {
    constexpr LV2_URID DJB2_START = 5381, DJB2_FACTOR = 33;
    LV2_URID hash = DJB2_START;
    while (*uri) hash = DJB2_FACTOR * hash + *uri++;
    return hash | 1;  // A URID must not be 0.
}

LV2_URID_Map own_map = {nullptr, hash_uri};

// Starts the plugin, even in a host that offers no features, such as lv2apply. DPF refuses to start
// without the options and the URID map, so this supplies whichever of them is missing.
LV2_Handle instantiate(const LV2_Descriptor*, double rate, const char* bundle,
                       const LV2_Feature* const* offered) {
    if (rate < LOWEST_RATE || rate > HIGHEST_RATE) {
        d_stderr(DISTRHO_PLUGIN_NAME ": the sample rate must be %d to %d Hz, not %g", LOWEST_RATE,
                 HIGHEST_RATE, rate);
        return nullptr;
    }
    const LV2_URID_Map* map = &own_map;
    std::vector<const LV2_Feature*> features;
    for (; offered && *offered; offered++) {
        features.push_back(*offered);
        if (std::strcmp((*offered)->URI, LV2_URID__map) == 0)
            map = static_cast<const LV2_URID_Map*>((*offered)->data);
    }
    // The second option is all zeros, which ends the list.
    LV2_Options_Option options[2] = {
        {LV2_OPTIONS_INSTANCE, 0, map->map(map->handle, LV2_BUF_SIZE__maxBlockLength),
         sizeof NOMINAL_BLOCK_FRAMES, map->map(map->handle, LV2_ATOM__Int), &NOMINAL_BLOCK_FRAMES}};
    // Our features go first. DPF takes the last of each kind, so the host's own features win.
    const LV2_Feature spare[] = {{LV2_URID__map, &own_map}, {LV2_OPTIONS__options, options}};
    features.insert(features.begin(), {&spare[0], &spare[1]});
    features.push_back(nullptr);
    const LV2_Descriptor* dpf = dpf_lv2_descriptor(0);
    return dpf->instantiate(dpf, rate, bundle, features.data());
}

#if DISTRHO_PLUGIN_IS_SYNTH
// Apart from SysEx, every message that the synth plays has a status byte and two data bytes.
constexpr uint32_t CHANNEL_MESSAGE_BYTES = 3;

// Puts all of the block's MIDI messages in the synth's queue, and then lets DPF run the block.
void run_synth(LV2_Handle instance, uint32_t frames) {
    PluginLv2& dpf = *static_cast<PluginLv2*>(instance);
    midi::Queue& queue = midi::queue_of(dpf.fPlugin.getInstancePointer());
    queue.begin_block();
    LV2_ATOM_SEQUENCE_FOREACH(dpf.fPortEventsIn, event) {
        if (event->body.type != dpf.fURIDs.midiEvent) continue;
        const auto* bytes = static_cast<const uint8_t*>(LV2_ATOM_BODY_CONST(&event->body));
        if (event->body.size > 0 && bytes[0] == midi::SYSEX_START)
            queue.add_sysex(event->time.frames, bytes, event->body.size);
        else if (event->body.size == CHANNEL_MESSAGE_BYTES)
            queue.add(event->time.frames, {bytes[0], bytes[1], bytes[2]});
    }
    dpf.lv2_run(frames);
}
#endif

}  // namespace

DISTRHO_PLUGIN_EXPORT const LV2_Descriptor* lv2_descriptor(uint32_t index) {
    static const LV2_Descriptor descriptor = [] {
        LV2_Descriptor changed = *dpf_lv2_descriptor(0);
        changed.instantiate = instantiate;
#if DISTRHO_PLUGIN_IS_SYNTH
        changed.run = run_synth;
#endif
        return changed;
    }();
    return index == 0 ? &descriptor : nullptr;
}
