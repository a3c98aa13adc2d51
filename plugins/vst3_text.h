// Turns a VST3 parameter's value into text, and text into a value.
//
// DPF follows the host's locale here. Under a decimal comma, it would read "0.5" as 0.
#pragma once

#include "number_text.h"
#include "vst3_dpf.h"

namespace {

// Writes a value with a decimal point, whatever the locale is.
v3_result V3_API value_to_text(void* self, v3_param_id id, double value, v3_str_128 text) {
    const ScopedSafeLocale c_locale;  // It affects this thread alone.
    return dpf_controller_table.get_parameter_string_for_value(self, id, value, text);
}

// Returns the ASCII form of VST3's UTF-16 text. Any other character cannot be part of a number.
std::string to_ascii(const int16_t* text) {
    constexpr int16_t LAST_ASCII = 0x7F;
    constexpr int16_t ARABIC_DECIMAL_MARK = 0x066B, MINUS_SIGN = 0x2212;  // Some locales use these.
    std::string ascii;
    for (; *text; text++) {
        if (*text == ARABIC_DECIMAL_MARK)
            ascii += '.';
        else if (*text == MINUS_SIGN)
            ascii += '-';
        else
            ascii += *text > 0 && *text <= LAST_ASCII ? static_cast<char>(*text) : '?';
    }
    return ascii;
}

// Reads the label of an option, or a number. Any other text is refused.
v3_result V3_API text_to_value(void* self, v3_param_id id, int16_t* text, double* value) {
    PluginVst3* plugin = plugin_of<dpf_edit_controller>(self);
    if (!plugin) return V3_NOT_INITIALIZED;
    if (id >= plugin->fVst3ParameterCount) return V3_INVALID_ARG;
    std::optional<double> number = read_number(to_ascii(text));
    if (id >= FIRST_CONTROL_ID) {
        const auto& options = plugin->fPlugin.getParameterEnumValues(id - FIRST_CONTROL_ID);
        for (uint32_t i = 0; i < options.count; i++)
            if (strcmp_utf16(text, options.values[i].label)) number = options.values[i].value;
    }
    if (!number) return V3_INVALID_ARG;
    *value = plugin->plainParameterToNormalized(id, *number);
    return V3_OK;
}

}  // namespace
