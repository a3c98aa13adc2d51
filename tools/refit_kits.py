"""The pieces of the ready-made kits that are not fitted to a recording, on their GS keys.

Each function returns two tables of pieces by key. Those of the first are then given the tone of the
same keys in the sound bank, and those of the second are left as they are.
"""

import numpy as np

import wgplug as wg

from measure import midi_hz
from refit_pieces import hiss, in_room, resized, ring, skin, tables, tuned, with_tables

TOMS = 41, 43, 45, 47, 48, 50
TIMPANI_KEYS = range(41, 54)
PRINCIPAL_DB = 5
# The TR-808 makes its cymbals from square waves at these frequencies, and its cowbell from two.
SQUARES_HZ = 205.3, 304.4, 369.6, 522.7, 540, 800
NOISE = {"rattle": 1}


def toms(drums, lowest_hz, highest_hz):
    """Return each tom's key, a frequency for it, and the standard kit's piece."""
    pitches = np.geomspace(lowest_hz, highest_hz, len(TOMS))
    return [(key, hz, drums[key]) for key, hz in zip(TOMS, pitches, strict=True)]


def swept(hz, seconds, cents, fall_seconds, bands=(), **keys):
    """Return an electronic drum, which is a sine whose pitch falls."""
    falling = {"fall_cents": cents, "fall_seconds": fall_seconds}
    return {"modes": ring(hz, seconds), "bands": bands} | falling | NOISE | keys


def squares(lowest_hz, highest_hz, seconds, count=24):
    """Return modes for some of the square waves' harmonics, between two frequencies."""
    harmonics = np.sort(np.outer(SQUARES_HZ, np.arange(1, 99, 2)), axis=None)
    harmonics = harmonics[(harmonics > lowest_hz) & (harmonics < highest_hz)]
    chosen = harmonics[np.linspace(0, len(harmonics) - 1, count).astype(int)]
    return [(hz, -10, seconds, 0) for hz in chosen]


def gated(snare, hz):
    """Return a snare drum in a loud room that is cut short."""
    return in_room(tuned(snare, hz, 1.5), 1.1, -5) | {"gate_seconds": 0.26}


def standard(drums):
    # A record is pushed, so that its sound rises, and then pulled, so that it falls.
    scratch = {"bands": hiss({60: -6, 250: -14, 1500: -10, 8000: -26}, 0.35), "choke": 7} | NOISE
    scratch |= {"swell_seconds": 0.03, "gate_seconds": 0.09, "fall_seconds": 0.04}
    harmonics = range(1, 13)
    # A cuica's stick is rubbed, so its harmonics swell. A finger on the head raises the pitch.
    cuica = {"swell_seconds": 0.08, "choke": 5, "pan": -0.3}
    surdo = {"choke": 8, "pan": -0.2, "fall_cents": 120, "spacing_hz": 10}
    toned = {
        # High Q is a filter that rings while it is swept down.
        27: swept(130, 0.12, 3600, 0.009, hiss({500: -12, 4000: -8, 12000: -18}, 0.025)),
        28: {"bands": hiss({250: -20, 1000: -12, 5000: 0, 12000: -12}, 0.6, 6)} | NOISE,  # slap
        29: scratch | {"modes": ring(190, 0.5, harmonics, -1.5), "fall_cents": -1500},
        30: scratch | {"modes": ring(70, 0.5, harmonics, -1), "fall_cents": 1900},
        32: {"modes": ring(590, 0.04, (1, 3, 5, 7), -5), "bands": hiss({200: -14, 2000: -8}, 0.02)},
        33: {"modes": ring(990, 0.03, (1, 3.9), -2), "bands": hiss({2000: -16, 14000: -4}, 0.015)},
        34: {  # The metronome's bell rings with its click.
            "modes": [(2050, -18, 0.9, 0), (5560, 0, 0.8, 0), (10400, -18, 0.4, 2)],
            "bands": hiss({1000: -16, 14000: -6}, 0.015),
        },
        37: {  # side stick
            "modes": ring(480, 0.12, (1, 1.58, 2.76, 3.9), -4),
            "bands": hiss({240: -32, 1200: -28, 9000: -42}, 0.45, 26, 0.04),
            "pan": 0.1,
        },
        65: skin(290, 0.6, -4, pan=0.3),  # timbales
        66: skin(205, 0.7, -4, pan=0.35),
        86: skin(90, 0.45, -8, **surdo),
        87: skin(80, 1.2, -12, **surdo),
    }
    return toned, {
        35: resized(drums[36], -2, 1.3),
        40: resized(drums[38], 2, 0.85),
        43: resized(drums[41], 2.5, 0.9, pan=-0.25),
        44: resized(drums[42], -2, 0.8),
        50: resized(drums[48], 3, 0.85, pan=0.35),
        53: {  # ride bell
            "modes": [
                *((720, -10, 4, 0), (1650, -7, 3.5, 0), (2480, 0, 3.5, 1), (3010, -3, 3, 1)),
                *((3720, -4, 2.8, 2), (5130, -6, 2.2, 3), (6890, -9, 1.6, 4)),
            ],
            "bands": [
                (350, -22, 4, -20, 0.05, 0),
                (5000, -12, 2.5, -4, 0.08, 2),
                (14000, -24, 1.2, -12, 0.06, 4),
            ],
            "spacing_hz": 25,
            "pan": -0.35,
        },
        77: resized(drums[76], -7, 1.15),
        78: cuica
        | {"modes": ring(640, 0.5, range(1, 6), -11), "fall_cents": -550, "fall_seconds": 0.035},
        79: cuica
        | {"modes": ring(280, 0.9, range(1, 7), -10), "fall_cents": 250, "fall_seconds": 0.1},
    }


