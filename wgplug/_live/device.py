"""Opens, runs and closes audio devices, through sounddevice and PortAudio."""

from __future__ import annotations

import atexit
import inspect
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .backlog import BacklogJudge

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Callback

# What sounddevice says about a device, with the name of its host API added as "host".
Device = dict[str, Any]

# When a device refuses a sample rate, these are tried, so that the error can suggest one.
COMMON_RATES = (44100, 48000, 88200, 96000, 192000)
# A device that works closes at once. One that takes longer than this is taken to be lost.
CLOSING_SECONDS = 2.0
# The host API behind which a sound server can queue input, and whose timestamps measure that queue.
# JACK has no such queue, and a restart there would undo the user's connections.
QUEUEING_HOST = "ALSA"
# How many times in a row a stream that stopped by itself is started, before its device is called
# lost. A second stall can spoil one attempt.
REVIVAL_ATTEMPTS = 2

# Streams whose device went away. PortAudio may still call into them, so they are never freed.
_ABANDONED: list[DeviceStream] = []


def portaudio() -> Any:
    """Return the sounddevice module, or raise an error that says why it cannot be used."""
    try:
        import sounddevice
    except ImportError:
        raise OSError(
            "live audio needs sounddevice: install wgplug with its [live] extra"
        ) from None
    except OSError:
        raise OSError(
            "live audio needs the PortAudio library: on Debian, `apt install libportaudio2`"
        ) from None
    if _ABANDONED:
        raise OSError("PortAudio cannot recover from a lost device: restart this program")
    return sounddevice


def list_devices() -> list[Device]:
    """Return every device, in the order of their numbers."""
    sd = portaudio()
    return [
        {**device, "host": sd.query_hostapis(device["hostapi"])["name"]}
        for device in sd.query_devices()
    ]


def takes_c_callback(sd: Any) -> bool:
    """Return whether this version of sounddevice can call a C function as its callback.

    Only its private class `_StreamBase` can, so a new version may take that away. python-rtmixer
    relies on the same class.
    """
    base = getattr(sd, "_StreamBase", None)
    needed = {"kind", "callback", "userdata", "wrap_callback"}
    return (
        hasattr(sd, "_ffi")
        and base is not None
        and needed <= set(inspect.signature(base).parameters)
    )


def _refusal(error: Exception, output: Device, rate: float) -> str:
    """Explain why a stream would not open, and what the user can try."""
    sd, usable = portaudio(), []
    for other in sorted({*COMMON_RATES, int(output["default_samplerate"])}):
        with suppress(sd.PortAudioError):
            sd.check_output_settings(output["index"], samplerate=other)
            usable.append(other)
    if usable and rate not in usable:
        return f"{output['name']} cannot run at {rate:g} Hz; use {' or '.join(map(str, usable))}"
    return (
        f"cannot open {output['name']} ({error.args[0]}); close what is using it, or choose another"
    )


