"""Each processor's cost for a frame, beside the fastest of its peers."""

import copy
import dataclasses
from typing import NamedTuple

import numpy as np
import pytest

import wgplug as wg
from wgplug._parameters.kinds import Ranged

import peers
from clipping import FACTORS
from peers import BLOCK, RATE, faust, pedalboard, stk
from subjects import five, nudged
from timing import best_of, figure, quickest, ratio

TABLE = "processors"
SMALL_BLOCK, FRAMES, ROUNDS, VOICES = 128, 6 * BLOCK, 25, 64
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, (2, FRAMES)).astype(np.float32)
CHORD = [wg.Note(pitch, 0, 9) for pitch in range(28, 28 + VOICES)]


class Job(NamedTuple):
    name: str
    processor: wg.Processor
    peers: list = []  # noqa: RUF012
    channels: int = 1  # at which it is compared; times are then for a frame


JOBS = [
    Job("Gain", wg.Gain(-6), [(pedalboard, "Gain")]),
    Job("LowpassFilter", wg.LowpassFilter(), [(pedalboard, "LowpassFilter")]),
    Job("LowpassFilter, order 8", wg.LowpassFilter(order=8)),
    Job("PeakFilter", wg.PeakFilter(gain_db=6), [(pedalboard, "PeakFilter")]),
    Job("LowShelfFilter", wg.LowShelfFilter(gain_db=6), [(pedalboard, "LowShelfFilter")]),
    Job("HighShelfFilter", wg.HighShelfFilter(gain_db=6), [(pedalboard, "HighShelfFilter")]),
    Job("BandpassFilter", wg.BandpassFilter(), [(pedalboard, "PeakFilter")]),
    Job("NotchFilter", wg.NotchFilter(), [(pedalboard, "PeakFilter")]),
    Job("LadderFilter", wg.LadderFilter(), [(pedalboard, "LadderFilter")]),
    Job("Phaser", wg.Phaser(), [(pedalboard, "Phaser")]),
    Job(
        "CombPickup",
        wg.CombPickup(),
        [(faust, "fi.ff_fcomb"), (stk, "comb"), (pedalboard, "Delay")],
    ),
    Job("Flanger", wg.Flanger(), [(faust, "pf.flanger_mono"), (pedalboard, "Chorus")]),
    Job("Chorus", wg.Chorus(), [(faust, "3 de.fdelay3"), (stk, "chorus"), (pedalboard, "Chorus")]),
    Job("Delay", wg.Delay(0.375, 0.4), [(pedalboard, "Delay")]),
    # The peer runs at its default of no shift, which is its quickest setting.
    Job("PitchShift", wg.PitchShift(3), [(pedalboard, "PitchShift")]),
    Job("SoftClip", wg.SoftClip(), [(faust, "aa.cubic1"), (pedalboard, "Distortion")]),
    Job("StringResonator", wg.StringResonator(), [(faust, "pm.ks"), (stk, "twang")]),
    Job("SympatheticStrings", wg.SympatheticStrings(), [(faust, "6 pm.ks")]),
    Job(
        "WaveguideReverb",
        wg.WaveguideReverb(),
        [(faust, "re.zita_rev1_stereo"), (stk, "reverb"), (pedalboard, "Reverb")],
        channels=2,
    ),
    Job("Compressor", wg.Compressor(-20, 4), [(pedalboard, "Compressor -20 4")]),
    Job("NoiseGate", wg.NoiseGate(-3, 4), [(pedalboard, "NoiseGate -3 4")]),
    Job("Limiter", wg.Limiter(), [(pedalboard, "Limiter")]),
    Job(
        "BrickwallLimiter",
        wg.BrickwallLimiter(-9),
        [(pedalboard, "BrickwallLimiter -9")],
    ),
    Job("Bitcrush", wg.Bitcrush(), [(pedalboard, "Bitcrush")]),
    Job("Invert", wg.Invert(), [(pedalboard, "Invert")]),
    Job("Pan", wg.Pan(0.3), [(pedalboard, "Gain")], channels=2),
    Job("Mesh, 12 by 12", wg.Mesh(12, 12), [(stk, "mesh")]),
    Job("Convolution, 0.5 s", wg.Convolution(peers.ROOM, 1, RATE), [(pedalboard, "Convolution")]),
    Job("plate-reverb", wg.load("plate-reverb"), channels=2),
    Job("Tube", wg.Tube()),
    Job("Leslie", wg.Leslie()),
    Job("Network, 1 waveguide", wg.Network()),
    Job("StringSynth, a voice", wg.StringSynth(), [(faust, "pm.ks"), (stk, "plucked")]),
    Job("nylon-guitar, a voice", wg.load("nylon-guitar"), [(faust, "pm.nylonGuitarModel")]),
]


