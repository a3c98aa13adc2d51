"""Prints the speed table in docs/performance.md. `make bench` runs it; arguments choose rows."""

import copy
import dataclasses
import functools
import sys
import time
from typing import NamedTuple

import numpy as np

import wgplug as wg
from wgplug import _kernels
from wgplug._parameters.kinds import Ranged

import music
import peers
from clipping import FACTORS, steady
from measure import aliasing_db
from peers import BLOCK, RATE, faust, pedalboard, stk
from subjects import nudged

BLOCKS = (32, 128, 512, 2048, BLOCK)
FRAMES, ROUNDS, VOICES = 6 * BLOCK, 25, 64
TARGET = 3  # the lead over the fastest peer
MOST_COST = 2  # of automation or of stereo, over a constant setting in mono
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, (2, FRAMES)).astype(np.float32)
CHORD = [wg.Note(pitch, 0, 9) for pitch in range(28, 28 + VOICES)]
LIBRARIES = {faust: "Faust", stk: "STK", pedalboard: "pedalboard"}


class Job(NamedTuple):
    name: str
    processor: wg.Processor
    peers: list = []  # noqa: RUF012
    channels: int = 1  # at which it is compared; times are then for a frame
    target: float = TARGET  # or 0 if the peers do not do the same job
    most_automation: float = MOST_COST


JOBS = [
    Job("Gain", wg.Gain(-6), [(pedalboard, "Gain")], target=0),
    Job("LowpassFilter", wg.LowpassFilter(), [(pedalboard, "LowpassFilter")], target=0),
    Job("LowpassFilter, order 8", wg.LowpassFilter(order=8)),
    Job("PeakFilter", wg.PeakFilter(gain_db=6), [(pedalboard, "PeakFilter")]),
    Job("LowShelfFilter", wg.LowShelfFilter(gain_db=6), [(pedalboard, "LowShelfFilter")]),
    Job("HighShelfFilter", wg.HighShelfFilter(gain_db=6), [(pedalboard, "HighShelfFilter")]),
    Job("BandpassFilter", wg.BandpassFilter(), [(pedalboard, "PeakFilter")], target=0),
    Job("NotchFilter", wg.NotchFilter(), [(pedalboard, "PeakFilter")], target=0),
    Job("LadderFilter", wg.LadderFilter(), [(pedalboard, "LadderFilter")], target=2.5),
    Job("Phaser", wg.Phaser(), [(pedalboard, "Phaser")]),
    Job(
        "CombPickup",
        wg.CombPickup(),
        [(faust, "fi.ff_fcomb"), (stk, "comb"), (pedalboard, "Delay")],
        target=2.6,
        most_automation=1.5,
    ),
    Job("Flanger", wg.Flanger(), [(faust, "pf.flanger_mono"), (pedalboard, "Chorus")], target=5),
    Job("Chorus", wg.Chorus(), [(faust, "3 de.fdelay3"), (stk, "chorus"), (pedalboard, "Chorus")]),
    Job("Delay", wg.Delay(0.375, 0.4), [(pedalboard, "Delay")]),
    # The peer runs at its default of no shift, which is its quickest setting.
    Job("PitchShift", wg.PitchShift(3), [(pedalboard, "PitchShift")]),
    Job("SoftClip", wg.SoftClip(), [(faust, "aa.cubic1"), (pedalboard, "Distortion")], target=0),
    Job("StringResonator", wg.StringResonator(), [(faust, "pm.ks"), (stk, "twang")], target=2.3),
    Job("SympatheticStrings", wg.SympatheticStrings(), [(faust, "6 pm.ks")]),
    Job(
        "WaveguideReverb",
        wg.WaveguideReverb(),
        [(faust, "re.zita_rev1_stereo"), (stk, "reverb"), (pedalboard, "Reverb")],
        channels=2,
    ),
    Job("Compressor", wg.Compressor(-20, 4), [(pedalboard, "Compressor -20 4")], target=2.5),
    Job("NoiseGate", wg.NoiseGate(-3, 4), [(pedalboard, "NoiseGate -3 4")], target=2.5),
    Job("Limiter", wg.Limiter(), [(pedalboard, "Limiter")], target=2.5),
    Job(
        "BrickwallLimiter",
        wg.BrickwallLimiter(-9),
        [(pedalboard, "BrickwallLimiter -9")],
        target=2.5,
    ),
    Job("Bitcrush", wg.Bitcrush(), [(pedalboard, "Bitcrush")], target=0),
    Job("Invert", wg.Invert(), [(pedalboard, "Invert")], target=0),
    Job("Pan", wg.Pan(0.3), [(pedalboard, "Gain")], channels=2, target=0),
    Job("Mesh, 12 by 12", wg.Mesh(12, 12), [(stk, "mesh")]),
    Job("Convolution, 0.5 s", wg.Convolution(peers.ROOM, 1, RATE), [(pedalboard, "Convolution")]),
    Job("Tube", wg.Tube()),
    Job("Leslie", wg.Leslie()),
    Job("Network, 1 waveguide", wg.Network()),
    Job("StringSynth, a voice", wg.StringSynth(), [(faust, "pm.ks"), (stk, "plucked")]),
    Job(
        "nylon-guitar, a voice", wg.load("nylon-guitar"), [(faust, "pm.nylonGuitarModel")], target=2
    ),
]
CLIPPER = next(job for job in JOBS if job.name == "SoftClip")


