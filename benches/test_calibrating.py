import wgplug as wg

from synthetic_notes import synthetic


def test_a_six_second_note(benchmark, record):
    """A low note that beats is the slowest kind: it has many partials, and two polarisations."""
    note = synthetic(55, t60=15, seconds=6, beat=1.5)
    benchmark.pedantic(wg.calibrate, (note, 44100), rounds=5)
    record("Calibrating a six-second note", benchmark.stats.stats.max, "the limit", 2, "s", 1)
