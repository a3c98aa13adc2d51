"""Defines DrawbarOrgan, the tonewheel organ."""

from .._core.native import Native
from .._core.playable import Instrument
from .._core.recipe import Recipe
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Choice, Count, Number, Switch
from .._parameters.settings import Values
from . import performing


def _drawbar(default: float, feet: str, interval: str) -> Keyed:
    return Keyed(default, 0, 8, help=f"The {feet}-foot drawbar, {interval}", live=True)


class DrawbarOrgan(Native, Instrument):
    """A tonewheel organ, whose nine drawbars mix the sines of waveguide oscillators.

    The drawbars come first, in a console's order. Each goes from 0 to 8, in steps of 3 dB. Put a
    Leslie after the organ for its usual sound. Call the instrument with MIDI to get audio.

    Example:
        >>> jazz = wg.Chain([wg.DrawbarOrgan(8, 8, 8, percussion=0.6), wg.Leslie("slow")])
        >>> jazz([wg.Note("C4", 0, 0.5)], duration=1).shape
        (2, 48000)
    """

    _slurs = True

    bass: Keyed = _drawbar(8, "16", "an octave below the key")
    quint: Keyed = _drawbar(8, "5 1/3", "a fifth above the key")
    principal: Keyed = _drawbar(8, "8", "at the key's pitch")
    octave: Keyed = _drawbar(0, "4", "at the second harmonic")
    nazard: Keyed = _drawbar(0, "2 2/3", "near the third harmonic")
    blockflute: Keyed = _drawbar(0, "2", "at the fourth harmonic")
    tierce: Keyed = _drawbar(0, "1 3/5", "near the fifth harmonic")
    larigot: Keyed = _drawbar(0, "1 1/3", "near the sixth harmonic")
    sifflute: Keyed = _drawbar(0, "1", "at the eighth harmonic")
    percussion: Keyed = Keyed(
        0, 0, 1, help="The level of a decaying tone at the start of each detached note or chord"
    )
    percussion_harmonic: Choice[int] = Choice(
        3, {2: 2, 3: 3}, help="The harmonic at which the percussion sounds"
    )
    percussion_seconds: Keyed = Keyed(
        1, 0.05, 10, "s", help="The time the percussion takes to fall by 60 dB"
    )
    click: Keyed = Keyed(0.3, 0, 1, help="The level of the noise of a key's contacts")
    leakage: Keyed = Keyed(
        0.1, 0, 1, help="How much each wheel picks up of the one four octaves above", live=True
    )
    attack_seconds: Keyed = performing.attack_seconds(0.002)
    release_seconds: Keyed = performing.release_seconds(0.04)
    vibrato_cents: Keyed = performing.vibrato_cents(0)
    vibrato_hz: Keyed = performing.vibrato_hz(6.9)
    vibrato_delay_seconds: Keyed = performing.vibrato_delay_seconds(0)
    dynamics: Keyed = performing.dynamics()
    mono: Switch = performing.mono()
    glide_seconds: Number = performing.glide_seconds()
    tuning_cents: Keyed = performing.tuning_cents()
    pan: Keyed = performing.pan()
    gain_db: Keyed = performing.gain_db()
    voices: Count = performing.voices()
    seed: Count = performing.seed()

    def _recipe(self, values: Values, sample_rate: float, channels: int) -> Recipe:
        return self._plain_recipe._replace(highest_hz=performing.highest_hz(sample_rate))
