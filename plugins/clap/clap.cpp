// The CLAP entry point.
//
// It uses CLAP's own C interface. DPF's wrapper for it reports no tail and has no logarithmic
// travel, and it would drop SysEx and every message after the 512th in a block.
#include "extensions.h"
#include "plugin.h"
#include "src/clap/entry.h"
#include "src/clap/plugin-factory.h"
#include "src/clap/plugin-features.h"

namespace {

const clap_plugin_descriptor* describe(const clap_plugin_factory*, uint32_t index) {
    static const char* features[] = {DESCRIPTION.is_instrument ? CLAP_PLUGIN_FEATURE_INSTRUMENT
                                                               : CLAP_PLUGIN_FEATURE_AUDIO_EFFECT,
                                     DESCRIPTION.clap_feature, CLAP_PLUGIN_FEATURE_STEREO, nullptr};
    static const clap_plugin_descriptor descriptor = {
        .clap_version = CLAP_VERSION,
        .id = DESCRIPTION.clap_id,
        .name = DESCRIPTION.name,
        .vendor = "wgplug",
        .url = "",
        .manual_url = "",
        .support_url = "",
        .version = DESCRIPTION.version,
        .description = DESCRIPTION.summary,
        .features = features,
    };
    return index == 0 ? &descriptor : nullptr;
}

const clap_plugin* create(const clap_plugin_factory* factory, const clap_host* host,
                          const char* id) {
    if (std::strcmp(id, DESCRIPTION.clap_id) != 0) return nullptr;
    ClapPlugin* const plugin = new ClapPlugin(host);
    using Self = const clap_plugin*;
    plugin->table = {
        .desc = describe(factory, 0),
        .plugin_data = plugin,
        .init = [](Self self) { return ClapPlugin::of(self).init(); },
        .destroy = [](Self self) { delete &ClapPlugin::of(self); },
        .activate = [](Self self, double rate, uint32_t,
                       uint32_t) { return ClapPlugin::of(self).activate(rate); },
        .deactivate = [](Self) {},
        .start_processing = [](Self) { return true; },
        .stop_processing = [](Self) {},
        .reset = [](Self self) { ClapPlugin::of(self).engine.reset(); },
        .process = [](Self self,
                      const clap_process* block) { return ClapPlugin::of(self).process(*block); },
        .get_extension = find_extension,
        .on_main_thread = [](Self) {},
    };
    return &plugin->table;
}

const void* find_factory(const char* name) {
    static const clap_plugin_factory factory = {
        .get_plugin_count = [](const clap_plugin_factory*) { return 1u; },
        .get_plugin_descriptor = describe,
        .create_plugin = create,
    };
    return std::strcmp(name, CLAP_PLUGIN_FACTORY_ID) == 0 ? &factory : nullptr;
}

}  // namespace

const clap_plugin_entry clap_entry = {
    .clap_version = CLAP_VERSION,
    .init = [](const char*) { return true; },
    .deinit = [] {},
    .get_factory = find_factory,
};
