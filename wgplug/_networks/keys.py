"""Checks a NetworkSynth's table of keys, and works out what each key does to the network."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .._common.names import brief, hint, properly_named
from .._common.numbers import whole_number
from .._midi.note import check_pitch
from .._parameters.kinds import items_of
from .._parameters.settings import Table
from .bores import Bore, Tonehole
from .exciters import Exciter
from .fields import check_number, junction_name, levels_of
from .parameters import Parts
from .wiring import Wiring

MOST_KEYS, MOST_FRETS, MOST_PLAYERS = 1000, 36, 128
FIELDS = ("pitch", "play", "open", "set", "stop", "frets", "cents", "gain_db")
CORRECTIONS = {"cents": (-1200, 1200), "gain_db": (-60, 60)}  # A key has these for each fret.
STOPS = (0.05, 4)


def _corrections(name: str, value: object, count: int) -> float | tuple[float, ...]:
    items = None if isinstance(value, str) else items_of(value)
    if items is not None and len(items) != count:
        raise ValueError(f"{name} must be one number, or {count} for its frets, not {len(items)}")
    checked = tuple(check_number("the key", name, x, *CORRECTIONS[name]) for x in items or [value])
    return checked[0] if items is None else checked


def _openings(value: Any) -> tuple[str, ...] | Table[float]:
    if isinstance(value, Mapping):
        pairs = ((junction_name(name), x) for name, x in value.items())
        return Table({name: check_number(repr(name), "opening", x, 0, 1) for name, x in pairs})
    return tuple(map(junction_name, [value] if (names := items_of(value)) is None else names))


class Keys(Parts[Sequence[Mapping[str, Any]]]):
    """The parameter that lists the ways to play each pitch on one network."""

    most = MOST_KEYS
    allowed = f"up to {MOST_KEYS} dicts, each with a pitch and what it does"
    shown_default = "none"

    def part(self, value: object) -> Table[Any]:
        if not isinstance(value, Mapping):
            raise ValueError(f"a key is a dict, such as {{'pitch': 'C4'}}, not {brief(value)}")
        key = properly_named(value.items(), FIELDS, "a key")
        if "pitch" not in key:
            raise ValueError("a key needs a pitch")
        check_pitch(key["pitch"])
        frets = whole_number(key.get("frets", 0), 0, MOST_FRETS)
        if frets is None:
            raise ValueError(f"frets must be 0 to {MOST_FRETS}, not {brief(key['frets'])}")
        if not isinstance(key.get("set", {}), Mapping):
            raise ValueError(f"set takes a dict of an exciter's fields, not {brief(key['set'])}")
        checks: dict[str, Any] = {
            "play": junction_name,
            "open": _openings,
            "set": lambda given: Table(dict(given)),
            "stop": lambda share: check_number(f"the key {key['pitch']!r}", "stop", share, *STOPS),
            "frets": lambda _: frets,
            **{n: lambda x, n=n: _corrections(n, x, frets + 1) for n in CORRECTIONS},
        }
        return Table({name: checks[name](x) if name in checks else x for name, x in key.items()})


class Player(NamedTuple):
    """An exciter or a plucked string, or else the network's inputs, with its own waveguides.

    A key stops the first of those, which is the longest that is no cone.
    """

    name: str
    exciter: Exciter | None
    reach: list[int]
    pulses: bool = False

    @property
    def manner(self) -> str:
        return self.exciter._manner if self.exciter else "strikes"

    @property
    def is_driven(self) -> bool:
        """Whether it bows or blows, and so sounds for as long as a key is held."""
        return self.manner != "strikes"


class Fingering(NamedTuple):
    """One way to play one pitch. A key with frets has several."""

    key: int  # These two are its place in the table.
    fret: int
    pitch: float
    player: int
    stop: float  # This is the factor on the player's first waveguide.
    changes: dict[int, float]  # These are values, by their indices among the wiring's.
    cents: float
    gain_db: float


def players_of(wiring: Wiring) -> list[Player]:
    """Find all that can set a network sounding."""
    players, taken = [], set[int]()
    for name, part in wiring.junctions.items():
        if isinstance(part, Exciter):
            ends = (k for k, w in enumerate(wiring.waveguides) if name in (w.a, w.b))
            reach = sorted({joined for k in ends for joined in wiring.joined_to(k)})
            players.append(Player(name, part, reach))
            taken.update(reach)
    for index, w in enumerate(wiring.waveguides):
        if w._is_plucked and index not in taken:
            players.append(Player(str(w.a), None, wiring.joined_to(index)))
            taken.update(players[-1].reach)

    def stoppable(index: int) -> tuple[bool, float]:
        part = wiring.parts[index]
        is_cone = isinstance(part, Bore) and part._is_cone
        return is_cone, -levels_of(wiring.waveguides[index].delay_ms)[0]

    players = players or [Player("", None, wiring.joined_to(0), pulses=True)]
    return [player._replace(reach=sorted(player.reach, key=stoppable)) for player in players]


def _player_named(name: str | None, players: Sequence[Player], wiring: Wiring) -> int:
    """Find a player by its exciter's junction, or by a junction that only its string has."""
    found = [k for k, player in enumerate(players) if name in (None, player.name)]
    if len(found) != 1 and name is not None:
        ends = (
            {end for w in p.reach for end in (wiring.waveguides[w].a, wiring.waveguides[w].b)}
            for p in players
        )
        found = [k for k, names in enumerate(ends) if name in names]
    if len(found) != 1:
        names = [player.name for player in players]
        if name is None or found:
            raise ValueError(f"play must name one exciter or string, such as {names[0]!r}")
        raise ValueError(f"no exciter or plucked string is at {name!r}; {hint(name, names)}")
    return found[0]


