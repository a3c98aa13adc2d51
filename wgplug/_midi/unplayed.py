"""Names the messages of a file that would change the sound of other devices, and not wgplug's."""

from .. import _kernels
from .._common.messages import warn
from .message import CONTROL_CHANGE, PROGRAM_CHANGE, SYSTEM_EXCLUSIVE, Message

CONTROLLERS = {
    6: "NRPNs for effects, such as a single drum's reverb",
    8: "balance (controller 8)",
    68: "legato pedal (controller 68)",
    69: "second hold pedal (controller 69)",
    92: "tremolo depth (controller 92)",
    94: "delay send (controller 94)",
    95: "phaser depth (controller 95)",
}


def _name(message: Message) -> str:
    if message.kind == CONTROL_CHANGE:
        return CONTROLLERS[int(message.first)]
    if message.kind == PROGRAM_CHANGE:
        return "variation banks (the first bank plays them)"
    if message.kind == SYSTEM_EXCLUSIVE:
        return "system-exclusive settings of effects or routing"
    return "polyphonic aftertouch"


def warn_of_unplayed(messages: list[Message], name: str) -> None:
    """Give one warning that lists each kind of message that is not played."""
    if kinds := dict.fromkeys(map(_name, _kernels.engine.Reading(messages).unplayed)):
        warn(f"{name} is played without its {'; '.join(kinds)}")
