"""One cell of delimited text: a number or a date, however it is spelled."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

from hw.formats.columns import UNITS

# What programs and spreadsheets write for a value that they lack.
BLANKS = ("", "-", "--", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "inf", "-inf")
_BLANKS = {blank.casefold() for blank in (*BLANKS, "infinity", "-infinity")}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")

_DIGITS = r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)"
_NUMBER = re.compile(rf"({_DIGITS}(?:[eE][-+]?\d+)?)\s*([^\W\d]+|°)?")
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d|\d{8}T\d{6}")

# Whether 01/02/2024 is in January can't be told, and only the time of day is needed, so such a date is passed over.
_DAY = r"(?:[^\W\d]+,? )?(?:\d{1,4}|[^\W\d]+)[./ -]{1,2}(?:\d{1,2}|[^\W\d]+)[.,/ -]{1,2}\d{1,4}"
_TIME_OF_DAY = re.compile(rf"(?:(?:{_DAY}|0 days),? +)?(\d{{1,2}}):(\d\d):(\d\d(?:[.,]\d+)?) ?([AP]M)?", re.IGNORECASE)

# Only the fraction tells minutes and seconds from hours and minutes.
_MINUTES_AND_SECONDS = re.compile(r"(\d+):(\d\d[.,]\d+)")


def is_blank(cell: str) -> bool:
    cell = cell.strip()
    return cell.casefold() in _BLANKS or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def split_number(cell: str) -> tuple[str, str] | None:
    """The digits of a number, and the unit typed beside them; None if the cell is no number."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-"))
    if match is None or (match[2] and match[2].casefold() not in UNITS):
        return None
    return match[1].strip(), UNITS.get((match[2] or "").casefold(), "")


def is_value(cell: str) -> bool:
    return split_number(cell) is not None or date_seconds(cell) is not None


def is_text(cell: str) -> bool:
    return not (is_blank(cell) or is_value(cell))


def number(cell: str, decimal: str, unit: str) -> float:
    """The value of a cell, NaN if it is blank. ValueError if it is no number with this decimal mark and unit."""
    if decimal == "." or "." not in cell:
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            pass
    if is_blank(cell):
        return math.nan

    digits, typed_unit = split_number(cell) or ("", "")
    whole, mark, rest = digits.partition(decimal)
    if typed_unit not in ("", unit) or not re.fullmatch(r"[-+]?(\d*|[1-9]\d{0,2}([.,' ]\d{3})+)([eE][-+]?\d+)?", whole):
        raise ValueError(cell)
    return float(re.sub(r"[.,' ]", "", whole) + "." * bool(mark) + rest)


def date_seconds(cell: str) -> float | None:
    """A date as Unix time, taking UTC if it names no zone, or a time of day as seconds since midnight."""
    cell = cell.strip()
    if moment := _iso_date(cell):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if match := _TIME_OF_DAY.fullmatch(cell):
        hours = int(match[1]) % 12 + 12 * (match[4].upper() == "PM") if match[4] else int(match[1])
        return 3600 * hours + 60 * int(match[2]) + float(match[3].replace(",", "."))
    if match := _MINUTES_AND_SECONDS.fullmatch(cell):
        return 60 * int(match[1]) + float(match[2].replace(",", "."))
    return None


def names_a_zone(cell: str) -> bool:
    moment = _iso_date(cell.strip())
    return moment is not None and moment.tzinfo is not None


def _iso_date(cell: str) -> datetime | None:
    try:
        return datetime.fromisoformat(cell.replace("/", "-").replace(" UTC", "Z")) if _ISO_DATE.match(cell) else None
    except ValueError:
        return None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. `1,234` proves nothing, `0,234` and `1,23` prove a comma."""
    proved = set()
    for digits, _ in filter(None, map(split_number, cells)):
        marks = re.findall(r"[.,]", digits)
        if len(marks) > 1 and len(set(marks)) == 1:
            proved.add("," if marks[0] == "." else ".")
        elif marks and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", digits):
            proved.add(marks[-1])
    return proved