def _changes(key: Mapping[str, Any], player: Player, wiring: Wiring) -> dict[int, float]:
    holes = [name for name, load in wiring.loads.items() if isinstance(load, Tonehole)]
    given, changes = key.get("open", ()), {}
    for name, opening in (given if isinstance(given, Mapping) else dict.fromkeys(given, 1)).items():
        if name not in holes:
            raise ValueError(f"there is no tonehole at {name!r}; {hint(name, holes)}")
        changes[wiring.first_control[name]] = opening
    if settings := key.get("set"):
        if player.exciter is None or not player.exciter._moving:
            raise ValueError("set needs a bow, a reed, lips or a jet")
        owner, names = type(player.exciter).__name__, player.exciter._moving
        for name, value in properly_named(settings.items(), names, owner).items():
            place, kind = names.index(name), player.exciter._kinds[names.index(name)]
            changed = check_number(owner, name, value, kind.low, kind.high)
            changes[wiring.first_control[player.name] + place] = changed
    return changes


def _stop_factor(share: float, player: Player, wiring: Wiring) -> float:
    """Return the factor on a player's first waveguide that leaves this share of all of them."""
    delays = [levels_of(wiring.waveguides[k].delay_ms)[0] for k in player.reach]
    factor, first = 1 + (share - 1) * sum(delays) / delays[0], wiring.parts[player.reach[0]]
    if share != 1 and isinstance(first, Bore) and first._is_cone:
        raise ValueError("a cone cannot be stopped, and there is no cylinder")
    if factor <= 0:
        label = wiring.waveguides[player.reach[0]]._label
        raise ValueError(f"a stop at {share:.3g} of the length lies beyond {label}")
    return factor


def fingerings(
    keys: Sequence[Mapping[str, Any]], players: Sequence[Player], wiring: Wiring
) -> Iterator[Fingering]:
    """Yield what each fret of each key does, or raise ValueError."""
    if keys and len(players) > MOST_PLAYERS:
        raise ValueError(f"NetworkSynth: keys can play {MOST_PLAYERS} exciters and strings at most")
    for index, key in enumerate(keys):
        try:
            player = _player_named(key.get("play"), players, wiring)
            changes = _changes(key, players[player], wiring)
            for fret in range(key.get("frets", 0) + 1):
                stop = _stop_factor(key.get("stop", 1) * 2 ** (-fret / 12), players[player], wiring)
                given = (key.get(name, 0.0) for name in CORRECTIONS)
                cents, gain_db = (x[fret] if isinstance(x, tuple) else x for x in given)
                pitch = check_pitch(key["pitch"]) + fret
                yield Fingering(index, fret, pitch, player, stop, changes, cents, gain_db)
        except ValueError as error:
            raise ValueError(f"NetworkSynth: the key {key['pitch']!r}: {error}") from None
