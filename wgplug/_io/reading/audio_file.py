"""Open an audio file and read it to its real end, or say why that cannot be done.

`survey` divides the file into parts and looks for damage. `decoders` reads each part, and `joining`
makes one stream of several. This module turns what they find into errors and warnings.
"""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from ..._common.audio import Audio
from ..._common.messages import require_file, warn
from ..source import Damaged, Decoded, Refused
from .decoders import Reading, open_part
from .joining import join
from .survey import survey

# A badly scratched file could give thousands of warnings, and the first few say enough.
MOST_WARNINGS = 5


def _reported(
    reading: Reading, audio: Decoded, name: object, stack: ExitStack
) -> Generator[Audio, None, None]:
    """Pass the blocks on, and at their end raise the error or give the warnings."""
    done = 0
    try:
        for block in audio.blocks:
            done += len(block)
            yield block
    except Damaged as error:
        if not reading.salvage:
            raise
        reading.damage.append(str(error))
    stack.close()  # Windows cannot replace a file that is open
    if reading.damage and not done:
        raise ValueError(f"{reading.damage[0]}; no audio could be salvaged")
    if reading.damage:
        amount = f"{done / audio.rate:.2f} s ({done:,} frames)"
        warn(f"{name}: {reading.damage[0]}; salvaged {amount}")
        return
    for doubt in list(dict.fromkeys(reading.doubts))[:MOST_WARNINGS]:
        warn(f"{name}: {doubt}")


@contextmanager
def open_audio(path: Path, salvage: bool = False, name: str = "") -> Iterator[Decoded]:
    """Open a file of any format that can be read. Its contents decide the format, not its name.

    A file that cannot be read raises ValueError, here or from its blocks; the caller adds the
    file's name. That error is Damaged if `salvage` might help. With `salvage`, the blocks give all
    that decodes, and then there is a warning. Warnings call the file `name`, if that is given.
    """
    require_file(path)
    found = survey(path)
    if not found.parts:
        raise ValueError(found.damage[0])
    if found.damage and not salvage:
        raise Damaged(found.damage[0])
    reading = Reading(path, salvage, found.doubts, found.damage)
    with ExitStack() as stack:
        try:
            if len(found.parts) == 1:
                audio = stack.enter_context(open_part(reading, found.parts[0]))
            else:
                audio = join(reading, found.parts)
        except Refused as error:
            raise ValueError("; ".join([*found.damage[:1], str(error)])) from None
        if isinstance(audio.blocks, Generator):  # it may hold a decoder of its own open
            stack.callback(audio.blocks.close)
        with closing(_reported(reading, audio, name or path, stack)) as blocks:
            yield replace(audio, blocks=blocks)
