"""A network's diagram, bore and animation agree with its description and with theory."""

import numpy as np
import pytest
from PIL import Image

import wgplug as wg
from wgplug._cli import run
from wgplug._networks.wiring import wire
from wgplug._plots import motion
from wgplug._plots.bore import draw_impedance, draw_outline
from wgplug._plots.canvas import new_figure
from wgplug._plots.diagram import draw_diagram
from wgplug._plots.motion import mesh_motion, string_motion

W = wg.Waveguide
TRIANGLE = [(0.25, 0.01)]


def drawn(draw, network):
    draw(axes := new_figure(12, 3).subplots(), wire(network._plain_values()))
    return axes


def junctions(axes):
    """Return the place of each junction, by its label."""
    return {text.get_text(): complex(*text.xy) for text in axes.texts}


def test_a_networks_panels_follow_the_responses():
    pipe = wg.Network([wg.Bore("in", "out", 500, 7.5)], loads={"out": wg.Bell()})
    titles = [axes.get_title() for axes in wg.plot(wg.Chain([wg.Mix([pipe])]), 8000).axes]
    assert titles[:2] == ["Frequency response", "Impulse response"]
    own = ["1 waveguide and 2 junctions", "Bore, from in to out", "Input impedance at in"]
    assert titles[-3:] == own
    titles = [axes.get_title() for axes in wg.plot(wg.NetworkSynth(), 8000).axes]
    assert titles[1:] == ["Spectrogram", own[0]]


@pytest.mark.parametrize(
    "pairs",
    [
        [(k, k + 1) for k in range(21)],
        [(k, (k + 1) % 5) for k in range(5)],
        [("hub", k) for k in range(8)],
        [(f"a{k}", f"b{k}") for k in range(6)],
    ],
    ids=["row", "ring", "hub", "apart"],
)
def test_each_line_joins_its_junctions_and_no_junctions_collide(pairs):
    axes = drawn(draw_diagram, wg.Network([W(a, b, 1) for a, b in pairs]))
    places = junctions(axes)
    for (a, b), line in zip(pairs, axes.collections[0].get_segments(), strict=True):
        assert line[[0, -1]] @ [1, 1j] == pytest.approx([places[str(a)], places[str(b)]])
    at = np.array([*places.values()])
    assert np.sort(np.abs(at - at[:, None]))[:, 1].min() > 0.6  # Neighbours are about 1 apart.


def test_the_marks_are_where_the_parts_are():
    parts = [W("$n$", "felt", 1), W("felt", "bridge", 4)]
    more = {"loads": {"bridge": wg.Load(9)}, "outputs": [wg.Point("bridge", "felt", 0.25)]}
    axes = drawn(draw_diagram, wg.Network(parts, junctions={"felt": wg.Hammer()}, **more))
    nut, felt, bridge = (junctions(axes)[name] for name in (r"\$n\$", "felt (Hammer)", "bridge"))
    marks = {line.get_label(): line.get_xydata() @ [1, 1j] for line in axes.lines}
    marks |= {dots.get_label(): np.array(dots.get_offsets()) @ [1, 1j] for dots in axes.collections}
    assert marks["input"] == pytest.approx([nut])
    assert marks["pickup"] == pytest.approx([bridge + (felt - bridge) / 4])
    assert marks["series junction"] == pytest.approx([felt])
    assert marks["parallel junction"] == pytest.approx([nut, bridge])
    assert {"load", "exciter"} < {text.get_text() for text in axes.get_legend().texts}


@pytest.mark.parametrize("far", ["a", "b"])
def test_waveguides_with_the_same_ends_are_drawn_apart(far):
    axes = drawn(draw_diagram, wg.Network([W("a", far, 1 + k) for k in range(8)]))
    assert len({tuple(line[16].round(2)) for line in axes.collections[0].get_segments()}) == 8


def test_a_large_network_is_drawn_without_names():
    steps = [(i, j, down) for i in range(30) for j in range(25) for down in (0, 1)]
    grid = [W(f"{i},{j}", f"{i + down},{j + 1 - down}", 1) for i, j, down in steps]
    axes = drawn(draw_diagram, wg.Network(grid))
    assert len(axes.collections[0].get_segments()) == 1500
    assert not axes.texts


