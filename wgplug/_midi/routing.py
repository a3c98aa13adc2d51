"""Follows the programs and the controllers of a performance, for an ensemble."""

import copy
from collections import defaultdict, deque
from typing import NamedTuple, Self

from .drums import DrumParts
from .message import (
    CONTROL_CHANGE,
    END_OF_EXCLUSIVE,
    NOTE_OFF,
    NOTE_ON,
    PROGRAM_CHANGE,
    SYSTEM_EXCLUSIVE,
    SYSTEM_RESET,
    Message,
)

# These select a numbered parameter or give data to one, so their order matters.
PARAMETER_CONTROLLERS = frozenset({6, 38, 96, 97, 98, 99, 100, 101})
LONGEST_HISTORY = 1024  # This many such messages are kept for an instrument that joins late.


class Sound(NamedTuple):
    """What a note asks for."""

    channel: int
    program: int
    is_drums: bool


class Setup:
    """The state of one MIDI port: its programs, its drum parts, and what has set its channels."""

    def __init__(self) -> None:
        self.drums = DrumParts()
        self.programs: dict[int, int] = {}
        self.ordered: deque[Message] = deque(maxlen=LONGEST_HISTORY)
        self.latest: dict[tuple[int, float], Message] = {}
        self.sysex = b""  # This holds the start of a message that comes a byte at a time.

    def __copy__(self) -> Self:
        twin = type(self)()
        twin.drums, twin.sysex = copy.deepcopy(self.drums), self.sysex
        twin.programs, twin.ordered = dict(self.programs), self.ordered.copy()
        twin.latest = dict(self.latest)
        return twin

    def sound(self, channel: int) -> Sound:
        return Sound(channel, self.programs.get(channel, 0), self.drums.is_drums(channel))

    def history(self) -> list[Message]:
        """Return messages that bring a new instrument's controllers to where they stand."""
        return [*self.ordered, *self.latest.values()]

    def take(self, message: Message) -> Message | None:
        """Follow an event. Return its message, or None if more bytes of that are to come."""
        if message.status == SYSTEM_EXCLUSIVE:
            byte = int(message.first)
            self.sysex = (b"" if byte == SYSTEM_EXCLUSIVE else self.sysex) + bytes([byte])
            if byte != END_OF_EXCLUSIVE:
                return None
            message = message._replace(first=0, sysex=self.sysex)
        kind = message.kind
        if kind in (NOTE_ON, NOTE_OFF):
            return message
        self.drums.take(message)
        if DrumParts.is_reset(message):
            self.programs.clear()
            self.ordered.clear()
            self.latest.clear()
            return Message(message.time, SYSTEM_RESET, port=message.port)
        if kind == PROGRAM_CHANGE:
            self.programs[message.channel] = int(message.first)
        elif message.sysex or (kind == CONTROL_CHANGE and message.first in PARAMETER_CONTROLLERS):
            self.ordered.append(message)
        elif kind < SYSTEM_EXCLUSIVE:
            key = message.status, message.first if kind == CONTROL_CHANGE else 0
            self.latest.pop(key, None)
            self.latest[key] = message
        return message


Setups = defaultdict[int, Setup]  # The keys are the ports.
