"""Seeded random MIDI, and the ways to play it. A score is as in plugin_hosts.py."""

import random
from collections import defaultdict

import numpy as np

from wgplug import _kernels
from wgplug._live.conductor import Conductor
from wgplug._midi.message import raw_message

RATE = 48000
EVERY_CHANNEL = range(1, 17)
CHANNELS = (0, 1, 2, 9, 15)  # These have both MPE managers, two members, and the drums.
PROGRAMS = (0, 11, 16, 24, 30, 40, 56, 73)
CONTROLLERS = (
    *(0, 1, 2, 5, 6, 7, 10, 11, 38, 64, 65, 66, 67, 70, 71, 72, 73, 74, 84),
    *(91, 93, 96, 97, 98, 99, 120, 121, 123, 126, 127),
)
SYSEX = [
    *("f07e7f0901f7", "f043104c00007e00f7", "f04110421240007f0041f7"),  # the three resets
    *("f0411042124012150217f7", "f043104c08020701f7"),  # two ways to make a drum part
    *("f07f7f04040043f7", "f07f7f080200013c3d2000f7"),  # a transposition and a retuned key
    *("f07f7f04010050f7", "f043104c08000b50f7"),  # the master volume and a part's
]


def random_score(seed, frames, count=120):
    """Notes, programs, controllers, bends, zones and resets. No key is pressed twice at once."""
    rng, score, down = random.Random(seed), [], set()
    for frame in sorted(rng.randrange(frames) for _ in range(count)):
        channel, kind = rng.choice(CHANNELS), rng.random()
        if kind < 0.4:
            key = rng.choice((38, 49, 57, 60, 64))
            down ^= {(channel, key)}
            messages = [[0x90 + channel, key, rng.randint(30, 90) * ((channel, key) in down)]]
        elif kind < 0.5:
            messages = [[0xC0 + channel, rng.choice(PROGRAMS)]]
        elif kind < 0.8:
            value = rng.choice((0, 64, 120, rng.randrange(128)))
            messages = [[0xB0 + channel, rng.choice(CONTROLLERS), value]]
        elif kind < 0.88:
            parameter = ((101, 0), (100, rng.choice((0, 1, 6))), (6, rng.randrange(12)))
            messages = [[0xB0 + channel, *pair] for pair in parameter[: rng.randint(2, 3)]]
        elif kind < 0.96:
            bend, pressure = [0xE0 + channel, 0, rng.randrange(60, 70)], [0xD0 + channel, 90]
            messages = [rng.choice((bend, pressure))]
        else:
            messages = [list(bytes.fromhex(rng.choice(SYSEX)))]
        score += [(frame, message) for message in messages]
    return score


def _timed(score, start=0):
    return [(bytes(message), (frame - start) / RATE) for frame, message in score]


def in_one_call(instrument, score, frames, **options):
    seconds = frames / RATE
    return instrument(_timed(score), seconds, reset=False, midi_channels=EVERY_CHANNEL, **options)


def in_blocks(instrument, score, frames, seed):
    """Plays blocks of random sizes, and gives each only its own messages."""
    rng, blocks, start = random.Random(seed), [], 0
    while start < frames:
        end = min(start + rng.choice((1, 61, 256, 3000)), frames)
        due = _timed([(frame, m) for frame, m in score if start <= frame < end], start)
        blocks.append(
            instrument(due, (end - start) / RATE, reset=False, midi_channels=EVERY_CHANNEL)
        )
        start = end
    return np.hstack(blocks)


class Deck:
    """The live callback, with no device."""

    def __init__(self, instrument):
        self.callback = _kernels.engine.Callback(RATE, 0, 2, None, 0)
        self.conductor = Conductor(self.callback, RATE, 2)
        self.conductor.swap(instrument)

    def send(self, message):
        self.conductor.play(raw_message(message))

    def render(self, frames):
        self.conductor.catch_up()
        block = np.zeros((frames, 2), np.float32)
        self.callback.render(None, block.ravel().view(np.uint8), False)
        return block.T


def live(instrument, score, frames):
    """Plays the live callback, with a period that begins at each frame that has messages."""
    deck, due, blocks = Deck(instrument), defaultdict(list), []
    for frame, message in score:
        due[frame].append(message)
    starts = sorted({*due, *range(0, frames, 2048)})
    for start, end in zip(starts, [*starts[1:], frames], strict=True):
        for message in due[start]:
            deck.send(message)
        blocks.append(deck.render(end - start))
    return np.hstack(blocks)