def room(drums):
    return {
        key: in_room(tuned(tom, hz, 0.8), 0.9, -13) for key, hz, tom in toms(drums, 62, 130)
    }, {}


def power(drums):
    pieces = {key: in_room(tuned(tom, hz, 0.6), 1.1, -9) for key, hz, tom in toms(drums, 80, 177)}
    return pieces | {
        35: in_room(tuned(drums[36], 45, 1.5), 0.6, -12),
        36: in_room(tuned(drums[36], 55, 1.5), 0.6, -12),
        38: gated(drums[38], 197),
        40: in_room(tuned(drums[38], 233, 1.3), 0.7, -7),
    }, {}


def electronic(drums):
    click = hiss({200: -16, 2000: -14, 14000: -16}, 0.1, 6, 0.02)
    snap = hiss({300: -18, 2000: -14, 8000: -11, 14000: -16}, 0.3, 4)
    sweep = hiss({600: -18, 4000: 2, 12000: -8}, 0.7, 6, 0.08)
    pieces = {
        key: swept(hz, 130 / hz, 700, 0.18, sweep, pan=tom["pan"])
        for key, hz, tom in toms(drums, 105, 235)
    }
    return pieces | {
        35: swept(58, 0.5, 1500, 0.02, click),
        36: swept(82, 0.38, 1400, 0.02, click),
        38: swept(128, 0.5, 700, 0.03, snap, pan=0.1),
        40: gated(drums[38], 199),
    }, {52: drums[49] | {"reverse_seconds": 1, "pan": -0.3}}


def analog(drums):
    click = hiss({120: -14, 500: -18, 4000: -40}, 0.03)
    snap = hiss({800: -14, 3500: -2, 14000: -12}, 0.22)
    sizzle = {3000: -22, 7000: -3, 15000: -6}
    hat = {"spacing_hz": 60, "choke": drums[42]["choke"], "pan": 0.3}
    pieces = {
        key: swept(hz, 55 / hz, 200, 0.03, click, pan=tom["pan"])
        for key, hz, tom in toms(drums, 92, 255)
    }
    pieces |= {
        35: swept(50, 0.3, 900, 0.008, click),
        36: swept(52, 0.55, 900, 0.008, click),
        38: {"modes": ring(170, 0.22, (1, 1.94)), "bands": snap, "pan": 0.1} | NOISE,
        39: {"bands": hiss({400: -20, 1100: -8, 8000: -24}, 0.4, 12), "repeats": 3}
        | {"repeat_seconds": 0.01}
        | NOISE,
        40: {"modes": ring(238, 0.17, (1, 2)), "bands": snap, "pan": 0.1} | NOISE,
        49: {
            "modes": squares(700, 8000, 2.8),
            "bands": hiss({500: -14, 4000: -2, 14000: -10}, 2.8, 5, 0.3),
            "spacing_hz": 30,
            "pan": 0.35,
        },
    }
    for key, seconds in ((42, 0.15), (44, 0.22), (46, 1.1)):
        pieces[key] = {"modes": squares(5500, 12000, seconds), "bands": hiss(sizzle, seconds)} | hat
    congas = {
        key: swept(hz, 100 / hz, 80, 0.01, pan=drums[key]["pan"])
        for key, hz in ((62, 410), (63, 265), (64, 190))
    }
    cowbell = [
        (hz * k, level - 14 * np.log2(k), seconds, 0)
        for hz, top in zip(SQUARES_HZ[-2:], (-10, 0), strict=True)
        for level, seconds in ((top, 0.06), (top - 6, 0.55))
        for k in (1, 3, 5)
    ]
    return pieces, congas | {
        37: {"modes": ring(455, 0.04, (1, 3.66), 2), "bands": hiss({2000: -8, 9000: -10}, 0.015)},
        56: {"modes": cowbell, "pan": 0.2},
        70: {"bands": hiss({5000: -12, 10000: 0, 16000: -2}, 0.08), "swell_seconds": 0.01}
        | {"pan": -0.5}
        | NOISE,
        75: {"modes": ring(2400, 0.07), "pan": 0.2},
    }


