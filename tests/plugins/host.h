// What the three test hosts share.
//
// A host reads one command from each line of its input, and answers a question with one line. The
// plugin's stereo output is added to a file as interleaved floats.
#pragma once

#include <dlfcn.h>

#include <fstream>
#include <iomanip>
#include <iostream>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

constexpr int LARGEST_BLOCK = 8192;  // No test uses a larger block.
constexpr int DOUBLE_DIGITS = 17;    // This many digits print a double exactly.

// Counts the allocations of the whole process, including the plugin's.
static long allocations;
extern "C" {
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void*, size_t);
void* malloc(size_t size) { return allocations++, __libc_malloc(size); }
void* calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void* realloc(void* old, size_t size) { return allocations++, __libc_realloc(old, size); }
void* mmap(void* start, size_t size, int access, int flags, int file, off_t offset) {
    static const auto system = reinterpret_cast<decltype(&mmap)>(dlsym(RTLD_NEXT, "mmap"));
    return allocations++, system(start, size, access, flags, file, offset);
}
}

// Feeds a plugin from a file, or else with silence, and records what it gives.
class Audio {
  public:
    explicit Audio(const char* path) : output(path, std::ios::binary) {}

    void read_input(const std::string& path) { input = std::ifstream(path, std::ios::binary); }

    // Calls `run(channels)`, which must process the two channels in place.
    template <class Run> void process(int frames, Run run) {
        std::vector<float> left(frames), right(frames);
        float* channels[] = {left.data(), right.data()};
        for (int i = 0; i < frames; i++)
            for (float* channel : channels)
                input.read(reinterpret_cast<char*>(channel + i), sizeof(float));

        const long before = allocations;
        run(channels);
        allocations_while_processing += allocations - before;

        for (int i = 0; i < frames; i++)
            for (float* channel : channels)
                output.write(reinterpret_cast<char*>(channel + i), sizeof(float));
        output.flush();
    }

    long allocations_while_processing = 0;

  private:
    std::ifstream input;
    std::ofstream output;
};

inline void* open(const char* library_path) {
    void* library = dlopen(library_path, RTLD_NOW);
    if (!library) throw std::runtime_error(dlerror());
    return library;
}

inline std::string from_hex(const std::string& hex) {
    std::string bytes;
    for (size_t i = 0; i < hex.size(); i += 2) bytes += std::stoi(hex.substr(i, 2), nullptr, 16);
    return bytes;
}

inline void print_hex(const std::string& bytes) {
    for (const unsigned char byte : bytes)
        std::cout << std::hex << std::setw(2) << std::setfill('0') << int{byte} << std::dec;
}

template <class Value> Value take(std::istream& words) {
    Value value = {};
    words >> value;
    return value;
}

// The arguments are the program, the plugin, the file for the audio and the sample rate.
template <class Host> void serve(char** arguments) {
    Host host(arguments[1], arguments[2], std::stod(arguments[3]));
    if (allocations == 0) throw std::logic_error("allocations are not being counted");
    std::cout.precision(DOUBLE_DIGITS);
    for (std::string line; std::getline(std::cin, line);) {
        std::istringstream words(line);
        host.obey(take<std::string>(words), words);
    }
}
