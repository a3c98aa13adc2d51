// STK's processors behind a C interface. Stereo is planar. peers.py builds this.
#include <stk/BandedWG.h>
#include <stk/Brass.h>
#include <stk/Chorus.h>
#include <stk/Clarinet.h>
#include <stk/DelayL.h>
#include <stk/Flute.h>
#include <stk/FreeVerb.h>
#include <stk/Mesh2D.h>
#include <stk/Plucked.h>
#include <stk/Saxofony.h>
#include <stk/Twang.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <vector>

static const bool rate_is_set = (stk::Stk::setSampleRate(48000), true);

extern "C" void comb(const float *input, float *output, int frames) {
    static stk::DelayL delay(87.27, 4096);
    for (int i = 0; i < frames; i++) output[i] = 0.59 * input[i] - 0.41 * delay.tick(input[i]);
}

extern "C" void chorus(const float *input, float *output, int frames) {
    static stk::Chorus chorus(336);
    for (int i = 0; i < frames; i++) output[i] = chorus.tick(input[i]);
}

extern "C" void twang(const float *input, float *output, int frames) {
    static stk::Twang string;
    string.setFrequency(110);
    for (int i = 0; i < frames; i++) output[i] = string.tick(input[i]);
}

extern "C" void reverb(const float *input, float *output, int frames) {
    static stk::FreeVerb reverb;
    for (int i = 0; i < frames; i++) {
        output[i] = reverb.tick(input[i], input[frames + i]);
        output[frames + i] = reverb.lastOut(1);
    }
}

extern "C" void mesh(const float *input, float *output, int frames) {
    stk::Mesh2D mesh(12, 12);
    mesh.setInputPosition(0.3, 0.4);
    for (int i = 0; i < frames; i++) output[i] = mesh.inputTick(input[i]);
}

template <class Voices> static void mix_voices(Voices &voices, float *mix, int frames) {
    const int block = 256;
    std::fill(mix, mix + frames, 0.0f);
    for (int start = 0; start < frames; start += block)
        for (auto &voice : voices)
            for (int i = start; i < std::min(start + block, frames); i++) mix[i] += voice.tick();
}

// 64 voices, from MIDI note 28 up.
extern "C" void plucked(const float *, float *mix, int frames) {
    std::vector<stk::Plucked> strings(64);
    for (int k = 0; k < 64; k++) strings[k].noteOn(440 * std::exp2((k + 28 - 69) / 12.0), 0.8);
    mix_voices(strings, mix, frames);
}

// The input lists the notes' frequencies, and then a 0.
template <class Instrument> static void blow(const float *hz, float *mix, int frames) {
    const double lowest_hz = 50;
    std::deque<Instrument> players;  // STK's instruments own memory, and cannot be copied or moved
    for (; *hz; hz++) players.emplace_back(lowest_hz).noteOn(*hz, 0.8);
    mix_voices(players, mix, frames);
}

// At this rate, the usual breath holds the lips of STK's Brass open on a note below about 500 Hz,
// and nothing sounds. Their gain for a steady pressure goes as the period squared, so the breath is
// lowered by as much. The model also plays sharp, by a share that was measured at several pitches.
struct TunedBrass : stk::Brass {
    using stk::Brass::Brass;
    void noteOn(double hz, double breath) {
        const double full_breath_hz = 750, sharpness = 0.028 * std::pow(full_breath_hz / hz, 0.75);
        hz /= 1 + sharpness;
        setFrequency(hz);
        startBlowing(breath * std::min(std::pow(hz / full_breath_hz, 2), 1.0), 0.001);
    }
};

extern "C" void pluck(const float *hz, float *mix, int n) { blow<stk::Plucked>(hz, mix, n); }
extern "C" void clarinet(const float *hz, float *mix, int n) { blow<stk::Clarinet>(hz, mix, n); }
extern "C" void saxofony(const float *hz, float *mix, int n) { blow<stk::Saxofony>(hz, mix, n); }
extern "C" void flute(const float *hz, float *mix, int n) { blow<stk::Flute>(hz, mix, n); }
extern "C" void brass(const float *hz, float *mix, int n) { blow<TunedBrass>(hz, mix, n); }

// These are banded waveguides. STK's ModalBar would need its recordings, which libstk-dev lacks.
extern "C" void tuned_bar(const float *hz, float *mix, int frames) {
    const int tuned_bar_preset = 1;
    std::deque<stk::BandedWG> bars;
    for (; *hz; hz++) {
        bars.emplace_back().setPreset(tuned_bar_preset);
        bars.back().noteOn(*hz, 0.8);
    }
    mix_voices(bars, mix, frames);
}
