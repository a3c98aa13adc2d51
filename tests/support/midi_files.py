"""MIDI files and messages, written out byte by byte."""

import mido

import wgplug as wg

from measure import cents, midi_hz, partial

RATE = 48000
END = "00 ff2f00"


def smf(*tracks, kind=1, division=480, between=b"", length_errors=()):
    """A MIDI file from tracks in hexadecimal. 480 ticks, or half a second, are written 8360."""
    header = b"MThd\0\0\0\6" + b"".join(n.to_bytes(2) for n in (kind, len(tracks), division))
    errors = dict(enumerate(length_errors))
    return header + b"".join(
        between + b"MTrk" + (len(chunk) + errors.get(number, 0)).to_bytes(4) + chunk
        for number, chunk in enumerate(map(bytes.fromhex, tracks))
    )


def play(midi, seconds=2, **options):
    return wg.StringSynth(8, hardness=0.2)(midi, seconds, **options)


def control(number, value, time=0, channel=0):
    return mido.Message("control_change", control=number, value=value, time=time, channel=channel)


def rpn(number, *values, channel=0):
    pairs = [(101, 0), (100, number), *zip((6, 38), values, strict=False)]
    return [control(*pair, channel=channel) for pair in pairs]


def bend(amount, time=0.2, channel=0):
    return mido.Message("pitchwheel", pitch=amount, time=time, channel=channel)


def sysex(text, time=0):
    """From hexadecimal, without F0 and F7."""
    return mido.Message("sysex", data=bytes.fromhex(text), time=time)


def key(pitch, start=0, end=9, channel=0):
    return [([0x90 + channel, pitch, 100], start), ([0x80 + channel, pitch, 0], end)]


def cents_from(out, pitch):
    """How far the first partial lies from a pitch, once any bend has settled."""
    hz = midi_hz(pitch)
    return cents(partial(out[0, 30000:], RATE, hz, hz, 0.5)[0], hz)