def test_the_outline_runs_from_the_reed_and_shows_which_holes_are_open():
    bores = [
        wg.Bore("end", "y", 100, 20, 7),
        wg.Bore("x", "y", 50, 7),
        wg.Bore("reed", "x", 200, 7),
    ]
    loads = {"x": wg.Tonehole(2, 10, opening=0), "y": wg.Tonehole(4, 3, opening=1)}
    axes = drawn(draw_outline, wg.Network(bores, loads=loads, junctions={"reed": wg.Reed()}))
    corners = {*map(tuple, axes.collections[0].get_paths()[0].vertices)}
    assert corners == {
        (x, side * r) for x, r in {0: 7, 200: 7, 250: 7, 350: 20}.items() for side in (1, -1)
    }
    holes = [(*hole.get_bbox().bounds, hole.get_facecolor()[0]) for hole in axes.patches]
    assert holes == [(198, 7, 4, 10, 0), (246, 7, 8, 3, 1)]


def test_the_impedance_is_that_of_an_open_pipe():
    pipe = wg.Network([wg.Bore("in", "out", 500, 10, wall_loss=0)], series=["out"])
    draw_impedance(axes := new_figure(4, 3).subplots(), pipe, wire(pipe._plain_values()), 48000)
    # The impedance is rho c / S times tan(k L), and that tangent is 1 at c / 8 L and 3 c / 8 L.
    sizes = np.interp([343 / 4, 3 * 343 / 4], *axes.lines[0].get_data())
    assert sizes == pytest.approx(1.204 * 343 / (np.pi * 0.01**2), rel=0.01)


def test_a_bore_that_is_too_large_to_analyse_says_so():
    pipe = wg.Network([wg.Bore(k, k + 1, 10, 7) for k in range(600)])
    draw_impedance(axes := new_figure(4, 3).subplots(), pipe, wire(pipe._plain_values()), 48000)
    assert "analysed" in axes.texts[0].get_text()


def plucked(x, trips):
    """Return d'Alembert's solution for TRIANGLE between fixed ends, after some one-way trips."""
    corners = [-1, -0.25, 0.25], [0, -0.01, 0.01]
    return sum(np.interp(x + side * trips[:, None], *corners, period=2) for side in (1, -1)) / 2


@pytest.mark.parametrize("rate", [22050, 48000])
@pytest.mark.parametrize(
    ("parts", "more"),
    [
        ([W("a", "b", 4.3, 7, shape=TRIANGLE)], {}),
        ([W("a", "b", 4.3, shape=TRIANGLE)], {"outputs": [wg.Point("a", "b", 0.6)]}),
        ([W("a", "b", 4.3, shape=TRIANGLE, times=[0.1])], {}),
        ([W("a", "b", 4.3, shape=TRIANGLE)], {"series": ["b"], "loads": {"b": wg.Load(1e6)}}),
        ([W("a", "b", 4.3, shape=TRIANGLE)], {"series": ["a"], "loads": {"a": wg.Load(1e6)}}),
        (
            [W("a", "m", 1.075, shape=[(1, 0.04)]), W("b", "m", 3.225, shape=[(1, 0.04 / 3)])],
            {"series": ["m"]},
        ),
    ],
    ids=["plain", "cut", "late", "bridge", "bridge first", "two pieces"],
)
def test_a_plucked_string_follows_dalembert(parts, more, rate):
    seconds, [string], _ = string_motion(wg.Network(parts, **more), rate)
    expected = plucked(string.positions, (seconds - seconds[0]) / 0.0043)
    # The corner is rounded over a sample or two, of the 95 or more along the string.
    assert string.heights == pytest.approx(expected, abs=0.0004)


