"""Sends each MIDI message of an ensemble to the instruments that need it."""

import copy
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._common.messages import warn
from .._kernels import EVENT
from .._midi.message import (
    CONTROL_CHANGE,
    END_OF_SCORE,
    FIELDS,
    NO_EVENTS,
    NOTE_OFF,
    NOTE_ON,
    PROGRAM_CHANGE,
    SYSTEM_RESET,
    Events,
    Message,
    to_events,
)
from .._midi.routing import Setup, Setups, Sound
from .graph import Listener

VOLUME, PAN, REVERB_SEND, CHORUS_SEND = 7, 10, 91, 93
# These act after a channel's instrument and its effects, as on a mixing desk.
FADER_CONTROLLERS = frozenset({VOLUME, PAN, REVERB_SEND, CHORUS_SEND})
EVENTS_AT_ONCE = 4096  # As Python objects, a long piece's events would take much memory.


@dataclass(eq=False)
class Strip:
    """One instrument as it plays on one channel. A channel has one for each that it has used."""

    port: int
    channel: int
    member: Any
    instruments: list[Listener] = field(default_factory=list)
    faders: list[Listener] = field(default_factory=list)
    joined: int = 0  # This is the frame at which it was first needed.
    # This is the frame of its first note. It rests until then, so that its sweeps and tremolos do
    # not depend on how far ahead that note was known.
    begins: int = 0
    is_set_up: bool = False  # It has been told where the controllers stood at that frame.

    def listeners(self, message: Message, is_chosen: bool) -> Iterable[str]:
        """Name the lists that a message is for. `is_chosen` says that a note-on is this strip's."""
        kind, is_own = message.kind, message.channel == self.channel
        if message.port != self.port and kind != END_OF_SCORE:
            return ()
        if message.starts_a_note:
            return ("instruments", "faders") if is_chosen else ()
        if kind == CONTROL_CHANGE and message.first in FADER_CONTROLLERS:
            return ("faders",) if is_own else ()
        if kind == PROGRAM_CHANGE or (kind in (NOTE_ON, NOTE_OFF) and not is_own):
            return ()
        # The other channels' controllers are passed on too, since one may manage an MPE zone.
        return ("instruments", "faders") if kind == SYSTEM_RESET else ("instruments",)


def _messages(events: Events) -> Iterator[Message]:
    """Turn events back into messages, which are timed in frames."""
    for start in range(0, len(events), EVENTS_AT_ONCE):
        some = events[start : start + EVENTS_AT_ONCE]
        yield from map(Message, *(some[name].tolist() for name in FIELDS))


class Routes(NamedTuple):
    """The events to come, sorted into kinds, so that a strip decides on each kind only once."""

    events: Events
    kinds: NDArray[np.intc]  # This has each event's place in `examples`.
    # A message of each kind, and for a note-on the strip that plays it.
    examples: list[tuple[Message, Strip | None]]

    def heard_by(self, strip: Strip, name: str) -> Events:
        """Return the events for one of a strip's lists of listeners."""
        wanted = [name in strip.listeners(m, chosen is strip) for m, chosen in self.examples]
        return self.events.compress(np.array(wanted, bool)[self.kinds])


