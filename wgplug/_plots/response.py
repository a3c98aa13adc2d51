"""Draws what a chain does to test signals. Measuring the chain decides which panels are drawn."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from .._common.messages import warn
from .._instruments.model import Floats
from .._midi.note import Note
from .._networks.keys import players_of
from .._networks.synth_layout import OWN_RATE
from .._networks.wiring import wire
from .bore import bores_of, draw_impedance, draw_outline
from .canvas import Axes, Figure, SubplotSpec, draw_spectrogram, new_figure, plain
from .diagram import draw_diagram
from .members import members, network_of

QUIET = 1e-3  # At this amplitude, -60 dBFS, a clipper is still linear.
LONGEST_SECONDS = 6  # An impulse response is cut off here.
WATCHED_SECONDS = 4  # A sweep or a phrase lasts this long, which is one cycle of a default Flanger.
SPENT_ENERGY = 1e-7  # A response has ended when only this share of its energy, -70 dB, remains.
DIFFERENCE = 0.02  # Two signals that differ by less than this share would look the same.
RINGING_SECONDS = 0.15  # A longer response is drawn as a spectrogram, to show its decay.
ROW_INCHES, WIDE_INCHES = 3.4, 12.6
MOST_NETWORKS = (
    4  # Only the first networks of a chain are drawn, so that the picture stays legible.
)
PHRASE = [Note(pitch, 0.6 * k, 1.8 - 0.3 * k) for k, pitch in enumerate(("A2", "E3", "A3", "E4"))]


def _decibels(amplitudes: Floats) -> Floats:
    return 20 * np.log10(np.abs(amplitudes) + 1e-10)


def _differ(a: Floats, b: Floats) -> bool:
    return bool(np.linalg.norm(a - b) > DIFFERENCE * np.linalg.norm(a))


class Bench(NamedTuple):
    """An effect and a sample rate, with the measurements that can be made of them."""

    effect: Any
    rate: int

    def run(self, audio: Floats, level: float = QUIET) -> Floats:
        """Process the audio at `level`, and scale the result back up."""
        out: Floats = self.effect(audio * level, self.rate).astype(float) / level
        if len(out) != len(audio):
            raise ValueError("an effect that changes the length has no response to draw")
        return out

    def impulses(self, starts: Floats, frames: int) -> Floats:
        """Return the response to an impulse at each of `starts`.

        Each response begins 1 ms early, because a linear-phase filter rings before the impulse.
        """
        lead = self.rate // 1000
        audio = np.zeros(starts[-1] + frames)
        audio[starts + lead] = 1
        responses: Floats = self.run(audio)[starts[:, None] + np.arange(frames)]
        return responses

    def impulse_response(self) -> Floats:
        """Return the impulse response, cut where nearly all of its energy has passed."""
        whole = self.impulses(np.array([0]), LONGEST_SECONDS * self.rate)[0]
        left = np.cumsum(whole[::-1] ** 2)[::-1]
        return whole[: max(np.sum(left > SPENT_ENERGY * left[0]), self.rate // 250)]

    def is_nonlinear(self) -> bool:
        """Return whether loud noise is treated differently from quiet noise."""
        noise = np.random.default_rng(0).uniform(-1, 1, self.rate // 2)
        return _differ(self.run(noise), self.run(noise, 1))


def _draw_gain(axes: Axes, responses: Floats, rate: int) -> None:
    size = max(2 * responses.shape[1], rate // 2)
    hz, levels = np.fft.rfftfreq(size, 1 / rate), _decibels(np.fft.rfft(responses, size))
    heard = (hz >= 20) & (hz <= 20000)
    axes.semilogx(hz[heard], levels[:, heard].T, linewidth=0.8)
    top = levels[:, heard].max()
    moments = f", at {len(responses)} moments" * (len(responses) > 1)
    axes.set(title=f"Frequency response{moments}", xlabel="Hz", ylabel="dB", xmargin=0)
    axes.set_ylim(max(levels[:, heard].min(), top - 70) - 3, top + 3)
    axes.grid(alpha=0.3)


def _draw_wave(axes: Axes, audio: Floats, rate: int, title: str, start: float = 0) -> None:
    axes.plot(1000 * (np.arange(len(audio)) / rate + start), audio, linewidth=0.6)
    axes.set(title=title, xlabel="ms", xmargin=0)


def _draw_changing_gain(axes: Axes, responses: Floats, rate: int) -> None:
    """Draw how the frequency response changes from one impulse to the next."""
    size = max(responses.shape[1], 4096)
    levels = _decibels(np.fft.rfft(responses, size)[:, : round(min(6000 / rate, 0.5) * size)].T)
    extent = 0, WATCHED_SECONDS, 0, len(levels) * rate / size / 1000
    image = axes.imshow(levels, "magma", aspect="auto", origin="lower", extent=extent)
    image.set_clim(levels.max() - 35, levels.max())
    axes.set(title="Spectrogram of a train of impulses", xlabel="seconds", ylabel="kHz")


def _draw_curve(axes: Axes, bench: Bench) -> None:
    """Draw the output against the input, for a full-scale tone that has settled."""
    tone = np.sin(2 * np.pi * 100 * np.arange(bench.rate // 2) / bench.rate)
    last = slice(-bench.rate // 25, -bench.rate // 50)
    axes.plot(tone[last], bench.run(tone, 1)[last])
    axes.set(title="Transfer curve, at 100 Hz", xlabel="in", ylabel="out")
    axes.grid(alpha=0.3)


def _panels(figure: Figure, row: SubplotSpec, count: int) -> list[Axes]:
    cells = row.subgridspec(1, count)
    return [figure.add_subplot(cells[k]) for k in range(count)]


def _draw_effect(figure: Figure, row: SubplotSpec, bench: Bench) -> None:
    """Draw the two responses, and more panels if the effect clips, rings or changes over time."""
    rate, response = bench.rate, bench.impulse_response()
    if not response.any():
        warn("the chain mutes an impulse at -60 dBFS, so its two responses are empty")
    nonlinear, rings = bench.is_nonlinear(), len(response) > RINGING_SECONDS * rate
    moments = response[None]
    if not rings:
        hop = 2 * len(response)
        train = bench.impulses(np.arange(0, WATCHED_SECONDS * rate, hop), hop)
        if any(_differ(train[0], later) for later in train):
            moments = train
    changes = len(moments) > 1
    count = 2 + (nonlinear or rings or changes) + nonlinear
    figure.set_figwidth(4.2 * count)
    panels = iter(_panels(figure, row, count))
    _draw_gain(next(panels), moments[:: len(moments) // 3 + 1], rate)
    _draw_wave(next(panels), response, rate, "Impulse response", -(rate // 1000) / rate)
    if nonlinear:
        seconds = np.arange(WATCHED_SECONDS * rate) / rate
        sweep = bench.run(signal.chirp(seconds, 20, WATCHED_SECONDS, min(rate / 2, 20000)), 0.5)
        draw_spectrogram(axes := next(panels), sweep, rate, min(rate / 2, 20000), rate // 50)
        axes.set_title("Spectrogram of a sweep at -6 dBFS")
        _draw_curve(next(panels), bench)
    elif rings:
        draw_spectrogram(axes := next(panels), response, rate, min(rate / 2, 10000), rate // 20)
        axes.set_title("Spectrogram of the impulse response")
    elif changes:
        _draw_changing_gain(next(panels), moments, rate)


def _draw_instrument(figure: Figure, row: SubplotSpec, instrument: Any, rate: int) -> None:
    audio = instrument(PHRASE, WATCHED_SECONDS, rate, 1)[0]
    wave, picture = _panels(figure, row, 2)
    _draw_wave(wave, audio, rate, "A2, E3, A3 and E4")
    draw_spectrogram(picture, audio, rate, min(rate / 2, 6000), rate // 16)
    picture.set_title("Spectrogram")


def _network_rows(member: Any, rate: int) -> Iterator[list[Callable[[Axes], None]]]:
    """Yield the rows of panels that show what a Network or a NetworkSynth is made of."""
    if (network := network_of(member)) is None:
        return
    wiring, is_played = wire(network._plain_values()), network is not member
    yield [lambda axes: draw_diagram(axes, wiring, not is_played or players_of(wiring)[0].pulses)]
    if bores_of(wiring):
        yield [
            lambda axes: draw_outline(axes, wiring),
            lambda axes: draw_impedance(axes, network, wiring, OWN_RATE if is_played else rate),
        ]


def draw_responses(processor: Any, rate: int, title: str) -> Figure:
    """Return a figure of an effect's responses or an instrument's phrase, and of its networks."""
    networks = [member for member in members(processor) if network_of(member) is not None]
    if len(networks) > MOST_NETWORKS:
        warn(f"only the first {MOST_NETWORKS} of the {len(networks)} networks are drawn")
    rows = [row for member in networks[:MOST_NETWORKS] for row in _network_rows(member, rate)]
    figure = new_figure(WIDE_INCHES, ROW_INCHES * (1 + len(rows)))
    figure.suptitle(plain(title))
    grid = figure.add_gridspec(1 + len(rows))
    if processor.is_instrument:
        _draw_instrument(figure, grid[0], processor, rate)
    else:
        _draw_effect(figure, grid[0], Bench(processor, rate))
    for k, row in enumerate(rows, 1):
        figure.set_figwidth(max(figure.get_figwidth(), WIDE_INCHES))
        for draw, axes in zip(row, _panels(figure, grid[k], len(row)), strict=True):
            draw(axes)
    return figure
