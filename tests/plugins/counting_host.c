/* An LV2 host for test_plugins.py: `host plugin.so controls is_synth`. It turns every control and
 * plays notes, and prints the allocations before and while the plugin runs, and the output's peak. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lv2/atom.h"
#include "lv2/lv2.h"
#include "lv2/urid.h"

enum { FRAMES = 200, MIDI = 1 };

static long allocations;
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *malloc(size_t size) { return allocations++, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return allocations++, __libc_realloc(old, size); }

static LV2_URID map_uri(LV2_URID_Map_Handle handle, const char *uri) {
    return strstr(uri, "#MidiEvent") ? MIDI : 2 + strlen(uri);
}

int main(int count, char **arguments) {
    const int controls = atoi(arguments[2]), synth = atoi(arguments[3]);
    LV2_Descriptor_Function find = dlsym(dlopen(arguments[1], RTLD_NOW), "lv2_descriptor");
    LV2_URID_Map map = {NULL, map_uri};
    const LV2_Feature feature = {LV2_URID__map, &map}, *features[] = {&feature, NULL};
    const LV2_Descriptor *plugin = find(0);
    static float in[FRAMES] = {0.5}, out[2][FRAMES], values[64], latency, peak;
    struct {
        LV2_Atom_Sequence sequence;
        LV2_Atom_Event event;
        uint8_t message[8];
    } midi = {{{sizeof midi - sizeof(LV2_Atom)}}, {{7}, {3, MIDI}}, {0x90, 0, 100}};

    allocations = 0;
    LV2_Handle instance = plugin->instantiate(plugin, 48000, "", features);
    int port = 0;
    while (port < 2 * !synth) plugin->connect_port(instance, port++, in);
    for (int k = 0; k < 2; k++) plugin->connect_port(instance, port++, out[k]);
    if (synth) plugin->connect_port(instance, port++, &midi);
    plugin->connect_port(instance, port++, &latency);
    for (int k = 0; k < controls; k++) plugin->connect_port(instance, port++, values + k);

    const long before = allocations;
    plugin->activate(instance);
    for (int block = 0; block < 2000; block++) {
        values[rand() % controls] = rand() % 2 ? rand() % 1000 / 999.0 : rand() % 400 - 20;
        midi.message[1] = rand() % 128;
        plugin->run(instance, FRAMES);
        for (int i = 0; i < FRAMES; i++) peak = out[0][i] > peak ? out[0][i] : peak;
    }
    const long during = allocations - before;
    plugin->cleanup(instance);
    printf("%ld %ld %g\n", before, during, peak);
}
