"""Holds what is being auditioned, applies the page's edits to it, and describes it to the page."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from .._common.names import brief
from .._core.containers import Chain, Container, plays_midi
from .._core.declared import Declared
from .._core.display import summary
from .._core.ensemble import Ensemble
from .._core.folder import AudioPath, Folder
from .._core.hosted import can_run_on_threads
from .._parameters.curve import Curve
from .._parameters.drawn import check_whole, examples, holds_drawn
from .._presets.files import load
from . import library
from .controls import controls_of, plugin_name, text_of, values_of, with_setting
from .sources import Performance, Recording, Source, demos, from_upload
from .stages import Snapshot, Stage, member_at, places_in

MOST_UNDOS = 200
MOST_UPLOADS = 8  # Sent files are kept in memory, so only the latest are.


class Take(NamedTuple):
    """The chain and the source, as they are heard at one revision."""

    revision: int
    chain: Chain  # It has nothing left to draw. If it had nothing, it is the user's own.
    source: Source
    frames: int
    can_stream: bool  # If this is False, the whole source is processed, and that is played.


def _follows_a_curve(effect: Any) -> bool:
    values = effect._settings.values.values() if isinstance(effect, Declared) else ()
    inner = getattr(effect, "_effects", ())
    return any(isinstance(value, Curve) for value in values) or any(map(_follows_a_curve, inner))


def _files_in(effect: Any) -> Iterator[str]:
    """Yield the paths that an effect's own settings name."""
    for name, value in values_of(effect).items():
        parameter = effect._parameters[name] if isinstance(effect, Declared) else None
        if isinstance(parameter, AudioPath) or name == "impulse_response_filename":
            for option in getattr(value, "options", [value]):
                paths = [option.path] if isinstance(option, Folder) else examples(option)
                names = getattr(parameter, "names", ())
                yield from (path for path in paths if isinstance(path, str) and path not in names)


