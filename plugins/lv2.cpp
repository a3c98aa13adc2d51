// The LV2 entry point. describe/lv2.py writes the list of ports that hosts read, in this order:
// an effect's two inputs, the two outputs, an instrument's events, the latency, the controls, and
// an effect's events. Both kinds of plugin follow the transport by their events.
#include <cstring>

#include "engine/engine.h"
#include "src/lv2/atom-util.h"
#include "src/lv2/lv2.h"
#include "src/lv2/midi.h"
#include "src/lv2/time.h"
#include "src/lv2/urid.h"

namespace {

class Lv2Plugin {
  public:
    void learn_types(const LV2_URID_Map& map) {
        midi_type = map.map(map.handle, LV2_MIDI__MidiEvent);
        object_type = map.map(map.handle, LV2_ATOM__Object);
        float_type = map.map(map.handle, LV2_ATOM__Float);
        speed_key = map.map(map.handle, LV2_TIME__speed);
    }

    void connect(uint32_t port, void* data) {
        if (port < ports.size()) ports[port] = data;
    }

    void run(uint32_t frames) {
        read_controls();
        read_events();
        const float* inputs[SIDES] = {floats(0), floats(1)};
        float* outputs[SIDES] = {floats(first_output), floats(first_output + 1)};
        engine.process(inputs, outputs, frames);
        if (float* latency = floats(latency_port)) *latency = engine.latency();
    }

    Engine engine;

  private:
    float* floats(size_t port) const { return static_cast<float*>(ports[port]); }

    void read_controls() {
        for (size_t i = 0; i < seen.size(); i++)
            if (const float* value = floats(latency_port + 1 + i); value && *value != seen[i])
                engine.set(i, seen[i] = *value);
    }

    void read_events() {
        engine.messages.begin_block();
        const auto* events = static_cast<const LV2_Atom_Sequence*>(
            DESCRIPTION.is_instrument ? ports[latency_port - 1] : ports.back());
        if (!events) return;
        LV2_ATOM_SEQUENCE_FOREACH(events, event) {
            const auto* bytes = static_cast<const uint8_t*>(LV2_ATOM_BODY_CONST(&event->body));
            if (event->body.type == midi_type)
                engine.messages.add_bytes(event->time.frames, bytes, event->body.size);
            else if (event->body.type == object_type)
                read_transport(reinterpret_cast<const LV2_Atom_Object&>(event->body));
        }
    }

    void read_transport(const LV2_Atom_Object& position) {
        LV2_ATOM_OBJECT_FOREACH(&position, property) {
            if (property->key == speed_key && property->value.type == float_type)
                engine.follow_transport(
                    reinterpret_cast<const LV2_Atom_Float&>(property->value).body);
        }
    }

    LV2_URID midi_type = 0, object_type = 0, float_type = 0, speed_key = 0;
    const size_t first_output = DESCRIPTION.is_instrument ? 0 : SIDES;
    const size_t latency_port = first_output + SIDES + DESCRIPTION.is_instrument;
    const size_t last_control_port = latency_port + DESCRIPTION.controls.count;
    std::vector<void*> ports =
        std::vector<void*>(last_control_port + 1 + !DESCRIPTION.is_instrument);
    // These are the controls as they were last read. NaN equals nothing, so all are read at first.
    std::vector<float> seen = std::vector<float>(DESCRIPTION.controls.count, NAN);
};

Lv2Plugin& plugin_of(LV2_Handle handle) { return *static_cast<Lv2Plugin*>(handle); }

// An effect needs no features, so it starts even in a host that offers none, such as lv2apply.
LV2_Handle instantiate(const LV2_Descriptor*, double rate, const char*,
                       const LV2_Feature* const* features) {
    auto plugin = std::make_unique<Lv2Plugin>();
    for (; features && *features; features++)
        if (std::strcmp((*features)->URI, LV2_URID__map) == 0)
            plugin->learn_types(*static_cast<const LV2_URID_Map*>((*features)->data));
    return plugin->engine.prepare(rate) ? plugin.release() : nullptr;
}

}  // namespace

extern "C" [[gnu::visibility("default")]] const LV2_Descriptor* lv2_descriptor(uint32_t index) {
    static const LV2_Descriptor descriptor = {
        .URI = DESCRIPTION.lv2_uri,
        .instantiate = instantiate,
        .connect_port = [](LV2_Handle h, uint32_t port,
                           void* data) { plugin_of(h).connect(port, data); },
        .activate = [](LV2_Handle h) { plugin_of(h).engine.reset(); },
        .run = [](LV2_Handle h, uint32_t frames) { plugin_of(h).run(frames); },
        .deactivate = [](LV2_Handle h) { plugin_of(h).engine.messages.clear(); },
        .cleanup = [](LV2_Handle h) { delete &plugin_of(h); },
        .extension_data = [](const char*) -> const void* { return nullptr; },
    };
    return index == 0 ? &descriptor : nullptr;
}
