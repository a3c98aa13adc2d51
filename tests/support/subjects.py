"""What the contract is checked on. Every registered processor is here without being named."""

import copy
import pickle
from dataclasses import replace

import mido
import pedalboard
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug._parameters.kinds import Choice, Count, Ranged, Scalar, Switch
from wgplug._presets.files import describe_ready_made
from wgplug._presets.registry import PROCESSORS

EFFECTS = {name: kind for name, kind in PROCESSORS.items() if not kind().is_instrument}
INSTRUMENTS = {name: kind for name, kind in PROCESSORS.items() if name not in EFFECTS}

# A long random sweep runs at one rate in `make test`, and at the others in `make test-system`.
SWEPT_RATES = [44100, *(pytest.param(rate, marks=pytest.mark.system) for rate in (8000, 384000))]

FLAT = {"levels_db": [0] * 128, "phases": [0] * 128}

# A list has no ends to take, so each names some values far from its default.
LISTS = {
    "areas": [((1.0, 9000.0, 1.0, 50.0), "i"), ("e", (2.0, 0.5, 3.0))],
    "notes": [(12.0,) * 32, (43.0, 50.5, 62.0, 81.0)],
    "waveguides": [
        (wg.Waveguide("a", "b", 0.4, 1e9, loss_db=1), wg.Waveguide("b", "b", 900, 1e-3, 3)),
        (
            wg.Waveguide("a", "b", 3.1, 1.5, 4, 0.5, 0.2, 0.5),
            wg.Waveguide("b", "c", 0.9, 2, loss_db=2),
        ),
    ],
    "inputs": [("b",), (wg.Point("b", "a", 0.4, -0.7),)],
    "outputs": [("a", "b"), (wg.Point("a", gain=0.5),)],
    "loads": [{"a": wg.Load(1e12)}, {"b": wg.Load(0.5, 1e-3, 4e3)}],
    "model": [
        (),
        [{"pitch": 0, "excite_position": 0, **FLAT, "decay_seconds": [1000] * 128}],
        wg.load("nylon-guitar").model,
    ],
    "soundboard": [
        {},
        {"colour": [(10, -60), (300, 0), (330, -60), (20000, 0)], "decay_seconds": (3, 3, 3)},
        {"modes": [(10, 10, 0), (20000, 0.01, 0)], "open_strings": (21, 127)},
        {
            "colour": [(100, -6), (1000, 2), (8000, -4)],
            "decay_seconds": (0.2, 0.1, 0.05),
            "modes": [(110, 0.3, -20)],
            "open_strings": ("A2", "D3"),
        },
    ],
    "radiation": [
        {},
        {"soft": [(0, -80, *[48, -48] * 12)], "loud": [(127, -80, *[-48, 48] * 12)]},
        wg.load("oboe").radiation,
    ],
    "ranks": [
        (),
        [{"feet": 32, "cents": -100, "gain_db": -60}, {"feet": 0.5, "cents": 100}] * 4,
        [{"gain_db": 6}, {"feet": 4, "gain_db": 6, "voicing": wg.load("oboe").radiation["soft"]}],
    ],
    "bars": [
        (),
        [{"pitch": 0, "modes": [(1e5, 0, 1e9, 0), (1, 0, 0.002, 0)]}],
        wg.load("timpani").bars,
    ],
    "kit": [(), [{**wg.load("drums").kit[11], "pitch": 30, "fall_cents": 90}]],
    "kit_changes": [
        (),
        [
            {**wg.load("drums").kit[11], "pitch": 37, "swell_seconds": 0.02, "gate_seconds": 0.1},
            {**wg.load("drums").kit[22], "pitch": 51, "reverse_seconds": 0.05},
        ],
    ],
    "junctions": [{"a": wg.Junction("hadamard")}, {"a": wg.Junction([[-0.8]], crossover_hz=900)}],
    "network": [
        wg.NetworkSynth(wg.Network()).network,
        wg.Network([wg.Waveguide("a", "b", 3, 1, 0.03, 1, shape=[(0.3, 0.2)])]),
    ],
    "keys": [(), [{"pitch": 50, "frets": 36}]],
    "series": [("a", "b"), ("b",)],
    "impulse_response_filename": [
        wg.Convolution(samples).impulse_response_filename
        for samples in ([1e12], [1e-30] * 4000, [(-0.97) ** k + 0.96**k for k in range(63)])
    ],
    "sample_rate": [384000.0, 8000.0],
}


def extremes(parameter):
    """The ends of a range, or every option."""
    if not isinstance(parameter, Scalar):
        return LISTS[parameter.name]
    if parameter.name == "bits":
        return [0, 4, 24]
    if isinstance(parameter, Choice):
        return list(parameter.codes)
    if isinstance(parameter, Switch):
        return [False, True]
    return [parameter.low, parameter.high]


def nudged(parameter, share=0.3):
    """A setting well away from the default, and still musical."""
    default = parameter.default
    if not isinstance(parameter, Ranged | Count):
        return [option for option in extremes(parameter) if option != default][-1]
    if parameter.name == "delay_seconds":  # short enough to echo within the tests' signals
        return share / 20
    if parameter.unit == "dB" and parameter.low < 0:
        return default - 20 * share
    if isinstance(parameter, Ranged) and parameter.low > 0 and parameter.high / parameter.low > 100:
        if default == parameter.high:
            return 900 if default > 900 else 0.1
        return min(default * (1 + 2 * share), parameter.high)
    if parameter.name == "order":
        return round(10 * share)
    if parameter.in_layout:
        share /= 10
    far = max(extremes(parameter), key=lambda end: abs(end - default))
    if parameter.name.endswith("rate_hz") or parameter.name == "inharmonicity":
        share /= 5
    return type(default)(default + share * (far - default) + 0.5 * isinstance(parameter, Count))