class Router:
    """The state of an ensemble in one stream. It is a Listener that passes messages on.

    A strip is made when a note first needs it. `schedule` or `prepare` then returns True, and the
    caller builds the ensemble again and repeats the call.
    """

    def __init__(self) -> None:
        self._choose: Callable[[Sound], Any] = lambda sound: None
        self._values: object = None
        self._awaiting: Routes | None  # These wait for their strips to be built.
        self.clear()

    def follow(self, values: object, choose: Callable[[Sound], Any]) -> None:
        """Take the ensemble's settings, and the function that chooses an instrument from them."""
        if values is not self._values:
            self._values, self._choose, self._awaiting = values, cache(choose), None

    def clear(self) -> None:
        self.strips: dict[tuple[int, int, int], Strip] = {}
        self._setups: Setups = defaultdict(Setup)  # These have followed the events that are past.
        self._scheduled, self._now = NO_EVENTS, 0
        self._unheard: set[Sound] = set()
        self._awaiting = None

    def _strip_for(self, message: Message, setup: Setup) -> Strip | None:
        """Return the strip that plays a channel's notes now, which may be new and not yet built."""
        sound = setup.sound(message.channel)
        member = self._choose(sound)
        if member is None:
            if message.starts_a_note and sound not in self._unheard:
                self._unheard.add(sound)
                what = "drums" if sound.is_drums else f"program {sound.program}"
                warn(f"the Ensemble has no instrument for channel {sound.channel} or for {what}")
            return None
        key = message.port, message.channel, id(member)
        frame = max(int(message.time), self._now)
        if key not in self.strips:
            self.strips[key] = Strip(*key[:2], member, joined=self._now, begins=frame)
        strip = self.strips[key]
        if frame < strip.begins:
            strip.begins, strip.faders = frame, []  # With no faders, it is built again.
        return strip

    @property
    def _is_outgrown(self) -> bool:
        return not all(strip.faders for strip in self.strips.values())

    def _route(self) -> Routes:
        """Find the strip that plays each note that is to come."""
        setups = defaultdict(Setup, {port: copy.copy(s) for port, s in self._setups.items()})
        places: dict[object, int] = {}
        examples: list[tuple[Message, Strip | None]] = []
        kinds = array("i")

        def sorted_messages() -> Iterator[Message]:
            for event in _messages(self._scheduled):
                setup = setups[event.port]
                if (message := setup.take(event)) is None:
                    continue
                starts, controller = message.starts_a_note, message.kind == CONTROL_CHANGE
                chosen = self._strip_for(message, setup) if starts else None
                kind = message.port, message.status, controller and message.first, starts, chosen
                if kind not in places:
                    places[kind] = len(examples)
                    examples.append((message, chosen))
                kinds.extend([places[kind]] * (len(message.sysex) or 1))
                yield message

        events = to_events(sorted_messages(), 1)
        return Routes(events, np.array(kinds, np.intc), examples)

    def schedule(self, events: bytes, now: int) -> bool:
        """Replace the events that are to come. Return True if more strips must be built first."""
        if now > self._now:
            for past in _messages(self._scheduled[self._scheduled["frame"] < now]):
                self._setups[past.port].take(past)
            for strip in self.strips.values():
                strip.is_set_up |= strip.begins < now
        is_repeat = self._awaiting and now == self._now and events == self._scheduled.base
        self._scheduled, self._now = np.frombuffer(events, EVENT), now
        routes, self._awaiting = (is_repeat and self._awaiting) or self._route(), None
        if self._is_outgrown:
            self._awaiting = routes
            return True
        outgrown = False
        for strip in self.strips.values():
            history = [] if strip.is_set_up else self._setups[strip.port].history()
            for name in ("instruments", "faders"):
                past_events = to_events(
                    (m._replace(time=now) for m in history if name in strip.listeners(m, False)), 1
                )
                packed = past_events.tobytes() + routes.heard_by(strip, name).tobytes()
                for listener in getattr(strip, name):
                    outgrown |= bool(listener.schedule(packed, now))
        return outgrown

    def prepare(self, status: int, first: float, second: int) -> bool:
        """Return whether more strips must be built before a live message can be played.

        A program change builds its instrument, so that the first note does not wait for that.
        """
        message, setup = Message(0, status, first, second), self._setups[0]
        if message.kind == PROGRAM_CHANGE:
            setup.take(message)
        elif not message.starts_a_note:
            return False
        strip = self._strip_for(message, setup)
        if strip is None or self._is_outgrown:
            return self._is_outgrown
        self._set_up(strip)
        inner = (listener for listener in strip.instruments if isinstance(listener, Router))
        return any(router.prepare(status, first, second) for router in inner)

    def _set_up(self, strip: Strip) -> None:
        for message in () if strip.is_set_up else self._setups[0].history():
            self._send(strip, message, False)
        strip.is_set_up = True

    def _send(self, strip: Strip, message: Message, is_chosen: bool) -> None:
        for name in strip.listeners(message, is_chosen):
            for listener in getattr(strip, name):
                for part in message.parts():
                    listener.play(*part)

    def play(self, status: int, first: float, second: int) -> None:
        """Pass on a live message, for which `prepare` has returned False."""
        setup = self._setups[0]
        if message := setup.take(Message(0, status, first, second)):
            chosen = self._strip_for(message, setup) if message.starts_a_note else None
            for strip in self.strips.values():
                if strip.is_set_up:
                    self._send(strip, message, strip is chosen)
