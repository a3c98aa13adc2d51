"""Records what the installed wgplug saves and how it sounds, for later releases to be held to.

    python tests/released/record.py tests/released/NAME

Run it for each release. A recorded folder never changes.
"""

import base64
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pedalboard

import wgplug as wg

import fingerprints

CURVE = wg.Curve([(0.1, 0.2), (0.5, 0.9)])
# The ready-made instruments are large, so a record has these, which use every part between them.
SAMPLED_INSTRUMENTS = (
    *("cello", "lead-guitar", "piano", "sitar", "ukulele"),
    *("clarinet", "flute", "trumpet", "drums", "marimba"),
    *("accordion", "choir", "drawbar-organ", "pipe-organ", "string-section", "synth-lead"),
    *("keyed-clarinet", "six-string", "steel-pan"),
)


def away_from_defaults(kind):
    """Every number moved a fifth of the way to the far end of its range, and one automated."""
    processor = kind()
    for name, parameter in kind._parameters.items():
        if isinstance(parameter.default, bool):
            setattr(processor, name, not parameter.default)
        elif hasattr(parameter, "codes"):
            setattr(processor, name, list(parameter.codes)[1])
        elif hasattr(parameter, "low") and parameter.default is not None:
            default = parameter.default
            if name == "depth" and kind is wg.Mesh:  # A fifth of the way would be too large a box.
                processor.depth = 2
                continue
            far = max(parameter.low, parameter.high, key=lambda end: abs(end - default))
            is_gain = parameter.unit == "dB" and default - 4 >= parameter.low
            moved = default - 4 if is_gain else default + (far - default) / 5
            setattr(processor, name, CURVE if name == "mix" else type(default)(moved))
    return processor


def calibration():
    time = np.arange(2 * 22050) / 22050
    partials = (np.sin(2 * np.pi * 196 * k * time) * np.exp(-k * time) / k for k in range(1, 25))
    return wg.calibrate(0.2 * sum(partials), 22050)


def processors():
    kinds = [getattr(wg, name) for name in wg.__all__]
    for kind in (kind for kind in kinds if hasattr(kind, "_parameters") and kind is not wg.Effect):
        yield kind.__name__, kind()
        yield f"{kind.__name__}-changed", away_from_defaults(kind)
    yield "StringSynth-bowed", wg.StringSynth(excitation="bow", decay_seconds={"E2": 9, "E5": 2})
    yield "StringSynth-calibrated", calibration().synth()
    guides = [wg.Waveguide("a", "b", 3, CURVE, 1, 0.3, 0.2, 0.5), wg.Waveguide("b", "c", 1.2, 2, 1)]
    loads = {"c": wg.Load(0.5, 1e-3, 4e3)}
    yield "Network-parts", wg.Network(guides, ["a"], [wg.Point("a", "b", 0.3)], loads, ["b"])
    pipe = [wg.Bore("reed", "hole", 300, 3, 8), wg.Bore("hole", "end", 100, 8)]
    ends = {"hole": wg.Tonehole(4, opening=CURVE), "end": wg.Bell()}
    yield "Network-bores", wg.Network(pipe, loads=ends)
    wire = {"gauge_mm": 1, "tension": 650}
    strings = [wg.String("a", "b", 120, **wire), wg.String("b", "c", 500, **wire)]
    yield "Network-hammer", wg.Network(strings, junctions={"b": wg.Hammer()})
    coupled = wg.Bundle("c", ["d", "e"], [1, 1.2], [[1, 0.2], [0.2, 2]], 0.3)
    plucked = wg.Waveguide("a", "c", 2, end_impedance=2, interpolation="sinc", shape=[(0.3, 0.1)])
    wall, body = wg.Junction([[-0.9]], 700), [wg.Load(9, 1e-3, 1e4), 30]
    yield (
        "Network-matrices",
        wg.Network([plucked, coupled], loads={"d": body}, junctions={"a": wall}),
    )
    fitted = wg.LoopFilter(decay_seconds={110: 3, 220: 1, 2000: 0.3})
    moving = wg.Waveguide("a", "b", wg.Curve([(0.2, 4.5), (0.4, 4)]), filter=fitted)
    yield "Network-filters", wg.Network([moving], loads={"a": wg.LoopFilter(b=[0.1, 0.8, 0.1])})
    band = wg.Ensemble(programs={0: wg.WindSynth()}, reverb=wg.WaveguideReverb(mix=1))
    yield "Ensemble", band
    yield "Chain", wg.Chain([wg.SoftClip(), pedalboard.Phaser(), wg.Chorus()])
    yield "Mix", wg.Mix([wg.SoftClip(), wg.Chain([wg.Flanger(), wg.Gain(-6)])])
    for path in sorted(Path(wg.__file__).parents[1].glob("effects/**/*.toml")):
        if path.parent.name != "instruments" or path.stem in SAMPLED_INSTRUMENTS:
            yield f"ready-made-{path.stem}", wg.load(path.stem)


def values():
    """Public objects that are not processors."""
    file = wg.FileResult(
        path=Path("a.wav"), sample_rate=8000, channels=1, frames=9, peak=0.5, clipped_samples=0
    )
    result = wg.BatchResult(source=Path("b"), target=Path("a.wav"), status="done", file=file)
    stats = wg.LiveStats(**dict.fromkeys(wg.LiveStats.__annotations__, 1))
    drawn = wg.Maybe(wg.Gain(wg.OneOf([-3, wg.Uniform(1, 6, log=True)], [1, 2])), 0.7)
    return [
        drawn,
        wg.Bow(),
        wg.Reed(),
        wg.Lips(),
        wg.Jet(),
        wg.Note("E2"),
        CURVE,
        wg.KeyCurve({40: 1}),
        result,
        stats,
        calibration(),
        wg.Chorus,
    ]


def pickled(value):
    return base64.b64encode(pickle.dumps(value)).decode()


def write(path, table):
    """JSON with one line for each entry."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder):
    (folder / "presets").mkdir(parents=True)
    subjects = dict(processors())
    for name, processor in subjects.items():
        wg.save(processor, folder / "presets" / f"{name}.toml")
    write(folder / "pickles.json", {name: pickled(p) for name, p in subjects.items()})
    write(folder / "sounds.json", {name: fingerprints.sound(p) for name, p in subjects.items()})
    write(folder / "values.json", {repr(value): pickled(value) for value in values()})
    write(folder / "signatures.json", fingerprints.signatures())
    write(folder / "flags.json", fingerprints.flags())


if __name__ == "__main__":
    record(Path(sys.argv[1]))
