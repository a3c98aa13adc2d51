"""What every decoder gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from .._audio import Audio

BLOCK = 65536  # frames


@dataclass
class Decoded:
    rate: int
    channels: int
    subtype: str  # libsndfile's name for the encoding
    blocks: Iterator[Audio]  # (frames, channels); raises ValueError if the audio is not whole
    frames: int | None = None  # as promised, where that is known
    container: str = ""  # libsndfile's name, if libsndfile is reading
    tags: dict[str, str] = field(default_factory=dict)  # those that the decoder itself found
    more_tags: bool = False  # the file may have others


def reason_for(error: Exception) -> str:
    text: str = getattr(error, "error_string", None) or str(error)
    return text.removeprefix("Error : ").rstrip(".")
