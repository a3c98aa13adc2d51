"""Works out which notes of a score an instrument sounds, and when and at what pitch.

The engine's Rehearsal gives a record of each note as a dict. Its `states` are the times at which
the note's bend or its audibility changed, each with those two. `is_cut` says that the note was
stopped or replaced, and not let go.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .._common.messages import collecting_warnings
from .._core.containers import Chain, Mix
from .._core.ensemble import Ensemble
from .._core.members import resolved
from .._instruments.percussion_synth import PercussionSynth
from .._midi.note import hz_to_pitch
from .._midi.score import Score
from .._parameters.curve import Curve
from .._parameters.key_curve import KeyCurve
from .jobs import Playing

HIGHEST_KEY = 127
HELD_SECONDS = 1.0  # To find its usual pitch, a note that never ends is taken to last this long.


class Sounded(NamedTuple):
    """One note as it is heard. Its `end` is infinite if it is never let go."""

    start: float
    end: float
    pitch: float
    key: float
    velocity: float
    channel: int
    program: int
    sound: int  # This is the program, or DRUMS on a drum part.
    is_drum: bool  # An untuned piece of a kit played it.


def in_series(effect: Any) -> list[Any]:
    """Return the members of a chain, with those of any chains inside it in their places."""
    if not isinstance(effect, Chain):
        return [effect]
    return [inner for member in effect for inner in in_series(member)]


def _is_a(effect: Any, name: str) -> bool:
    """Tell whether an effect is of wgplug's or pedalboard's class of this name."""
    packages = ("wgplug", "pedalboard", "pedalboard_native")
    kinds = (kind for kind in type(effect).__mro__ if kind.__name__ == name)
    return any(kind.__module__.partition(".")[0] in packages for kind in kinds)


def speed_of(effect: Any) -> float:
    """Return how many times faster than its input an effect plays, or a chain of them does."""
    changing = (e for e in in_series(effect) if _is_a(e, "Speed") or _is_a(e, "TimeStretch"))
    return math.prod(each.rate for each in changing)


def _value(setting: Any, seconds: float, pitch: float) -> float:
    """Return a parameter's value for a note, which may follow the time or the keyboard."""
    if not isinstance(setting, Curve | KeyCurve):
        return float(setting)
    at = seconds if isinstance(setting, Curve) else pitch
    places, values = np.transpose(setting.points)
    return float(np.interp(at, places, values))


def _nearest_key(key: float) -> int:
    return min(int(key + 0.5), HIGHEST_KEY)


def _audible_part(record: dict[str, Any], is_driven: bool) -> tuple[float, float, float] | None:
    """Return when a note is first and last heard, and its median bend. None is never heard."""
    states = record["states"]
    ends = [state[0] for state in states[1:]] + [record["end"]]
    spans = [(bend, start, end) for (start, bend, heard), end in zip(states, ends) if heard]  # noqa: B905
    if is_driven or record["is_cut"]:  # Otherwise, even a note of no length is struck.
        spans = [span for span in spans if span[2] > span[1]]
    if not spans:
        return None
    by_bend = sorted(spans)
    lengths = [HELD_SECONDS if end == math.inf else end - start for _, start, end in by_bend]
    middle = next(k for k, total in enumerate(accumulate(lengths)) if 2 * total >= sum(lengths))
    return spans[0][1], spans[-1][2], by_bend[middle][0]


def _cut(notes: Iterable[Sounded], seconds: float) -> list[Sounded]:
    """Return what is heard of some notes from time 0 up to `seconds`."""
    return [
        note._replace(start=max(note.start, 0), end=min(note.end, seconds))
        for note in notes
        if note.start < seconds and (note.start >= 0 or note.end > 0)
    ]


