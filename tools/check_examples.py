"""Checks that `mypy --strict` accepts the manual's examples, and rejects some wrong uses.

Each page becomes one module, in which every line of code keeps its line number. An error is
therefore reported at its place in the page.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]

# The uses below assume these names.
ASSUMED = (
    "import numpy as np, pedalboard, soundfile, wgplug as wg; "
    "audio = np.zeros((9000, 2), np.float32); rate = 44100"
)

# These relax --strict only where it judges a script's style or another library. An example may
# define a function without annotations, and may reuse a variable from an earlier example.
# pedalboard does not declare its exports, and some other libraries have no annotations at all.
SETTINGS = """
[mypy]
strict = True
allow_untyped_defs = True
allow_untyped_calls = True
allow_redefinition = True
[mypy-pedalboard.*]
implicit_reexport = True
[mypy-wgplug.*]
follow_imports = silent
[mypy-audiomentations.*,distributed.*,mido.*,mutagen.*,rtmidi.*,scipy.*,sounddevice,soundfile]
follow_imports = skip
ignore_missing_imports = True
"""

# mypy must accept these uses, which the manual may not show.
RIGHT_USES = """
from typing import assert_type
from numpy.typing import NDArray

Audio = NDArray[np.float32]
loaded = wg.load("piano")
assert_type(loaded(audio, rate, tail=True), Audio)
assert_type(loaded([wg.Note("E2")], duration=1), Audio)
assert_type(loaded.process("song.mid"), Audio)
assert_type(loaded.flush(), Audio)
assert_type(wg.Chorus()(audio, rate), Audio)
assert_type(wg.StringSynth()("song.mid"), Audio)
loaded.note_on("E2")
loaded.decay_seconds = loaded.decay_seconds * 2
loaded[0].mix = 0.5
loaded.append(pedalboard.Reverb())
processor: wg.Processor = loaded
chain: wg.Chain = wg.load("crunch")
wg.render_file(wg.Chain([loaded, wg.Mix([wg.load("hall")])]), "song.mid", "song.wav")
wg.render_file(loaded, "song.mid", "song.wav")
wg.live(loaded).processor.gain_db = -6
synth = wg.StringSynth(decay_seconds={"E2": 12, 76: 3.5})
synth.pan = {"E2": -1, "E5": 1}
wg.Leslie().speed = "fast"
varied = wg.SoftClip(drive_db=wg.Uniform(0, 24), curve=wg.OneOf(["cubic", "hard"]))
assert_type(varied.process_clips(audio, rate), Audio)
assert_type(varied.process_clips([audio], rate), list[Audio])
"""

# mypy must reject each of these, with this error code.
WRONG_USES = {
    "wg.Chorus(rate=1)": "call-arg",
    'wg.Chorus(mix="wet")': "arg-type",
    'wg.Chorus(mix={"E2": 1})': "arg-type",
    "wg.Chorus().rate = 1": "attr-defined",
    "wg.Chorus()(audio)": "call-arg",
    'wg.Chorus().note_on("E2")': "attr-defined",
    'wg.StringSynth(decay_seconds="long")': "arg-type",
    'wg.StringSynth(decay_seconds={"E2": "long"})': "dict-item",
    'wg.StringSynth()("song.mid", tail=True)': "call-arg",
    'wg.load("hall")(audio, rate, tails=True)': "call-overload",
    'text: str = wg.load("hall")(audio, rate)': "assignment",
    'number: int = wg.load("hall")': "assignment",
    'wg.load("piano").note_on("E2", velocity="loud")': "arg-type",
    'wg.process_file(wg.Gain(), "in.wav", "out.wav", bit_depth=12)': "arg-type",
    # This is reported only if mypy believes that a loaded processor can be a StringSynth.
    'if isinstance(one := wg.load("piano"), wg.StringSynth): one.voices = "x"': "assignment",
}


def code_of(page: str) -> list[str]:
    """Return the page's lines, with every line that is not in a Python block made empty."""
    lines = [""] * (page.count("\n") + 1)
    for block in re.finditer(r"```python\n(.*?)```", page, re.DOTALL):
        first, code = page.count("\n", 0, block.start(1)), block[1].splitlines()
        lines[first : first + len(code)] = code
    return lines


def modules() -> dict[str, str]:
    """Return the source of each module to check, by the name under which errors are reported."""
    sources = {}
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        lines = code_of(path.read_text("utf-8"))
        sources[path.relative_to(ROOT).as_posix()] = "\n".join(lines)
    sources["RIGHT_USES"] = ASSUMED + RIGHT_USES
    # In strict mode, mypy reports an `ignore` comment that hides no error.
    wrong = [f"{use}  # type: ignore[{code}]" for use, code in WRONG_USES.items()]
    sources["WRONG_USES"] = "\n".join([ASSUMED, *wrong])
    return sources


def main() -> int:
    """Run mypy on all the modules, print its report and return its exit status."""
    with tempfile.TemporaryDirectory() as folder:
        settings, names = Path(folder, "mypy.ini"), {}
        settings.write_text(SETTINGS)
        for name, source in modules().items():
            path = Path(folder, re.sub(r"\W", "_", name) + ".py")
            path.write_text(source, "utf-8")
            names[str(path)] = name
        # The settings differ from the project's, so sharing its cache would make both runs slow.
        options = ["--config-file", str(settings), "--cache-dir", ".mypy_cache/examples"]
        command = [sys.executable, "-m", "mypy", "--show-absolute-path", *options, *names]
        result = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    report = result.stdout
    for file, name in names.items():
        report = report.replace(file, name)
    print(report, end="")
    return result.returncode


if __name__ == "__main__":
    sys.exit(main())
