"""Defines NetworkSynth, which plays a Network from MIDI."""

import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._common.messages import warn
from .._common.names import brief, properly_named
from .._core.native import Native
from .._core.playable import Instrument
from .._core.recipe import Recipe
from .._midi.note import Note, check_pitch, pitch_hz, pitch_name
from .._parameters.drawn import holds_drawn
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Count, Number, Parameter, Switch
from .._parameters.settings import Table, Values
from . import listening
from .bores import Bore
from .fields import altered, at_start
from .keys import CORRECTIONS, Fingering, Keys, fingerings, players_of
from .layout import with_values
from .network import OWNERS, Network, structure
from .parameters import FixedNumber
from .parts import Waveguide
from .strings import String
from .synth_layout import (
    LONGEST_COPY_SECONDS,
    NOTE_SECONDS,
    OWN_RATE,
    SETTLING_SECONDS,
    pack_synth,
)
from .wiring import wire

NOTE_LEVEL_DB = -26  # This is the RMS of every instrument's note of velocity 100.
TUNING_PASSES = 2
PLUCKED_STRING = Waveguide("nut", "bridge", 4.5, 1, 0.06, 0.25, shape=[(0.8, 0.2), (0.86, 0.2)])


class PlayedNetwork(Parameter[Any]):
    """The parameter that holds a network's values. Reading it gives a Network to edit them by."""

    allowed = "a Network, or a dict of its parameters"
    shown_default = "a plucked string"

    def check(self, value: object) -> Table[Any]:
        if isinstance(value, Mapping):
            given = (item for item in value.items() if item != ("type", "Network"))
            value = Network(**properly_named(given, Network._parameters, "Network"))
        if not isinstance(value, Network):
            raise self.refusal(value)
        return Table(structure(value._plain_values()))

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None or holds_drawn(values := super().__get__(instance, owner)):
            return self if instance is None else values
        network = Network(**values)
        OWNERS[network] = weakref.ref(instance)
        return network


