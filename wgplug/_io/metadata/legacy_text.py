"""Decoding text that does not say what its encoding is."""

import re
from collections.abc import Sequence
from contextlib import suppress

# What old programs used in Western Europe and the Americas.
WINDOWS, MAC = "cp1252", "mac_roman"
# The Windows code pages that Python does not know as "cp" and the number.
CODE_PAGES = {10000: MAC, 20866: "koi8_r"} | {28590 + n: f"iso8859_{n}" for n in range(1, 16)}
# Signs that the right code page was used: small accented letters, accented capitals that begin a
# word or follow a capital, apostrophes inside a word, and quotes and dashes beside a space.
PLAUSIBLE = re.compile(
    r"[ß-öø-ÿ]|(?<![a-z])[À-ÖØ-Þ](?=\w)|(?<=[A-Z]{2})[À-ÖØ-Þ]"
    r"|(?<=\w)\u2019(?=\w)|(?<!\S)\u201c|\u201d(?!\S)|(?<= )[\u2013\u2014](?= )"
)


def encoding_of(code_page: int) -> str:
    """Return Python's name for a Windows code page."""
    return CODE_PAGES.get(code_page, f"cp{code_page}")


def decode(data: bytes, stated: str = "", guesses: Sequence[str] = (WINDOWS,)) -> str:
    """Decode text as UTF-8, or else in the `stated` encoding, or else by the best of the guesses.

    UTF-8 comes first because text in another encoding is almost never valid UTF-8 by chance.
    """
    for encoding in ("utf-8-sig", stated):
        with suppress(UnicodeError, LookupError):
            return data.decode(encoding)
    readings = []
    for encoding in guesses:
        with suppress(UnicodeError):
            readings.append(data.decode(encoding))
    # Latin-1 has a character for every byte, so it never fails.
    return max(
        readings, key=lambda text: len(PLAUSIBLE.findall(text)), default=data.decode("latin-1")
    )
