"""wg.plot and wg.bench, which give in Python what their commands give."""

import json

import numpy as np
import pedalboard
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import wgplug as wg
from wgplug._cli import run


def test_a_plot_is_a_figure_of_the_true_response_that_a_notebook_can_show():
    figure = wg.plot(wg.Chain([wg.Gain(-6), pedalboard.Gain(-4)]), 16000)
    assert isinstance(figure, Figure)
    hz, levels = figure.axes[0].lines[0].get_data()
    assert (hz.max(), np.abs(levels + 10).max()) == (8000, pytest.approx(0, abs=0.01))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_bench_is_what_the_command_prints(capsys):
    assert (
        run(
            [
                "bench",
                "-e",
                "chorus",
                "-e",
                "gain",
                "--block-size",
                "64",
                "--seconds",
                "0.01",
                "--json",
            ]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    costs = wg.bench(wg.Chain([wg.Chorus(), wg.Gain()]), block_size=64, seconds=0.01)
    for report in (printed, costs):
        for row in (report["chain"], *report["stages"]):
            assert row.pop("ns_per_sample") * row.pop("times_real_time") == pytest.approx(
                1e9 / 48e3
            )
            for figure in ("median_ns_per_sample", "spread", "slowest_block_share"):
                assert row.pop(figure) >= 0
    assert costs == printed


def test_neither_disturbs_a_stream():
    chorus, audio = wg.Chorus(), np.random.default_rng(0).uniform(-1, 1, 4000)
    first = chorus(audio[:2000], 48000, reset=False)
    wg.plot(chorus)
    wg.bench(chorus, seconds=0.01)
    assert_array_equal(np.r_[first, chorus(audio[2000:], 48000, reset=False)], chorus(audio, 48000))


@pytest.mark.parametrize("name", ["block_size", "sample_rate", "num_channels", "seconds"])
def test_a_wrong_setting_of_a_bench_is_named(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        wg.bench(wg.Gain(), **{name: -1})
