"""Which devices a stream gets on a machine with several host APIs."""

import sys
from types import SimpleNamespace

import pytest

from wgplug._live.pairing import find_output, find_pair

HOSTS = [("ALSA", 1, 1), ("JACK", 4, 3), ("OSS", -1, 6), ("Other", 7, -1)]
DEVICES = [  # the name, the host API, and the input and output channels
    ("usb card", 0, 2, 2),
    ("default", 0, 2, 2),
    ("synth", 1, 2, 0),
    ("speakers", 1, 0, 2),
    ("microphone", 1, 2, 0),
    ("usb card", 1, 2, 2),
    ("dsp", 2, 0, 2),
    ("tuner", 3, 2, 0),
]


@pytest.fixture(autouse=True)
def sounddevice(monkeypatch):
    device_keys = ("name", "hostapi", "max_input_channels", "max_output_channels", "index")
    host_keys = ("name", "default_input_device", "default_output_device")
    fake = SimpleNamespace(
        default=SimpleNamespace(device=[1, 1]),
        query_hostapis=lambda number: dict(zip(host_keys, HOSTS[number], strict=True)),
        query_devices=lambda: [
            dict(zip(device_keys, (*row, number), strict=True))
            for number, row in enumerate(DEVICES)
        ],
    )
    monkeypatch.setitem(sys.modules, "sounddevice", fake)
    return fake


def numbers(source, output):
    return tuple(found["index"] for found in find_pair(source, output))


@pytest.mark.parametrize(
    ("source", "output", "expected"),
    [
        (None, None, (1, 1)),
        (None, 0, (1, 0)),
        (None, "speakers", (4, 3)),
        ("synth", None, (2, 3)),
        ("usb", "speakers", (5, 3)),
        ("default", "usb", (1, 0)),
    ],
)
def test_both_devices_come_from_one_host_api(source, output, expected):
    assert numbers(source, output) == expected


def test_defaults_on_different_host_apis_are_not_paired(sounddevice):
    sounddevice.default.device = [1, 3]
    assert numbers(None, None) == (4, 3)


def test_an_output_alone_needs_no_input_beside_it():
    assert find_output("dsp")["index"] == 6


@pytest.mark.parametrize(
    ("source", "output", "kind", "message"),
    [
        ("default", 3, ValueError, "'default' is on ALSA but the output 'speakers' is on JACK"),
        (None, "dsp", OSError, "on OSS, which has no input device"),
        ("tuner", None, OSError, "on Other, which has no output device"),
        (None, "usb", ValueError, "more than one audio output device"),
        ("usb", None, ValueError, "more than one audio input device"),
    ],
)
def test_devices_that_make_no_pair_are_explained(source, output, kind, message):
    with pytest.raises(kind, match=message):
        find_pair(source, output)
