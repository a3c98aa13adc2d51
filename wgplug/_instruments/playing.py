"""Declares the parameters of sections and of key switches, which several instruments have."""

from .. import _kernels
from .._parameters.kinds import Count, Number


def players() -> Count:
    most = _kernels.SIZES["MOST_PLAYERS"]
    return Count(1, 1, most, help="How many players play each note together", glide=0)


def spread_cents() -> Number:
    return Number(8, 0, 50, "cents", help="How far the players' tunings lie above and below a note")


def spread_seconds() -> Number:
    return Number(0.03, 0, 0.2, "s", help="The most by which a player is later than the first one")


def spread_pan() -> Number:
    return Number(0.5, 0, 1, help="How far to the left and the right the players sit")


def key_switch() -> Count:
    return Count(
        0, 0, 127, help="The first of the keys that choose a technique; 0 for no such keys", glide=0
    )