class DeviceStream:
    """A PortAudio stream that runs one of our Callbacks.

    `source` is None for a stream with no input device. `channels` counts the inputs and the
    outputs, and a `block_size` of 0 lets the device choose.
    """

    def __init__(
        self,
        callback: Callback,
        source: Device | None,
        output: Device,
        rate: float,
        channels: tuple[int, int],
        block_size: int,
    ) -> None:
        sd = portaudio()
        self.callback, self.in_c, self.inputs = callback, takes_c_callback(sd), channels[0]
        settings = {
            "samplerate": rate,
            "blocksize": block_size,
            "device": (source["index"], output["index"]) if source else output["index"],
            "channels": channels if source else channels[1],
            "dtype": "float32",
            "latency": "low",
        }
        try:
            if self.in_c:
                function, userdata = (sd._ffi.cast("void*", at) for at in callback.addresses)
                kind = "duplex" if source else "output"
                self._stream = sd._StreamBase(
                    kind, callback=function, userdata=userdata, **settings
                )
            elif source:
                self._stream = sd.RawStream(callback=self._duplex, **settings)
            else:
                self._stream = sd.RawOutputStream(callback=self._output, **settings)
        except sd.PortAudioError as error:
            raise OSError(_refusal(error, output, rate)) from None
        latency = self._stream.latency
        self._rate = rate
        self._promised_latency = float(sum(latency) if source else latency)
        self._can_queue = output["host"] == QUEUEING_HOST
        self._judge = BacklogJudge() if source and self._can_queue else None
        self._judged_window = self._judged_dropouts = 0
        self._revivals = self._periods_at_revival = 0
        self._restarter: threading.Thread | None = None

    def _duplex(self, source: Any, target: Any, _: int, times: Any, status: Any) -> None:
        """Do in Python what the native callback does. A time that is not known is 0."""
        captured, played = times.inputBufferAdcTime, times.outputBufferDacTime
        input_age = times.currentTime - captured if captured and source is not None else 0.0
        output_wait = played - times.currentTime if played else 0.0
        self.callback.render(
            source, target, bool(status), (time.monotonic(), input_age, output_wait)
        )

    def _output(self, target: Any, frames: int, times: Any, status: Any) -> None:
        self._duplex(None, target, frames, times, status)

    def start(self) -> None:
        """Start calling the callback."""
        self.callback.expect_start(self._promised_latency)
        try:
            self._stream.start()
        except portaudio().PortAudioError as error:
            raise OSError(f"the audio device would not start: {error.args[0]}") from None

    @property
    def active(self) -> bool:
        """Whether the stream is running, or is about to run again after a restart."""
        return self._restarting or bool(self._stream.active)

    @property
    def _restarting(self) -> bool:
        return self._restarter is not None and self._restarter.is_alive()

    @property
    def _period_seconds(self) -> float:
        """The mean length of a period so far."""
        counts = self.callback.counts()
        return float(counts["frames"] / max(counts["periods"], 1) / self._rate)

    @property
    def latency_seconds(self) -> float:
        """The device's latency: measured where it can vary, and otherwise what it promised."""
        measured = self.callback.delays()[2]
        known = measured if self._can_queue and measured > 0 else self._promised_latency
        return max(known, self._period_seconds)

    def drop_backlog(self) -> None:
        """Restart the stream if old input is waiting in a queue. Call this often.

        The callback is not touched, so the chain keeps its sound and the recording goes on.
        """
        if self._judge is None or self._restarting:
            return
        window, backlog, latency = self.callback.delays()
        if window == self._judged_window:
            return
        dropouts = self.callback.counts()["dropouts"]
        if latency > 0:
            needed = self._judge.needs_restart(backlog, self._period_seconds, dropouts)
        else:  # With no timestamps to measure it by, any dropout may have left a backlog.
            needed = dropouts > self._judged_dropouts
        self._judged_window, self._judged_dropouts = window, dropouts
        if needed:
            self._begin_restart()

    def revive(self) -> bool:
        """Restart a stream that has stopped by itself. Return false if there is no hope of that.

        PortAudio sometimes gives up on ALSA's PulseAudio device after a stall, although the device
        still works.
        """
        periods = self.callback.counts()["periods"]
        if periods != self._periods_at_revival:
            self._revivals, self._periods_at_revival = 0, periods
        if not self._can_queue or self._revivals == REVIVAL_ATTEMPTS:
            return False
        self._revivals += 1
        self._begin_restart()
        return True

    def _begin_restart(self) -> None:
        """Restart in another thread, because a sound server may never answer."""
        self._restarter = threading.Thread(target=self._restart, name="wgplug restart", daemon=True)
        self._restarter.start()

    def _restart(self) -> None:
        """Stop and start. If that fails, the stream stays inactive, which its owner notices."""
        self._stream.stop()
        self._judged_window = self.callback.delays()[0]  # Earlier measurements are stale.
        with suppress(OSError):
            self.start()

    def close(self, lost: bool) -> None:
        """Close the stream, or abandon it if its device is `lost` or does not answer.

        When a JACK server has gone, PortAudio hangs on closing, and aborts the process at exit. So
        the stream is closed in another thread, and an abandoned one turns off PortAudio's clean-up.
        """
        closed = threading.Event()

        def close() -> None:
            if self._restarter is not None:
                self._restarter.join()
            self._stream.close()
            closed.set()

        try:
            if not lost:
                threading.Thread(target=close, daemon=True).start()
                closed.wait(CLOSING_SECONDS)  # A second Ctrl-C may cut this short.
        finally:
            if not closed.is_set():
                import sounddevice

                _ABANDONED.append(self)
                atexit.unregister(getattr(sounddevice, "_exit_handler", lambda: None))
