"""Apple's channel layout, which is the body of CAF's `chan` chunk and AIFF's `CHAN` chunk.

It begins with a tag, a bitmap and a count of channel descriptions. The upper half of the tag names
a layout, and its lower half is the number of channels.
"""

import math
import struct
from dataclasses import replace

from .speakers import NAMES, Kind, Speakers, from_mask, from_names

HEADER = struct.Struct(">HHII")
# A description is a label, and then flags and coordinates that are not needed here.
DESCRIPTION = struct.Struct(">I16x")
# The tags that are not a list of speakers.
USE_DESCRIPTIONS, USE_BITMAP, B_FORMAT, DISCRETE, AMBIX, UNKNOWN = 0, 1, 107, 147, 190, 0xFFFF
# The speakers of the other tags, in the order of the channels (from CoreAudioTypes.h).
TAGS = {
    100: "FC", 101: "FL FR", 102: "FL FR", 108: "FL FR BL BR", 109: "FL FR BL BR FC",
    110: "FL FR BL BR FC BC", 111: "FL FR BL BR FC BC SL SR", 112: "FL FR BL BR TFL TFR TBL TBR",
    113: "FL FR FC", 114: "FC FL FR", 115: "FL FR FC BC", 116: "FC FL FR BC",
    117: "FL FR FC SL SR", 118: "FL FR SL SR FC", 119: "FL FC FR SL SR", 120: "FC FL FR SL SR",
    121: "FL FR FC LFE SL SR", 122: "FL FR SL SR FC LFE", 123: "FL FC FR SL SR LFE",
    124: "FC FL FR SL SR LFE", 125: "FL FR FC LFE SL SR BC", 126: "FL FR FC LFE SL SR FLC FRC",
    127: "FC FLC FRC FL FR SL SR LFE", 128: "FL FR FC LFE SL SR BL BR",
    129: "FL FR SL SR FC LFE FLC FRC", 131: "FL FR BC", 132: "FL FR SL SR", 133: "FL FR LFE",
    134: "FL FR LFE BC", 135: "FL FR LFE SL SR", 136: "FL FR FC LFE", 137: "FL FR FC LFE BC",
    138: "FL FR SL SR LFE", 139: "FL FR SL SR FC BC", 140: "FL FR SL SR FC BL BR",
    141: "FC FL FR SL SR BC", 142: "FC FL FR SL SR BC LFE", 143: "FC FL FR SL SR BL BR",
    144: "FC FL FR SL SR BL BR BC", 148: "FL FR SL SR FC FLC FRC", 149: "FC LFE",
    150: "FL FC FR", 151: "FL FC FR BC", 152: "FL FC FR LFE", 153: "FL FR BC LFE",
    154: "FL FC FR BC LFE",
}  # fmt: skip
# The labels of descriptions. The first ones follow the bits of WAV's mask, and 42 is "mono".
LABELS = dict(enumerate(NAMES, 1)) | {33: "BL", 34: "BR", 42: "FC"}
REAR_PAIR = {33, 34}
B_FORMAT_LABELS = [200, 201, 202, 203]  # W, X, Y and Z
# "Unused", "discrete" and "unknown". A label whose upper half is 1 is a numbered discrete channel.
NO_SPEAKER_LABELS = (0, 400, 0xFFFFFFFF)


def _from_labels(labels: list[int]) -> Speakers:
    """Return the layout that a label for each channel describes."""
    if labels == B_FORMAT_LABELS:
        return Speakers(Kind.B_FORMAT)
    if all(label in NO_SPEAKER_LABELS or label >> 16 == 1 for label in labels):
        return Speakers(Kind.DISCRETE)
    # If there is a rear pair too, the surround pair is at the sides.
    names = LABELS | {5: "SL", 6: "SR"} if REAR_PAIR & set(labels) else LABELS
    return from_names([names.get(label, "") for label in labels])


def read_layout(body: bytes, channels: int) -> Speakers:
    """Read a layout chunk. One for another number of channels is ignored."""
    if len(body) < HEADER.size:
        return Speakers()
    tag, count, bitmap, described = HEADER.unpack_from(body)
    if tag == USE_BITMAP:
        speakers = from_mask(bitmap)
    elif tag == USE_DESCRIPTIONS:
        descriptions = body[HEADER.size :][: channels * DESCRIPTION.size]
        if described != channels or len(descriptions) != channels * DESCRIPTION.size:
            return Speakers()
        speakers = _from_labels([label for (label,) in DESCRIPTION.iter_unpack(descriptions)])
    elif count != channels:
        return Speakers()
    elif len(names := TAGS.get(tag, "").split()) == channels:
        speakers = from_names(names)
    else:
        kinds = {B_FORMAT: Kind.B_FORMAT, AMBIX: Kind.AMBIX, DISCRETE: Kind.DISCRETE}
        speakers = Speakers(Kind.DISCRETE if tag == UNKNOWN else kinds.get(tag, Kind.OTHER))
    return replace(speakers, core_audio=body)


def pack_layout(speakers: Speakers, channels: int) -> bytes | None:
    """Return the chunk's body for a layout, or None if Core Audio has no way to state it."""
    if speakers.kind is Kind.SPEAKERS:
        named = speakers.mask < 1 << len(NAMES) and speakers.mask.bit_count() == channels
        return HEADER.pack(USE_BITMAP, 0, speakers.mask, 0) if named else None
    if speakers.kind is Kind.B_FORMAT and channels == len(B_FORMAT_LABELS):
        return HEADER.pack(B_FORMAT, channels, 0, 0)
    if speakers.kind is Kind.AMBIX and math.isqrt(channels) ** 2 == channels:
        return HEADER.pack(AMBIX, channels, 0, 0)
    return pack_discrete(channels) if speakers.kind is Kind.DISCRETE else None


def pack_discrete(channels: int) -> bytes:
    """Return the chunk's body for channels that are not for speakers."""
    return HEADER.pack(DISCRETE, channels, 0, 0)
