"""Renders the gallery: a player and a spectrogram for every effect and every instrument."""

import inspect
import io
from collections.abc import Iterator
from functools import cache

import numpy as np

import wgplug as wg
from wgplug._cli.demo import notes_for
from wgplug._cli.effect_option import parse_effect
from wgplug._common.audio import Audio
from wgplug._midi.demo_piece import band_piece, beat, piece
from wgplug._plots.canvas import RANGE_DB, draw_spectrogram, new_figure
from wgplug._presets.files import describe_ready_made
from wgplug._presets.registry import built_in_names

Made = Iterator[tuple[str, str | bytes]]  # the name and the content of each file

RATE = 44100
LOUDNESS_LUFS = -23  # The ready-made effects are set for an input near this.
HIGHEST_PEAK = 0.89  # This leaves a decibel for the MP3's overshoot.
# A tail is faded out once it stays below this size, or the clip has reached this length.
FAINT, LONGEST_SECONDS, FADE_SECONDS = 0.002, 12, 0.5
TOP_DB, WINDOW = -15, 2048  # Every spectrogram has the same scale.
TICKS_KHZ = [0.1, 0.3, 1, 3, 10]

# Each dry sound, by the words that name it, is an instrument as -e names it and what that plays.
SOURCES = {
    "guitar": ("steel-guitar", piece()),
    "drums": ("drums", beat()),
    "band": ("general-midi", band_piece()),
    "voice": ("choir:singers=1,mono=true", piece(tune_only=True)),
    "organ": ("DrawbarOrgan", piece()),
}
# These effects are heard on another source than the guitar.
HEARD_ON = {
    "band": "BandpassFilter BrickwallLimiter HighpassFilter HighShelfFilter Limiter LowpassFilter "
    "LowShelfFilter NotchFilter PeakFilter mastering",
    "drums": "Compressor Flanger LadderFilter Mesh NoiseGate Phaser box drum jet-flanger "
    "piano-wire room tape-flanger",
    "organ": "Leslie leslie-cabinet",
    "voice": "podcast telephone vocal",
}
# These do little or nothing at their defaults.
SETTINGS = {
    "BandpassFilter": "cutoff_frequency_hz=1000,q=2",
    "Bitcrush": "bit_depth=6",
    "BrickwallLimiter": "ceiling_db=-20",
    "Compressor": "threshold_db=-35,ratio=6",
    "Delay": "delay_seconds=0.45,feedback=0.4,mix=0.35",
    "Gain": "gain_db=-9",
    "HighpassFilter": "cutoff_frequency_hz=600,order=4",
    "HighShelfFilter": "cutoff_frequency_hz=3000,gain_db=9",
    "LadderFilter": "cutoff_hz=[[0,8000],[5,300]],resonance=0.7",
    "LowpassFilter": "cutoff_frequency_hz=900,order=4",
    "LowShelfFilter": "cutoff_frequency_hz=200,gain_db=9",
    "NoiseGate": "threshold_db=-25",
    "Normalize": "loudness_lufs=-19",
    "NotchFilter": "cutoff_frequency_hz=900,q=0.4",
    "Pan": "pan=[[0,-1],[5,1]]",
    "PeakFilter": "cutoff_frequency_hz=2000,gain_db=12,q=2",
    "PitchShift": "semitones=7,mix=0.5",
    "Shift": "seconds=1",
    "Speed": "rate=1.25",
    "TimeStretch": "rate=0.75",
}
ONLY_LEVEL = ("Gain", "Normalize")  # Matching the loudness would undo these.


