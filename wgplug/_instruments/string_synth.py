from .. import _kernels
from .._common.messages import warn
from .._core.graph import Builder, Part, Recipe
from .._core.native import Native
from .._core.playable import Playable
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Choice, Count
from .._parameters.settings import Values
from .model import Model


class StringSynth(Native, Playable):
    """A polyphonic instrument of plucked, struck or bowed strings.

    By default each note is one plain plucked string. A note on a key that still sounds is added to
    the same string. Every number can be a KeyCurve, to vary along the keyboard.
    """

    decay_seconds: Keyed = Keyed(
        4, 0.02, 120, "s", help="The first partial's T60, on a rigid bridge", live=True, lazy=True
    )
    brightness: Keyed = Keyed(
        0.6,
        0,
        1,
        help="How long the upper partials last; at 1, as long as the first",
        live=True,
        lazy=True,
    )
    inharmonicity: Keyed = Keyed(
        0, 0, 0.02, help="The stiffness B: about 0.00004 for a guitar, 0.0003 for a piano"
    )
    excite_position: Keyed = Keyed(
        0.137, 0.01, 0.99, help="Where it is played, as a fraction of its length"
    )
    pickup_position: Keyed = Keyed(
        0, 0, 0.99, help="Where a pickup hears it; at 0, it is heard through the bridge"
    )
    excitation: Choice[str] = Choice(
        "pluck", _kernels.CHOICES["excitation"], help="A pick, a felt hammer or a bow"
    )
    voices: Count = Count(64, 1, 128, help="Notes at once; the quietest gives way", glide=0)
    seed: Count = Count(0, 0, 2**32 - 1, help="Chooses each note's variation", glide=0)
    hardness: Keyed = Keyed(0.6, 0, 1, help="Of the pick or the felt, or the bow's pressure")
    variation: Keyed = Keyed(0.1, 0, 1, help="How much notes differ in level and hardness")
    release_seconds: Keyed = Keyed(
        0.25,
        0.02,
        120,
        "s",
        help="The T60 under the damper, once the key is up",
        live=True,
        lazy=True,
    )
    body: Keyed = Keyed(0, 0, 1, help="The strength of a soundboard's resonances; 0 for none")
    body_hz: Keyed = Keyed(100, 30, 1000, "Hz", help="The soundboard's lowest resonance")
    knock: Keyed = Keyed(0, 0, 1, help="The thump of a pluck or a blow in that soundboard")
    strings: Keyed = Keyed(1, 1, 3, help="Unison strings a note, rounded to a whole number")
    detune_cents: Keyed = Keyed(
        1, 0, 50, "cents", help="Between the outer strings, or one string's polarisations"
    )
    polarisation: Keyed = Keyed(0, 0, 1, help="Sideways motion, as a share of the upright")
    bridge_loss_db: Keyed = Keyed(
        0,
        0,
        500,
        "dB/s",
        help="Extra decay of the motion that moves the bridge",
        live=True,
        lazy=True,
    )
    longitudinal: Keyed = Keyed(0, 0, 1, help="The level of the string's lengthwise mode")
    longitudinal_ratio: Keyed = Keyed(15.4, 2, 40, help="That mode's frequency over the note's")
    buzz: Keyed = Keyed(0, 0, 1, help="The curve of the bridge, as on a sitar")
    feedback: Keyed = Keyed(0, 0, 1, help="How much of one partial's loss an amplifier gives back")
    feedback_harmonic: Keyed = Keyed(2, 1, 8, help="Which partial that is, rounded")
    vibrato_cents: Keyed = Keyed(
        0, 0, 100, "cents", help="Either way; the modulation wheel adds up to 50", live=True
    )
    vibrato_hz: Keyed = Keyed(5.5, 0.1, 12, "Hz", help="The vibrato's rate", live=True, lazy=True)
    pan: Keyed = Keyed(
        0, -1, 1, help="From left to right; MIDI pan is added to it", live=True, lazy=True
    )
    width: Keyed = Keyed(0.5, 0, 1, help="How far apart a note's strings and polarisations stand")
    gain_db: Keyed = Keyed(
        0,
        -60,
        24,
        "dB",
        help="At 0, a note of velocity 100 starts at -26 dBFS RMS",
        live=True,
        lazy=True,
    )
    model: Model = Model((), help="Calibrated notes, which then shape every partial")

    process = __call__ = Playable._play  # type: ignore[assignment]

    @property
    def is_instrument(self) -> bool:
        return True

    def _recipe(self, values: Values, builder: Builder) -> Recipe:
        if (
            values["model"]
            and (self.strings, self.polarisation) != (1, 0)
            and self.excitation != "bow"
        ):
            warn(
                "StringSynth: a model has its own polarisations, so strings and polarisation "
                "change nothing; set model=() to use them"
            )
        return super()._recipe(values, builder)._replace(layout=values["model"].layout)

    def _build(self, builder: Builder, wait: int) -> Part:
        bowed = self.excitation == "bow"
        shortest = _kernels.SIZES["SHORTEST_BOWED_PERIOD" if bowed else "SHORTEST_PERIOD"]
        builder.highest_hz = min(builder.highest_hz, builder.sample_rate / shortest)
        return super()._build(builder, wait)
