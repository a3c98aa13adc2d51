// A small sample-accurate VST3 host. plugin_hosts.py drives it.
//
// Run it as `vst3_host PLUGIN.so AUDIO_FILE`. It reads one command from each line of its input, and
// answers a question with one line. The commands are in `Host::obey`. The plugin's stereo output is
// added to AUDIO_FILE as interleaved floats.
#include <dlfcn.h>
#include <langinfo.h>

#include <clocale>
#include <deque>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <sstream>
#include <string>
#include <tuple>
#include <vector>

#include "travesty/audio_processor.h"
#include "travesty/component.h"
#include "travesty/edit_controller.h"
#include "travesty/factory.h"

constexpr double SAMPLE_RATE = 48000;  // It must equal RATE in plugin_hosts.py.
constexpr int LARGEST_BLOCK = 8192;    // No test uses a larger block.
constexpr int MIDI_CHANNELS = 16;
constexpr int CONTROLLER_NUMBERS = 130;  // VST3 adds channel pressure and pitch bend to MIDI's 128.
constexpr int DOUBLE_DIGITS = 17;        // This many digits print a double exactly.

// Counts the allocations of the whole process, including the plugin's.
static long allocations;
extern "C" {
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void*, size_t);
void* malloc(size_t size) { return allocations++, __libc_malloc(size); }
void* calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void* realloc(void* old, size_t size) { return allocations++, __libc_realloc(old, size); }
}

// The base of the objects that the host gives to the plugin. A VST3 interface is a table of
// functions, so each class declares its virtual functions in the order of that table.
struct HostObject {
    virtual v3_result query_interface(const v3_tuid, void**) { return V3_NO_INTERFACE; }
    virtual uint32_t add_reference() { return 1; }
    virtual uint32_t release() { return 1; }

    template <class Interface> Interface** as() { return reinterpret_cast<Interface**>(this); }
};

struct ParameterQueue : HostObject {
    v3_param_id id;
    std::vector<std::pair<int32_t, double>> points;

    virtual v3_param_id get_id() { return id; }
    virtual int32_t get_count() { return points.size(); }
    virtual v3_result get_point(int32_t index, int32_t* frame, double* value) {
        std::tie(*frame, *value) = points.at(index);
        return V3_OK;
    }
};

struct ParameterChanges : HostObject {
    std::vector<ParameterQueue> queues;

    virtual int32_t get_count() { return queues.size(); }
    virtual ParameterQueue* get_queue(int32_t index) { return &queues.at(index); }

    ParameterQueue& queue_for(v3_param_id id) {
        for (ParameterQueue& queue : queues)
            if (queue.id == id) return queue;
        queues.emplace_back().id = id;
        return queues.back();
    }
};

struct EventList : HostObject {
    std::vector<v3_event> events;

    virtual int32_t get_count() { return events.size(); }
    virtual v3_result get_event(int32_t index, v3_event* event) {
        *event = events.at(index);
        return V3_OK;
    }
};

struct Stream : HostObject {
    std::string bytes;

    virtual v3_result read(char* target, int32_t size, int32_t* done) {
        *done = bytes.copy(target, size);
        bytes.erase(0, *done);
        return V3_OK;
    }
    virtual v3_result write(char* source, int32_t size, int32_t* done) {
        bytes.append(source, *done = size);
        return V3_OK;
    }
};

std::string from_hex(const std::string& hex) {
    std::string bytes;
    for (size_t i = 0; i < hex.size(); i += 2) bytes += std::stoi(hex.substr(i, 2), nullptr, 16);
    return bytes;
}

template <class Value> Value take(std::istream& words) {
    Value value = {};
    words >> value;
    return value;
}

