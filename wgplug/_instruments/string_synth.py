"""Defines StringSynth, the instrument of plucked, struck and bowed strings."""

from .. import _kernels
from .._common.messages import warn
from .._core.native import Native
from .._core.playable import Instrument
from .._core.recipe import Recipe
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Choice, Count, Number, Switch
from .._parameters.settings import Values
from . import playing
from .model import Model, Notes
from .soundboard import Board, Soundboard


class StringSynth(Native, Instrument):
    """A polyphonic instrument of plucked, struck or bowed strings.

    By default, each note is one plain plucked string. Playing a key that still sounds excites the
    same string again, and a `technique` plays it in another way. A continuous parameter can be a
    KeyCurve, or a dict of pitches, to vary along the keyboard, unless it acts on all the notes
    together, as the amplifier does. Call the instrument with MIDI to get audio.

    Example:
        >>> synth = wg.StringSynth(decay_seconds={"E2": 12, "E5": 2}, brightness=0.7)
        >>> synth([wg.Note("E2"), wg.Note("B2", start=0.5)], duration=2).shape
        (2, 96000)
    """

    decay_seconds: Keyed = Keyed(
        4,
        0.02,
        120,
        "s",
        help="The time the first partial takes to fall by 60 dB, on a rigid bridge",
        live=True,
        lazy=True,
    )
    brightness: Keyed = Keyed(
        0.6,
        0,
        1,
        help="How long the upper partials last; at 1, they last as long as the first",
        live=True,
        lazy=True,
    )
    inharmonicity: Keyed = Keyed(
        0, 0, 0.02, help="The string's stiffness B: about 0.00004 for a guitar, 0.0003 for a piano"
    )
    excite_position: Keyed = Keyed(
        0.137,
        0.01,
        0.99,
        help="Where the string is plucked, struck or bowed, as a fraction of its length",
    )
    pickup_position: Keyed = Keyed(
        0,
        0,
        0.99,
        help="Where the pickup is, as a fraction of the string's length; 0 listens at the bridge",
    )
    excitation: Choice[str] = Choice(
        "pluck",
        _kernels.CHOICES["excitation"],
        help="What sets the string moving: a pick, a felt hammer or a bow",
    )
    voices: Count = Count(
        64, 1, 128, help="How many notes can sound at once; one more replaces the quietest", glide=0
    )
    seed: Count = Count(
        0, 0, 2**32 - 1, help="The seed of the random differences between notes", glide=0
    )
    hardness: Keyed = Keyed(
        0.6, 0, 1, help="The hardness of the pick or the hammer, or the pressure of the bow"
    )
    variation: Keyed = Keyed(0.1, 0, 1, help="How much notes differ in level and hardness")
    release_seconds: Keyed = Keyed(
        0.25,
        0.02,
        120,
        "s",
        help="The time a note takes to fall by 60 dB after its key is released",
        live=True,
        lazy=True,
    )
    body: Keyed = Keyed(0, 0, 1, help="The strength of a soundboard's resonances; 0 for none")
    body_hz: Keyed = Keyed(
        100, 30, 1000, "Hz", help="The frequency of the soundboard's lowest resonance"
    )
    knock: Keyed = Keyed(
        0, 0, 1, help="The level of the soundboard's thump when a string is plucked or struck"
    )
    strings: Keyed = Keyed(
        1, 1, 3, help="The number of unison strings for each note, rounded to a whole number"
    )
    detune_cents: Keyed = Keyed(
        1,
        0,
        50,
        "cents",
        help="The detuning between a note's outer strings, or one string's two polarisations",
    )
    polarisation: Keyed = Keyed(
        0, 0, 1, help="The string's sideways motion, as a share of its vertical motion"
    )
    bridge_loss_db: Keyed = Keyed(
        0,
        0,
        500,
        "dB/s",
        help="The extra decay rate of the string motion that moves the bridge",
        live=True,
        lazy=True,
    )
    longitudinal: Keyed = Keyed(0, 0, 1, help="The level of the string's lengthwise mode")
    longitudinal_ratio: Keyed = Keyed(
        15.4,
        2,
        40,
        help="The frequency of the string's lengthwise mode, as a multiple of the note's",
    )
    buzz: Keyed = Keyed(
        0, 0, 1, help="How much the string buzzes against a curved bridge, as on a sitar"
    )
    feedback: Keyed = Keyed(
        0, 0, 1, help="How much of one partial's loss is given back by amplifier feedback"
    )
    feedback_harmonic: Keyed = Keyed(
        2, 1, 8, help="The partial that amplifier feedback sustains, rounded to a whole number"
    )
    vibrato_cents: Keyed = Keyed(
        0,
        0,
        100,
        "cents",
        help="The vibrato's depth above and below the pitch; the modulation wheel adds up to 50",
        live=True,
    )
    vibrato_hz: Keyed = Keyed(5.5, 0.1, 12, "Hz", help="The vibrato's rate", live=True, lazy=True)
    pan: Keyed = Keyed(
        0,
        -1,
        1,
        help="The stereo position, from left at -1 to right at 1; MIDI pan is added to it",
        live=True,
        lazy=True,
    )
    width: Keyed = Keyed(
        0.5, 0, 1, help="How far apart a note's strings and polarisations are in stereo"
    )
    gain_db: Keyed = Keyed(
        0,
        -60,
        24,
        "dB",
        help="The output gain; at 0, a note of velocity 100 starts at -26 dBFS RMS",
        live=True,
        lazy=True,
    )
    model: Model = Model((), help="Calibrated notes that set the level and decay of every partial")
    soundboard: Soundboard = Soundboard(
        {}, help="The colour, decay, low modes and open strings of the body that all notes share"
    )
    resonance: Number = Number(
        0, 0, 1, help="How much of the sound passes through the soundboard's dense modes"
    )
    residual: Keyed = Keyed(
        1, 0, 4, help="The level of a model's thump, pick noise and ring; 1 is as fitted"
    )
    sympathy: Number = Number(
        0, 0, 1, help="How strongly the strings that have no damper on them ring in sympathy"
    )
    phantom: Keyed = Keyed(
        0, 0, 1, help="The level of the phantom partials that a loud string's lengthwise waves make"
    )
    tuning_cents: Keyed = Keyed(
        0, -100, 100, "cents", help="The distance from equal temperament, as in a stretch tuning"
    )
    formant_db: Keyed = Keyed(
        0, 0, 30, "dB", help="The height of a formant that falls through each note, as on a sitar"
    )
    formant_fall_seconds: Keyed = Keyed(
        0.5, 0.05, 5, "s", help="The time in which the falling formant goes two thirds of its way"
    )
    attack_seconds: Keyed = Keyed(
        0.04, 0.005, 1, "s", help="The time a bowed note takes to reach two thirds of its level"
    )
    bow_noise: Keyed = Keyed(0, 0, 1, help="The level of the bow hair's noise", live=True)
    bow_dynamics: Keyed = Keyed(
        0, 0, 1, help="How much a bowed note brightens with its velocity and expression", live=True
    )
    legato: Switch = Switch(
        False, help="Slur a bowed note, with no new attack, if another is being held", glide=0
    )
    vibrato_delay_seconds: Keyed = Keyed(
        0, 0, 5, "s", help="The time from the start of a note until its vibrato begins"
    )
    wander: Keyed = Keyed(
        0,
        0,
        1,
        help="How much the pitch, the vibrato and a bow's level drift, as a player's do",
        live=True,
    )
    amplifier: Number = Number(
        0, 0, 1, help="How much of the sound passes through a pickup coil and a guitar amplifier"
    )
    drive_db: Number = Number(
        12, 0, 60, "dB", help="The gain before the amplifier's clipper; at 0, it is nearly clean"
    )
    pickup_hz: Number = Number(
        3500, 1000, 10000, "Hz", help="The resonance of the pickup coil that feeds the amplifier"
    )
    rebound: Switch = Switch(
        False,
        help="Whether a strike's hammer feels the waves that return, and may touch several times",
        glide=0,
    )
    players: Count = playing.players()
    spread_cents: Number = playing.spread_cents()
    spread_seconds: Number = playing.spread_seconds()
    spread_pan: Number = playing.spread_pan()
    technique: Choice[str] = Choice(
        "ordinary",
        _kernels.CHOICES["string_technique"],
        help="How notes are played, until a key switch or controller 70 chooses another way",
    )
    key_switch: Count = playing.key_switch()
    tremolo_hz: Number = Number(13, 2, 20, "Hz", help="The strokes in a second of a tremolo")
    even_repeats: Switch = Switch(
        False,
        help="Stop a string as it is plucked or struck again, so that the notes cannot cancel",
        glide=0,
    )
    amplifier_dynamics: Number = Number(
        0, 0, 1, help="How much of a note's velocity and key gain acts after the amplifier"
    )
    rattle: Switch = Switch(
        False,
        help="Gather a model's partials and noise into one click a period, as a fret buzz does",
        glide=0,
    )
    bow_bite: Keyed = Keyed(
        0, 0, 1, help="How much the bow scrapes at the start of a stroke, before the note speaks"
    )

    _joined = None  # type: tuple[Board, Notes, bytes] | None

    @property
    def _is_driven(self) -> bool:
        return bool(self._settings.values["excitation"] == "bow")

    def _recipe(self, values: Values, sample_rate: float, channels: int) -> Recipe:
        is_bowed = values["excitation"] == "bow"
        if (
            values["model"]
            and (values["strings"], values["polarisation"]) != (1, 0)
            and not is_bowed
        ):
            warn(
                "StringSynth: a model has its own polarisations, so strings and polarisation "
                "change nothing; set model=() to use them"
            )
        layout = self._layout(values["soundboard"], values["model"])
        shortest = _kernels.SIZES["SHORTEST_BOWED_PERIOD" if is_bowed else "SHORTEST_PERIOD"]
        return self._plain_recipe._replace(layout=layout, highest_hz=sample_rate / shortest)

    def _layout(self, board: Board, model: Notes) -> bytes:
        """Join the two parts of the layout, and keep the result, which may be megabytes."""
        joined = self._joined
        if joined is None or joined[0] is not board or joined[1] is not model:
            joined = self._joined = board, model, board.layout + model.layout
        return joined[2]
