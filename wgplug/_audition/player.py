"""Makes the audio that the page plays, one block at a time, as the page asks for it."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.audio import Audio
from .._common.messages import collecting_warnings
from .._core.containers import Chain
from .._core.hosted import with_own_plugins
from .._midi.score import Score
from .session import Session, Take
from .sources import Performance, Source

BLOCKS_A_SECOND = 60  # page/audio.js asks for several of these ahead.
SHORTEST_LOOP_SECONDS = 0.05
LOUDEST = 1e6  # A runaway effect still shows on the meters, and the page's arithmetic stays finite.

# This returns the dry and the wet audio of the whole source, if they have been made.
Rendered = Callable[[Source], tuple[Audio, Audio] | None]


def _stereo(audio: Audio) -> Audio:
    """Fold any channels to two. Those after the first two go to both sides, 3 dB down."""
    if len(audio) <= 2:
        return np.broadcast_to(audio, (2, audio.shape[1]))
    folded: Audio = (audio[:2] + 0.707 * audio[2:].sum(axis=0)) / np.sqrt(len(audio) / 2)
    return folded


def _peaks(audio: Audio) -> list[float]:
    """Return the peaks of the odd and of the even channels, so that none can clip unseen."""
    peaks = np.abs(audio).max(axis=1)
    return [peaks[::2].max(), peaks[1::2].max() if len(peaks) > 1 else peaks[0]]


def _from(score: Score, seconds: float) -> Score:
    """Return the rest of a score. Its earlier programs and controllers are set at once."""
    kept = (m for m in score.ended().messages if m.time >= seconds or not m.starts_a_note)
    return score._replace(messages=[m._replace(time=max(m.time - seconds, 0)) for m in kept])


class _Stream:
    """A running copy of a chain. It shares the chain's settings, and so glides to each edit."""

    def __init__(self, chain: Chain, source: Source, score: Score | None = None) -> None:
        self.chain, self._running, self._source = chain, Chain([chain]), source
        self._midi: Any = score or ()

    def run(self, dry: Audio) -> Audio:
        rate = self._source.rate
        if not isinstance(self._source, Performance):
            return self._running(dry, rate, reset=False, layout="channels_first")
        midi, self._midi = self._midi, ()
        return self._running(midi, dry.shape[1] / rate, rate, reset=False, jobs=1)

    def send(self, message: list[int]) -> None:
        self._running.send(message)

    @property
    def latency(self) -> int:
        return self._running.latency_samples(self._source.rate)