def clip(name: str, audio: Audio, label: str) -> tuple[str, list[tuple[str, bytes]]]:
    """Return the HTML of a player under its spectrogram, and the two files that it shows."""
    audible = np.flatnonzero(np.abs(audio).max(axis=0) > FAINT)[-1]
    frames = min(audible + round(FADE_SECONDS * RATE), LONGEST_SECONDS * RATE)
    audio = audio[:, :frames]
    frames_left = frames - np.arange(audio.shape[1])
    audio = audio * np.minimum(frames_left / (FADE_SECONDS * RATE), 1)
    audio = audio * min(1, HIGHEST_PEAK / np.abs(audio).max())
    sound, picture = bytearray(), io.BytesIO()
    wg.write(sound, audio, RATE, format="mp3", quality=8)

    figure = new_figure(5.6, 2.4)
    figure.set_layout_engine("none")  # Fixed margins take half the time to draw.
    axes = figure.add_axes((0.1, 0.19, 0.88, 0.78))
    draw_spectrogram(axes, audio.mean(axis=0), RATE, 20000, WINDOW, TOP_DB)
    axes.set_yscale("symlog", linthresh=TICKS_KHZ[0], linscale=0.3)
    axes.set_yticks(TICKS_KHZ, map(str, TICKS_KHZ))
    figure.savefig(picture, format="jpg")
    html = (
        f'<figure><img src="{name}.jpg" alt="A spectrogram of {label}" loading="lazy">'
        f'<audio src="{name}.mp3" aria-label="{label}" controls preload="none"></audio>'
        f"<figcaption>{label}</figcaption></figure>"
    )
    return html, [(f"{name}.mp3", bytes(sound)), (f"{name}.jpg", picture.getvalue())]


def at_usual_loudness(audio: Audio) -> Audio:
    return wg.Normalize(loudness_lufs=LOUDNESS_LUFS)(audio, RATE)


@cache
def dry(source: str) -> Audio:
    instrument, notes = SOURCES[source]
    return at_usual_loudness(parse_effect(instrument)(notes, sample_rate=RATE))


def subjects(instruments: bool) -> Iterator[tuple[str, str, str, str]]:
    """Yield the section, the name, the file's stem and the description of each."""
    for name, description in describe_ready_made(instruments).items():
        yield "Ready-made", name, f"preset-{name}", description
    for name in sorted(built_in_names()):
        if (kind := getattr(wg, name))().is_instrument == instruments:
            yield "Classes", name, f"class-{name}", inspect.getdoc(kind).splitlines()[0]


def effect_clips(name: str, stem: str, option: str) -> tuple[str, list[tuple[str, bytes]]]:
    source = next((s for s, names in HEARD_ON.items() if name in names.split()), "guitar")
    wet = parse_effect(option)(dry(source), RATE, tail=True)
    change = wg.loudness(wet, RATE) - LOUDNESS_LUFS
    shown = wet if name in ONLY_LEVEL else at_usual_loudness(wet)
    html, made = clip(stem, shown, f"Wet: {name}, {round(change):+} dB")
    return dry_clip(source)[0] + html, made


@cache
def dry_clip(source: str) -> tuple[str, list[tuple[str, bytes]]]:
    return clip(f"dry-{source}", dry(source), f"Dry: {source}")


def instrument_clips(name: str, stem: str, option: str) -> tuple[str, list[tuple[str, bytes]]]:
    instrument = parse_effect(option)
    notes = band_piece() if isinstance(instrument, wg.Ensemble) else notes_for(name, instrument)
    return clip(stem, at_usual_loudness(instrument(notes, sample_rate=RATE)), name)


def page(title: str, introduction: str, instruments: bool) -> Made:
    clips, command = (instrument_clips, "render") if instruments else (effect_clips, "process")
    scale = f"Each spectrogram shows {RANGE_DB} dB of the two channels' mean."
    parts = [f"# {title}", f"{introduction} {scale}"]
    for section, name, stem, description in subjects(instruments):
        if f"## {section}" not in parts:
            parts.append(f"## {section}")
        option = f"{name}:{SETTINGS[name]}" if name in SETTINGS else name
        html, made = clips(name, stem, option)
        yield from made
        quoted = f'"{option}"' if "[" in option else option
        parts += [f"### {name} {{#{stem}}}", f"{description.rstrip('.')}."]
        parts += [f"`wgplug {command} … -e {quoted}`", f'<div class="clips">{html}</div>']
    yield f"{title.lower()}.md", "\n\n".join(parts)


def files() -> Made:
    effects = (
        "The dry sounds are wgplug's own instruments. A wet sound's caption says how much the "
        "effect changed the loudness. Its player undoes that change, so that you can compare the "
        f"two fairly, except for {' and '.join(ONLY_LEVEL)}."
    )
    instruments = (
        "Each plays the piece from `wgplug demo`, at the same loudness. No sound here is a "
        "recording, and only `general-midi` and some kits have a reverb."
    )
    made = [*page("Effects", effects, False), *page("Instruments", instruments, True)]
    made += [file for source in SOURCES for file in dry_clip(source)[1]]
    for name, content in made:
        yield f"gallery/{name}", content
