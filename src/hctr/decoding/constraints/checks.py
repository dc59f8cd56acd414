"""Rules that a pattern cannot state: an ID number's check digit, and the calendar."""

import datetime
import re
from collections.abc import Callable
from typing import NamedTuple

from hctr.records import Check


class TextCheck(NamedTuple):
    passes: Callable[[str], bool]
    pattern: str
    """Of the texts that may pass, for a user who gives none."""
    flag: str


def is_date(text: str) -> bool:
    """Year, month and day. Where a year of four digits comes last, the others may swap."""
    parts = re.findall("[0-9]+", text)
    if len(parts) == 1 and len(digits := parts[0]) == 8:
        parts = [digits[:4], digits[4:6], digits[6:]]
    if len(parts) != 3 or max(map(len, parts)) > 4:
        return False
    first, middle, last = map(int, parts)
    if len(parts[2]) == 4:
        return _is_day(last, middle, first) or _is_day(last, first, middle)
    return _is_day(first + 2000 * (len(parts[0]) == 2), middle, last)


def _is_day(year: int, month: int, day: int) -> bool:
    try:
        return 1000 <= datetime.date(year, month, day).year < 2200
    except ValueError:
        return False


def is_id_number(text: str) -> bool:
    """A mainland resident's: region, date of birth, serial number and a MOD 11-2 check digit."""
    text = text.replace(" ", "").upper()
    if not re.fullmatch("[1-9][0-9]{5}(18|19|20)[0-9]{9}[0-9X]", text):
        return False
    values = [10 if own == "X" else int(own) for own in reversed(text)]
    return sum(own << place for place, own in enumerate(values)) % 11 == 1 and is_date(text[6:14])


CHECKS: dict[Check, TextCheck] = {
    "id_number": TextCheck(is_id_number, r"\d{17}[\dX]", "is no valid ID number"),
    "date": TextCheck(
        is_date, r"\d{8}|\d{4}(年\d\d?月\d\d?[日号]?|[-./]\d\d?[-./]\d\d?)", "is no valid date"
    ),
}
