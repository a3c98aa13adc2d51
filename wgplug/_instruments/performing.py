"""Declares the parameters that LoopSynth, DrawbarOrgan and Choir share."""

from .. import _kernels
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Count, Number, Switch


def highest_hz(sample_rate: float) -> float:
    """Return the highest pitch that the three can play."""
    return float(sample_rate / _kernels.SIZES["SHORTEST_SYNTH_PERIOD"])


def attack_seconds(default: float) -> Keyed:
    return Keyed(default, 0.001, 10, "s", help="The time a note takes to rise to its full level")


def release_seconds(default: float) -> Keyed:
    help = "The time a note takes to fall by 60 dB after its key is released"
    return Keyed(default, 0.02, 30, "s", help=help, live=True, lazy=True)


def vibrato_cents(default: float) -> Keyed:
    help = "The vibrato's depth above and below the pitch; the modulation wheel adds up to 50"
    return Keyed(default, 0, 100, "cents", help=help, live=True)


def vibrato_hz(default: float) -> Keyed:
    return Keyed(default, 0.1, 12, "Hz", help="The vibrato's rate", live=True, lazy=True)


def vibrato_delay_seconds(default: float) -> Keyed:
    help = "The time from the start of a note until its vibrato begins"
    return Keyed(default, 0, 5, "s", help=help)


def dynamics() -> Keyed:
    help = "How much the level follows the velocity; at 1, half the velocity is 12 dB quieter"
    return Keyed(1, 0, 1, help=help)


def mono() -> Switch:
    help = "Play one note at a time on each channel, and slur notes that overlap"
    return Switch(False, help=help, glide=0)


def glide_seconds() -> Number:
    help = "The time in which a note slides from the pitch of the note before"
    return Number(0, 0, 5, "s", help=help, glide=0)


def tuning_cents() -> Keyed:
    return Keyed(0, -100, 100, "cents", help="The distance from equal temperament")


def pan() -> Keyed:
    help = "The stereo position, from left at -1 to right at 1; MIDI pan is added to it"
    return Keyed(0, -1, 1, help=help, live=True, lazy=True)


def gain_db() -> Keyed:
    help = "The output gain; at 0, a note of velocity 100 has an RMS of about -26 dBFS"
    return Keyed(0, -60, 24, "dB", help=help, live=True, lazy=True)


def voices() -> Count:
    help = "How many notes can sound at once; one more replaces the quietest"
    return Count(32, 1, 128, help=help, glide=0)


def seed() -> Count:
    help = "The seed of the noise and of the differences between notes"
    return Count(0, 0, 2**32 - 1, help=help, glide=0)
