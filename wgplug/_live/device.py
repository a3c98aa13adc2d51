"""Audio devices, through sounddevice and PortAudio."""

from __future__ import annotations

import atexit
import inspect
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .choosing import choose

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Deck

COMMON_RATES = (44100, 48000, 88200, 96000, 192000)
CLOSING_SECONDS = 2.0

# Streams whose device went away. PortAudio may still call into them, so they are never freed.
_ABANDONED: list[DeviceStream] = []


def portaudio() -> Any:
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


def list_devices() -> list[dict[str, Any]]:
    sd = portaudio()
    return [
        {**device, "host": sd.query_hostapis(device["hostapi"])["name"]}
        for device in sd.query_devices()
    ]


def find_device(wanted: int | str | None, direction: str) -> dict[str, Any]:
    """`direction` is "input" or "output"."""
    devices = list_devices()
    names = {d["index"]: d["name"] for d in devices if d[f"max_{direction}_channels"]}
    if not names:
        otherwise = "; or loop a file as the input" if direction == "input" else ""
        raise OSError(
            f"there is no audio {direction} device: connect one, or start a sound server such as "
            f"JACK, before this program{otherwise}"
        )
    if wanted is None:
        default = portaudio().default.device[direction == "output"]
        wanted = default if default in names else min(names)
    return devices[choose(wanted, names, f"audio {direction} device")]


def takes_c_callback(sd: Any) -> bool:
    """Only a semi-private class does. python-rtmixer uses the same route."""
    base = getattr(sd, "_StreamBase", None)
    needed = {"kind", "callback", "userdata", "wrap_callback"}
    return (
        hasattr(sd, "_ffi")
        and base is not None
        and needed <= set(inspect.signature(base).parameters)
    )


def _refusal(error: Exception, output: dict[str, Any], rate: float) -> str:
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
    def __init__(
        self,
        deck: Deck,
        source: dict[str, Any] | None,
        output: dict[str, Any],
        rate: float,
        channels: tuple[int, int],
        block_size: int,
    ) -> None:
        sd = portaudio()
        self.deck, self.in_c, self.inputs = deck, takes_c_callback(sd), channels[0]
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
                callback, userdata = (sd._ffi.cast("void*", at) for at in deck.addresses)
                kind = "duplex" if source else "output"
                self._stream = sd._StreamBase(
                    kind, callback=callback, userdata=userdata, **settings
                )
            elif source:
                self._stream = sd.RawStream(callback=self._duplex, **settings)
            else:
                self._stream = sd.RawOutputStream(callback=self._output, **settings)
        except sd.PortAudioError as error:
            raise OSError(_refusal(error, output, rate)) from None
        latency = self._stream.latency
        self.latency_seconds = float(sum(latency) if source else latency)

    def _duplex(self, source: Any, target: Any, _: int, __: object, status: Any) -> None:
        self.deck.render(source, target, bool(status))

    def _output(self, target: Any, _: int, __: object, status: Any) -> None:
        self.deck.render(None, target, bool(status))

    def start(self) -> None:
        try:
            self._stream.start()
        except portaudio().PortAudioError as error:
            raise OSError(f"the audio device would not start: {error.args[0]}") from None

    @property
    def active(self) -> bool:
        return bool(self._stream.active)

    def close(self, lost: bool) -> None:
        """With its JACK server gone, PortAudio hangs on closing, and aborts the process at exit."""
        closed = threading.Event()

        def close() -> None:
            self._stream.close()
            closed.set()

        try:
            if not lost:
                threading.Thread(target=close, daemon=True).start()
                closed.wait(CLOSING_SECONDS)  # which a second Ctrl-C may cut short
        finally:
            if not closed.is_set():
                import sounddevice

                _ABANDONED.append(self)
                atexit.unregister(getattr(sounddevice, "_exit_handler", lambda: None))
