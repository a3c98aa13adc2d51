"""Finds the notes of a performance that are meant for drums.

General MIDI has its drums on channel 10. GS, XG and General MIDI 2 can make any channel a drum
part, or give channel 10 pitches, and an MPE zone can take channel 10 for its own notes.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from .message import CONTROL_CHANGE, PROGRAM_CHANGE, SYSTEM_RESET, Message

DRUM_CHANNEL = 10
BANK_SELECT, DATA_ENTRY, NRPN_LOW, NRPN_HIGH, RPN_LOW, RPN_HIGH = 0, 6, 98, 99, 100, 101
RESET_CONTROLLERS = 121
MPE_MEMBERS = 6  # This registered parameter sets the size of a zone.
GM2_DRUM_BANK, GM2_MELODY_BANK = 120, 121
XG_DRUM_BANKS = (126, 127)  # In GS, these same banks hold melodic sounds.
# GS numbers its parts in this order of channels.
GS_CHANNELS = (10, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 13, 14, 15, 16)

GM_OR_GS_RESET = re.compile(rb"\xf0(\x7e.\x09[\1-\3]|\x41.\x42\x12[\0\x40]\0\x7f)", re.S)
XG_RESET = re.compile(rb"\xf0\x43[\x10-\x1f]\x4c\0\0[\x7e\x7f]")
GS_RHYTHM_PART = re.compile(rb"\xf0\x41.\x42\x12\x40([\x10-\x1f])\x15(.)", re.S)
XG_PART_MODE = re.compile(rb"\xf0\x43[\x10-\x1f]\x4c\x08([\0-\x0f])\x07(.)", re.S)


class DrumParts:
    """Follows which channels of one MIDI port are drum parts."""

    def __init__(self) -> None:
        self._reset(xg=False)

    def _reset(self, xg: bool) -> None:
        self.xg = xg
        self.drums = {DRUM_CHANNEL: True}
        self.banks: dict[int, int] = {}
        self.rpn: dict[tuple[int, int], int] = {}  # A key is (channel, RPN_HIGH or RPN_LOW).
        self.members = {1: 0, 16: 0}  # This is each MPE zone's size, by its manager channel.

    @staticmethod
    def is_reset(message: Message) -> bool:
        sysex = message.sysex
        return bool(
            message.kind == SYSTEM_RESET or GM_OR_GS_RESET.match(sysex) or XG_RESET.match(sysex)
        )

    def is_drums(self, channel: int) -> bool:
        in_zone = any(0 < abs(channel - manager) <= n for manager, n in self.members.items())
        return self.drums.get(channel, False) and not in_zone

    def take(self, message: Message) -> None:
        sysex, kind = message.sysex, message.kind
        if kind == CONTROL_CHANGE:
            self._control(message.channel, int(message.first), message.second)
        elif kind == PROGRAM_CHANGE:  # A new bank takes effect only at a program change.
            self._change_program(message.channel)
        elif self.is_reset(message):
            self._reset(xg=bool(XG_RESET.match(sysex)))
        elif part := GS_RHYTHM_PART.match(sysex):
            self.drums[GS_CHANNELS[ord(part[1]) & 15]] = ord(part[2]) > 0
        elif part := XG_PART_MODE.match(sysex):
            self.drums[ord(part[1]) + 1] = ord(part[2]) > 0
            self.banks.pop(ord(part[1]) + 1, None)

    def _control(self, channel: int, controller: int, value: int) -> None:
        if controller == BANK_SELECT:
            self.banks[channel] = value
        elif controller in (RPN_HIGH, RPN_LOW):
            self.rpn[channel, controller] = value
        elif controller in (NRPN_HIGH, NRPN_LOW, RESET_CONTROLLERS):
            self.rpn[channel, RPN_HIGH] = self.rpn[channel, RPN_LOW] = 127
        elif controller == DATA_ENTRY and channel in self.members:
            selected = self.rpn.get((channel, RPN_HIGH)), self.rpn.get((channel, RPN_LOW))
            if selected == (0, MPE_MEMBERS):
                other = 17 - channel
                self.members[channel] = value
                if value:
                    self.members[other] = min(self.members[other], 14 - value)

    def _change_program(self, channel: int) -> None:
        bank = self.banks.get(channel)
        if bank in (GM2_DRUM_BANK, GM2_MELODY_BANK):
            self.drums[channel] = bank == GM2_DRUM_BANK
        elif self.xg and bank is not None:
            self.drums[channel] = bank in XG_DRUM_BANKS


def mark_drum_notes(messages: Iterable[Message]) -> Iterator[tuple[Message, bool]]:
    """Yield each message in order, with whether it starts a note on a drum part."""
    ports: defaultdict[int, DrumParts] = defaultdict(DrumParts)
    for message in messages:
        if message.starts_a_note:
            yield message, ports[message.port].is_drums(message.channel)
        else:
            ports[message.port].take(message)
            yield message, False
