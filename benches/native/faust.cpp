// A Faust program behind a C interface. peers.py supplies program.h.
#include <faust/dsp/dsp.h>
#include <faust/gui/UI.h>
#include <faust/gui/meta.h>

#include <memory>

#include "program.h"

extern "C" void run(float *input, float *output, int frames, int block) {
    AVOIDDENORMALS;
    static std::unique_ptr<mydsp> program;
    if (!program) (program = std::make_unique<mydsp>())->init(48000);
    for (int at = 0; at < frames; at += block) {
        float *inputs[] = {input + at, input + frames + at};
        float *outputs[] = {output + at, output + frames + at};
        program->compute(std::min(block, frames - at), inputs, outputs);
    }
}
