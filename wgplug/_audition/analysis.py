"""Processes the whole source after each edit, for the page's pictures and its loudness match."""

import base64
import math
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from .. import _io
from .._bench.timing import measure
from .._common.audio import Audio
from .._common.messages import collecting_warnings, explain
from .._core.containers import Chain
from .._core.ensemble import Ensemble
from .._core.hosted import can_run_on_threads
from .._kernels.stopping import Stopped, check_stop, stoppable
from .session import Session, Take
from .sources import Performance, Source
from .stages import Stage, are_same_settings, settings_of

COLUMNS, BANDS, RESPONSE_POINTS = 960, 96, 240
LOWEST_HZ, HIGHEST_HZ = 20.0, 20000.0
WINDOW_SECONDS = 0.04
FLOOR_DB = -100.0  # This is the darkest level of a spectrogram.
IMPULSE = 0.01  # It is quiet, so that a clipper or a compressor is nearly linear.
SETTLE_SECONDS = 0.12  # The work waits this long after an edit, since another often follows.
COST_SECONDS, COST_BLOCK = 0.05, 512


def _frequencies(rate: float, count: int) -> Any:
    return np.geomspace(LOWEST_HZ, min(HIGHEST_HZ, rate / 2), count)


def _spectrogram(audio: Audio, rate: float) -> str:
    """Return a byte for each band of each column, from FLOOR_DB to full scale, in base 64."""
    size = 2 ** round(math.log2(WINDOW_SECONDS * rate))
    window = np.hanning(size).astype(np.float32)
    centres = ((np.arange(COLUMNS) + 0.5) * audio.shape[1] / COLUMNS).astype(int)
    frames = centres[:, None] + np.arange(size) - size // 2
    mono = sum(channel.take(frames, mode="clip") for channel in audio) / len(audio)
    levels = np.abs(np.fft.rfft(mono * window)) / (window.sum() / 2)
    edges = np.round(_frequencies(rate, BANDS + 1) * size / rate).astype(int)
    bands = np.maximum.reduceat(levels, edges, axis=1)[:, :BANDS]
    shades = 255 * (1 - 20 * np.log10(bands + 1e-9) / FLOOR_DB)
    return base64.b64encode(shades.clip(0, 255).astype(np.uint8).tobytes()).decode()


def picture(audio: Audio, rate: float) -> dict[str, Any]:
    """Return the waveform, the spectrogram, the loudness and the peak of some audio."""
    if not (audio.size and np.isfinite(audio.sum(dtype=np.float64))):
        raise ValueError("the chain's output is empty, or has samples that are not finite")
    starts = np.arange(COLUMNS) * audio.shape[1] // COLUMNS
    low = np.minimum.reduceat(audio, starts, axis=1).min(axis=0).astype(float)
    high = np.maximum.reduceat(audio, starts, axis=1).max(axis=0).astype(float)
    lufs = _io.loudness(audio, rate, layout="channels_first")
    return {
        "low": low.round(4).tolist(),
        "high": high.round(4).tolist(),
        "spectrogram": _spectrogram(audio, rate),
        "bands": BANDS,
        "lufs": lufs if math.isfinite(lufs) else None,
        "peak": max(high.max(), -low.min()),
        "seconds": audio.shape[1] / rate,
    }


def response(effects: Chain, rate: float, channels: int) -> dict[str, Any]:
    """Return the gain in dB at some frequencies, measured with a quiet impulse."""
    impulse = np.zeros((channels, round(rate)), np.float32)
    impulse[:, round(rate / 20)] = IMPULSE  # A linear-phase filter begins before its input does.
    out = effects(impulse, rate, layout="channels_first")
    power = (np.abs(np.fft.rfft(out, max(out.shape[1], impulse.shape[1]))) ** 2).mean(axis=0)
    hz = _frequencies(rate, RESPONSE_POINTS + 1)
    edges = np.round(hz * (len(power) - 1) * 2 / rate).astype(int)
    means = np.add.reduceat(power, edges)[:-1] / np.diff(edges).clip(1)
    decibels = 10 * np.log10(means / IMPULSE**2 + 1e-20)
    return {"hz": np.sqrt(hz[1:] * hz[:-1]).tolist(), "db": np.nan_to_num(decibels).tolist()}


def matched_gains(dry: dict[str, Any], wet: dict[str, Any]) -> dict[str, float]:
    """Return the gains that make two pictures' audio equally loud.

    The dry side is moved, so that the wet one is heard as it is. If the dry side would then clip,
    both are turned down.
    """
    if dry["lufs"] is None or wet["lufs"] is None:
        return {"dry": 1, "wet": 1}
    gain = 10 ** ((wet["lufs"] - dry["lufs"]) / 20)
    room = min(1, max(1, dry["peak"]) / (gain * dry["peak"]))
    return {"dry": gain * room, "wet": room}


