"""Draws the pictures of playing-networks.md, from the objects that the page's own code makes."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pictures import save

from wgplug._networks.wiring import wire
from wgplug._plots.bore import draw_impedance, draw_outline
from wgplug._plots.canvas import Axes, Figure, draw_spectrogram, new_figure
from wgplug._plots.diagram import draw_diagram
from wgplug._plots.motion import FRAMES, PERIODS, string_motion

RATE = 48000


def run_page() -> dict[str, Any]:
    """Run the page's examples, and return the names that they leave."""
    page, names = Path(__file__).with_name("playing-networks.md").read_text("utf-8"), {}
    with TemporaryDirectory() as folder, chdir(folder):
        for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
            exec(code, names)
    return names


def panel(**labels: str) -> Axes:
    axes = new_figure(8, 3.2).subplots()
    axes.set(**labels)
    return axes


def bore(network: Any) -> Figure:
    figure, wiring = new_figure(11, 5), wire(network._plain_values())
    panels = figure.subplot_mosaic("dd;oi", height_ratios=(2, 3))
    draw_diagram(panels["d"], wiring)
    draw_outline(panels["o"], wiring)
    draw_impedance(panels["i"], network, wiring, RATE)
    return figure


def register(clarinet: Any) -> Figure:
    axes, hz = panel(xlabel="Hz", ylabel="MPa s/m³"), np.arange(50, 1200)
    for pitch, hole in (("D3", "closed"), ("A4", "open")):
        size = np.abs(clarinet.fingered(pitch).impedance("reed", hz))
        axes.plot(hz, size / 1e6, label=f"{pitch}: the register hole is {hole}")
    axes.legend()
    return axes.figure


def spectrogram(audio: Any, top_hz: float) -> Figure:
    draw_spectrogram(axes := panel(), audio.mean(axis=0), RATE, top_hz, RATE // 16)
    return axes.figure


def frames(network: Any) -> Figure:
    axes, motion = (
        panel(xlabel="position in mm", ylabel="height in mm"),
        string_motion(network, RATE),
    )
    [string] = motion.strings
    for frame in range(0, FRAMES // PERIODS // 2 + 1, 3):
        label = f"{1000 * motion.seconds[frame]:.1f} ms"
        axes.plot(string.positions, string.heights[frame], label=label)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return axes.figure


def diagram(network: Any) -> Figure:
    draw_diagram(axes := panel(), wire(network._plain_values()), has_inputs=False)
    return axes.figure


def levels(sounds: dict[str, Any]) -> Figure:
    axes, window = panel(xlabel="seconds", ylabel="dB from the peak"), RATE // 50
    for label, audio in sounds.items():
        power = np.mean(audio[0].reshape(-1, window) ** 2, axis=1)
        axes.plot(
            np.arange(len(power)) * window / RATE,
            10 * np.log10(power / power.max() + 1e-20),
            label=label,
        )
    axes.set_ylim(-70, 5)
    axes.legend()
    return axes.figure


if __name__ == "__main__":
    made = run_page()
    save(bore(made["clarinet"].fingered("G3")), "clarinet-bore")
    save(register(made["clarinet"]), "clarinet-register")
    save(spectrogram(made["clarinet"](made["melody"]), 3000), "clarinet-melody")
    save(frames(made["one"]), "guitar-string")
    save(diagram(made["box"]), "guitar-diagram")
    save(levels({"six strings": made["sympathy"], "one string": made["alone"]}), "guitar-sympathy")
    save(spectrogram(made["pull_off"], 2500), "guitar-pull-off")
