// The DPF plugin that runs a kernel. The VST3 and the LV2 both use it.
//
// It is compiled once for each processor, with the DistrhoPluginInfo.h that describe.py prints.
#include <atomic>
#include <climits>
#include <iterator>

#include "DistrhoPlugin.hpp"
#include "control.h"
#include "kernels.h"
#include "midi_queue.h"

START_NAMESPACE_DISTRHO

static const Control CONTROLS[] = {WG_CONTROLS};
static const double LAYOUT[] = {WG_LAYOUT};
constexpr uint32_t CONTROL_COUNT = std::size(CONTROLS);

// The kernel always runs in stereo. vst3_buses.h fits it to a mono track.
constexpr int CHANNELS = 2;

// A control whose maximum is more than this many times its minimum gets a logarithmic scale,
// because its low values would be hard to set on a linear one.
constexpr double WIDEST_LINEAR_RATIO = 100;

class Wrapper : public Plugin {
  public:
    Wrapper() : Plugin(CONTROL_COUNT, /* programs */ 0, /* states */ 0) {
        for (uint32_t i = 0; i < CONTROL_COUNT; i++) wanted[i] = CONTROLS[i].initial;
        sampleRateChanged(getSampleRate());
    }

    ~Wrapper() override { kernels.destroy(effect); }

#if DISTRHO_PLUGIN_IS_SYNTH
    midi::Queue messages;  // lv2.cpp or vst3_midi.h fills it before each block.
#endif

  protected:
    const char* getLabel() const override { return DISTRHO_PLUGIN_NAME; }
    const char* getDescription() const override { return WG_SUMMARY; }
    const char* getMaker() const override { return DISTRHO_PLUGIN_BRAND; }
    const char* getLicense() const override { return "MIT"; }
    uint32_t getVersion() const override { return d_version(WG_VERSION); }
    int64_t getUniqueId() const override { return d_cconst(WG_ID); }

    void initAudioPort(bool input, uint32_t index, AudioPort& port) override {
        port.groupId = kPortGroupStereo;
        Plugin::initAudioPort(input, index, port);
    }

    void initParameter(uint32_t index, Parameter& parameter) override {
        const Control& c = CONTROLS[index];
        parameter.symbol = c.name;
        parameter.name = c.shown;
        parameter.unit = c.unit;
        parameter.description = c.help;
        parameter.ranges = ParameterRanges(c.initial, c.low, c.high);
        parameter.hints = kParameterIsAutomatable;
        if (c.kind == SWITCH) parameter.hints |= kParameterIsBoolean;
        // DPF keeps an integer parameter in an `int`, so a wider range cannot be one.
        if (c.kind != NUMBER && c.high <= INT_MAX) parameter.hints |= kParameterIsInteger;
        if (c.kind == NUMBER && c.low > 0 && c.high > WIDEST_LINEAR_RATIO * c.low)
            parameter.hints |= kParameterIsLogarithmic;
        if (c.kind != CHOICE) return;
        ParameterEnumerationValues& list = parameter.enumValues;
        list.count = c.options.size();
        // The options are shown as a list only if their codes have no gaps, because a VST3 list
        // moves in equal steps.
        list.restrictedMode = list.count == c.high - c.low + 1;
        list.values = new ParameterEnumerationValue[list.count];
        for (uint8_t k = 0; k < list.count; k++)
            list.values[k] = ParameterEnumerationValue(c.options[k].code, c.options[k].label);
    }

    float getParameterValue(uint32_t index) const override { return wanted[index]; }

    // Stores a value for the next block. Any thread may call this, so it does not touch the kernel.
    // The latency is reported now, because the host may ask for it before that block.
    void setParameterValue(uint32_t index, float value) override {
        wanted[index] = CONTROLS[index].value(value);
        report_latency();
    }

    // Makes a new kernel, which takes memory. That is safe, because no host processes meanwhile.
    void sampleRateChanged(double rate) override {
        kernels.destroy(effect);
        effect = kernels.create(DISTRHO_PLUGIN_NAME, LAYOUT, rate, CHANNELS);
        for (uint32_t i = 0; effect && i < CONTROL_COUNT; i++) {
            const Control& c = CONTROLS[i];
            kernels.declare(effect, c.index, c.low, c.high, c.glide_seconds);
            applied[i] = NAN;  // NaN equals nothing, so the next block sets every control.
        }
        report_latency();
    }

    void activate() override {
        if (effect) kernels.reset(effect);
    }

#if DISTRHO_PLUGIN_IS_SYNTH
    void deactivate() override { messages.clear(); }

    // Plays the messages in our own queue. DPF's list is ignored, because it may be incomplete.
    void run(const float**, float** outputs, uint32_t frames, const MidiEvent*, uint32_t) override {
        if (!effect) {
            messages.clear();
            return silence(outputs, frames);
        }
        apply_controls();
        messages.play(
            frames, [&](const midi::Message& message) { send(message); },
            [&](int64_t start, int64_t end) {
                float* part[CHANNELS] = {outputs[0] + start, outputs[1] + start};
                kernels.process(effect, nullptr, part, end - start);
            });
    }

    // Gives the kernel a message for the next frame that it renders.
    void send(const midi::Message& message) {
        if (message.sysex)
            kernels.send_sysex(effect, /* frame */ 0, message.sysex, message.sysex_size);
        else
            kernels.send(effect, /* frame */ 0, message.status, message.first, message.second);
    }
#else
    void run(const float** inputs, float** outputs, uint32_t frames) override {
        if (!effect) return silence(outputs, frames);
        apply_controls();
        kernels.process(effect, inputs, outputs, frames);
    }
#endif

  private:
    void report_latency() {
        double values[CONTROL_COUNT];
        for (uint32_t i = 0; i < CONTROL_COUNT; i++) values[CONTROLS[i].index] = wanted[i];
        setLatency(effect ? kernels.latency(effect, values) : 0);
    }

    // Gives the kernel the controls that have changed since the last block.
    void apply_controls() {
        for (uint32_t i = 0; i < CONTROL_COUNT; i++)
            if (const double value = wanted[i]; value != applied[i])
                kernels.set(effect, CONTROLS[i].index, applied[i] = value);
    }

    static void silence(float** outputs, uint32_t frames) {
        for (int channel = 0; channel < CHANNELS; channel++)
            std::fill_n(outputs[channel], frames, 0);
    }

    const Kernels kernels = fastest_kernels();
    void* effect = nullptr;  // It is null if the sample rate is out of range, or memory ran out.
    std::atomic<double> wanted[CONTROL_COUNT];  // These are the values that the host last set.
    double applied[CONTROL_COUNT];              // These are the values that the kernel has.
};

Plugin* createPlugin() { return new Wrapper; }

END_NAMESPACE_DISTRHO

#if DISTRHO_PLUGIN_IS_SYNTH
midi::Queue& midi::queue_of(void* plugin) {
    return static_cast<Wrapper*>(static_cast<Plugin*>(plugin))->messages;
}
#endif
