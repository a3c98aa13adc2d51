"""The usual way to process a folder with pedalboard, as the peer of `wgplug batch`."""

import sys
from pathlib import Path

from pedalboard import Chorus, Distortion, Pedalboard
from pedalboard.io import AudioFile

source, target = map(Path, sys.argv[1:])
target.mkdir()
board = Pedalboard([Chorus(), Distortion()])
for path in sorted(source.iterdir()):
    board.reset()
    with (
        AudioFile(str(path)) as file,
        AudioFile(str(target / path.name), "w", file.samplerate, file.num_channels) as out,
    ):
        while file.tell() < file.frames:
            out.write(board(file.read(file.samplerate), file.samplerate, reset=False))