class Player:
    """Loops a session's source through its chain. Positions are in frames of the source.

    A chain that cannot stream is played from the whole render. Until there is one, it is dry.
    """

    def __init__(self, session: Session, rendered: Rendered) -> None:
        self._session, self._rendered, self._lock = session, rendered, threading.Lock()
        self._take = session.take
        self._position, self._loop, self._is_playing = 0.0, (0, self._take.frames), False
        self._wet: _Stream | None = None
        self._dry: _Stream | None = None  # This is the instrument without its effects.
        self._fading: _Stream | None = None
        self._failed_at = 0  # The stream raised an error at this revision.
        self._leader: Any = None  # This is the instrument for which the streams were begun.

    @property
    def is_streaming(self) -> bool:
        take = self._session.take
        return take.can_stream and self._failed_at != take.revision

    def transport(self, playing: bool, start: float, end: float, at: float | None = None) -> None:
        """Start or stop, set the loop, and perhaps move. The times are in seconds."""
        with self._lock:
            take = self._catch_up()
            first, last = (round(time * take.source.rate) for time in (start, end))
            first, last = max(first, 0), min(last, take.frames)
            is_usable = last - first >= SHORTEST_LOOP_SECONDS * take.source.rate
            self._loop = (first, last) if is_usable else (0, take.frames)
            if at is not None or playing != self._is_playing:
                self._restart()
            if at is not None:
                self._position = round(at * take.source.rate)
            self._is_playing = bool(playing)
            if not self._loop[0] <= self._position < self._loop[1]:
                self._position = self._loop[0]
                self._restart()

    def send(self, message: list[int]) -> None:
        """Play a MIDI message from the page's keys."""
        with self._lock:
            take = self._catch_up()
            if isinstance(take.source, Performance) and self.is_streaming:
                for stream in self._streams(take):
                    if stream is not None:
                        stream.send(message)

    def _restart(self) -> None:
        """Begin new streams at the next block. The old sound fades out during it."""
        self._fading, self._wet, self._dry = self._wet or self._fading, None, None

    def _catch_up(self) -> Take:
        take, before = self._session.take, self._take
        if take.source is not before.source or take.frames != before.frames:
            self._position, self._loop = 0, (0, take.frames)
            self._wet = self._dry = self._fading = None
        elif take.chain is not before.chain or not take.can_stream:
            self._restart()
        self._take = take
        return take

    def _streams(self, take: Take) -> tuple[_Stream, _Stream | None]:
        source, chain = take.source, take.chain
        if not isinstance(source, Performance):
            self._wet = self._wet or _Stream(chain, source)
            return self._wet, None

        def stream(played: Chain) -> _Stream:
            score = source.score(chain._parts)
            rest = _from(score, self._position / source.rate) if self._is_playing else None
            return _Stream(played, source, rest)

        if self._wet is not None and self._leader is not chain[0]:
            self._restart()
        self._leader = chain[0]
        self._wet = self._wet or stream(chain)
        if len(chain) == 1:
            self._dry = None
        elif self._dry is None:
            self._dry = stream(Chain([with_own_plugins(chain[0])]))
        return self._wet, self._dry

    def _looped(self, audio: Audio, count: int, delay: int = 0, stretch: float = 1) -> Audio:
        """Return the next frames of the loop. `stretch` is for audio of another length."""
        if not (self._is_playing and audio.size):
            return np.zeros((len(audio), count), np.float32)
        start, end, at = (round(frame * stretch) for frame in (*self._loop, self._position))
        frames = start + (np.arange(count) + at - start - delay) % max(end - start, 1)
        return audio.take(frames, axis=1, mode="clip")

    def _streamed(self, take: Take, count: int) -> tuple[Audio, Audio]:
        source, (wet_stream, dry_stream) = take.source, self._streams(take)
        if isinstance(source, Performance):
            given = np.zeros((source.channels, count), np.float32)
            wet = wet_stream.run(given)
            dry = dry_stream.run(given) if dry_stream else wet
        else:
            wet = wet_stream.run(given := self._looped(source.audio, count))
            dry = self._looped(source.audio, count, wet_stream.latency)
        if (fading := self._fading) is not None:
            self._fading, rise = None, np.linspace(0, 1, count, dtype=np.float32)
            wet = rise * wet + (1 - rise) * fading.run(given)
        return dry, wet

    def _from_render(self, take: Take, count: int) -> tuple[Audio, Audio, float]:
        source, self._fading = take.source, None
        unready = np.zeros((2, 0), np.float32) if isinstance(source, Performance) else source.audio
        dry, wet = self._rendered(source) or (unready, unready)
        stretch = wet.shape[1] / take.frames or 1
        return self._looped(dry, count), self._looped(wet, count, 0, stretch), stretch

    def block(self) -> bytes:
        """Return the next block, as float32.

        It has the position in seconds, the revision, two dry peaks and two wet peaks. Then come the
        dry left and right channels, and the wet ones.
        """
        with self._lock, collecting_warnings():  # The analysis reports the same warnings.
            take = self._catch_up()
            count, stretch = round(take.source.rate / BLOCKS_A_SECOND), 1.0
            if self.is_streaming:
                try:
                    dry, wet = self._streamed(take, count)
                except Exception:  # The analysis meets any real fault too, and reports it.
                    self._failed_at, self._wet, self._dry = take.revision, None, None
            if not self.is_streaming or self._wet is None:
                dry, wet, stretch = self._from_render(take, count)
            header = [self._position / take.source.rate, take.revision, *_peaks(dry), *_peaks(wet)]
            self._advance(take, count / stretch)
        packet = np.concatenate([header, *_stereo(dry), *_stereo(wet)], dtype="<f4")
        return np.nan_to_num(packet).clip(-LOUDEST, LOUDEST).tobytes()

    def _advance(self, take: Take, frames: float) -> None:
        start, end = self._loop
        position = self._position + frames * self._is_playing
        if position >= end:
            position = start + (position - start) % (end - start)
            if isinstance(take.source, Performance):
                position = start
                self._restart()
        self._position = position
