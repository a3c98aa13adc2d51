"""Chooses the input and output devices of a stream.

PortAudio reaches devices through host APIs, such as ALSA, JACK or WASAPI. It cannot join an input
on one host API to an output on another, so the two devices must be chosen together.
"""

from typing import Literal

from .choosing import LISTING, choose, matches
from .device import Device, list_devices, portaudio

Direction = Literal["input", "output"]


def _usable(direction: Direction) -> list[Device]:
    """Return the devices that have channels in this direction. There is at least one."""
    devices = [device for device in list_devices() if device[f"max_{direction}_channels"]]
    if not devices:
        otherwise = "; or loop a file as the input" if direction == "input" else ""
        raise OSError(
            f"there is no audio {direction} device: connect one, or start a sound server such as "
            f"JACK, before this program{otherwise}"
        )
    return devices


def _names(devices: list[Device]) -> dict[int, str]:
    return {device["index"]: device["name"] for device in devices}


def _candidates(wanted: int | str | None, direction: Direction) -> list[Device]:
    """Return the devices that `wanted` could mean. None could mean any of them."""
    devices = _usable(direction)
    if wanted is None:
        return devices
    found = matches(wanted, _names(devices), f"audio {direction} device")
    return [device for device in devices if device["index"] in found]


def _pick(wanted: int | str | None, direction: Direction, devices: list[Device]) -> Device:
    """Return the one of `devices` that is wanted.

    With none wanted, that is the system's default if it is among them. If it is not, it is the
    default of their host API, or else the first.
    """
    by_number = {device["index"]: device for device in devices}
    if wanted is not None:
        return by_number[choose(wanted, _names(devices), f"audio {direction} device")]
    sd = portaudio()
    preferred = [
        sd.default.device[direction == "output"],
        sd.query_hostapis(devices[0]["hostapi"])[f"default_{direction}_device"],
    ]
    return next((by_number[number] for number in preferred if number in by_number), devices[0])


def _beside(devices: list[Device], others: list[Device]) -> list[Device]:
    """Return those of `devices` that share a host API with one of `others`."""
    hosts = {other["hostapi"] for other in others}
    return [device for device in devices if device["hostapi"] in hosts]


def _why_no_pair(source: Device | None, output: Device | None) -> Exception:
    """Explain why the devices that the user named cannot be part of one stream."""
    if source and output:
        return ValueError(
            f"the input {source['name']!r} is on {source['host']} but the output "
            f"{output['name']!r} is on {output['host']}; choose two devices on the same system "
            f"({LISTING})"
        )
    if output:
        return OSError(
            f"the output {output['name']!r} is on {output['host']}, which has no input device; "
            "choose another output, or loop a file as the input"
        )
    if source:
        return OSError(
            f"the input {source['name']!r} is on {source['host']}, which has no output device; "
            "choose another input"
        )
    return OSError("no audio system has both an input and an output; loop a file as the input")


def find_output(wanted: int | str | None) -> Device:
    """Return the output device for a stream that has no input device."""
    return _pick(wanted, "output", _candidates(wanted, "output"))


def find_pair(
    wanted_input: int | str | None, wanted_output: int | str | None
) -> tuple[Device, Device]:
    """Return an input device and an output device on the same host API.

    A device that is not named follows the one that is. A name that fits devices on several host
    APIs is enough if the other device settles which is meant.
    """
    outputs, sources = _candidates(wanted_output, "output"), _candidates(wanted_input, "input")
    if not _beside(outputs, sources):
        raise _why_no_pair(
            None if wanted_input is None else sources[0],
            None if wanted_output is None else outputs[0],
        )
    if wanted_input is not None and wanted_output is None:
        source = _pick(wanted_input, "input", _beside(sources, outputs))
        return source, _pick(None, "output", _beside(outputs, [source]))
    output = _pick(wanted_output, "output", _beside(outputs, sources))
    return _pick(wanted_input, "input", _beside(sources, [output])), output
