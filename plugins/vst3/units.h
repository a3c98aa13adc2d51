// Lists the groups of controls as VST3 units, which DPF does not have.
#pragma once

#include "dpf.h"
#include "src/travesty/unit.h"

namespace {

constexpr int32_t ROOT_UNIT = 0, NO_UNIT = -1, NO_PROGRAM_LIST = -1;

int32_t unit_of(int group) { return group == NO_GROUP ? ROOT_UNIT : 1 + group; }

int32_t V3_API count_units(void*) { return 1 + DESCRIPTION.groups.count; }

v3_result V3_API describe_unit(void* self, int32_t id, v3_unit_info* info) {
    if (id < 0 || id >= count_units(self)) return V3_INVALID_ARG;
    *info = {id, id == ROOT_UNIT ? NO_UNIT : ROOT_UNIT, {}, NO_PROGRAM_LIST};
    strncpy_utf16(info->name, id == ROOT_UNIT ? "Root" : DESCRIPTION.groups[id - 1],
                  std::size(info->name));
    return V3_OK;
}

v3_result V3_API query_units(void* self, const v3_tuid id, void** found) {
    const bool is_own =
        v3_tuid_match(id, v3_unit_information_iid) || v3_tuid_match(id, v3_funknown_iid);
    *found = is_own ? self : nullptr;
    return is_own ? V3_OK : V3_NO_INTERFACE;
}

// Returns the object that answers a host's questions about units. It lasts for ever, so it counts
// no references.
void* unit_information() {
    const auto refuse = [](auto...) -> v3_result { return V3_FALSE; };
    const auto count_one = [](void*) { return 1u; };
    static const v3_unit_information_cpp table = {
        {query_units, count_one, count_one},
        {
            .get_unit_count = count_units,
            .get_unit_info = describe_unit,
            .get_program_list_count = [](void*) { return 0; },
            .get_program_list_info = refuse,
            .get_program_name = refuse,
            .get_program_info = refuse,
            .has_program_pitch_names = refuse,
            .get_program_pitch_name = refuse,
            .get_selected_unit = [](void*) { return ROOT_UNIT; },
            .select_unit = refuse,
            .get_unit_by_bus = refuse,
            .set_unit_program_data = refuse,
        },
    };
    static const v3_unit_information_cpp* object = &table;
    return &object;
}

}  // namespace
