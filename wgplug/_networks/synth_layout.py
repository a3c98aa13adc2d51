"""Packs a network and its keys for cython/instruments/network/network_synth.pxd."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._common.messages import collecting_warnings
from .._kernels import CHOICES, LAYOUTS
from .._kernels.records import pack_records
from .._midi.note import hz_to_pitch, pitch_hz
from .._parameters.settings import Values
from . import listening
from .fields import altered, at_start
from .keys import Fingering, Player
from .layout import Numbers, Packer, Playing, likeness
from .network import Network
from .wiring import GUIDE_VALUES, Wiring

# The network runs at this rate, whatever the output's, so a table that is in tune stays in tune.
OWN_RATE = 48000
# A copy is designed at the one of these that leaves its note a full bandwidth at a small cost.
COPY_RATES = (OWN_RATE, OWN_RATE // 4, OWN_RATE // 2, 2 * OWN_RATE, 4 * OWN_RATE)
LONGEST_COPY_SECONDS = 0.5  # Each voice has the memory for this much delay.
NOTE_SECONDS, SETTLING_SECONDS = 0.7, 0.25  # A note is measured so. A breath is given time.
SAME_NOTE_OCTAVES = 0.05  # At another rate, a network that strays further plays another note.
# One of several players can stretch its waveguides to play this far above and below its keys.
SEMITONES_UP, SEMITONES_DOWN = 2.5, 36


class Design(NamedTuple):
    layout: bytes
    pitch: float = 0
    gain: float = 1


def _once(part: Any) -> Any:
    """Return a part as it is at the start, to be struck or plucked only then."""
    return altered(at_start(part), **{"times": (0.0,)} if hasattr(part, "times") else {})


def _note(network: Values, players: Sequence[Player], rate: int) -> Any:
    """Play a network by itself, as a note of velocity 100 would. Return what has settled."""
    waveguides = tuple(map(_once, network["waveguides"]))
    junctions = {name: _once(part) for name, part in network["junctions"].items()}
    alone = Network(**{**network, "waveguides": waveguides, "junctions": junctions, "mix": 1})
    source = np.zeros(round(NOTE_SECONDS * rate), np.float32)
    source[0] = players[0].pulses
    is_driven = any(player.is_driven for player in players)
    with collecting_warnings():
        return alone(source, rate)[round(is_driven * SETTLING_SECONDS * rate) :]


def _copies(
    network: Values, wiring: Wiring, players: Sequence[Player], given_hz: float
) -> Iterator[Design]:
    """Yield the network at each rate at which it plays its note, with that note's pitch."""
    first_hz = 0.0
    for rate in COPY_RATES:
        try:
            layout = Packer(wiring, network, rate, playing=Playing({}, {})).pack()
        except ValueError:
            if rate == OWN_RATE:
                raise
            continue
        note = _note(network, players, rate)
        near = (first_hz, SAME_NOTE_OCTAVES) if first_hz else (given_hz,)
        hz, level = listening.pitch_hz(note, rate, *near), listening.level(note, rate)
        if rate == OWN_RATE and not (level > 1e-9 and (hz or given_hz)):
            raise ValueError(
                "NetworkSynth: the network plays no note, so it cannot be tuned; check its exciter "
                "and its outputs"
            )
        first_hz = first_hz or hz or given_hz
        if level > 1e-9 and (hz or rate == OWN_RATE):
            pitch = hz_to_pitch((hz or first_hz) * (given_hz / first_hz if given_hz else 1))
            yield Design(layout, pitch, 1 / level)


def _playing(players: Sequence[Player], keys: Sequence[Fingering]) -> Playing:
    """Say who plays what, and how far each of their waveguides may be stretched."""
    numbers: dict[Any, int] = {}
    factors = {}
    for number, player in enumerate(players):
        numbers |= dict.fromkeys([player.name, *player.reach], number)
        own = [key for key in keys if key.player == number]
        up, down = 1.0, 1.0
        if own and len(players) > 1:
            sharpest = SEMITONES_UP + max(max(key.cents for key in own), 0) // 100
            up, down = 2 ** (-sharpest / 12), 2 ** (SEMITONES_DOWN / 12)
        for place, index in enumerate(player.reach):
            stops = [1, *(key.stop for key in own if place == 0)]
            factors[index] = min(stops) * up, max(stops) * down
    return Playing(numbers, factors)


def _player_record(players: Sequence[Player], wiring: Wiring, numbers: Numbers) -> dict[str, Any]:
    """Describe one player, who works all of these."""
    reach = [wiring.first_guide_value + len(GUIDE_VALUES) * k for k in players[0].reach]
    return {
        "manner": max(CHOICES["manner"][player.manner] for player in players),
        "pulses": players[0].pulses,
        "reach": numbers.kept(reach),
    }


def pack_synth(
    network: Values,
    wiring: Wiring,
    players: Sequence[Player],
    keys: Sequence[Fingering],
    given_hz: float,
) -> tuple[bytes, float]:
    """Return the kernel's layout, and the highest frequency that it can play."""
    if keys:
        designs = [
            Design(Packer(wiring, network, OWN_RATE, playing=_playing(players, keys)).pack())
        ]
    else:
        designs = list(_copies(network, wiring, players, given_hz))
    numbers = Numbers()
    design_records = [
        {"at": numbers.kept(np.frombuffer(layout))["at"], "pitch": pitch, "gain": gain}
        for layout, pitch, gain in designs
    ]
    groups = [[player] for player in players] if keys else [players]
    player_records = [_player_record(group, wiring, numbers) for group in groups]
    key_records = [
        {name: getattr(key, name) for name in ("pitch", "player", "cents", "stop")}
        | {"gain": 10 ** (key.gain_db / 20), "changes": numbers.kept([*key.changes.items()])}
        for key in keys
    ]
    highest = max((key.pitch for key in keys), default=math.inf) + int(SEMITONES_UP)
    header = {
        "designs": len(designs),
        "players": len(groups),
        "keys": len(keys),
        "values": len(wiring.controls),
        "likeness": likeness(keys),
        "highest": highest if len(groups) > 1 else math.inf,
    }
    layout = (
        pack_records(LAYOUTS["NetworkSynthLayout"], [header])
        + pack_records(LAYOUTS["DesignLayout"], design_records)
        + pack_records(LAYOUTS["PlayerLayout"], player_records)
        + pack_records(LAYOUTS["KeyLayout"], key_records)
        + numbers.pack()
    )
    return layout, pitch_hz(highest) if len(groups) > 1 else math.inf
