"""Defines WindSynth, the instrument of reeds, lips and air jets."""

from .. import _kernels
from .._core.native import Native
from .._core.playable import Instrument
from .._core.recipe import Recipe
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Choice, Count, Number, Switch
from .._parameters.settings import Values
from . import playing
from .radiation import Radiation
from .ranks import Ranks, layout_of


class WindSynth(Native, Instrument):
    """A wind instrument: a reed, lips or an air jet that oscillates against a bore.

    A note sounds for as long as it is held. Each note of a chord has a player of its own, unless
    `mono` is set. The breath controller, expression, pressure, pitch bend and the modulation wheel
    act during a note. A continuous parameter can be a KeyCurve, or a dict of pitches, to vary along
    the keyboard. Call the instrument with MIDI to get audio.

    Example:
        >>> horn = wg.WindSynth("lips", "cone", steepening=0.5, mono=True)
        >>> horn([wg.Note("F3", 0, 1.1), wg.Note("C4", 1, 1)], duration=2).shape
        (2, 96000)
    """

    _slurs = True

    excitation: Choice[str] = Choice(
        "single-reed", _kernels.CHOICES["mouthpiece"], help="What turns the breath into a tone"
    )
    bore: Choice[str] = Choice(
        "cylinder",
        _kernels.CHOICES["bore"],
        help="A cylinder favours odd harmonics, and a cone has them all; so does any jet's pipe",
    )
    brightness: Keyed = Keyed(
        0.5, 0, 1, help="Tilts the upper harmonics down or up; 0.5 leaves them alone", live=True
    )
    breath_noise: Keyed = Keyed(
        0.08, 0, 1, help="The turbulence of the air that enters the bore", live=True
    )
    attack_seconds: Keyed = Keyed(
        0.025, 0.002, 2, "s", help="The time the breath takes to reach two thirds of its level"
    )
    release_seconds: Keyed = Keyed(
        0.25,
        0.02,
        10,
        "s",
        help="The time a note takes to fall by 60 dB after its key is released",
        live=True,
        lazy=True,
    )
    attack_noise: Keyed = Keyed(0.3, 0, 1, help="How much more breath noise there is in the attack")
    bloom: Keyed = Keyed(
        0.5, 0, 2, help="How much the upper harmonics lag in the attack, and swell with the breath"
    )
    scoop_cents: Keyed = Keyed(
        0, -200, 200, "cents", help="How far below its pitch a tongued note begins"
    )
    steepening: Keyed = Keyed(
        0, 0, 1, help="How much a loud wave steepens along the bore, which makes brass blare"
    )
    cutoff_hz: Keyed = Keyed(
        1800,
        300,
        6000,
        "Hz",
        help="The frequency above which the bell and the open toneholes let a wave out",
    )
    wander: Keyed = Keyed(
        0.4, 0, 1, help="How much the pitch, the level and the vibrato drift", live=True
    )
    flutter: Keyed = Keyed(
        0.3, 0, 1, help="How much the upper harmonics drift in level, each on its own", live=True
    )
    variation: Keyed = Keyed(0.3, 0, 1, help="How much notes differ in level and scoop")
    vibrato_cents: Keyed = Keyed(
        0,
        0,
        100,
        "cents",
        help="The vibrato's depth above and below the pitch; the modulation wheel adds up to 50",
        live=True,
    )
    vibrato_hz: Keyed = Keyed(5.2, 0.1, 12, "Hz", help="The vibrato's rate", live=True, lazy=True)
    vibrato_delay_seconds: Keyed = Keyed(
        0.15, 0, 5, "s", help="The time from the start of a note until its vibrato begins"
    )
    tremolo_db: Keyed = Keyed(
        0, 0, 6, "dB", help="How far the breath rises and falls with the vibrato", live=True
    )
    mono: Switch = Switch(
        False, help="Play one note at a time on each channel, and slur notes that overlap", glide=0
    )
    slur_seconds: Keyed = Keyed(
        0.025, 0.01, 1, "s", help="The time a slur takes; a long one is a trombone's glissando"
    )
    tuning_cents: Keyed = Keyed(0, -100, 100, "cents", help="The distance from equal temperament")
    pan: Keyed = Keyed(
        0,
        -1,
        1,
        help="The stereo position, from left at -1 to right at 1; MIDI pan is added to it",
        live=True,
        lazy=True,
    )
    gain_db: Keyed = Keyed(
        0,
        -60,
        24,
        "dB",
        help="The output gain; at 0, a note of velocity 100 has an RMS of about -30 dBFS",
        live=True,
        lazy=True,
    )
    voices: Count = Count(
        32, 1, 128, help="How many notes can sound at once; one more replaces the quietest", glide=0
    )
    seed: Count = Count(
        0, 0, 2**32 - 1, help="The seed of the noise and of the differences between notes", glide=0
    )
    radiation: Radiation = Radiation(
        {}, help="The gains with which each fingering radiates its harmonics, when soft and loud"
    )
    sub_octave: Switch = Switch(
        False, help="Sound each key's pipe an octave down, as an organ's 16-foot stop does", glide=0
    )
    players: Count = playing.players()
    spread_cents: Number = playing.spread_cents()
    spread_seconds: Number = playing.spread_seconds()
    spread_pan: Number = playing.spread_pan()
    technique: Choice[str] = Choice(
        "open",
        _kernels.CHOICES["wind_technique"],
        help="How notes are played, until a key switch or controller 70 chooses another way",
    )
    key_switch: Count = playing.key_switch()
    scoop_seconds: Keyed = Keyed(
        0.025, 0.005, 1, "s", help="The time in which a scoop rises two thirds of the way"
    )
    bloom_seconds: Keyed = Keyed(
        0, 0, 1, "s", help="How long the tone lags the level, in the attack and in the release"
    )
    velocity_sensitivity: Keyed = Keyed(
        1, 0, 1, help="How much the velocity sets the level and the tone; at 0, it is ignored"
    )
    spread_db: Number = Number(
        0, 0, 12, "dB", help="How much each player's or rank's harmonics differ from the others'"
    )
    ranks: Ranks = Ranks(
        (), help="The pipes or reeds that sound together on each key, as in an organ"
    )

    def _recipe(self, values: Values, sample_rate: float, channels: int) -> Recipe:
        highest_hz = sample_rate / _kernels.SIZES["SHORTEST_WIND_PERIOD"]
        layout = layout_of(values["ranks"], values["radiation"])
        return self._plain_recipe._replace(layout=layout, highest_hz=highest_hz)