class NetworkSynth(Native, Instrument):
    """An instrument that plays a Network of your own from MIDI.

    With no `keys`, each note has a copy of the network, scaled to the note's pitch. With `keys`,
    all notes share one network, and each key opens its holes or stops its string. A note works the
    network's bows, hammers, reeds, lips or jets, or lets its strings go from their shapes. With
    none of those, it strikes the inputs. Call the instrument with MIDI to get audio.

    Example:
        >>> pipe = [wg.Bore("reed", "end", length_mm=500, radius_mm=7.5)]
        >>> network = wg.Network(pipe, loads={"end": wg.Bell()}, junctions={"reed": wg.Reed()})
        >>> wg.NetworkSynth(network)([wg.Note("F3"), wg.Note("A3")], duration=1).shape
        (2, 48000)
    """

    _slurs = True

    network: PlayedNetwork = PlayedNetwork(
        {"waveguides": [PLUCKED_STRING]}, help="The network that is played"
    )
    keys: Keys = Keys(
        (), help="What each key does to the one network; with none, notes have copies"
    )
    attack_seconds: Keyed = Keyed(
        0.015,
        0.002,
        2,
        "s",
        help="The time a bow or a breath takes to reach two thirds of its force",
    )
    release_seconds: Keyed = Keyed(
        0.2, 0.02, 120, "s", help="The time a note takes to fall by 60 dB after its key is released"
    )
    vibrato_cents: Keyed = Keyed(
        0,
        0,
        100,
        "cents",
        help="The vibrato's depth above and below the pitch; the modulation wheel adds up to 50",
        live=True,
    )
    vibrato_hz: Keyed = Keyed(5.2, 0.1, 12, "Hz", help="The vibrato's rate", live=True)
    mono: Switch = Switch(
        False, help="Play one note at a time on each channel, and slur notes that overlap", glide=0
    )
    tuning_cents: Keyed = Keyed(0, -100, 100, "cents", help="The distance from equal temperament")
    pan: Number = Number(
        0, -1, 1, help="The stereo position, from left at -1 to right at 1; MIDI pan is added to it"
    )
    gain_db: Number = Number(
        0, -60, 60, "dB", help="The output gain; at 0, a copy's note has an RMS of -26 dBFS"
    )
    voices: Count = Count(
        32, 1, 128, help="How many notes can sound at once; one more replaces the quietest", glide=0
    )
    pitch_hz: FixedNumber = FixedNumber(
        0, 0, 20000, "Hz", help="The pitch of the network as it is given; 0 takes its first partial"
    )

    _compiled = None  # type: tuple[object, Recipe] | None

    def _check_together(self, values: Values) -> None:
        known = self._settings.values if hasattr(self, "_settings") else {}
        given = {name: values[name] for name in ("network", "keys")}
        if all(value is known.get(name) for name, value in given.items()) or holds_drawn(given):
            return
        wiring = wire(values["network"])
        if not [*fingerings(values["keys"], players_of(wiring), wiring)] and (
            wiring.seconds > LONGEST_COPY_SECONDS
        ):
            raise ValueError(
                f"NetworkSynth: with no keys, the delays can add up to {LONGEST_COPY_SECONDS} s at "
                f"most, not {wiring.seconds:g} s"
            )

    def _recipe(self, values: Values, sample_rate: float, channels: int) -> Recipe:
        given, compiled = (values["network"], values["keys"], values["pitch_hz"]), self._compiled
        if compiled is None or compiled[0] != given:
            wiring = wire(values["network"])
            players = players_of(wiring)
            keys = [*fingerings(values["keys"], players, wiring)]
            layout, highest_hz = pack_synth(given[0], wiring, players, keys, given[2])
            recipe = with_values(self._plain_recipe, wiring, layout)._replace(highest_hz=highest_hz)
            compiled = self._compiled = given, recipe
        return compiled[1]

    @property
    def _is_driven(self) -> bool:
        return any(p.is_driven for p in players_of(wire(self._settings.values["network"])))

    def _fingerings(self) -> list[Fingering]:
        self._refuse_random_values(values := self._settings.values)
        wiring = wire(values["network"])
        return [*fingerings(values["keys"], players_of(wiring), wiring)]

    def fingered(self, pitch: float | str) -> Network:
        """Return a new network that has a key's holes open and its string stopped.

        Args:
            pitch: The pitch of one of the `keys`, as a MIDI note number or a name.

        Returns:
            A Network, whose `modes` and `impedance` are those that the note is played on. A reed
            sounds somewhat below the bore's own mode.

        Example:
            >>> bore = wg.load("keyed-clarinet").fingered("G3")
            >>> print(f"{bore.modes(highest_hz=300)[0].frequency_hz:.0f}")
            200
        """
        key = next((key for key in self._fingerings() if key.pitch == check_pitch(pitch)), None)
        if key is None:
            raise ValueError(f"NetworkSynth: it has no key for {brief(pitch)}")
        values = self._settings.values["network"]
        wiring, changed = (
            wire(values),
            {name: dict(values[name]) for name in ("loads", "junctions")},
        )
        for parts in changed.values():
            for name in parts.keys() & wiring.first_control.keys():
                fields = enumerate(parts[name]._moving, wiring.first_control[name])
                own = {field: key.changes[k] for k, field in fields if k in key.changes}
                parts[name] = altered(parts[name], **own)
        stopped = wiring.parts[players_of(wiring)[key.player].reach[0]]
        field = "length_mm" if isinstance(stopped, Bore | String) else "delay_ms"
        waveguides = [
            altered(part, **{field: key.stop * getattr(at_start(part), field)})
            if part is stopped and key.stop != 1
            else part
            for part in values["waveguides"]
        ]
        return Network(**{**values, **changed, "waveguides": waveguides})

    def _heard(self) -> dict[tuple[int, int], tuple[float, float]]:
        """Play each fret of each key, and return its errors in cents and in dB."""
        errors, keys, every = {}, self.keys, self._fingerings()
        for player in {key.player for key in every}:
            own = [key for key in every if key.player == player]
            first = dict.fromkeys([key.key for key in own] + [*range(len(keys))])
            plain = {"keys": [keys[k] for k in first], "tuning_cents": 0, "vibrato_cents": 0}
            synth = NetworkSynth(**self._values() | plain)  # type: ignore[arg-type]
            for key in own:
                hz, note = pitch_hz(key.pitch), Note(key.pitch, 0, NOTE_SECONDS)
                audio = synth([note], NOTE_SECONDS, OWN_RATE, 1)[0]
                found = listening.pitch_hz(
                    audio[round(SETTLING_SECONDS * OWN_RATE) :], OWN_RATE, hz
                )
                if found and (level := listening.level(audio, OWN_RATE)) > 1e-9:
                    loud = 20 * np.log10(level) - NOTE_LEVEL_DB
                    errors[key.key, key.fret] = 1200 * np.log2(found / hz), loud
        return errors

    def tune(self) -> None:
        """Play every key, and correct its `cents` and `gain_db`, and the instrument's `gain_db`.

        Each note is then in tune, and as loud as other instruments' notes. A key that does not
        sound within three semitones of its pitch is left as it is, with a warning. With no `keys`
        there is nothing to do, since copies are always tuned.

        Example:
            >>> string = wg.Waveguide("nut", "end", 4.6, loss_db=0.05, shape=[(0.8, 0.1)])
            >>> dulcimer = wg.NetworkSynth(wg.Network([string]), keys=[{"pitch": "A2", "frets": 2}])
            >>> dulcimer.tune()
            >>> print(f"{dulcimer.keys[0]['cents'][0]:.0f}")
            21
        """
        for _ in range(TUNING_PASSES if self.keys else 0):
            errors, every = self._heard(), self._fingerings()
            gains = [
                k.gain_db - errors[k.key, k.fret][1] for k in every if (k.key, k.fret) in errors
            ]
            before, kind, common = self.gain_db, NetworkSynth.gain_db, 0.0
            if gains and isinstance(before, float):
                after = round(float(np.clip(before + np.median(gains), kind.low, kind.high)), 1)
                self.gain_db, common = after, after - before
            rows: list[list[Any]] = [[] for _ in self.keys]
            for key in every:
                sharp, loud = errors.get((key.key, key.fret), (0, -common))
                rows[key.key].append((key.cents - sharp, key.gain_db - loud - common))
            self.keys = [dict(k) | _corrections(r) for k, r in zip(self.keys, rows, strict=True)]
        silent = (
            [
                pitch_name(k.pitch).removesuffix(" +0c")
                for k in every
                if (k.key, k.fret) not in errors
            ]
            if self.keys
            else []
        )
        if silent:
            warn(f"NetworkSynth: these keys do not sound near their pitches: {', '.join(silent)}")


def _corrections(frets: list[Any]) -> dict[str, Any]:
    """Return a key's corrections, from a pair for each of its frets."""
    columns = zip(CORRECTIONS.items(), np.transpose(frets), strict=True)
    lists = {name: (x.clip(*limits).round(1) + 0).tolist() for (name, limits), x in columns}
    return {name: values if len(values) > 1 else values[0] for name, values in lists.items()}