class _Performance:
    """Follows a score's notes through an instrument and its effects."""

    def __init__(self, score: Score, how: Playing) -> None:
        self._score, self._how = score, how
        self._messages = (score.ended() if how.duration is None else score).messages
        self._reading = _kernels.engine.Reading(self._messages)
        self._ensembles = 0  # This counts those that hold the instrument that is being followed.
        self.every_note = [k for k, sound in enumerate(self._reading.sounds) if sound is not None]

    def seconds_through(self, members: Sequence[Any]) -> float:
        """Return the length of an instrument's audio after some effects. A tail must be played."""
        chain, how = Chain(members), self._how
        if how.duration is not None:
            return how.duration / speed_of(chain)
        with collecting_warnings():
            audio = chain(self._score, None, how.sample_rate, how.num_channels, jobs=how.threads)
        return float(audio.shape[1] / how.sample_rate)

    def play(self, instrument: Any, places: Sequence[int]) -> list[Sounded]:
        """Return what is heard of the notes that begin at these places among the messages."""
        if isinstance(instrument, Chain):
            first, *effects = in_series(instrument)
            return self._through(effects, self.play(first, places), [first])
        if isinstance(instrument, Mix):
            return [note for branch in instrument for note in self.play(branch, places)]
        if isinstance(instrument, Ensemble):
            strips = self._strips(instrument, places)
            self._ensembles += 1
            notes = [note for member, own in strips for note in self.play(member, own)]
            self._ensembles -= 1
            return notes
        duration = self._how.duration
        return _cut(
            self._on_a_synth(instrument, places), math.inf if duration is None else duration
        )

    def _strips(self, band: Ensemble, places: Sequence[int]) -> Iterable[tuple[Any, list[int]]]:
        """Return each instrument as it plays on one channel, with the places of its notes."""
        values, strips = band._settings.values, dict[object, tuple[Any, list[int]]]()
        for place in places:
            note, program = self._messages[place], self._reading.programs[place]
            member = values["programs"].get(program)
            if self._reading.sounds[place] == _kernels.engine.DRUMS:
                member = values["kits"].get(program, values["drums"])
            member = resolved(values["channels"].get(note.channel, member))
            if member is not None:
                strip = strips.setdefault((id(member), note.port, note.channel), (member, []))
                strip[1].append(place)
        return strips.values()

    def _on_a_synth(self, synth: Any, places: Sequence[int]) -> Iterator[Sounded]:
        values, rate = synth._settings.values, self._how.sample_rate
        slurs, is_driven = synth._slurs, synth._is_driven
        is_kit = isinstance(synth, PercussionSynth)
        kit = (*values["kit"], *values["kit_changes"]) if is_kit else ()
        drums = {round(piece["pitch"]) for piece in kit}
        if drums and not values["bars"]:  # The other keys are silent.
            places = [p for p in places if _nearest_key(self._messages[p].first) in drums]
        with collecting_warnings():
            highest = hz_to_pitch(synth._recipe(values, rate, self._how.num_channels).highest_hz)
        mono = values.get("mono", False)
        techniques = len(type(synth).technique.codes) if "technique" in values else 0
        pool = _kernels.engine.Rehearsal(
            *(rate, values["voices"], is_driven, slurs, mono, is_kit),
            *(values.get("key_switch", 0), techniques, self._ensembles > 0),
        )
        for record in pool.play(self._messages, set(places)):
            if (part := _audible_part(record, is_driven)) is None:
                continue
            (start, end, bend), (onset, first_bend, _) = part, record["states"][0]
            pitch = record["pitch"] + _value(values["tuning_cents"], onset, record["pitch"]) / 100
            while pitch + (0 if slurs else first_bend) > highest:
                pitch -= 12
            is_drum = _nearest_key(record["key"]) in drums
            pitch = _nearest_key(record["key"]) if is_drum else min(pitch + bend, highest)
            written = (record[name] for name in ("key", "velocity", "channel", "program", "sound"))
            yield Sounded(start, end, pitch, *written, is_drum)  # type: ignore[call-arg]

    def _through(
        self, effects: list[Any], notes: list[Sounded], before: list[Any]
    ) -> list[Sounded]:
        """Move notes as some effects do, which come after the instrument and effects `before`."""
        for count, effect in enumerate(effects):
            earlier = [*before, *effects[:count]]
            if isinstance(effect, Mix):
                notes = [n for way in effect for n in self._through(in_series(way), notes, earlier)]
            elif _is_a(effect, "PitchShift"):
                notes = [heard for note in notes for heard in _pitch_shifted(note, effect)]
            elif _is_a(effect, "Shift"):
                notes = _shifted(notes, effect, self.seconds_through(earlier))
            elif (speed := speed_of(effect)) != 1:
                rise = 12 * math.log2(speed) if _is_a(effect, "Speed") else 0
                notes = [n._replace(start=n.start / speed, end=n.end / speed) for n in notes]
                notes = [_transposed(note, rise) for note in notes]
        return notes


def _transposed(note: Sounded, semitones: float) -> Sounded:
    return note if note.is_drum else note._replace(pitch=note.pitch + semitones)


def _pitch_shifted(note: Sounded, effect: Any) -> Iterator[Sounded]:
    """Yield the shifted note, and the dry one too if some of it is mixed in."""
    mix = _value(getattr(effect, "mix", 1), note.start, note.pitch)
    if mix < 1:
        yield note
    if mix > 0:
        yield _transposed(note, _value(effect.semitones, note.start, note.pitch))


def _shifted(notes: list[Sounded], effect: Any, length: float) -> list[Sounded]:
    """Move notes within a length. A note that wraps round its end is heard in two pieces."""
    moves = [effect.seconds]
    if effect.wrap and length:
        moves = [effect.seconds % length, effect.seconds % length - length]
    notes = _cut(notes, length)
    return _cut(
        (n._replace(start=n.start + s, end=n.end + s) for s in moves for n in notes), length
    )


def sounded(
    chain: Chain, score: Score, how: Playing, seconds: float | None = None
) -> list[Sounded]:
    """Return the notes that are heard, in order. `seconds` is the audio's length, if known."""
    performance = _Performance(score, how)
    notes = performance.play(chain, performance.every_note)
    if seconds is None:
        rings_out = any(note.end == math.inf for note in notes)
        seconds = performance.seconds_through([chain]) if rings_out else math.inf
    # Layers that play one note in unison give one note, which lasts as long as the longest.
    layers = defaultdict(list)
    for note in _cut(notes, seconds):
        layers[note.start, round(note.pitch), note.channel, note.key, note.sound].append(note)
    return [max(same, key=lambda note: note.end) for _, same in sorted(layers.items())]
