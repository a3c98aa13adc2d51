"""Prints the accuracy figures in docs/accuracy.md, by the tests' own measurements."""

from pathlib import Path

import numpy as np
import pedalboard

import wgplug as wg
from wgplug._presets.files import describe_ready_made

from clipping import CURVES, FACTORS, steady
from measure import (
    RATES,
    aliasing_db,
    cents,
    db,
    echo_density,
    faded_sine,
    frequency_track,
    impulse,
    midi_hz,
    partial,
    peaks_hz,
    response,
    sine,
    spectrum,
    t60,
)
from network_responses import (
    energies,
    membrane_hz,
    random_network,
    reverb_response,
    tube_resonances,
)
from recordings import RECORDINGS, as_recorded, envelope_error, recording_errors
from resonator_notes import STIFF_STRINGS, first_partial, ring
from synth_notes import play
from synth_notes import ring as synth_ring
from synthetic_notes import NOTES, synthetic, t60_of

RECORDED = Path(__file__).parents[2] / "shared" / "data" / "notes"


def strings():
    pitch, decay, stretch = [], [], []
    for rate in RATES:
        for note in range(21, 109):
            for brightness in (0, 0.6, 1):
                hz, seconds = first_partial(midi_hz(note), rate, 2, brightness=brightness)
                pitch.append(cents(hz, midi_hz(note)))
                decay.append(100 * (seconds / 2 - 1))
        for note, b in STIFF_STRINGS:
            f1, k = midi_hz(note), np.arange(1, 21)
            theory = k * f1 * np.sqrt((1 + b * k**2) / (1 + b))
            out = ring(f1, rate, 14.1 / f1, inharmonicity=b)
            stretch += [
                cents(partial(out, rate, f, f1, 2 / f1)[0], f) for f in theory[theory < 1e4]
            ]
    print(f"StringResonator: pitch within {np.abs(pitch).max():.1g} cent")
    print(f"StringResonator: T60 within {np.abs(decay).max():.1g}%")
    print(f"StringResonator: partials within {np.abs(stretch).max():.1f} cents")


