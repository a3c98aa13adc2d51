"""Signals and measurements, in NumPy and SciPy alone. Nothing here knows how wgplug works."""

from functools import cache, lru_cache

import numpy as np
from scipy import signal

RATES = [44100, 48000, 96000]  # the sample rates at which accuracy is promised


def db(ratio):
    return 20 * np.log10(np.abs(ratio) + 1e-30)


def cents(hz, reference_hz):
    return 1200 * np.log2(hz / reference_hz)


def midi_hz(note):
    return 440 * 2 ** ((note - 69) / 12)


def rms(audio):
    return np.sqrt(np.mean(np.square(audio, dtype=float)))


def sine(hz, seconds, rate=48000, amplitude=0.5):
    return (amplitude * np.sin(2 * np.pi * hz / rate * np.arange(round(seconds * rate)))).astype(
        "f"
    )


def faded_sine(hz, rate=48000):
    """Return four seconds of a sine that fades in and out."""
    return sine(hz, 4, rate) * signal.windows.tukey(4 * rate, 0.05)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, shape).astype("f")


def impulse(frames, at=0, size=1.0):
    audio = np.zeros(frames, "f")
    audio[at] = size
    return audio


def exponential(step, frames):
    """Return e^(step n) for each frame n. A product of two short runs is faster than np.exp."""
    run = 256
    coarse, fine = np.exp(step * np.arange(0, frames, run)), np.exp(step * np.arange(run))
    return np.outer(coarse, fine).ravel()[:frames]


def response(impulse_response, hz, rate):
    """The complex gain at each frequency."""
    samples, steps = impulse_response.astype(complex), -2j * np.pi * np.atleast_1d(hz) / rate
    return np.array([samples @ exponential(step, len(samples)) for step in steps])


@lru_cache(maxsize=16)
def kaiser(length, beta):
    """Return a Kaiser window. Recent ones are kept, because they take longer than an FFT."""
    return signal.windows.kaiser(length, beta)


def spectrum(audio, rate):
    """Frequencies, and the amplitude of a sine at each. The window leaks less than -150 dB."""
    window = kaiser(len(audio), 20)
    amplitudes = np.abs(np.fft.rfft(audio * window)) * 2 / window.sum()
    return np.fft.rfftfreq(len(audio), 1 / rate), amplitudes


def harmonics(audio):
    """Amplitudes by whole hertz, of exactly one second of a signal that repeats every second."""
    return np.abs(np.fft.rfft(audio.astype(float))) * 2 / len(audio)


def aliasing_db(audio, hz, below_hz=20000):
    """All the power that is not at a harmonic of `hz`, against the fundamental's."""
    lines = harmonics(audio)[:below_hz]
    stray = np.delete(lines, np.s_[::hz])
    return db(np.sqrt(np.sum(stray**2)) / lines[hz])


