"""Draws a bore's outline and its input impedance."""

from collections import defaultdict
from textwrap import fill

import numpy as np
from matplotlib.patches import Patch, Rectangle

from .._networks.bores import Bore, Tonehole
from .._networks.exciters import Exciter
from .._networks.fields import at_start
from .._networks.network import Network
from .._networks.wiring import Place, Wiring
from .canvas import Axes, plain
from .diagram import short

# The impedance is drawn up to the frequency of this many half waves in the bore, within the limits.
HALF_WAVES, TOP_HZ, FREQUENCIES = 10, (500, 8000), 1500
HALF_SPEED_MM = 171_500  # This is half the speed of sound, in millimetres a second.
MOST_ANALYSED = 100  # The work grows as the cube of the waveguides, and so many take seconds.
AIR, OPEN, CLOSED = "#d6e8f5", "white", "black"

Step = tuple[Bore, bool]  # This is a Bore, and whether it is entered at its end `a`.


def bores_of(wiring: Wiring) -> list[Bore]:
    return [at_start(part) for part in wiring.parts if isinstance(part, Bore)]


def _mouth(wiring: Wiring) -> Place:
    """Return the end of a Bore that has an exciter, or else an input, or else the first end."""
    ends = [name for bore in bores_of(wiring) for name in (bore.a, bore.b)]
    blown = (name for name, part in wiring.junctions.items() if isinstance(part, Exciter))
    return next(place for place in (*blown, *wiring.inputs, ends[0]) if place in ends)


def _farthest(bores: list[Bore], start: Place) -> tuple[Place, list[Step]]:
    """Return the junction that is the farthest along the bores from another, and the way there."""
    leaving: dict[Place, list[tuple[Bore, bool, Place]]] = defaultdict(list)
    for bore in bores:
        leaving[bore.a].append((bore, True, bore.b))
        leaving[bore.b].append((bore, False, bore.a))
    ways: dict[Place, list[Step]] = {start: []}
    edge = [start]
    for here in edge:
        for bore, is_forward, there in leaving[here]:
            if there not in ways:
                ways[there] = [*ways[here], (bore, is_forward)]
                edge.append(there)
    return max(ways.items(), key=lambda item: sum(bore.length_mm for bore, _ in item[1]))  # type: ignore[misc]


def _main_bore(wiring: Wiring) -> list[Step]:
    """Return the longest run of Bores, from its end that is nearer to the mouth."""
    bores = bores_of(wiring)
    _, way = _farthest(bores, _farthest(bores, _mouth(wiring))[0])
    return [(bore, not is_forward) for bore, is_forward in reversed(way)] or [(bores[0], True)]


def draw_outline(axes: Axes, wiring: Wiring) -> None:
    """Draw the main bore from the side, with a chimney for each tonehole."""
    steps = _main_bore(wiring)
    edges = np.cumsum([0, *(bore.length_mm for bore, _ in steps)])
    radii = np.ravel([(bore._radius(not ahead), bore._radius(ahead)) for bore, ahead in steps])
    axes.fill_between(edges.repeat(2)[1:-1], -radii, radii, facecolor=AIR, edgecolor="black")
    names = [(bore.a, bore.b) if ahead else (bore.b, bore.a) for bore, ahead in steps]
    walls = np.r_[0, radii, 0].reshape(-1, 2).max(axis=1)
    for name, x, wall in zip([names[0][0], *(b for _, b in names)], edges, walls, strict=True):
        if isinstance(load := wiring.loads.get(name), Tonehole):
            hole = at_start(load)
            size = 2 * hole.radius_mm, hole.height_mm
            shade = str(float(hole.opening))  # This is a grey, from black at 0 to white at 1.
            axes.add_patch(Rectangle((x - hole.radius_mm, wall), *size, fc=shade, ec="black"))
    if axes.patches:
        shades = {"open hole": OPEN, "closed hole": CLOSED}
        keys = [Patch(fc=shade, ec="black", label=label) for label, shade in shades.items()]
        axes.legend(handles=keys, loc="lower left", ncols=2, fontsize="small")
    title = "Bore" if len(steps) == len(bores_of(wiring)) else "Longest bore"
    axes.set(title=f"{title}, from {short(names[0][0])} to {short(names[-1][1])}")
    axes.set(xlabel="mm", ylabel="radius in mm")
    axes.margins(0.02, 0.4)


def draw_impedance(axes: Axes, network: Network, wiring: Wiring, rate: int) -> None:
    """Draw the size of the impedance at the mouth, whose peaks are where a reed can play."""
    length_mm = sum(at_start(bore).length_mm for bore, _ in _main_bore(wiring))
    top = min(np.clip(HALF_WAVES * HALF_SPEED_MM / length_mm, *TOP_HZ), rate / 2)
    hz, mouth = np.linspace(0, top, FREQUENCIES + 1)[FREQUENCIES // 200 :], _mouth(wiring)
    try:
        if len(wiring.pieces) > MOST_ANALYSED:
            raise ValueError(f"over {MOST_ANALYSED} waveguides are analysed only by `impedance`")
        axes.semilogy(hz, np.abs(network.impedance(str(mouth), hz, rate)), linewidth=0.9)
    except ValueError as error:  # A network can be too large for this, and still be drawn.
        axes.text(top / 2, 0.5, fill(plain(str(error)), 50), ha="center", va="center")
    axes.set(title=f"Input impedance at {short(mouth)}", xlabel="Hz", ylabel="Pa s/m³")
    axes.set_xlim(0, top)
    axes.grid(alpha=0.3)
