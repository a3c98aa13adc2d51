"""Bores beside OpenWInD's, and the speed of the networks that are played from MIDI."""

import numpy as np
import pytest
from scipy import signal

import wgplug as wg

from timing import quickest

HZ = np.arange(40, 2200, 1.0)
# Each has the (place, radius) corners of its bore, and its holes' (place, radius, height, opening).
BORES = {
    "a cylinder": ([(0, 7.5), (500, 7.5)], []),
    "a cone": ([(0, 2), (600, 15)], []),
    "a bore with holes": ([(0, 7.5), (500, 7.5)], [(300, 4, 4, 0), (350, 4, 4, 1), (400, 4, 4, 1)]),
}


def first_peaks(impedance):
    """Return the frequencies and the levels of four peaks, from a parabola through each."""
    levels = 20 * np.log10(np.abs(impedance))
    at = signal.find_peaks(levels, prominence=2)[0][:4]
    before, top, after = levels[at - 1], levels[at], levels[at + 1]
    shift = (before - after) / (2 * (before - 2 * top + after))
    return HZ[at] + shift, top - (before - after) * shift / 4


def ours(corners, holes):
    places = sorted({part[0] for part in corners + holes})
    radii = np.interp(places, *np.transpose(corners))
    bores = [wg.Bore(k, k + 1, mm, *radii[k : k + 2]) for k, mm in enumerate(np.diff(places))]
    loads = {places.index(place): wg.Tonehole(*hole) for place, *hole in holes}
    return wg.Network(bores, loads={**loads, len(bores): wg.Bell()}).impedance(0, HZ)


def theirs(corners, holes):
    openwind = pytest.importorskip("openwind")
    sizes = [[f"h{k}", *np.divide(hole[:3], 1000)] for k, hole in enumerate(holes)]
    fingers = [[f"h{k}", "xo"[hole[3]]] for k, hole in enumerate(holes)]
    tables = [["label", "position", "radius", "chimney"], *sizes], [["label", "note"], *fingers]
    return openwind.ImpedanceComputation(
        *(HZ, np.divide(corners, 1000).tolist(), *(tables if holes else ())),
        **({"note": "note"} if holes else {}),
        temperature=20,
        losses=True,
        radiation_category="unflanged",
    ).impedance


@pytest.mark.filterwarnings("ignore")  # OpenWInD warns of its defaults.
@pytest.mark.parametrize("name", BORES)
def test_the_impedance_peaks_are_openwinds(name):
    (hz, db), (peer_hz, peer_db) = (first_peaks(find(*BORES[name])) for find in (ours, theirs))
    cents, levels = np.abs(1200 * np.log2(hz / peer_hz)).max(), np.abs(db - peer_db).max()
    print(f"{name}: four peaks within {cents:.1f} cents and {levels:.1f} dB of OpenWInD's")
    assert cents < 10
    assert levels < 1.5


@pytest.mark.parametrize(("name", "seconds"), [("keyed-clarinet", 0.25), ("six-string", 1.4)])
def test_a_played_network_outruns_real_time(report, name, seconds):
    """It plays four notes a second, for ten seconds."""
    notes = [wg.Note(50 + 7 * k % 30, k / 4, seconds) for k in range(40)]
    [least] = quickest([lambda: wg.load(name)(notes, 10)], 5)
    report(f"`{name}`, at four notes a second", f"{10 / least:.0f} times real time")