def streaming(processor, audio, block, rate=RATE):
    """A pass through the public call, and its frames."""
    processor = copy.copy(processor)
    blocks = [audio[:, at : at + block].copy() for at in range(0, FRAMES, block)]

    def process():
        for part in blocks:
            processor(part, rate, reset=False)

    def play():
        processor.flush()
        for at in range(0, FRAMES, block):
            processor(() if at else CHORD, block / rate, rate, len(audio), reset=False)

    run = play if processor.is_instrument else process
    run()
    return run, FRAMES * (VOICES if processor.is_instrument else 1)


def automations(processor):
    """For each parameter, the processor with that one sweeping to and fro every half second, and
    with it standing at either end of the sweep."""

    def with_value(name, value):
        changed = copy.copy(processor)
        if name == "impedance":
            changed.waveguides = [dataclasses.replace(changed.waveguides[0], impedance=value)]
        else:
            setattr(changed, name, value)
        return changed

    unused = ("strings", "polarisation") if getattr(processor, "model", ()) else ()
    ranged = [p for p in processor._controls if isinstance(p, Ranged) and p.name not in unused]
    sweeps = {p.name: (p.default, nudged(p)) for p in ranged}
    for name, ends in (
        sweeps | ({"impedance": (1, 2)} if type(processor) is wg.Network else {})
    ).items():
        curve = wg.Curve((k / 2, ends[k % 2]) for k in range(2 * ROUNDS * FRAMES // RATE + 4))
        yield [with_value(name, value) for value in (curve, *ends)]


def worst_automation(job):
    """Return the most that one parameter costs when it moves, over what it costs when still."""
    costs = [1]
    for versions in automations(job.processor):
        passes = [streaming(version, NOISE[: job.channels], BLOCK) for version in versions]
        moving, *still = best_of(dict(enumerate(passes)), 5).values()
        costs.append(moving / max(still))
    return max(costs)


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.name)
def test_a_processor(job, row):
    audio, processor = NOISE[: job.channels].copy(), job.processor
    ours = {
        "large": streaming(processor, audio, BLOCK),
        "small": streaming(processor, audio, SMALL_BLOCK),
        "mono": streaming(processor, NOISE[:1], BLOCK),
        "stereo": streaming(processor, NOISE, BLOCK),
    }
    theirs = {}
    for library, name in job.peers:
        theirs |= peers.passes(library, name, audio, FRAMES * (VOICES if name == "plucked" else 1))
    best = best_of(ours | theirs, ROUNDS // (5 if processor.is_instrument else 1))
    row(
        {
            "Processor": job.name,
            "ns a frame": figure(best["large"]),
            **peers.cells(best, theirs, best["large"]),
            f"ns in blocks of {SMALL_BLOCK}": figure(best["small"]),
            "Stereo": ratio(best["stereo"] / best["mono"]),
            "Automated": ratio(worst_automation(job)),
        }
    )


def test_oversampling(report):
    passes = {n: streaming(wg.SoftClip(oversample=n), NOISE[:1], BLOCK) for n in FACTORS}
    passes["lower"] = streaming(wg.SoftClip(), NOISE[:1], BLOCK, 44100)
    best = best_of(passes, ROUNDS)
    usual, lower = best.pop(wg.SoftClip().oversample), best.pop("lower")
    report(
        f"SoftClip with an `oversample` of {', '.join(map(str, best))}",
        ", ".join(ratio(cost / usual) for cost in best.values()) + " the default's cost",
    )
    report("SoftClip below 48 kHz, with longer filters", f"{ratio(lower / usual)} that cost")


def test_decayed_silence(report):
    """The string falls 1200 dB in these 10 s, through the whole range of denormals."""
    chain, noise = wg.Chain(five()), np.tile(NOISE[0], 10)
    chain[-1].decay_seconds = 0.5
    burst = np.pad(noise[:1000], (0, len(noise) - 1000))
    silent, loud = quickest([lambda: chain(burst, RATE), lambda: chain(noise, RATE)], ROUNDS)
    report("Five effects, decaying into silence", f"{ratio(silent / loud)} their cost on noise")