class Host {
  public:
    Host(const char* plugin_path, const char* audio_path) : audio(audio_path, std::ios::binary) {
        void* library = dlopen(plugin_path, RTLD_NOW);
        if (!library) throw std::runtime_error(dlerror());
        reinterpret_cast<bool (*)(void*)>(dlsym(library, "ModuleEntry"))(library);
        v3_plugin_factory** factory =
            reinterpret_cast<v3_plugin_factory** (*)()>(dlsym(library, "GetPluginFactory"))();
        v3_class_info info;
        v3_cpp_obj(factory)->get_class_info(factory, 0, &info);
        v3_cpp_obj(factory)->create_instance(factory, info.class_id, v3_component_iid,
                                             reinterpret_cast<void**>(&component));
        v3_cpp_obj_initialize(component, nullptr);
        v3_cpp_obj_query_interface(component, v3_audio_processor_iid, &processor);
        v3_cpp_obj_query_interface(component, v3_edit_controller_iid, &controller);

        v3_process_setup setup = {V3_REALTIME, V3_SAMPLE_32, LARGEST_BLOCK, SAMPLE_RATE};
        v3_cpp_obj(processor)->setup_processing(processor, &setup);
        v3_cpp_obj(component)->activate_bus(component, V3_AUDIO, V3_OUTPUT, 0, true);
        v3_cpp_obj(component)->set_active(component, true);
        v3_cpp_obj(processor)->set_processing(processor, true);
    }

    void obey(const std::string& command, std::istream& words) {
        // These commands fill the next block and then process it.
        if (command == "note_on" || command == "note_off") return add_note(command, words);
        if (command == "sysex") return add_sysex(words);
        if (command == "change") return add_change(words);
        if (command == "process") return process(take<int>(words));

        // The other commands are questions.
        if (command == "locale") set_locale(take<std::string>(words));
        else if (command == "decimal_mark") std::cout << *nl_langinfo(RADIXCHAR);
        else if (command == "allocations") std::cout << allocations_while_processing;
        else if (command == "parameters") print_parameters();
        else if (command == "mapping") print_mapping(take<std::string>(words));
        else if (command == "get") print_value(take<v3_param_id>(words));
        else if (command == "set") set_value(words);
        else if (command == "to_text") print_text_of_value(words);
        else if (command == "to_value") print_value_of_text(words);
        else if (command == "save") save();
        else if (command == "restore") restore(take<std::string>(words));
        else throw std::runtime_error("unknown command: " + command);
        std::cout << std::endl;
    }

  private:
    // The words are the frame, the channel, the key and the velocity.
    void add_note(const std::string& kind, std::istream& words) {
        v3_event event = {};
        words >> event.sample_offset;
        if (kind == "note_on") {
            event.type = V3_EVENT_NOTE_ON;
            words >> event.note_on.channel >> event.note_on.pitch >> event.note_on.velocity;
        } else {
            event.type = V3_EVENT_NOTE_OFF;
            words >> event.note_off.channel >> event.note_off.pitch >> event.note_off.velocity;
        }
        list.events.push_back(event);
    }

    // The words are the frame and the bytes in hexadecimal.
    void add_sysex(std::istream& words) {
        v3_event event = {};
        event.type = V3_EVENT_DATA;
        words >> event.sample_offset;
        const std::string& bytes = sysex.emplace_back(from_hex(take<std::string>(words)));
        event.data.bytes = reinterpret_cast<const uint8_t*>(bytes.data());
        event.data.size = bytes.size();
        list.events.push_back(event);
    }

    // The words are the frame, the parameter's id and its value.
    void add_change(std::istream& words) {
        const auto frame = take<int32_t>(words);
        const auto id = take<v3_param_id>(words);
        changes.queue_for(id).points.emplace_back(frame, take<double>(words));
    }

    void process(int frames) {
        std::vector<float> left(frames), right(frames);
        float* channels[] = {left.data(), right.data()};
        v3_audio_bus_buffers output = {};
        output.num_channels = 2;
        output.channel_buffers_32 = channels;
        v3_process_data block = {};
        block.nframes = frames;
        block.num_output_buses = 1;
        block.outputs = &output;
        block.input_events = list.as<v3_event_list>();
        block.input_params = changes.as<v3_param_changes>();

        const long before = allocations;
        v3_cpp_obj(processor)->process(processor, &block);
        allocations_while_processing += allocations - before;

        for (int i = 0; i < frames; i++)
            for (float* channel : channels)
                audio.write(reinterpret_cast<char*>(channel + i), sizeof(float));
        audio.flush();
        list.events.clear();
        sysex.clear();
        changes.queues.clear();
    }

