// The tables through which a CLAP host finds the ports, parameters, state, latency and tail.
#pragma once

#include <cstdio>

#include "engine/state.h"
#include "plugin.h"
#include "src/clap/ext/audio-ports.h"
#include "src/clap/ext/note-ports.h"
#include "src/clap/ext/state.h"

namespace {

template <size_t size> void copy_text(char (&target)[size], const char* text) {
    std::snprintf(target, size, "%s", text);
}

uint32_t count_audio_ports(const clap_plugin*, bool is_input) {
    return !(is_input && DESCRIPTION.is_instrument);
}

bool describe_audio_port(const clap_plugin* plugin, uint32_t index, bool is_input,
                         clap_audio_port_info* info) {
    *info = {.flags = CLAP_AUDIO_PORT_IS_MAIN,
             .channel_count = SIDES,
             .port_type = CLAP_PORT_STEREO,
             .in_place_pair = DESCRIPTION.is_instrument ? CLAP_INVALID_ID : 0};
    copy_text(info->name, is_input ? "Input" : "Output");
    return index < count_audio_ports(plugin, is_input);
}

uint32_t count_note_ports(const clap_plugin*, bool is_input) {
    return is_input && DESCRIPTION.is_instrument;
}

bool describe_note_port(const clap_plugin* plugin, uint32_t index, bool is_input,
                        clap_note_port_info* info) {
    *info = {.supported_dialects =
                 CLAP_NOTE_DIALECT_CLAP | CLAP_NOTE_DIALECT_MIDI | CLAP_NOTE_DIALECT_MIDI_MPE,
             .preferred_dialect = CLAP_NOTE_DIALECT_MIDI};
    copy_text(info->name, "MIDI");
    return index < count_note_ports(plugin, is_input);
}

// A parameter's id is its control's place.
uint32_t count_parameters(const clap_plugin*) { return DESCRIPTION.controls.count; }

bool describe_parameter(const clap_plugin*, uint32_t id, clap_param_info* info) {
    if (id >= DESCRIPTION.controls.count) return false;
    const Control& c = DESCRIPTION.controls[id];
    // Hosts keep a stepped value in an `int`, so a wider range cannot be one.
    const bool is_stepped = c.kind != NUMBER && c.high <= INT32_MAX;
    *info = {.id = id,
             .flags = CLAP_PARAM_IS_AUTOMATABLE | (is_stepped ? CLAP_PARAM_IS_STEPPED : 0u),
             .min_value = to_parameter(c, c.low),
             .max_value = to_parameter(c, c.high),
             .default_value = to_parameter(c, c.initial)};
    copy_text(info->name, c.shown);
    copy_text(info->module, c.group == NO_GROUP ? "" : DESCRIPTION.groups[c.group]);
    return true;
}

bool get_parameter(const clap_plugin* plugin, clap_id id, double* value) {
    if (id >= DESCRIPTION.controls.count) return false;
    *value = to_parameter(DESCRIPTION.controls[id], ClapPlugin::of(plugin).engine.get(id));
    return true;
}

bool value_to_text(const clap_plugin*, clap_id id, double value, char* text, uint32_t size) {
    if (id >= DESCRIPTION.controls.count) return false;
    const Control& c = DESCRIPTION.controls[id];
    const std::string shown = c.text_of(from_parameter(c, value));
    std::snprintf(text, size, *c.unit ? "%s %s" : "%s%s", shown.c_str(), c.unit);
    return true;
}

bool text_to_value(const clap_plugin*, clap_id id, const char* text, double* value) {
    if (id >= DESCRIPTION.controls.count) return false;
    const Control& c = DESCRIPTION.controls[id];
    const std::optional<double> number = c.read(text);
    if (number) *value = to_parameter(c, c.value(*number));
    return number.has_value();
}

void flush(const clap_plugin* plugin, const clap_input_events* events, const clap_output_events*) {
    ClapPlugin::of(plugin).flush(*events);
}

bool save(const clap_plugin* plugin, const clap_ostream* stream) {
    const std::string state = state::of(ClapPlugin::of(plugin).engine);
    for (size_t done = 0; done < state.size();) {
        const int64_t written = stream->write(stream, state.data() + done, state.size() - done);
        if (written <= 0) return false;
        done += written;
    }
    return true;
}

bool load(const clap_plugin* table, const clap_istream* stream) {
    ClapPlugin& plugin = ClapPlugin::of(table);
    const bool is_whole =
        state::restore([&](char* bytes, int size) { return stream->read(stream, bytes, size); },
                       [&](size_t control, double value) { plugin.set(control, value); });
    if (is_whole) plugin.report_new_values();
    return is_whole;
}

uint32_t get_latency(const clap_plugin* plugin) { return ClapPlugin::of(plugin).latency; }
uint32_t get_tail(const clap_plugin* plugin) { return ClapPlugin::of(plugin).engine.tail_frames(); }

const void* find_extension(const clap_plugin*, const char* name) {
    static const clap_plugin_audio_ports audio_ports = {count_audio_ports, describe_audio_port};
    static const clap_plugin_note_ports note_ports = {count_note_ports, describe_note_port};
    static const clap_plugin_params parameters = {
        count_parameters, describe_parameter, get_parameter, value_to_text, text_to_value, flush};
    static const clap_plugin_state state = {save, load};
    static const clap_plugin_latency latency = {get_latency};
    static const clap_plugin_tail tail = {get_tail};
    const std::pair<const char*, const void*> tables[] = {
        {CLAP_EXT_AUDIO_PORTS, &audio_ports}, {CLAP_EXT_NOTE_PORTS, &note_ports},
        {CLAP_EXT_PARAMS, &parameters},       {CLAP_EXT_STATE, &state},
        {CLAP_EXT_LATENCY, &latency},         {CLAP_EXT_TAIL, &tail},
    };
    for (const auto& [known, table] : tables)
        if (std::strcmp(name, known) == 0) return table;
    return nullptr;
}

}  // namespace
