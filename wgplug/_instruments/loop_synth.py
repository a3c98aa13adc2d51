"""Defines LoopSynth, the synthesizer of basses, leads, brass and pads."""

from .. import _kernels
from .._core.native import Native
from .._core.playable import Instrument
from .._core.recipe import Recipe
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Choice, Count, Number, Switch
from .._parameters.settings import Values
from . import performing


class LoopSynth(Native, Instrument):
    """A synthesizer: lossless waveguide loops in unison, through a resonant lowpass filter.

    Each loop holds a band-limited sawtooth or pulse. One envelope sets the level, and another
    sweeps the filter. A continuous parameter can be a KeyCurve, or a dict of pitches, to vary along
    the keyboard. Call the instrument with MIDI to get audio.

    Example:
        >>> acid = wg.LoopSynth(cutoff_hz=500, resonance=0.8, sweep_octaves=3, mono=True)
        >>> acid([wg.Note("A1", 0, 0.6), wg.Note("A2", 0.5, 0.4)], duration=1).shape
        (2, 48000)
    """

    _slurs = True

    pulse: Keyed = Keyed(
        0, 0, 1, help="The wave, from a sawtooth at 0 to a pulse at 1", live=True, lazy=True
    )
    pulse_width: Keyed = Keyed(
        0.5, 0.05, 0.5, help="The pulse's share of a period; 0.5 is a square", live=True, lazy=True
    )
    unison: Count = Count(
        3, 1, _kernels.SIZES["MOST_PICKUPS"], help="How many loops play each note", glide=0
    )
    spread_cents: Keyed = Keyed(
        8, 0, 50, "cents", help="How far the outer loops are tuned above and below", live=True
    )
    spread_pan: Keyed = Keyed(
        0.5, 0, 1, help="How far to the left and the right the outer loops are", live=True
    )
    layer: Keyed = Keyed(
        0, 0, 1, help="The level of a second set of loops, as a share of the first's", live=True
    )
    layer_semitones: Keyed = Keyed(
        -12, -24, 36, "semitones", help="The interval from a note to its second layer", live=True
    )
    noise: Keyed = Keyed(
        0, 0, 1, help="The level of noise that rises and falls with the filter's sweep", live=True
    )
    cutoff_hz: Keyed = Keyed(
        4000, 20, 20000, "Hz", help="The filter's cutoff at middle C and velocity 100", live=True
    )
    resonance: Keyed = Keyed(0.1, 0, 1, help="The height of the peak at the cutoff", live=True)
    poles: Choice[int] = Choice(
        2, {2: 2, 4: 4}, help="The filter's slope; each pole gives 6 dB an octave"
    )
    key_tracking: Keyed = Keyed(
        0.5, 0, 1, help="How far the cutoff follows the pitch; at 1, it keeps pace", live=True
    )
    velocity_octaves: Keyed = Keyed(
        0.5, 0, 4, "octaves", help="How far the cutoff falls at half the velocity", live=True
    )
    sweep_octaves: Keyed = Keyed(
        0, -6, 8, "octaves", help="How far the filter's envelope moves the cutoff", live=True
    )
    sweep_attack_seconds: Keyed = Keyed(
        0.005, 0.001, 10, "s", help="The time the filter's envelope takes to reach its peak"
    )
    sweep_decay_seconds: Keyed = Keyed(
        1, 0.02, 60, "s", help="The time the filter's envelope takes to fall to a thousandth"
    )
    attack_seconds: Keyed = performing.attack_seconds(0.005)
    decay_seconds: Keyed = Keyed(
        2, 0.02, 60, "s", help="The time in which the level above the sustain falls by 60 dB"
    )
    sustain: Keyed = Keyed(0.7, 0, 1, help="The share of its peak to which a held note falls")
    release_seconds: Keyed = performing.release_seconds(0.2)
    vibrato_cents: Keyed = performing.vibrato_cents(0)
    vibrato_hz: Keyed = performing.vibrato_hz(5.5)
    vibrato_delay_seconds: Keyed = performing.vibrato_delay_seconds(0.2)
    wobble_octaves: Keyed = Keyed(
        0, 0, 4, "octaves", help="How far the cutoff swings, at the vibrato's rate", live=True
    )
    tremolo_db: Keyed = Keyed(
        0, 0, 12, "dB", help="How far the level swings, at the vibrato's rate", live=True
    )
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
