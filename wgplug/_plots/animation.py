"""Animates a network's strings, or a mesh's surface."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation

from .._common.atomic import replacing
from .._instruments.model import Floats
from .._networks.mesh import Mesh
from .._networks.network import Network
from .canvas import Axes, Figure, missing_glyphs_allowed, new_figure, plain
from .diagram import MOST_NAMES, short
from .members import members, network_of
from .motion import has_strings, mesh_motion, string_motion

FRAME_MS = 60  # A GIF counts its time in hundredths of a second.
SPACING = 2.2  # Strings are drawn this many times the greatest height apart.
BRIGHTEST_SHARE = 99.5  # A mesh's colours span this percentile, as the blow itself is far higher.

Scene = tuple[Floats, Callable[[int], None]]  # the frames' times, and what draws one of them


class NotebookAnimation(FuncAnimation):
    """An animation that a notebook shows, whatever matplotlib's settings are."""

    def _repr_html_(self) -> str:
        return self.to_jshtml()

    def __del__(self) -> None:
        """Do not warn that it was never shown. That warning is meant for pyplot's windows."""


def _strings(axes: Axes, network: Network, rate: int) -> Scene:
    seconds, strings, is_in_mm = string_motion(network, rate)
    gap = SPACING * (max(np.abs(string.heights).max() for string in strings) or 1)
    rests, unit = -gap * np.arange(len(strings)), "mm" if is_in_mm else "lengths"
    lines = [axes.plot(string.positions, string.heights[0])[0] for string in strings]
    axes.set(xlabel=f"position in {unit}", ylabel=f"height in {unit}", xmargin=0.01)
    axes.set_ylim(rests[-1] - gap / 2, gap / 2)
    if len(strings) > 1:
        axes.set(ylabel=f"drawn {gap:.2g} {unit} apart", yticks=[])
    if 1 < len(strings) <= MOST_NAMES:
        axes.set_yticks(rests, [" to ".join(map(short, string.ends)) for string in strings])
    axes.grid(axis="y", alpha=0.3)

    def show(frame: int) -> None:
        for line, string, rest in zip(lines, strings, rests, strict=True):
            line.set_ydata(string.heights[frame] + rest)

    return seconds, show


def _surface(axes: Axes, mesh: Mesh, rate: int) -> Scene:
    seconds, surface = mesh_motion(mesh, rate)
    top = np.percentile(np.abs(surface), BRIGHTEST_SHARE)
    half_y, half_x = 0.5 / (np.array(surface.shape[1:]) - 1)
    extent = -half_x, 1 + half_x, 1 + half_y, -half_y
    image = axes.imshow(surface[0], "RdBu_r", interpolation="bilinear", extent=extent)
    image.set_clim(-top, top)
    axes.set(xlabel="x", ylabel="y", xlim=(0, 1), ylim=(1, 0))
    axes.set_aspect((mesh.height + 1) / (mesh.width + 1))
    axes.figure.colorbar(image, ax=axes, label="height, as a share of the greatest")
    return seconds, lambda frame: image.set_data(surface[frame])


def _scene(axes: Axes, chain: Any, rate: int) -> Scene:
    for member in members(chain):
        if isinstance(member, Mesh):
            return _surface(axes, member, rate)
        if (network := network_of(member)) is not None and has_strings(network):
            return _strings(axes, network, rate)
    raise ValueError(
        "there is nothing to animate: that needs a Mesh, or a Network or a NetworkSynth that has "
        "a String or a Waveguide"
    )


def draw_animation(chain: Any, rate: int, title: str) -> FuncAnimation:
    """Return an animation of the first mesh, or network with strings, that is in a chain."""
    figure: Figure = new_figure(7.2, 4.2)
    figure.suptitle(plain(title))
    seconds, show = _scene(axes := figure.subplots(), chain, rate)

    def draw(frame: int) -> list[Any]:
        show(frame)
        axes.set_title(f"{1000 * seconds[frame]:.2f} ms", y=1)
        return []

    # The layout is worked out once, which is quicker and keeps the axes still.
    draw(0)
    with missing_glyphs_allowed():
        figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return NotebookAnimation(figure, draw, len(seconds), interval=FRAME_MS)


def save_animation(animation: FuncAnimation, path: Path, overwrite: bool) -> None:
    """Write an animation as a GIF."""
    # matplotlib takes the format from the file's name, which the partial file does not have.
    with TemporaryDirectory() as folder, missing_glyphs_allowed():
        animation.save(drawn := Path(folder, "drawn.gif"), writer="pillow")
        with replacing(path, overwrite) as partial:
            partial.write_bytes(drawn.read_bytes())
