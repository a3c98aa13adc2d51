"""Draws a network's waveguides and junctions as a diagram."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy
from scipy import linalg, sparse, spatial

from .._instruments.model import Floats
from .._networks.bores import Bell, Tonehole
from .._networks.bundles import Bundle
from .._networks.exciters import Exciter
from .._networks.wiring import Place, Wiring, named
from .canvas import Axes, plain

MOST_NAMES, MOST_LEVEL_NAMES = 40, 12  # More names than the second are slanted, to fit in a row.
LONGEST_NAME = 18  # in characters
MOST_REFINED, REFINEMENTS = 200, 200  # A larger network keeps the first guess at its layout.
FULL_SIZE = 9  # This is a junction's width in points, until there are too many to name.
ALONG = np.linspace(0, 1, 33)  # A waveguide is drawn through these positions.
COLOURS = {
    "load": "tab:orange",
    "tonehole": "tab:cyan",
    "bell": "gold",
    "exciter": "tab:red",
    "matrix": "tab:gray",
}
LINES = {"waveguide": "0.3", "plucked": "tab:red", "coupled": "tab:blue"}

Pair = tuple[Place, Place]


def short(name: object) -> str:
    """Return a junction's name as a label."""
    text = str(name)
    return plain(text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 1]}…")


def _spread(hops: Floats) -> Floats:
    """Place joined junctions as complex numbers, about as far apart as they are in `hops`.

    Classical scaling makes a first guess, which stress majorisation refines (Gansner, Koren and
    North, "Graph drawing by stress majorization", 2004).
    """
    count, squares = len(hops), hops**2
    if count <= 2:
        return np.arange(count) - (count - 1) / 2 + 0j
    centred = squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean()
    sizes, axes = linalg.eigh(centred / 2, subset_by_index=(count - 2, count - 1))
    points = (axes * np.sqrt(sizes.clip(0)))[:, ::-1]
    if count <= MOST_REFINED:
        # The ends of a hub's spokes may start at one place, and a nudge parts them.
        points = points + np.random.default_rng(0).normal(0, 1e-4, points.shape)
        weights = np.divide(1, squares, out=np.zeros_like(hops), where=hops > 0)
        inverse = linalg.pinvh(sparse.csgraph.laplacian(weights))
        for _ in range(REFINEMENTS):
            pulls = weights * hops / spatial.distance.cdist(points, points).clip(1e-9)
            points = inverse @ (pulls.sum(1)[:, None] * points - pulls @ points)
    places: Floats = points @ [1, 1j]
    return -places if places[0].real > 0 else places


def _places(pairs: Sequence[Pair]) -> dict[Place, complex]:
    """Place every junction. Parts of the network that are not joined are set out in a grid."""
    numbers = {name: k for k, name in enumerate(dict.fromkeys(n for pair in pairs for n in pair))}
    ends = np.array([[numbers[name] for name in pair] for pair in pairs], np.int32).T
    graph = sparse.csr_matrix((np.ones(len(pairs)), tuple(ends)), (len(numbers),) * 2)
    count, groups = sparse.csgraph.connected_components(graph, directed=False)
    places = np.zeros(len(numbers), complex)
    for group in range(count):
        own = np.flatnonzero(groups == group)
        hops = sparse.csgraph.shortest_path(graph[own][:, own], directed=False, unweighted=True)
        places[own] = _spread(hops)
    rows, columns = np.divmod(groups, math.isqrt(count))
    cells = (np.ptp(places.real) + 1) * columns - 1j * (np.ptp(places.imag) + 1) * rows
    return dict(zip(numbers, places + cells, strict=True))


def _pairs(wiring: Wiring) -> list[Pair]:
    """Return each waveguide's two ends. Each mode of a bundle stands for one of its strands."""
    pairs: list[Pair] = []
    while len(pairs) < len(wiring.parts):
        part = wiring.parts[len(pairs)]
        is_bundle = isinstance(part, Bundle)
        pairs += zip(*map(part._each, "ab"), strict=True) if is_bundle else [(part.a, part.b)]
    return pairs


def _paths(pairs: Sequence[Pair], places: dict[Place, complex]) -> list[Floats]:
    """Return each waveguide's line. Those that share both ends are bowed, and loops are petals."""
    alike, paths = defaultdict(list), {}
    for index, pair in enumerate(pairs):
        alike[frozenset(pair)].append(index)
    for indices in alike.values():
        first, last = (places[name] for name in pairs[indices[0]])
        for k, index in enumerate(indices):
            if len(set(pairs[index])) == 1:
                turn = 1 / 4 + (k + ALONG - 1 / 2) / max(len(indices), 4)
                path = first + 0.45 * np.sin(np.pi * ALONG) * np.exp(2j * np.pi * turn)
            else:
                bow = (2 * k + 1 - len(indices)) / len(indices) * 2 * ALONG * (1 - ALONG)
                path = first + (last - first) * (ALONG + 1j * bow)
            paths[index] = path if pairs[index] == pairs[indices[0]] else path[::-1]
    return [paths[index] for index in range(len(pairs))]


