import wgplug as wg

from synthetic_notes import synthetic
from timing import figure, quickest


def test_a_six_second_note(report):
    """A low note that beats is the slowest kind: it has many partials, and two polarisations."""
    note = synthetic(55, t60=15, seconds=6, beat=1.5)
    [seconds] = quickest([lambda: wg.calibrate(note, 44100)], 5)
    report("Calibrating a low note of six seconds", f"{figure(seconds)} s")
