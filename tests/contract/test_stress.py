"""Random settings, blocks and threads. `make sanitize` runs this for longer."""

import os
import threading

import numpy as np
import pytest

import wgplug as wg
from wgplug._parameters.kinds import Count, Ranged
from wgplug._presets.registry import PROCESSORS

from measure import noise
from subjects import extremes

STEPS = int(os.environ.get("WGPLUG_STRESS_STEPS", 30))


def random_value(p, rng):
    ends = extremes(p)
    if isinstance(p, Ranged) and rng.random() < 0.7:
        levels = (p.low + (p.high - p.low) * rng.random(40) ** rng.choice([1, 6])).clip(*ends)
        times = np.cumsum(rng.exponential(rng.choice([0.001, 0.1]), 40))
        return wg.Curve(zip(times, levels, strict=True)) if rng.random() < 0.4 else levels[0]
    if isinstance(p, Count):
        return int(rng.integers(p.low, min(p.high, 40), endpoint=True))
    return ends[rng.integers(len(ends))]


def random_midi(rng):
    status = rng.choice([0x90, 0x90, 0x90, 0x80, 0xB0, 0xE0]) + rng.integers(2)
    first = rng.choice([1, 6, 64, 100, 101, 120]) if status >> 4 == 0xB else rng.integers(128)
    return [int(status), int(first), int(rng.choice([0, rng.integers(128)]))], rng.random() / 100


@pytest.mark.filterwarnings("ignore:String|Sympathetic|Network|.*too high|the last call")
@pytest.mark.filterwarnings("ignore:the MIDI plays as silence")
@pytest.mark.parametrize("rate", [8000, 44100, 384000])
@pytest.mark.parametrize("kind", PROCESSORS.values())
def test_the_output_stays_finite(kernels, kind, rate):
    processor, stop = kind(), threading.Event()
    parameters = list(kind._parameters.values())

    def change(rng):
        if not parameters:
            return
        p = parameters[rng.integers(len(parameters))]
        try:
            setattr(processor, p.name, random_value(p, rng))
        except ValueError as error:
            # A network's parts must fit one another, and a mesh's sizes have a limit together.
            if kind is not wg.Network and "width times height times depth" not in str(error):
                raise

    def meddle():
        rng = np.random.default_rng(1)
        while not stop.wait(0.005):
            change(rng)

    rng, thread = np.random.default_rng(rate), threading.Thread(target=meddle)
    channels = int(rng.integers(1, 4))
    thread.start()
    try:
        for _ in range(STEPS):
            change(rng)
            frames, reset = int(rng.choice([9, 70, 3000]) * rng.random()), rng.random() < 0.03
            if processor.is_instrument:
                midi = [random_midi(rng) for _ in range(3)]
                out = processor(midi, frames / rate, rate, channels, reset=reset)
            else:
                audio = noise(frames, channels)
                out = processor(audio, rate, reset=reset, layout="channels_last")
            assert np.isfinite(out).all(), processor
    finally:
        stop.set()
        thread.join()