    void set_locale(const std::string& name) {
        if (!std::setlocale(LC_ALL, name.c_str())) throw std::runtime_error("no locale " + name);
    }

    // Prints each listed parameter as `id:default`.
    void print_parameters() {
        for (int i = 0; i < v3_cpp_obj(controller)->get_parameter_count(controller); i++) {
            v3_param_info info;
            v3_cpp_obj(controller)->get_parameter_info(controller, i, &info);
            std::cout << info.param_id << ':' << info.default_normalised_value << ' ';
        }
    }

    // Prints each mapped controller as `channel:controller:id`. It asks the named object.
    void print_mapping(const std::string& asked) {
        v3_midi_mapping** mapping;
        if (asked == "component")
            v3_cpp_obj_query_interface(component, v3_midi_mapping_iid, &mapping);
        else
            v3_cpp_obj_query_interface(controller, v3_midi_mapping_iid, &mapping);
        const auto assignment = v3_cpp_obj(mapping)->get_midi_controller_assignment;
        for (int channel = 0; channel < MIDI_CHANNELS; channel++)
            for (int number = 0; number < CONTROLLER_NUMBERS; number++)
                if (v3_param_id id; assignment(mapping, 0, channel, number, &id) == V3_TRUE)
                    std::cout << channel << ':' << number << ':' << id << ' ';
    }

    void print_value(v3_param_id id) {
        std::cout << v3_cpp_obj(controller)->get_parameter_normalised(controller, id);
    }

    void set_value(std::istream& words) {
        const auto id = take<v3_param_id>(words);
        const auto value = take<double>(words);
        std::cout << v3_cpp_obj(controller)->set_parameter_normalised(controller, id, value);
    }

    void print_text_of_value(std::istream& words) {
        const auto id = take<v3_param_id>(words);
        const auto value = take<double>(words);
        v3_str_128 text = {};
        v3_cpp_obj(controller)->get_parameter_string_for_value(controller, id, value, text);
        for (const int16_t* letter = text; *letter; letter++) std::cout << char(*letter);
    }

    // The words are the id and the text's UTF-16 code units. It prints nothing for refused text.
    void print_value_of_text(std::istream& words) {
        const auto id = take<v3_param_id>(words);
        v3_str_128 text = {};
        for (int16_t* letter = text; words >> *letter;) letter++;
        const auto convert = v3_cpp_obj(controller)->get_parameter_value_for_string;
        if (double value; convert(controller, id, text, &value) == V3_OK) std::cout << value;
    }

    void save() {
        Stream stream;
        v3_cpp_obj(component)->get_state(component, stream.as<v3_bstream>());
        for (const unsigned char byte : stream.bytes)
            std::cout << std::hex << std::setw(2) << std::setfill('0') << int{byte} << std::dec;
    }

    void restore(const std::string& hex) {
        Stream stream;
        stream.bytes = from_hex(hex);
        std::cout << v3_cpp_obj(component)->set_state(component, stream.as<v3_bstream>());
    }

    v3_component** component;
    v3_audio_processor** processor;
    v3_edit_controller** controller;
    EventList list;
    std::deque<std::string> sysex;  // Events point to these, and a deque never moves them.
    ParameterChanges changes;
    std::ofstream audio;
    long allocations_while_processing = 0;
};

int main(int, char** arguments) {
    Host host(arguments[1], arguments[2]);
    std::cout.precision(DOUBLE_DIGITS);
    for (std::string line; std::getline(std::cin, line);) {
        std::istringstream words(line);
        host.obey(take<std::string>(words), words);
    }
}
