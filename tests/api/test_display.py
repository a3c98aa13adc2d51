"""What a notebook shows of a processor, and of an audition."""

import sys
from types import SimpleNamespace

import wgplug as wg
from wgplug._presets.registry import built_in_names, class_named


def test_the_table_has_values_and_units_and_keeps_names_as_text():
    table = wg.Chain({"<b>": wg.Gain(-6), "maybe": wg.Maybe(wg.Chorus())})._repr_html_()
    assert all(text in table for text in ("&lt;b&gt;", "-6 dB", "rate_hz", "50%"))
    assert "<b>" not in table


def test_every_kind_of_processor_has_a_table():
    for name in built_in_names():
        assert name in class_named(name)()._repr_html_()


def test_large_processors_are_summed_up():
    piano, long = wg.load("piano"), wg.Gain(wg.Curve((k, 0) for k in range(10000)))
    for effect in (wg.load("general-midi"), wg.Mix([piano] * 50), long):
        assert max(len(repr(effect)), len(effect._repr_html_())) < 100_000
    assert repr(long) == "Gain(gain_db=<Curve of 10000 points>)"
    assert repr(wg.Curve((k, 0) for k in range(20000))) == "<Curve of 20000 points>"
    assert repr(eval(repr(piano), vars(wg))) == repr(piano)


def test_an_audition_appears_under_the_cell(monkeypatch):
    shown = []
    ipython = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=1), display=lambda data, raw: shown.append(data)
    )
    for name in ("IPython", "IPython.display"):
        monkeypatch.setitem(sys.modules, name, ipython)
    with wg.audition(wg.Chorus()) as page:
        assert f'<iframe src="{page.url}"' in shown[0]["text/html"]