def partial(audio, rate, near_hz, spacing_hz, seconds):
    """The frequency and T60 of one decaying partial, from `seconds` of audio.

    The partial is shifted to 0 Hz and lowpassed. What is left is e^((j dw - decay) t), so its phase
    and its logarithm are straight lines.
    """
    length = round(12 * rate / spacing_hz)
    audio = audio[: round(seconds * rate) + length].astype(float)
    hop = max(1, min(length // 32, round(seconds * rate) // 16))
    frames = np.lib.stride_tricks.sliding_window_view(audio, length)[::hop][:400]
    time = np.arange(len(frames)) * hop / rate
    # Shifting the window gives the same result as shifting the audio, and the sums stay real.
    window = kaiser(length, 16) * exponential(-2j * np.pi * near_hz / rate, length)
    real, imaginary = (np.einsum("ij,j", frames, w.copy()) for w in (window.real, window.imag))
    envelope = (real + 1j * imaginary) * np.exp(-2j * np.pi * near_hz * time)
    slope = np.polyfit(time, np.unwrap(np.angle(envelope)), 1)[0]
    return near_hz + slope / (2 * np.pi), -60 / np.polyfit(time, db(envelope), 1)[0]


def delay_track(process, rate, seconds, hz=10):
    """The delay in seconds, at every frame, of a process that only delays."""
    angle = 2 * np.pi * hz / rate * np.arange(round(seconds * rate))
    delayed = process(np.cos(angle)) + 1j * process(np.sin(angle))
    return (-np.angle(delayed * np.exp(-1j * angle) * -1j) - np.pi / 2) / (2 * np.pi * hz)


@cache
def highpass_taps(hz, rate):
    return signal.firwin(255, hz, window=("kaiser", 12), pass_zero=False, fs=rate)


def click_db(audio, rate, above_hz=6000):
    """The peak of what lies above a frequency, in dBFS. A low tone has none there; a click has."""
    taps = highpass_taps(above_hz, rate)
    return db(np.abs(signal.oaconvolve(audio.astype(float), taps, "valid")).max())


def in_blocks(processor, audio, rate, sizes):
    """Stream the last axis in blocks of the given sizes, over and over, and flush."""
    out, done, sizes = [], 0, list(sizes)
    while done < audio.shape[-1]:
        size = sizes[len(out) % len(sizes)]
        block = audio[..., done : done + size]
        out.append(processor(block, rate, reset=False, layout=None if done else "channels_first"))
        assert out[-1].shape == block.shape
        done += size
    return np.concatenate([*out, processor.flush()], axis=-1)


def loudness(audio, rate):
    """The loudest 400 ms of (channels, frames) audio, in dB, weighted much as in ITU-R BS.1770."""
    low_cut = signal.butter(1, 38, "highpass", fs=rate)
    audio = signal.lfilter(*low_cut, signal.lfilter(*low_cut, audio))
    audio += 0.585 * signal.lfilter(*signal.butter(1, 1900, "highpass", fs=rate), audio)
    energy = np.cumsum(np.pad(np.mean(audio**2, axis=0), (1, 0)))
    window = round(0.4 * rate)
    return 10 * np.log10((energy[window:] - energy[:-window]).max() / window)


def band_envelopes(audio, rate):
    """The level in dB of each octave from 62.5 Hz to 8 kHz, in each 0.2 s."""
    hz, _, power = signal.spectrogram(audio, rate, "hann", rate // 5, 0, detrend=False)
    lows = 62.5 * 2.0 ** np.arange(7)
    return db([np.sqrt(power[(hz >= low) & (hz < 2 * low)].sum(axis=0)) for low in lows])


def t60(impulse_response, rate, band=None):
    """From the slope of Schroeder's backward integral, between -5 and -35 dB."""
    audio = impulse_response.astype(float)
    if band:
        audio = signal.sosfilt(signal.butter(4, band, "bandpass", fs=rate, output="sos"), audio)
    left = np.cumsum(audio[::-1] ** 2)[::-1]
    level = db(left / left[0]) / 2
    frames = np.flatnonzero((level < -5) & (level > -35))
    return -60 / np.polyfit(frames / rate, level[frames], 1)[0]


def echo_density(impulse_response, rate, seconds):
    """Abel and Huang's: the share of 20 ms that lies beyond its own RMS, over a Gaussian's."""
    window = signal.windows.hann(round(0.02 * rate))
    part = impulse_response[round(seconds * rate) - len(window) // 2 :][: len(window)]
    size = np.sqrt(np.average(part.astype(float) ** 2, weights=window))
    return np.average(np.abs(part) > size, weights=window) / 0.3173


def peaks_hz(impulse_response, rate, count, widest_hz=1000):
    """The lowest resonances of a response that has died away."""
    size = 8 * len(impulse_response)
    fade = np.hanning(2 * len(impulse_response))[len(impulse_response) :]
    level = db(np.fft.rfft(impulse_response * fade, size))
    # The hump between two antiresonances is a peak too, but it is broad at the top.
    reach = 2 * round(widest_hz * size / rate) + 1
    found = signal.find_peaks(level, height=level.max() - 70, prominence=3, wlen=reach)[0]
    return found[:count] * rate / size


def frequency_track(audio, rate):
    """Of one tone, averaged over 2 ms, and without the first and last 0.2 s."""
    phase = np.unwrap(np.angle(signal.hilbert(audio.astype(float))))
    step, edge = round(0.002 * rate), round(0.2 * rate)
    return ((phase[step:] - phase[:-step]) * rate / (2 * np.pi * step))[edge:-edge]


def from_onset(audio):
    return audio[np.argmax(np.abs(audio) > 0.05 * np.abs(audio).max()) :]


def partials_hz(audio, rate, expected_hz):
    """The strongest peak near each frequency, from 0.1 to 1.1 s."""
    part = audio[round(0.1 * rate) : round(1.1 * rate)]
    level = np.abs(np.fft.rfft(part * np.hanning(len(part)), 32 * rate))
    reach = round(32 * 0.2 * expected_hz[0])
    starts = np.round(32 * np.array(expected_hz)).astype(int) - reach
    tips = np.array([start + level[start : start + 2 * reach].argmax() for start in starts])
    before, top, after = level[tips - 1], level[tips], level[tips + 1]
    return (tips + np.clip((before - after) / (2 * (before - 2 * top + after)), -1, 1)) / 32


def partial_envelopes(audio, rate, hz):
    """In dB, every 50 ms from 0.05 to 1.8 s."""
    half = round(max(2 / hz[0], 0.025) * rate)
    padded, time = np.pad(audio, half), np.arange(2 * half) / rate
    basis = np.exp(-2j * np.pi * np.outer(time, hz)) * np.hanning(2 * half)[:, None]
    return db([padded[round(t * rate) :][: 2 * half] @ basis for t in np.arange(1, 37) / 20])


def partial_errors(recording, copy, rate, first_hz, inharmonicity):
    """The median error in cents of the first 12 partials below 8 kHz, and their envelopes' mean
    error in dB, where the recording is within 50 dB of its peak, after one overall gain."""
    k = np.arange(1, 13)
    expected = first_hz * k * np.sqrt((1 + inharmonicity * k**2) / (1 + inharmonicity))
    sounds = [from_onset(audio) for audio in (recording, copy)]
    hz = [partials_hz(audio, rate, expected[expected < 8000]) for audio in sounds]
    theirs, ours = (partial_envelopes(a, rate, f) for a, f in zip(sounds, hz, strict=True))
    difference = (ours - theirs)[theirs > theirs.max() - 50]
    return np.median(np.abs(cents(*hz))), np.abs(difference - difference.mean()).mean()
