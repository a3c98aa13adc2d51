// The one wrapper. It is compiled for each processor, with the header that describe.py prints.
#include <atomic>
#include <climits>
#include <iterator>

#include "DistrhoPlugin.hpp"
#include "control.h"
#include "kernels.h"

START_NAMESPACE_DISTRHO

static const Control CONTROLS[] = {WG_CONTROLS};
static const double LAYOUT[] = {WG_LAYOUT};
constexpr uint32_t CONTROL_COUNT = std::size(CONTROLS);

class Wrapper : public Plugin {
  public:
    Wrapper() : Plugin(CONTROL_COUNT, 0, 0) {
        for (uint32_t i = 0; i < CONTROL_COUNT; i++) wanted[i] = CONTROLS[i].initial;
        sampleRateChanged(getSampleRate());
    }

    ~Wrapper() override { kernels.destroy(effect); }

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
        if (c.kind != NUMBER && c.high <= INT_MAX) parameter.hints |= kParameterIsInteger;
        if (c.kind == NUMBER && c.low > 0 && c.high > 100 * c.low)
            parameter.hints |= kParameterIsLogarithmic;
        if (c.kind != CHOICE) return;
        ParameterEnumerationValues& list = parameter.enumValues;
        list.count = c.options.size();
        list.restrictedMode = list.count == c.high - c.low + 1;  // a VST3 list steps evenly
        list.values = new ParameterEnumerationValue[list.count];
        for (uint8_t k = 0; k < list.count; k++)
            list.values[k] = ParameterEnumerationValue(c.options[k].code, c.options[k].label);
    }

    float getParameterValue(uint32_t index) const override { return wanted[index]; }

    // From any thread, so the kernel is left to `run`. The host may ask for the latency before that.
    void setParameterValue(uint32_t index, float value) override {
        wanted[index] = CONTROLS[index].value(value);
        report_latency();
    }

    // The only place that takes memory. Hosts do not process while it runs.
    void sampleRateChanged(double rate) override {
        kernels.destroy(effect);
        effect = kernels.create(DISTRHO_PLUGIN_NAME, LAYOUT, rate, 2);
        for (uint32_t i = 0; effect && i < CONTROL_COUNT; i++) {
            const Control& c = CONTROLS[i];
            kernels.declare(effect, i, c.low, c.high, c.glide_seconds);
            applied[i] = NAN;
        }
        report_latency();
    }

    void activate() override {
        if (effect) kernels.reset(effect);
    }

#if DISTRHO_PLUGIN_IS_SYNTH
    void run(const float**, float** outputs, uint32_t frames, const MidiEvent* events,
             uint32_t count) override {
        for (const MidiEvent* e = events; effect && e < events + count; e++)
            if (e->size == 3) kernels.send(effect, e->frame, e->data[0], e->data[1], e->data[2]);
        process(nullptr, outputs, frames);
    }
#else
    void run(const float** inputs, float** outputs, uint32_t frames) override {
        process(inputs, outputs, frames);
    }
#endif

  private:
    void report_latency() {
        double values[CONTROL_COUNT];
        std::copy_n(wanted, CONTROL_COUNT, values);
        setLatency(effect ? kernels.latency(effect, values) : 0);
    }

    void process(const float** inputs, float** outputs, uint32_t frames) {
        if (!effect) {  // a sample rate that is out of range, or no memory
            for (int channel = 0; channel < 2; channel++) std::fill_n(outputs[channel], frames, 0);
            return;
        }
        for (uint32_t i = 0; i < CONTROL_COUNT; i++)
            if (const double value = wanted[i]; value != applied[i])
                kernels.set(effect, i, applied[i] = value);
        kernels.process(effect, inputs, outputs, frames);
    }

    const Kernels kernels = fastest_kernels();
    void* effect = nullptr;
    std::atomic<double> wanted[CONTROL_COUNT];
    double applied[CONTROL_COUNT];
};

Plugin* createPlugin() { return new Wrapper; }

END_NAMESPACE_DISTRHO
