"""Which encoding a text file is in."""

import codecs
import re
import unicodedata
from collections.abc import Collection

from hw.formats.columns import TIME_WORDS, UNITS

# Longest first, as the mark of UTF-32 begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Western, Cyrillic, Japanese, Chinese, Korean, traditional Chinese, Central European, old Macs and DOS.
CODE_PAGES = ("cp1252", "cp1251", "cp932", "gbk", "cp949", "cp950", "cp1250", "mac_roman", "cp850")

# What stands for bytes that are not of the encoding.
UNDECODED = "\N{REPLACEMENT CHARACTER}"

# Titles lie within this much of the top.
TITLE_BYTES = 8192

_UNIT = re.compile(r"[(\[_](\w+|°)(?=[)\]]|[,;|\t\r\n])")


def find_encoding(head: bytes, titles: Collection[str] = ()) -> str:
    """The encoding of a file that begins with these bytes. `titles` are those that the user expects in it."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.75 * len(high_bytes):
            return encoding

    # A code page's letters are hardly ever valid UTF-8, so a file in which most are has only a stray byte.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    faults = text.count(UNDECODED)
    if not faults or len(text) - len(text.encode("ascii", "ignore")) > 4 * faults:
        return "utf-8"

    # Nothing marks a code page. Digits are the same in all, so the one in which the titles make most sense will do.
    return max(CODE_PAGES, key=lambda page: _sense(head[:TITLE_BYTES].decode(page, "replace"), titles))


def _sense(text: str, titles: Collection[str]) -> tuple[int, int]:
    """How many of the expected titles a text holds, and how many units and words for the time."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    known = sum(unit in UNITS for unit in _UNIT.findall(plain))
    known += sum(word in plain for word in TIME_WORDS if not word.isascii())
    return sum(unicodedata.normalize("NFKC", title).casefold() in plain for title in titles), known