class Session:
    """One chain and its sources. Every tab shows the same session. Hold `lock` to use it."""

    def __init__(
        self, chain: Chain, sources: Sequence[Source], origins: Sequence[str | None] = ()
    ) -> None:
        self.lock = threading.RLock()
        self.chain, self.root = chain, Stage(chain).read()
        for stage, origin in zip(self.root.children, origins, strict=False):
            stage.origin = origin
        self.sources = [*sources, *demos()]
        self._uploads: list[Source] = []
        # These are the only files that a setting from the page may name.
        self.files = {s.path for s in sources if isinstance(s, Recording) and s.path}
        self.files |= {path for stage in self.root.walk() for path in _files_in(stage.effect)}
        self._recording = next(s for s in self.sources if isinstance(s, Recording))
        self._performance = next(s for s in self.sources if isinstance(s, Performance))
        self.seed = self.index = self.revision = 0
        self.edited_at = 0.0
        self._undos: deque[Snapshot] = deque(maxlen=MOST_UNDOS)
        self._redos: list[Snapshot] = []
        self._gesture: object = None
        if sources and all(isinstance(source, Performance) for source in sources):
            self._select(sources[0])
        self._changed()

    def _changed(self) -> None:
        chain, self._seen = self.chain, Snapshot(self.root.read())
        self.revision, self.edited_at = self.revision + 1, time.monotonic()
        if chain._has_random_settings:
            chain = chain.draw(self.seed, self.index)
        source = self._performance if chain.is_instrument else self._recording
        # A Curve's time is that of the source, which a looping stream would lose.
        is_timed = isinstance(source, Recording) and _follows_a_curve(chain)
        can_stream = can_run_on_threads(chain) and not (chain._needs_passes or is_timed)
        self.take = Take(self.revision, chain, source, source.frames(chain._parts), can_stream)

    def notice(self) -> None:
        """Follow any edits that Python has made to the chain."""
        with self.lock:
            self.root.read()
            if not self._seen.is_current():
                self._changed()

    @contextmanager
    def _editing(self, gesture: object = None) -> Iterator[None]:
        """Make a change that can be undone, or none. The changes of one gesture undo together."""
        before = Snapshot(self.root.read())
        chosen = self._recording, self._performance
        try:
            yield
            self.root.write()
            self._changed()
        except BaseException:
            before.restore()
            self._recording, self._performance = chosen
            raise
        if not before.is_current() and (gesture is None or gesture != self._gesture):
            self._undos.append(before)
            self._redos.clear()
            self._gesture = gesture

    def stage(self, number: object) -> Stage:
        for stage in self.root.walk():
            if stage.number == number:
                return stage
        raise ValueError("that stage is no longer in the chain")

    def _siblings(self, stage: Stage) -> list[Stage]:
        for holder in self.root.walk():
            if stage in holder.children and isinstance(holder.effect, Container):
                return holder.children
        raise ValueError("only a stage of a Chain or a Mix can be moved, bypassed or removed")

    def edit(self, action: str, /, **details: Any) -> None:
        """Apply one of the page's edits, or raise ValueError and change nothing."""
        undoable: dict[str, Callable[..., None]] = {
            "set": self._set,
            "write": self._write,
            "add": self._add,
            "move": self._move,
            "bypass": self._bypass,
            "remove": self._remove,
            "source": self._choose,
        }
        others: dict[str, Callable[..., None]] = {
            "undo": lambda: self._step(self._undos, self._redos),
            "redo": lambda: self._step(self._redos, self._undos),
            "draw": self._draw,
            "show": self._show,
        }
        with self.lock:
            if action in undoable:
                with self._editing(details.pop("gesture", None)):
                    undoable[action](**details)
            elif action in others:
                others[action](**details)
                self._changed()
            else:
                raise ValueError(f"there is no edit {brief(action)}")

    def _set(self, stage: int, name: str, value: Any) -> None:
        found = self.stage(stage)
        found.effect = with_setting(found.effect, name, value, self.files)

    def _write(self, stage: int, name: str, text: str) -> None:
        try:
            value = json.loads(text)
        except json.JSONDecodeError as error:
            raise ValueError(f"{name} is not valid JSON: {error}") from None
        self._set(stage, name, value)

    def _add(self, table: dict[str, Any], into: int | None = None) -> None:
        holder = self.root if into is None else self.stage(into)
        if not isinstance(holder.effect, Container):
            raise ValueError("only a Chain or a Mix takes another stage")
        origin = table.get("preset") if len(table) == 1 else None
        new = Stage(library.from_table(table, self.files), origin=origin).read()
        if plays_midi(new.effect) and isinstance(holder.effect, Chain):
            holder.children = [new, *(c for c in holder.children if not plays_midi(c.effect))]
        else:
            holder.children.append(new)

    def _move(self, stage: int, to: int) -> None:
        siblings = self._siblings(found := self.stage(stage))
        siblings.remove(found)
        siblings.insert(max(check_whole("to", to), 0), found)

    def _bypass(self, stage: int, on: bool) -> None:
        self._siblings(found := self.stage(stage))
        found.is_bypassed = bool(on)

    def _remove(self, stage: int) -> None:
        self._siblings(found := self.stage(stage)).remove(found)

    def _choose(self, index: int) -> None:
        if not 0 <= check_whole("index", index) < len(self.sources):
            raise ValueError("that source is no longer there")
        self._select(self.sources[index])

    def _select(self, source: Source) -> None:
        """Play a source. MIDI needs an instrument, and a recording needs none."""
        stages = self.root.children
        instrument = next((stage for stage in stages if plays_midi(stage.effect)), None)
        if isinstance(source, Recording):
            self._recording = source
        else:
            self._performance = source
            if instrument is None:
                is_band = source.score("all").is_file and source.score("all").is_for_a_band
                name = "general-midi" if is_band else "piano"
                stages.insert(0, instrument := Stage(load(name), origin=name).read())
        if instrument is not None:
            instrument.is_bypassed = isinstance(source, Recording)
        self.root.write()

    def _step(self, back: Any, forth: Any) -> None:
        if back:
            forth.append(Snapshot(self.root.read()))
            back.pop().restore()
        self._gesture = None

    def _draw(self, seed: int, index: int) -> None:
        seed, index = check_whole("seed", seed), check_whole("index", index)
        self.chain.draw(seed, index)  # Some settings may not fit one another.
        self.seed, self.index = seed, index

    def _show(self, stage: int, place: str) -> None:
        found = self.stage(stage)
        if not isinstance(found.effect, Ensemble) or place not in places_in(found.effect):
            raise ValueError(f"there is no member {brief(place)}")
        member_at(found.effect, place)
        found.shown = place

    def receive(self, name: str, data: bytes) -> None:
        """Take a file from the page. A preset replaces the chain, and any other is played."""
        if name.lower().endswith(".toml"):
            effect = library.from_preset(data, self.files)
            new = Stage(effect if type(effect) is Chain else Chain([effect])).read()
            with self.lock, self._editing():
                self.root.children = new.children
            return
        source = from_upload(name, data)
        with self.lock:
            with self._editing():
                self._select(source)
            self._uploads.append(source)
            self.sources.insert(0, source)
            if len(self._uploads) > MOST_UPLOADS:
                self.sources.remove(self._uploads.pop(0))

    def text(self, stage: int, name: str) -> str:
        with self.lock:
            return text_of(self.stage(stage).effect, name)

    def _described(self, stage: Stage) -> dict[str, Any]:
        effect, children = stage.effect, stage.children
        described: dict[str, Any] = {
            "id": stage.number,
            "name": stage.name,
            "title": stage.origin or stage.kind,
            "kind": stage.kind,
            "about": "" if plugin_name(effect) else library.first_line(type(effect)),
            "bypassed": stage.is_bypassed,
            "open": isinstance(effect, Container),
            "controls": controls_of(effect, self.files),
        }
        if isinstance(effect, Ensemble):
            shown = stage.shown or next((child.name for child in children), None)
            described |= {"places": [*places_in(effect)], "shown": shown}
            children = [child for child in children if child.name == shown]
        return described | {"children": [self._described(child) for child in children]}

    def state(self) -> dict[str, Any]:
        """Describe everything that the page shows, apart from its pictures."""
        with self.lock:
            self.notice()
            take, source = self.take, self.take.source
            draw = None
            if take.chain is not self.chain:
                draw = {"seed": self.seed, "index": self.index, "outcome": self._outcome()}
            return {
                "revision": self.revision,
                "chain": self._described(self.root),
                "sources": [s.name for s in self.sources],
                "source": self.sources.index(source) if source in self.sources else -1,
                "rate": source.rate,
                "channels": source.channels,
                "seconds": take.frames / source.rate,
                "instrument": take.chain.is_instrument,
                "drums": take.chain.is_instrument and take.chain._parts == "drums",
                "draw": draw,
                "undo": bool(self._undos),
                "redo": bool(self._redos),
            }

    def _outcome(self) -> str:
        """Say in one line what the present draw has chosen."""
        stages = [*self.root.walk()]
        random = {
            (stage.kind, name)
            for stage in stages
            for name, value in values_of(stage.effect).items()
            if holds_drawn(value)
        }
        parts = []
        for stage in Stage(self.take.chain).read().walk():
            values = values_of(stage.effect).items()
            chosen = [f"{n} {summary(v)}" for n, v in values if (stage.kind, n) in random]
            if not stage.children and not isinstance(stage.effect, Container):
                parts.append(f"{stage.kind} ({', '.join(chosen)})" if chosen else stage.kind)
        return " → ".join(parts) or "no effect"
