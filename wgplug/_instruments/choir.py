"""Defines Choir, the instrument of singers and their vocal tracts."""

from .. import _kernels
from .._core.native import Native
from .._core.playable import Instrument
from .._core.recipe import Recipe
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Count, Number, Switch
from .._parameters.settings import Values
from .._parameters.shapes import Shapes, shapes_layout
from . import performing


class Choir(Native, Instrument):
    """Several singers on each note, through a vocal tract that is a waveguide of tube sections.

    Each singer has a tuning, a vibrato, a start and a place of its own. The tract takes the same
    vowels and shapes as a Tube. A continuous parameter can be a KeyCurve, or a dict of pitches, to
    vary along the keyboard. Call the instrument with MIDI to get audio.

    Example:
        >>> ooh_aah = wg.Choir(["u", "a"], morph=wg.Curve([(0.2, 0), (0.8, 1)]))
        >>> ooh_aah([wg.Note("A3", 0, 1)], duration=1).shape
        (2, 48000)
    """

    _slurs = True

    areas: Shapes = Shapes(
        ("u", "o", "a", "e", "i"), help="The tract's vowel or shape, or a list to morph between"
    )
    morph: Keyed = Keyed(
        0.5,
        0,
        1,
        help="The position in the list of vowels, from the first at 0 to the last at 1",
        live=True,
    )
    length_m: Keyed = Keyed(
        0.16,
        0.1,
        _kernels.SIZES["LONGEST_TRACT_MM"] / 1000,
        "m",
        help="The tract's length, which is about 0.17 for men and 0.14 for women",
        live=True,
    )
    decay_seconds: Keyed = Keyed(
        0.025,
        0.005,
        0.1,
        "s",
        help="The time in which the tract's walls take 60 dB; a longer one sharpens the formants",
        live=True,
    )
    brightness: Keyed = Keyed(
        0.5,
        0,
        1,
        help="The slope of the voice's high harmonics, from -18 dB an octave at 0 to level at 1",
        live=True,
    )
    tension: Keyed = Keyed(
        0.4, 0, 1, help="How pressed the voice is, which weakens its lowest harmonics", live=True
    )
    breath_noise: Keyed = Keyed(0.02, 0, 1, help="The level of the breath", live=True)
    singers: Count = Count(
        6, 1, _kernels.SIZES["MOST_PICKUPS"], help="How many singers sing each note", glide=0
    )
    spread_cents: Keyed = Keyed(
        20, 0, 50, "cents", help="How far the singers' tunings lie above and below a note"
    )
    spread_seconds: Keyed = Keyed(
        0.06, 0, 0.3, "s", help="The most by which a singer is later than the first one"
    )
    spread_pan: Keyed = Keyed(0.6, 0, 1, help="How far to the left and the right the singers stand")
    scoop_cents: Keyed = Keyed(
        30, -200, 200, "cents", help="How far below its pitch a singer begins, on average"
    )
    wander: Keyed = Keyed(
        0.5, 0, 1, help="How much each singer's pitch, level and vibrato drift", live=True
    )
    attack_seconds: Keyed = performing.attack_seconds(0.1)
    release_seconds: Keyed = performing.release_seconds(0.6)
    vibrato_cents: Keyed = performing.vibrato_cents(30)
    vibrato_hz: Keyed = performing.vibrato_hz(5.4)
    vibrato_delay_seconds: Keyed = performing.vibrato_delay_seconds(0.1)
    dynamics: Keyed = performing.dynamics()
    mono: Switch = performing.mono()
    glide_seconds: Number = performing.glide_seconds()
    tuning_cents: Keyed = performing.tuning_cents()
    pan: Keyed = performing.pan()
    gain_db: Keyed = performing.gain_db()
    voices: Count = performing.voices()
    seed: Count = performing.seed()

    def _recipe(self, values: Values, sample_rate: float, channels: int) -> Recipe:
        return self._plain_recipe._replace(
            layout=shapes_layout(values["areas"]), highest_hz=performing.highest_hz(sample_rate)
        )
