"""Holds the short piece that `wgplug demo` and the audition page play."""

from .message import CONTROL_CHANGE, NOTE_OFF, NOTE_ON, PROGRAM_CHANGE
from .note import Note

# A short piece in A minor: for each bar, the notes of its broken chord and of its tune.
BARS = [
    ("A2 E3 A3 C4", "E4 A4"),
    ("F2 C3 F3 A3", "C5 A4"),
    ("D3 F3 A3 D4", "F4 B4"),
    ("E2 B2 E3 G#3", "G#4 B4"),
]
LAST_CHORD = "A2 E3 A3 C4 A4"
BAR_SECONDS = 1.2
PAN = 10  # This is the controller's number.


def piece(semitones: int = 0, tune_only: bool = False) -> list[Note]:
    """Return the notes of the demo piece, transposed by `semitones`."""

    def note(name: str, bars: float, length: float, velocity: int) -> Note:
        pitch = Note(name).pitch + semitones
        return Note(pitch, bars * BAR_SECONDS, length * BAR_SECONDS, velocity)

    notes = []
    for bar, (chord, tune) in enumerate(BARS):
        notes += [note(name, bar + step / 2, 0.5, 108) for step, name in enumerate(tune.split())]
        for step, name in enumerate([] if tune_only else chord.split()):
            notes.append(note(name, bar + step / 4, 1 - step / 4, 76 if step else 92))
    last = LAST_CHORD.split()[-1 if tune_only else 0 :]
    return notes + [note(name, len(BARS) + 0.03 * k, 2, 96) for k, name in enumerate(last)]


def beat() -> list[Note]:
    """Return a rock beat for the demo piece, with a fill on the toms and a last crash."""
    kick, snare, hat, open_hat, crash, toms = 36, 38, 42, 46, 49, (48, 47, 45, 41)
    step = BAR_SECONDS / 4
    strokes: list[tuple[int, float, int]] = []
    for count in range(4 * len(BARS) - 2):
        strokes.append((open_hat if count % 8 == 7 else hat, count, 70 if count % 2 else 90))
        strokes += [((kick, snare)[count // 2 % 2], count, 105)] * (count % 2 == 0)
    strokes += [(tom, 4 * len(BARS) - 2 + k / 2, 100) for k, tom in enumerate(toms)]
    strokes += [(crash, 4 * len(BARS), 105), (kick, 4 * len(BARS), 110)]
    return [Note(key, count * step, step / 2, velocity) for key, count, velocity in strokes]


def band_piece() -> list[tuple[list[int], float]]:
    """Return the demo piece twice over, as MIDI messages. A flute leads, and then a trumpet."""
    bass = [
        Note(Note(chord.split()[0]).pitch - 12, bar * BAR_SECONDS, 1.1)
        for bar, (chord, _) in enumerate(BARS)
    ]
    bass.append(Note("A1", len(BARS) * BAR_SECONDS, 2 * BAR_SECONDS))
    chords = [note for note in piece() if note not in piece(tune_only=True)]
    # Each part is its channel, its program in each verse, its pan and its notes.
    parts = [
        (0, (73, 56), 64, piece(12, tune_only=True)),
        (1, (25, 0), 40, chords),
        (2, (33, 33), 64, bass),
        (9, (0, 0), 64, beat()),
    ]
    verse_seconds, messages = len(BARS) * BAR_SECONDS, []
    for channel, programs, pan, notes in parts:
        messages.append(([CONTROL_CHANGE + channel, PAN, pan], 0.0))
        for verse, program in enumerate(programs):
            start = verse * verse_seconds
            messages.append(([PROGRAM_CHANGE + channel, program], start))
            for note in notes if verse else (n for n in notes if n.start < verse_seconds - 0.01):
                key, at = round(note.pitch), start + note.start
                messages.append(([NOTE_ON + channel, key, note.velocity], at))
                messages.append(([NOTE_OFF + channel, key, 0], at + 0.98 * note.duration))
    return messages