def jazz(drums):
    """The kicks are open and played with felt, and the snare drum is tuned high."""
    kick = {"fall_cents": 150, "fall_seconds": 0.02, "spacing_hz": 12}
    return {
        35: skin(48, 0.38, -10, **kick),
        36: skin(54, 0.36, -10, **kick),
        38: tuned(drums[38], 215, 0.8),
    }, {}


def brush(drums):
    """A brush's wires land one after another, and a swirl draws them across the head."""
    wires = {200: -12, 1000: -10, 4000: -5, 14000: -16}
    snare = {"pan": 0.1} | NOISE
    kicks = {key: piece for key, piece in jazz(drums)[0].items() if key != 38}
    return kicks | {
        38: skin(280, 0.25, 0, swell_seconds=0.004, bands=hiss(wires, 0.25), **snare),
        39: skin(180, 0.3, 0, bands=hiss(wires, 0.3, 5, 0.06), **snare),
        40: {"bands": hiss(wires, 0.8), "swell_seconds": 0.12} | snare,
    }, {}


def kettledrum(bars, key):
    """Return the nearest timpano, tuned to a key. Its principal mode is raised, to show that."""
    bar = min(bars, key=lambda bar: abs(bar["pitch"] - key))
    modes, bands = tables(bar)
    modes = modes * [2 ** ((key - bar["pitch"]) / 12), 1, 1, 1]
    modes[np.isclose(modes[:, 0], midi_hz(key), rtol=0.01), 1] += PRINCIPAL_DB
    return with_tables(bar, modes, bands) | {"pan": np.interp(key, (41, 53), (-0.3, 0.3))}


def orchestra(drums):
    bars = wg.load("timpani").bars
    snare = in_room(tuned(drums[38], 232, 1.2), 0.6, -12)
    # Two plates meet with a slide, so that they touch more than once.
    clash = {"repeats": 1, "repeat_seconds": 0.025}
    claps = {"repeats": 300, "repeat_seconds": 0.011, "repeat_db": -0.03, "scatter": 1} | NOISE
    return {key: kettledrum(bars, key) for key in TIMPANI_KEYS} | {
        35: skin(58, 2, -4, spacing_hz=6),
        36: skin(64, 1.8, -4, spacing_hz=6),
        38: snare,
        40: resized(snare, 1),
        57: resized(drums[57], -2, 1.1, **clash),
        59: resized(drums[49], -1, 0.9, pan=-0.2, **clash),
        88: {"bands": hiss({250: -26, 1000: -12, 2200: -8, 8000: -26}, 1.2, 16)} | claps,
    }, {27: drums[42], 28: drums[44], 29: drums[46], 30: drums[51], 39: drums[85]}


# Each ready-made kit has its program on a drum part, and the function that gives its pieces.
KITS = {
    "drums": (0, standard),
    "room-drums": (8, room),
    "power-drums": (16, power),
    "electronic-drums": (24, electronic),
    "analog-drums": (25, analog),
    "jazz-drums": (32, jazz),
    "brush-drums": (40, brush),
    "orchestra-drums": (48, orchestra),
}