def test_a_string_is_drawn_in_millimetres_and_the_animation_shows_it():
    wire_ = wg.String(
        "a", "b", 600, 0.3, 90, decay_seconds=1e3, shape=TRIANGLE, stiffness=0, density=1e-3
    )
    animation = wg.plot(wg.Network([wire_]), animate=True)
    animation._func(9)  # This is a quarter of a period, at 300 m/s.
    [axes] = animation._fig.axes
    x, y = axes.lines[0].get_data()
    assert (axes.get_title(), axes.get_ylabel()) == ("1.00 ms", "height in mm")
    assert y == pytest.approx(600 * plucked(x / 600, np.array([0.5]))[0], abs=0.25)


def test_a_bump_goes_both_ways_round_a_ring():
    bump = [(0.2, 0), (0.5, 0.03), (0.8, 0)]
    parts = [W(k, (k + 1) % 3, 2, shape=None if k else bump) for k in range(3)]
    seconds, [ring], _ = string_motion(wg.Network(parts, series=[0, 1, 2]), 48000)
    corners = np.transpose(bump) / 3
    turns = (ring.positions + side * seconds[:, None] / 0.006 for side in (1, -1))
    expected = sum(np.interp(x, *corners, period=1) for x in turns) / 2
    assert ring.heights == pytest.approx(expected, abs=0.0004)


def test_every_string_moves_and_they_meet_at_their_bridge():
    parts = [W(k, "bridge", 3, shape=None if k else TRIANGLE) for k in range(40)]
    strings = string_motion(wg.Network(parts, series=["bridge"]), 48000).strings
    at_bridge = np.array([string.heights[:, -1] for string in strings])
    assert len(strings) == 40
    assert np.ptp(at_bridge, axis=0).max() < 0.02 * np.abs(at_bridge).max()


@pytest.mark.parametrize("hz", [20000, 400, 50])
def test_a_meshs_surface_is_made_of_its_modes(hz):
    mesh = wg.Mesh(15, 11, 60, frequency_hz=hz, input_x=0.7, input_y=0.3)
    seconds, surface = mesh_motion(mesh, 48000)
    y, x = np.linspace(0, 1, 13)[:, None], np.linspace(0, 1, 17)

    def root(m, n):
        return np.hypot(np.sin(m * np.pi / 32), np.sin(n * np.pi / 24))

    lowest = min(hz, 48000 / np.pi * np.arcsin(root(1, 1) / 2**0.5))
    for m, n in ((1, 1), (2, 1), (1, 2), (2, 2)):
        share = np.sum(surface * np.sin(m * np.pi * x) * np.sin(n * np.pi * y), axis=(1, 2))
        phases = 2 * np.pi * lowest * root(m, n) / root(1, 1) * seconds[9:]  # The blow is over.
        waves = np.c_[np.sin(phases), np.cos(phases)]
        residual = np.linalg.lstsq(waves, share[9:], rcond=None)[1]
        assert residual < 0.003 * np.sum(share[9:] ** 2)
        assert share[6] * np.sin(m * np.pi * 0.7) * np.sin(n * np.pi * 0.3) > 0


@pytest.mark.parametrize(
    ("effect", "words"),
    [
        (wg.Gain(), "nothing to animate"),
        (wg.Network([wg.Bore("a", "b", 100, 7)]), "nothing to animate"),
        (wg.Network([W(k, k + 1, 1) for k in range(257)]), "256 stretches"),
        (wg.Network([W("a", "b", 1, shape=TRIANGLE, times=[99])]), "first 10 s"),
    ],
)
def test_what_cannot_be_animated_is_refused(effect, words):
    with pytest.raises(ValueError, match=words):
        wg.plot(effect, animate=True)


def test_the_command_writes_a_gif_and_a_notebook_gets_a_player(here, monkeypatch):
    monkeypatch.setattr(motion, "FRAMES", 3)
    assert run(["plot", "-e", "six-string", "-o", "a.GIF"]) == 0
    with Image.open(here / "a.GIF") as picture:
        assert (picture.format, picture.n_frames) == ("GIF", 3)
    assert run(["plot", "-e", "mesh", "-o", "a.GIF"]) == 1
    assert wg.plot(wg.Mesh(4, 4), animate=True)._repr_html_().count("data:image/png") == 3
