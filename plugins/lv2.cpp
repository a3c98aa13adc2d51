// DPF's LV2, taught to start in a host that offers no features, as lv2apply is. DPF insists on two,
// though these plugins have no use for the options, and an effect none for the URID map.
#define lv2_descriptor dpf_lv2_descriptor
#include "DistrhoPluginMain.cpp"
#undef lv2_descriptor

#include <vector>

namespace {

LV2_URID hash_uri(LV2_URID_Map_Handle, const char* uri) {
    LV2_URID hash = 5381;
    while (*uri) hash = 33 * hash + *uri++;
    return hash | 1;
}

LV2_URID_Map own_map = {nullptr, hash_uri};

LV2_Handle instantiate(const LV2_Descriptor*, double rate, const char* bundle,
                       const LV2_Feature* const* offered) {
    if (rate < 8000 || rate > 384000) {
        d_stderr(DISTRHO_PLUGIN_NAME ": the sample rate must be 8000 to 384000 Hz, not %g", rate);
        return nullptr;
    }
    const LV2_URID_Map* map = &own_map;
    std::vector<const LV2_Feature*> features;
    for (; offered && *offered; offered++) {
        features.push_back(*offered);
        if (std::strcmp((*offered)->URI, LV2_URID__map) == 0)
            map = static_cast<const LV2_URID_Map*>((*offered)->data);
    }
    const int32_t frames = 8192;  // the wrapper takes any number
    LV2_Options_Option options[2] = {
        {LV2_OPTIONS_INSTANCE, 0, map->map(map->handle, LV2_BUF_SIZE__maxBlockLength),
         sizeof frames, map->map(map->handle, LV2_ATOM__Int), &frames}};
    const LV2_Feature spare[] = {{LV2_URID__map, &own_map}, {LV2_OPTIONS__options, options}};
    features.insert(features.begin(), {&spare[0], &spare[1]});  // DPF takes the last of each
    features.push_back(nullptr);
    const LV2_Descriptor* dpf = dpf_lv2_descriptor(0);
    return dpf->instantiate(dpf, rate, bundle, features.data());
}

}  // namespace

DISTRHO_PLUGIN_EXPORT const LV2_Descriptor* lv2_descriptor(uint32_t index) {
    static const LV2_Descriptor descriptor = [] {
        LV2_Descriptor changed = *dpf_lv2_descriptor(0);
        changed.instantiate = instantiate;
        return changed;
    }();
    return index == 0 ? &descriptor : nullptr;
}
