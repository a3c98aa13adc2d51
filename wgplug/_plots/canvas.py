"""Holds the helpers that every picture uses. No window is opened, so no display is needed."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import signal

from .._common.atomic import check_target, replacing
from .._instruments.model import Floats

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import SubplotSpec
except ImportError:
    raise OSError("pictures need matplotlib: install wgplug with its [plot] extra") from None

__all__ = ["Axes", "Figure", "SubplotSpec"]

FORMATS = (".png", ".svg", ".pdf", ".jpg")
RANGE_DB = 90  # A spectrogram's colours span this range, down to about the window's leakage.
SPECTROGRAM_COLUMNS = 500  # This gives about one column for each pixel of a panel.


def check_picture(path: Path, overwrite: bool, formats: Sequence[str] = FORMATS) -> None:
    """Raise if a picture cannot be written to `path`, so that no work is wasted."""
    if path.suffix.lower() not in formats:
        raise ValueError(f"{path}: a picture's name must end in one of {', '.join(formats)}")
    check_target(path, overwrite)


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of this size in inches."""
    return NotebookFigure((width, height), dpi=90, layout="constrained")


def plain(text: str) -> str:
    """Escape a user's text, so that matplotlib does not read it as a formula."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")


@contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """Draw a box for a character that the font lacks, without a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def save_figure(figure: Figure, path: Path, overwrite: bool) -> None:
    """Write a figure in the format of the path's extension."""
    with replacing(path, overwrite) as partial, missing_glyphs_allowed():
        figure.savefig(partial, format=path.suffix[1:].lower())


def draw_spectrogram(
    axes: Axes, audio: Floats, rate: float, top_hz: float, size: int, top_db: float | None = None
) -> float:
    """Draw a spectrogram with windows of `size` samples. Return the dB at the top of its scale."""
    size = min(size, len(audio))
    hop = max(len(audio) // SPECTROGRAM_COLUMNS, 1)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(audio, size // 2), size)[::hop]
    window = signal.get_window("blackmanharris", size)
    lines = np.abs(np.fft.rfft(frames * window))[:, : round(top_hz / rate * size) + 1]
    level = 20 * np.log10(lines.T * 2 / window.sum() + 1e-12)
    top = level.max() if top_db is None else top_db
    extent = 0, len(audio) / rate, 0, top_hz / 1000
    image = axes.imshow(level, "magma", aspect="auto", origin="lower", extent=extent)
    image.set_clim(top - RANGE_DB, top)
    axes.set(xlabel="seconds", ylabel="kHz")
    return float(top)
