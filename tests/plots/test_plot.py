import sys

import numpy as np
import pytest

import wgplug as wg
from wgplug._cli import run
from wgplug._plots.response import draw_responses


def panels(*effects):
    return {axes.get_title(): axes for axes in draw_responses(wg.Chain(effects), 16000, "").axes}


@pytest.mark.parametrize(
    ("effect", "more"),
    [
        (wg.CombPickup(), []),
        (wg.Gain(-200), []),
        (wg.Flanger(), ["train of impulses"]),
        (wg.WaveguideReverb(), ["of the impulse response"]),
        (wg.SoftClip(), ["sweep", "Transfer curve"]),
    ],
)
def test_only_the_pictures_that_apply_are_drawn(effect, more):
    titles, expected = list(panels(effect)), ["Frequency response", "Impulse response", *more]
    assert all(words in title for words, title in zip(expected, titles, strict=True))


def test_the_curves_are_the_measured_ones():
    hz, gain = panels(wg.CombPickup(100, 0.25, 0.5))["Frequency response"].lines[0].get_data()
    assert np.interp([200, 400], hz, gain) == pytest.approx([0, 20 * np.log10(1 / 3)], abs=0.05)
    x, y = panels(wg.SoftClip(0))["Transfer curve, at 100 Hz"].lines[0].get_data()
    assert y == pytest.approx(x - x**3 / 3, abs=0.003)


def test_the_command(here, capsys, monkeypatch):
    assert run(["plot", "-e", "harp", "-e", "pedalboard.Reverb", "-o", "a.PNG"]) == 0
    assert (here / "a.PNG").read_bytes().startswith(b"\x89PNG")
    (here / "$x_$.toml").write_text("format = 1\ntype = 'Gain'")
    assert run(["plot", "-e", "$x_$.toml", "-o", "b.svg"]) == 0
    assert run(["plot", "-e", "gain", "-o", "b.svg"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    monkeypatch.delitem(sys.modules, "wgplug._plots.canvas")
    monkeypatch.delattr("wgplug._plots.canvas")
    assert run(["plot", "-e", "gain", "-o", "c.png"]) == 1
    assert "[plot] extra" in capsys.readouterr().err