def render(take: Take, chain: Chain, tail: bool = False) -> Audio:
    """Play the whole source through a copy of a chain."""
    source, own = take.source, chain.draw(0)
    if isinstance(source, Performance):
        seconds = None if tail else take.frames / source.rate
        return own(source.score(take.chain._parts), seconds, source.rate, jobs=1)
    return own(source.audio, source.rate, tail=tail, layout="channels_first")


class Analyst:
    """A thread that keeps `report` up to date, whenever a page wakes it."""

    def __init__(self, session: Session) -> None:
        self.report: dict[str, Any] = {"revision": 0}
        self.count = 0  # This rises with each new report.
        self.rendering = threading.Lock()  # An effect that cannot be copied runs once at a time.
        self._session, self._working_on = session, 0
        self._audio: tuple[Source, Audio, Audio] | None = None
        self._dry: tuple[Source, dict[str, Any]] | None = None
        self._costs: dict[tuple[int, float, int], tuple[Any, Any, float]] = {}
        self._wanted, self._stale, self._is_closed = threading.Event(), threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="wgplug analysis", daemon=True)
        self._thread.start()

    def rendered(self, source: Source) -> tuple[Audio, Audio] | None:
        audio = self._audio
        return audio[1:] if audio and audio[0] is source else None

    def wake(self) -> None:
        """Begin on the session's latest revision, and abandon any earlier one."""
        if self._working_on != (revision := self._session.revision):
            self._working_on = revision
            self._stale.set()
            self._wanted.set()

    def close(self, seconds: float) -> None:
        self._is_closed = True
        self._stale.set()
        self._wanted.set()
        self._thread.join(seconds)

    def _work(self) -> None:
        while self._wanted.wait() and not self._is_closed:
            self._wanted.clear()
            self._stale.clear()
            rest = self._session.edited_at + SETTLE_SECONDS - time.monotonic()
            if self._is_closed or self._stale.wait(max(rest, 0)):
                self._wanted.set()
                continue
            with suppress(Stopped), stoppable(self._stale), self.rendering:
                self._analyse(self._session.take)

    def _publish(self, report: dict[str, Any]) -> None:
        check_stop()
        self.report, self.count = report, self.count + 1

    def _analyse(self, take: Take) -> None:
        report: dict[str, Any] = {"revision": take.revision}
        with collecting_warnings() as warnings:
            try:
                self._draw_pictures(take, report)
            except Exception as error:  # A user's effect may raise anything.
                self._audio, report["error"] = None, explain(error)
        self._publish(report := report | {"warnings": [*dict.fromkeys(warnings)]})
        if "error" in report:
            return
        source, effects = take.source, take.chain._effects[take.chain.is_instrument :]
        more: dict[str, Any] = {"costs": {}}
        with collecting_warnings():
            with suppress(Exception):  # An effect may refuse an impulse, and then has no picture.
                more["response"] = response(Chain(effects).draw(0), source.rate, source.channels)
            known, self._costs = self._costs, {}
            self._cost(self._session.root, source, known, more["costs"])
        self._publish(report | more)

    def _draw_pictures(self, take: Take, report: dict[str, Any]) -> None:
        source, chain = take.source, take.chain
        if isinstance(source, Performance):
            dry = render(take, Chain([chain[0]]))
            report["dry"] = picture(dry, source.rate)
        else:
            dry = source.audio
            if self._dry is None or self._dry[0] is not source:
                self._dry = source, picture(dry, source.rate)
            report["dry"] = self._dry[1]
        has_effects = len(chain) > chain.is_instrument
        wet = render(take, chain) if has_effects else dry
        check_stop()
        report["wet"] = picture(wet, source.rate) if has_effects else report["dry"]
        report["match"] = matched_gains(report["dry"], report["wet"])
        self._audio = source, dry, wet

    def _cost(self, stage: Stage, source: Source, known: Any, costs: dict[int, float]) -> float:
        """Add the nanoseconds that a stage takes for each sample to `costs`, and return them."""
        check_stop()
        effect, key = stage.effect, (stage.number, source.rate, source.channels)
        if isinstance(effect, Chain) or (stage.children and not isinstance(effect, Ensemble)):
            cost = sum(self._cost(child, source, known, costs) for child in stage.heard)
        else:
            settings, (old, old_settings, cost) = settings_of(effect), known.get(key, (0, 0, 0.0))
            if old is not effect or not are_same_settings(effect, settings, old_settings):
                cost = _measured(effect, source)
            self._costs[key] = effect, settings, cost
        costs[stage.number] = cost
        return float(cost)


def _measured(effect: Any, source: Source) -> float:
    """Time an effect as `wgplug bench` does. Return 0 if it cannot be run on noise."""
    shape = source.channels, round(COST_SECONDS * source.rate)
    noise = np.random.default_rng(0).random(shape, np.float32) - np.float32(0.5)
    alone = Chain([effect]).draw(0)
    for block in (COST_BLOCK, 0) if can_run_on_threads(alone) else (0,):
        with suppress(Exception):  # One that cannot stream is timed in one call.
            return measure(alone, noise, source.rate, block)["ns_per_sample"]
    return 0.0
