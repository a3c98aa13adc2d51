"""Divides a score into stems, by channel or by program."""

from typing import Literal, get_args

from .. import _kernels
from .._common.names import brief
from .message import NOTE_ELSEWHERE, Message
from .score import Score

StemsBy = Literal["channel", "program"]


def check_stems_by(stems_by: object, is_used: bool = True) -> None:
    """Refuse an unknown way to divide a score, or one that was chosen with nothing to divide."""
    if stems_by not in get_args(StemsBy):
        raise ValueError(f"stems are by 'channel' or by 'program', not {brief(stems_by)}")
    if stems_by != "channel" and not is_used:
        raise ValueError("--stems-by or stems_by writes nothing by itself: ask for stems too")


def stem_name(stems_by: StemsBy, channel: int, sound: int) -> str:
    """Name the stem of a note. Its `sound` is its program, or DRUMS on a drum part."""
    if stems_by == "channel":
        return f"channel-{channel:02}"
    return "drums" if sound == _kernels.engine.DRUMS else f"program-{sound:03}"


def is_stem_name(name: str) -> bool:
    kind, _, number = name.partition("-")
    return name == "drums" or (kind in get_args(StemsBy) and number.isdecimal())


class Stems:
    """The stems of a score. `names` has those that have notes, in order."""

    def __init__(self, score: Score, stems_by: StemsBy) -> None:
        self._score, self._stems_by = score, stems_by
        sounds = zip(score.messages, _kernels.engine.Reading(score.messages).sounds, strict=True)
        self._owners = [None if s is None else stem_name(stems_by, m.channel, s) for m, s in sounds]
        self.names = sorted(set(filter(None, self._owners)))

    def score_of(self, name: str) -> Score:
        """Return the score with only one stem's notes. Every controller stays."""
        messages = []
        for message, owner in zip(self._score.messages, self._owners, strict=True):
            if owner in (None, name):
                messages.append(message)
            elif self._stems_by == "program":
                messages.append(
                    Message(message.time, NOTE_ELSEWHERE, message.channel - 1, port=message.port)
                )
        return self._score._replace(messages=messages, name=name.replace("-", " "))
