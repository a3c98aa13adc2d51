"""Compact descriptions of a sound and of the public interface, to compare releases by."""

import inspect
from functools import cache

import numpy as np
import typer.main

import wgplug as wg
from wgplug._cli import app

RATE = 44100
FRAMES = RATE
BAND_EDGES_HZ = [0, 80, 160, 320, 640, 1280, 2560, 5120, 10240, RATE / 2]
PROBES = 6

# Low and high keys, soft and loud, a key struck twice, a bend, a pedal and a pan.
PHRASE = [
    wg.Note(40, 0, 0.5, 90),
    wg.Note(64, 0.1, 0.2, 40),
    wg.Note(83, 0.2, 0.2, 127),
    wg.Note(64, 0.35, 0.3, 100),
    ([0xE0, 0, 72], 0.45),
    ([0xB0, 64, 127], 0.6),
    ([0xB0, 10, 30], 0.7),
    ([0xB0, 64, 0], 0.8),
]


@cache
def _noise(seed, shape):
    return np.random.RandomState(seed).uniform(-1, 1, shape)  # its numbers never change


def burst():
    time = np.arange(FRAMES) / RATE
    return (0.3 * np.sin(2 * np.pi * 220 * time) + 0.1 * _noise(0, (2, FRAMES))) * (time < 0.6)


def sound(processor):
    given = (PHRASE, FRAMES / RATE) if processor.is_instrument else (burst(),)
    out = processor(*given, RATE).astype(float)
    if getattr(processor, "whole_signal", False):  # Only such an effect may change the length.
        out = np.pad(out, ((0, 0), (0, FRAMES)))[:, :FRAMES]
    return describe_sound(out)


def describe_sound(out):
    """The RMS by time and by band, and the waveform's projections on some fixed noises.

    A projection moves by about the RMS of any change in the waveform, so it shows a change of
    phase or pitch that the levels would miss. Every number is an amplitude.
    """
    power = 2 * np.mean(np.abs(np.fft.rfft(out) / FRAMES) ** 2, axis=0)
    bands = np.histogram(np.fft.rfftfreq(FRAMES, 1 / RATE), BAND_EDGES_HZ, weights=power)[0]
    probes = _noise(1, (PROBES, out.size)) * np.sqrt(3 / out.size)
    found = {
        "rms": [np.sqrt(np.mean(out**2))],
        "by_time": np.sqrt(np.mean(out.reshape(2, 5, -1) ** 2, axis=2)).ravel(),
        "by_band": np.sqrt(bands),
        "projections": probes @ out.ravel(),
    }
    return {name: [float(f"{x:.6g}") for x in numbers] for name, numbers in found.items()}


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Each public callable's parameters as (name, kind, default). Other attributes have None."""
    found = {}
    for name in wg.__all__:
        public = getattr(wg, name)
        found[name] = _parameters(public) if name not in ("Live", "Processor") else None
        members = {*dir(public), *getattr(public, "__annotations__", ())}
        for member in sorted(members) if inspect.isclass(public) else ():
            if not member.startswith("_") or member == "__call__":
                value = inspect.getattr_static(public, member, None)
                value = value.__func__ if isinstance(value, classmethod) else value
                found[f"{name}.{member}"] = (
                    _parameters(value) if inspect.isfunction(inspect.unwrap(value)) else None
                )
    return found


def flags():
    """Each command's options and their defaults. Its arguments go by their place."""
    group = typer.main.get_command(app)
    found = {}
    for name, command in {"": group, **group.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for p in command.params:
            spellings = [f"#{arguments.index(p)}"] if p in arguments else p.opts + p.secondary_opts
            for spelling in spellings:
                default = repr(p.default).replace("WindowsPath", "PosixPath")
                found[f"{name} {spelling}".strip()] = [p.required, default]
    return found