def best_of(passes, rounds=ROUNDS):
    """In ns a frame. The passes take turns, so a noisy moment hits all alike."""
    best = dict.fromkeys(passes, np.inf)
    for _ in range(rounds):
        for key, (run, frames) in passes.items():
            start = time.perf_counter()
            run()
            best[key] = min(best[key], (time.perf_counter() - start) * 1e9 / frames)
    return best


def streaming(processor, audio, block, frames_first=False):
    """A pass through the public call, and its frames."""
    processor = copy.copy(processor)
    blocks = [audio[:, at : at + block] for at in range(0, FRAMES, block)]
    blocks = [(part.T if frames_first else part).copy() for part in blocks]

    def process():
        for part in blocks:
            processor(part, RATE, reset=False)

    def play():
        processor.flush()
        for at in range(0, FRAMES, block):
            processor(() if at else CHORD, block / RATE, RATE, len(audio), reset=False)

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
        yield name, [with_value(name, value) for value in (curve, *ends)]


def worst_automation(job):
    """The ns a frame of the parameter that costs the most over standing still, and that ratio."""
    found = []
    for name, versions in automations(job.processor):
        passes = [streaming(version, NOISE[: job.channels], BLOCK) for version in versions]
        moving, *still = best_of(dict(enumerate(passes)), 5).values()
        found.append((moving / max(still), moving, name))
    if "-v" in sys.argv:
        print(
            "   ",
            *(f"{name} {cost:.1f} {ratio:.1f}x;" for ratio, cost, name in found if ratio > 1.5),
        )
    return max(found, default=(1, 0, "no parameter"))


def passes_of_peer(library, name, audio, frames, notes):
    """Yield a pass for each variant of a peer, or add a note if it is not installed."""
    try:
        variants = library(name)
    except peers.Missing as error:
        notes.add(f"{LIBRARIES[library]} is skipped: {error}.")
        return
    for variant, run in enumerate(variants):
        out = peers.through(run, audio)
        label = f"{LIBRARIES[library]} {name}"
        yield (label, variant), (functools.partial(run, audio, out), frames)


def peer_passes(job, notes):
    audio = NOISE[: job.channels].copy()
    for library, name in job.peers:
        frames = FRAMES * (VOICES if name == "plucked" else 1)
        yield from passes_of_peer(library, name, audio, frames, notes)


def fastest_variants(best, others):
    """The time of each peer among the passes `others`, in its fastest variant."""
    return {name: min(best[key] for key in others if key[0] == name) for name, _ in others}