def busy(kind):
    """Every parameter away from its default, so that every feature is switched on."""
    return kind(**{name: nudged(p) for name, p in kind._parameters.items()})


def plucking(kind, model=()):
    """Return a busy instrument. Its strings are plucked, as a bow would leave settings unused."""
    instrument = busy(kind)
    instrument.voices = 3
    if kind._kernel == "StringSynth":
        instrument.excitation, instrument.model = "pluck", model
        instrument.technique = "ordinary"
    if kind._kernel == "NetworkSynth":
        instrument.keys, instrument.pitch_hz = (), 0
    return instrument


def automated(kind):
    """Return a busy effect in which every continuous parameter follows a curve."""
    effect = busy(kind)
    if kind is wg.Network:
        first, second = effect.waveguides
        effect.waveguides = [replace(first, impedance=wg.Curve([(0.01, 1), (0.11, 3)])), second]
    return with_curves(effect)


def with_curves(processor):
    """Give every continuous parameter a curve that leaves its default and comes back."""
    for name, p in processor._parameters.items():
        if isinstance(p, Ranged):
            points = [(0.01, p.default), (0.11, nudged(p)), (0.13, nudged(p)), (0.2, p.default)]
            setattr(processor, name, wg.Curve(points))
    return processor


def five():
    return [wg.CombPickup(), wg.SoftClip(), wg.Flanger(), wg.Chorus(), wg.StringResonator()]


# Each subject is a function that makes a new processor.
SUBJECTS = {
    "Chain": lambda: wg.Chain(five()),
    "Chain-empty": wg.Chain,
    # So many filters and a convolution leave little sound, so the gain makes up for them.
    "Chain-automated": lambda: wg.Chain([*map(automated, EFFECTS.values()), wg.Gain(48)]),
    "Chain-hosting": lambda: wg.Chain(
        [wg.SoftClip(), pedalboard.Phaser(), pedalboard.BrickwallLimiter(), wg.Flanger()]
    ),
    "Mix": lambda: wg.Mix([wg.SoftClip(), wg.Chain([busy(wg.Flanger), wg.Chorus()]), wg.Gain(-6)]),
    "Mix-hosting": lambda: wg.Mix([pedalboard.BrickwallLimiter(), wg.SoftClip(), wg.Chorus()]),
}
for _name, _kind in EFFECTS.items():
    SUBJECTS[_name] = _kind
    SUBJECTS[f"{_name}-busy"] = lambda kind=_kind: busy(kind)
    SUBJECTS[f"{_name}-automated"] = lambda kind=_kind: automated(kind)


INSTRUMENT_SUBJECTS = {
    **INSTRUMENTS,
    **{f"{kind.__name__}-busy": lambda kind=kind: plucking(kind) for kind in INSTRUMENTS.values()},
    "calibrated-busy": lambda: plucking(wg.StringSynth, wg.load("piano").model),
    **{
        name: lambda name=name: wg.load(name)
        for name in describe_ready_made(instruments=True)
        if name != "general-midi"
    },
    "Ensemble": lambda: wg.Ensemble(programs={0: wg.load("marimba")}, reverb=wg.load("room")),
    "automated": lambda: wg.StringSynth(
        wg.Curve([(0, 4), (0.2, 0.3)]), pan=wg.Curve([(0.05, -1), (0.2, 1)])
    ),
    "automated-wind": lambda: with_curves(wg.WindSynth()),
    "Chain": lambda: wg.Chain([wg.StringSynth(1), wg.SoftClip(), pedalboard.Reverb()]),
    "Mix": lambda: wg.Mix([wg.load("lead-guitar"), wg.StringSynth(1, excitation="strike")]),
}


PHRASE = [
    *(wg.Note(30 + 7.1 * k, 0.0137 * k, 0.04 + 0.01 * k, 120 - 5 * k) for k in range(10)),
    wg.Note(30, 0.1, 0.1),
    mido.Message("pitchwheel", pitch=3000, time=0.07),
    mido.Message("control_change", control=7, value=80, time=0.09),
    mido.Message("control_change", control=64, value=127, time=0.12),
    mido.Message("control_change", control=64, value=0, time=0.18),
]


def parameters_of(kinds):
    return {f"{k.__name__}.{p.name}": (k, p) for k in kinds for p in k._parameters.values()}


PARAMETERS = parameters_of(EFFECTS.values())


def copies(original, folder):
    """One by each way there is to make one."""
    wg.save(original, folder / "saved.toml")
    return (
        copy.copy(original),
        copy.deepcopy(original),
        pickle.loads(pickle.dumps(original)),
        wg.load(folder / "saved.toml"),
    )


def assert_same_samples(out, expected, processor):
    """Require the same samples, bit for bit. Only a hosted plugin may round differently."""
    if "pedalboard." in repr(processor):
        assert_allclose(out, expected, atol=1e-5)
    else:
        assert_array_equal(out, expected)
