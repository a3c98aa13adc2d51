"""Speaker layouts: which speaker each channel is for, and how WAV, FLAC and Ogg say so.

The common language is WAV's channel mask. It has a bit for each speaker, and the channels come in
the order of those bits.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

# The speakers in the order of their bits, with the short names that ffmpeg uses.
NAMES = (
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR",
    "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR",
)  # fmt: skip
# What a number of channels means in a format that says no more. The two differ only in calling
# the surround pair of 5.0 and 5.1 "side" or "back", so either of them suits Ogg.
FLAC_MASKS = {1: 0x4, 2: 0x3, 3: 0x7, 4: 0x33, 5: 0x607, 6: 0x60F, 7: 0x70F, 8: 0x63F}
OGG_MASKS = FLAC_MASKS | {5: 0x37, 6: 0x3F}
# The Vorbis comment that gives any other mask (RFC 9639, section 8.6.2).
MASK_TAG = "waveformatextensible_channel_mask"
# The format code of WAVE_FORMAT_EXTENSIBLE, and the size of its `fmt ` chunk.
EXTENSIBLE, EXTENSIBLE_SIZE = 0xFFFE, 40
# That chunk ends with a GUID: the real format code in four bytes, and then one of these.
REAL_CODE_AT = 24
PLAIN_GUID = bytes.fromhex("00001000800000aa00389b71")
B_FORMAT_GUID = bytes.fromhex("2107d3118644c8c1ca000000")


class Kind(Enum):
    """What the channels of a file are. The values are for messages."""

    UNSTATED = "no layout"  # the source does not say, so the target need not
    SPEAKERS = "the speaker layout"
    DISCRETE = "the mark that the channels are not for speakers"
    B_FORMAT = "the ambisonic B-format layout"
    AMBIX = "the ambisonic (ACN/SN3D) layout"
    OTHER = "the speaker layout, which has no channel mask"


@dataclass(frozen=True)
class Speakers:
    """A source's speaker layout."""

    kind: Kind = Kind.UNSTATED
    mask: int = 0
    order: tuple[int, ...] | None = None  # the channels to take, to put them in the mask's order
    origin: str = ""  # "WAV" or "Opus", where that format spelled the layout out
    core_audio: bytes = b""  # the layout chunk, if the source is CAF or AIFF

    def is_ordinary(self, channels: int) -> bool:
        """Whether nothing is lost in a target that states no layout, as with plain stereo."""
        if self.kind is Kind.SPEAKERS:
            return channels <= 2 and self.mask == FLAC_MASKS[channels]
        return self.kind is Kind.UNSTATED or (self.kind is Kind.DISCRETE and channels <= 2)

    def suits_ogg(self, channels: int) -> bool:
        """Whether this is the one layout that Vorbis and Opus have for so many channels."""
        usual = (OGG_MASKS.get(channels), FLAC_MASKS.get(channels))
        return self.is_ordinary(channels) or (self.kind is Kind.SPEAKERS and self.mask in usual)

    def __str__(self) -> str:
        names = "+".join(name for bit, name in enumerate(NAMES) if self.mask >> bit & 1)
        return f"{self.kind.value} {names}".strip()


def from_mask(mask: int, origin: str = "") -> Speakers:
    """Return the layout for a channel mask. A mask of 0 says that no channel has a speaker."""
    return Speakers(Kind.SPEAKERS if mask else Kind.DISCRETE, mask, origin=origin)


def from_names(names: Sequence[str]) -> Speakers:
    """Return the layout in which each channel, in any order, is for the speaker of that name."""
    if not set(names) <= set(NAMES) or len(set(names)) < len(names):
        return Speakers(Kind.OTHER)
    bits = [NAMES.index(name) for name in names]
    order = None if bits == sorted(bits) else tuple(map(bits.index, sorted(bits)))
    return Speakers(Kind.SPEAKERS, sum(1 << bit for bit in bits), order)


def from_wav_format(body: bytes, channels: int) -> Speakers:
    """Read the layout from the body of a `fmt ` chunk.

    One for another number of channels is ignored. It comes from the first of some joined files.
    """
    if int.from_bytes(body[2:4], "little") != channels:
        return Speakers()
    if len(body) < EXTENSIBLE_SIZE or int.from_bytes(body[:2], "little") != EXTENSIBLE:
        return Speakers()
    if body[28:40] == B_FORMAT_GUID:
        return Speakers(Kind.B_FORMAT)
    return from_mask(int.from_bytes(body[20:24], "little"), "WAV")


def extend_wav_format(plain: bytes, speakers: Speakers) -> bytes:
    """Turn the body of a plain `fmt ` chunk into an extensible one that states the layout."""
    code, bits = struct.unpack_from("<H12xH", plain)
    extension = struct.pack("<HHII", EXTENSIBLE_SIZE - 18, bits, speakers.mask, code)
    guid = B_FORMAT_GUID if speakers.kind is Kind.B_FORMAT else PLAIN_GUID
    return struct.pack("<H", EXTENSIBLE) + plain[2:16] + extension + guid


def mask_from_tag(values: Sequence[str], channels: int) -> int | None:
    """Read the mask in a Vorbis comment. None means that there is none to trust.

    A program that mixes down may copy the comment, which then names too many speakers.
    """
    try:
        mask = int(values[0], 16)
    except (IndexError, ValueError):
        return None
    return mask if 0 <= mask < 2**32 and mask.bit_count() <= channels else None