def row(job, notes):
    audio, processor = NOISE[: job.channels], job.processor
    passes = {block: streaming(processor, audio, block) for block in BLOCKS}
    passes["mono"] = streaming(processor, NOISE[:1], BLOCK)
    passes["planar"] = streaming(processor, NOISE, BLOCK)
    if not processor.is_instrument:
        passes["interleaved"] = streaming(processor, NOISE, BLOCK, frames_first=True)
    others = dict(peer_passes(job, notes))
    best = best_of(passes | others, ROUNDS // (5 if processor.is_instrument else 1))
    theirs = fastest_variants(best, others)
    ratio, moving, parameter = worst_automation(job)
    stereo = [best[key] / best["mono"] for key in ("planar", "interleaved") if key in best]
    lead = min(theirs.values(), default=0) / best[BLOCK]
    short = " SHORT" if lead < job.target else ""
    return [
        job.name,
        ", ".join(f"{best[block]:.3g}" for block in BLOCKS),
        f"{moving:.3g} ({ratio:.1f}x, {parameter}){' SHORT' * (ratio > job.most_automation)}",
        ", ".join(f"{cost:.2f}x" for cost in stereo) + " SHORT" * (max(stereo) > MOST_COST),
        ", ".join(f"{name} {cost:.3g}" for name, cost in theirs.items()),
        f"{lead:.1f}x{short}" if theirs and job.target else "",
    ]


def floor():
    def copies(block):
        blocks = list(NOISE[0].reshape(-1, block))
        return lambda: [part.copy() for part in blocks], FRAMES

    costs = best_of({block: copies(block) for block in BLOCKS}).values()
    return ["A plain copy", ", ".join(f"{cost:.3g}" for cost in costs), *[""] * 4]


def clipping(notes):
    """SoftClip's cost against its aliasing, with 24 dB of drive on a -6 dBFS sine."""
    clippers = {f"SoftClip, {n}x": wg.SoftClip(24, oversample=n) for n in FACTORS}
    passes = {name: streaming(clipper, NOISE[:1], BLOCK) for name, clipper in clippers.items()}
    others = dict(peer_passes(CLIPPER, notes))
    best = best_of(passes | others)
    best |= fastest_variants(best, others)
    for library, name in CLIPPER.peers:
        label = f"{LIBRARIES[library]} {name}"
        if (label, 0) in others:
            clippers[label] = peers.driven(name)
    for name, clipper in clippers.items():
        aliases = (aliasing_db(steady(clipper, hz, RATE), hz) for hz in (5000, 997))
        yield [name, f"{best[name]:.3g}", *(f"{db:.0f}" for db in aliases)]


def on_music():
    """Yield each chain's lead over pedalboard's, in each way of calling it."""
    for name, (stages, has_targets) in music.CHAINS.items():
        cells = [name]
        for call, target in music.CALLS.values():
            ours, theirs = best_of(
                {k: call(make) for k, make in enumerate(music.makers(stages))}
            ).values()
            short = " SHORT" * (has_targets and theirs / ours < target)
            cells.append(f"{ours:.3g} ({theirs / ours:.1f}x){short}")
        yield cells


def show(cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def main(chosen):
    notes = set()
    sizes = ", ".join(map(str, BLOCKS))
    headings = [
        "ns a frame",
        f"{_kernels.build}, blocks of {sizes}",
        "Automated, at worst",
        "Stereo over mono: planar, interleaved",
        "Peers",
        "Lead",
    ]
    for cells in (headings, ["---"] * len(headings), floor()):
        show(cells)
    for job in JOBS:
        if not chosen or any(job.name.startswith(name) for name in chosen):
            show(row(job, notes))
    if not chosen or "SoftClip" in chosen:
        print()
        show(["", "ns a sample", "Aliasing at 5 kHz, dB", "At 997 Hz"])
        for cells in (["---"] * 4, *clipping(notes)):
            show(cells)
    if not chosen or "music" in chosen:
        print()
        show(["ns a frame of music, and the lead over pedalboard", *music.CALLS])
        for cells in (["---"] * (1 + len(music.CALLS)), *on_music()):
            show(cells)
    print(*sorted(notes), sep="\n")


if __name__ == "__main__":
    main([word for word in sys.argv[1:] if word != "-v"])