def _fitted_to(wiring: Wiring, name: Place) -> str:
    """Return which of COLOURS is at a junction, or nothing."""
    if name in wiring.junctions:
        return "exciter" if isinstance(wiring.junctions[name], Exciter) else "matrix"
    load = wiring.loads.get(name)
    return {Tonehole: "tonehole", Bell: "bell", type(None): ""}.get(type(load), "load")


def _key(label: str, marker: str, colour: str) -> Line2D:
    return Line2D([], [], linestyle="", marker=marker, mfc=colour, mec="black", label=label)


def _draw_waveguides(
    axes: Axes, wiring: Wiring, paths: Sequence[Floats], width: float
) -> list[Line2D]:
    kinds = [
        "coupled" if isinstance(part, Bundle) else "plucked" if w._is_plucked else "waveguide"
        for part, w in zip(wiring.parts, wiring.waveguides, strict=True)
    ]
    lines = [np.c_[path.real, path.imag] for path in paths]
    axes.add_collection(LineCollection(lines, colors=[LINES[k] for k in kinds], linewidths=width))
    return [Line2D([], [], color=LINES[kind], label=kind) for kind in LINES if kind in kinds]


def _draw_junctions(
    axes: Axes, wiring: Wiring, places: dict[Place, complex], size: float
) -> list[Line2D]:
    keys, fitted = [], {name: _fitted_to(wiring, name) for name in places}
    for label, marker in (("parallel junction", "o"), ("series junction", "s")):
        if names := [name for name in places if (name in wiring.series) == (marker == "s")]:
            at = np.array([places[name] for name in names])
            colours = [COLOURS.get(fitted[name], "white") for name in names]
            style: dict[str, Any] = {"edgecolors": "black", "linewidths": size / FULL_SIZE}
            axes.scatter(at.real, at.imag, size**2, colours, marker=marker, label=label, **style)
            axes.collections[-1].set_zorder(3)
            keys.append(_key(label, marker, "white"))
    return keys + [_key(kind, "h", COLOURS[kind]) for kind in COLOURS if kind in fitted.values()]


def _draw_names(axes: Axes, wiring: Wiring, places: dict[Place, complex]) -> None:
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    style: dict[str, Any] = slanted if len(places) > MOST_LEVEL_NAMES else {"ha": "center"}
    style |= {"textcoords": "offset points", "va": "top", "fontsize": "small"}
    for name, at in places.items():
        part = wiring.junctions.get(name)
        kind = f" ({type(part).__name__})" if isinstance(part, Exciter) else ""
        axes.annotate(short(name) + kind, (at.real, at.imag), (0, -FULL_SIZE), **style)


def draw_diagram(axes: Axes, wiring: Wiring, has_inputs: bool = True) -> None:
    """Draw which waveguides join which junctions. Their lengths are not to scale."""
    pairs = _pairs(wiring)
    places = _places(pairs)
    paths = _paths(pairs, places)
    size = FULL_SIZE * min(MOST_NAMES / len(places), 1) ** 0.5
    keys = _draw_waveguides(axes, wiring, paths, 1.5 * size / FULL_SIZE)
    keys += _draw_junctions(axes, wiring, places, size)

    def locate(place: Any) -> Any:
        place = named(place)
        return places[place] if place in places else np.interp(place[1], ALONG, paths[place[0]])

    for label, gains, marker, colour, height in (
        ("input", wiring.inputs if has_inputs else {}, "v", "tab:green", FULL_SIZE),
        ("pickup", wiring.outputs, "^", "tab:purple", 2 * FULL_SIZE),
    ):
        if len(at := np.array([locate(place) for place, gain in gains.items() if gain])):
            raised = offset_copy(axes.transData, axes.figure, y=height, units="points")  # type: ignore[arg-type]
            keys += axes.plot(at.real, at.imag, marker, color=colour, label=label, transform=raised)
    if len(places) <= MOST_NAMES:
        _draw_names(axes, wiring, places)
    every = np.concatenate(paths)
    for limit, values, share in (
        (axes.set_xlim, every.real, 0.06),
        (axes.set_ylim, every.imag, 0.2),
    ):
        margin = max(share * np.ptp(values), 0.3)
        limit(values.min() - margin, values.max() + margin)
    counts = {"waveguide": len(pairs), "junction": len(places)}
    axes.set_title(" and ".join(f"{n:,} {word}{'s' * (n > 1)}" for word, n in counts.items()))
    axes.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    axes.set_axis_off()