def synth():
    pitch, decay, bowed = [], [], []
    for rate in RATES:
        for note in range(21, 109):
            f1 = midi_hz(note)
            for excitation in ("pluck", "strike"):
                out = synth_ring(note, 0.3 + 12.1 / f1, rate, excitation=excitation)
                hz, seconds = partial(out, rate, f1, f1, 0.3)
                pitch.append(cents(hz, f1))
                decay.append(100 * (seconds / 4 - 1))
            if 36 <= note <= 72:
                out = play(note, 1.5, rate, excitation="bow")[rate // 2 :]
                bowed.append(cents(partial(out, rate, f1, f1, 0.7)[0], f1))
    print(f"StringSynth: pitch within {np.abs(pitch).max():.1g} cent")
    print(f"StringSynth: T60 within {np.abs(decay).max():.1g}%")
    print(f"StringSynth: bowed pitch within {np.abs(bowed).max():.1f} cents")


def instruments():
    if not RECORDED.is_dir():
        print("Instruments: skipped, as the recordings in ../shared/data are not here")
        return
    for label, make in (
        ("Instruments", as_recorded),
        ("A plain string", lambda _: wg.StringSynth()),
    ):
        errors = [envelope_error(make(n), RECORDED / f"{s}.flac") for s, n in RECORDINGS.items()]
        print(
            f"{label}: {np.median(errors):.1f} dB from the recordings, at worst {max(errors):.1f}"
        )
    peaks = {
        name: max(np.abs(wg.load(name)(path)).max() for path in RECORDED.parent.glob("midi/*.mid"))
        for name in describe_ready_made(instruments=True)
    }
    loudest = max(peaks, key=peaks.get)
    print(
        f"Instruments: the highest peak in any piece is {loudest}'s, {db(peaks[loudest]):.1f} dBFS"
    )


def calibration():
    pitch, stiffness, decay = [], [], []
    for hz, b, seconds, rate, first_db in NOTES:
        found = wg.calibrate(synthetic(hz, b, seconds, rate, first_db=first_db), rate)
        pitch.append(abs(cents(found.frequency_hz, hz)))
        stiffness.append(100 * abs(found.inharmonicity / b - 1))
        for p in found.partials[:10]:
            decay.append(100 * abs(p.decay_seconds / t60_of(p.number, seconds) - 1))
    print(f"Calibration: {max(pitch):.1g} cent, B {max(stiffness):.1g}%, T60 {max(decay):.1g}%")
    if RECORDED.is_dir():
        _, pitch, envelope = np.transpose(list(recording_errors(RECORDED)))
        print(f"Resynthesis: partials within {pitch.max():.1f} cents")
        print(f"Resynthesis: envelopes {np.median(envelope):.1f} dB, at worst {envelope.max():.1f}")


def nulls():
    depths = []
    for rate in RATES:
        for position in np.linspace(0.05, 1, 200):
            comb = wg.CombPickup(110, position, depth=1)(impulse(1000), rate)
            depths.append(db(response(comb, np.arange(0, 5000, 110 / position), rate)).max())
    print(f"CombPickup: nulls at {max(depths):.0f} dB or lower")


def sidebands():
    for effect in (wg.Flanger(), wg.Chorus()):
        hz, amplitudes = spectrum(effect(sine(1000, 9), 48000)[48000:], 48000)
        stray = db(amplitudes[np.abs(hz - 1000) > 200].max() / amplitudes.max())
        print(f"{type(effect).__name__}: {stray:.0f} dB beyond 200 Hz")


def aliases():
    def row(effect, rate=48000):
        return " / ".join(f"{aliasing_db(steady(effect, hz, rate), hz):.0f}" for hz in (5000, 997))

    print("Aliasing in dB at 5 kHz / 997 Hz, by factor:", *FACTORS)
    for curve in CURVES:
        print(f"| {curve} |", " | ".join(row(wg.SoftClip(24, curve, n)) for n in FACTORS), "|")
    print("SoftClip at 44.1 kHz:", row(wg.SoftClip(24), 44100))
    print("pedalboard.Distortion:", row(pedalboard.Distortion(24)))
    for factor in (2, 3):
        gentle = wg.SoftClip(0, oversample=factor)
        worst = max(
            aliasing_db(steady(gentle, hz, 48000, 0.95), hz) for hz in range(1009, 20000, 97)
        )
        print(f"SoftClip below clipping at {factor}x: {worst:.0f} dB")
    small = wg.SoftClip(0)(impulse(1000, 500, 1e-3), 48000) / 1e-3
    ripple = np.abs(db(response(small, np.linspace(0, 20000, 400), 48000))).max()
    print(f"SoftClip: small signals flat within {ripple:.3f} dB to 20 kHz")


def networks():
    kept = [
        np.abs(db(energies(random_network(seed, moving=moving, lossy=False), 20, 50_000))).max() / 2
        for seed in range(4)
        for moving in (False, True)
    ]
    print(f"Network: energy within {max(kept):.1g} dB")
    decay, alike, density, tube, mesh, swing = [], [], [], [], [], []
    for rate in RATES:
        for seconds in (0.5, 1, 2, 5, 10):
            sides = reverb_response(1.2 * seconds, rate, decay_seconds=seconds, damping=0)
            decay += [100 * abs(t60(side, rate) / seconds - 1) for side in sides]
            alike.append(abs(np.corrcoef(sides)[0, 1]))
            density += [echo_density(side, rate, 0.1) for side in sides]
        tube += [*tube_resonances(rate, 8, [1]) / (343 / 0.68 * np.arange(1, 16, 2)) - 1]
        found = peaks_hz(wg.Mesh(12, 12, 2, 1)(impulse(2 * rate), rate), rate, 10, 2)
        mesh += [*found / membrane_hz(12, 12, rate)[:10] - 1]
        track = frequency_track(wg.Leslie(balance=1)(faded_sine(3000, rate), rate), rate) / 3000
        swing.append(np.ptp(track) / 2 / (2 * np.pi * 6.7 * 0.15 / 343) - 1)
    print(f"Reverb: T60 within {max(decay):.1f}%, sides correlate by {max(alike):.2f}")
    print(f"Reverb: echo density {min(density):.2f} at 100 ms")
    for name, errors in (("Tube", tube), ("Mesh", mesh), ("Leslie", swing)):
        print(f"{name}: within {100 * np.abs(errors).max():.2g}%")


if __name__ == "__main__":
    strings()
    synth()
    instruments()
    calibration()
    nulls()
    sidebands()
    aliases()
    networks()
