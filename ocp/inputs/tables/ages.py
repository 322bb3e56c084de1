"""Age bands: their many spellings, and the single years that they cover."""

import re
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np

from ocp.inputs.tables.files import Cell
from ocp.inputs.tables.labels import text_of

YEARS = 121
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_LOCAL_MONTHS = {"okt": "oct", "mai": "may", "mei": "may", "maj": "may", "dez": "dec", "sept": "sep"}
_UNITS = r"years?( old| of age)?|yrs?|y|ans?|años?|anos?|anni|jahren?|jaar|år|lat|vuotta"
_OR_MORE = (
    r"\+|-|plus|_plus|(?:and|or|&) (?:over|older|above|more|up)|(?:et|ou) plus|[yo] más|[eo] (?:più|oltre)"
    r"|(?:e|ou) mais|(?:und|oder) (?:älter|mehr)|(?:of|en) ouder"
)
_AT_LEAST = r">=|≥|_ge|ab"
_UNDER = r"<|_lt|under|below|less than|younger than|moins d[e']|menos de|menor(?:es)? de|meno di|unter|jonger dan"
_OPEN_ENDED = re.compile(r"y?_?open([ _-]ended.*)?|(?:>|over|above|older than|more than|plus de|más de|über)\s*(\d+)")


class Band(NamedTuple):
    """Ages from `low` up to, but not including, `high`."""

    low: int
    high: int

    def __str__(self) -> str:
        if self.high == YEARS:
            return f"{self.low}+"
        return str(self.low) if self.high == self.low + 1 else f"{self.low}-{self.high - 1}"

    def contains(self, other: "Band") -> bool:
        return self.low <= other.low and other.high <= self.high

    def spread(self) -> np.ndarray:
        """One person spread evenly over the band; if it is open, thinning out to nobody at 100."""
        weights, ages = np.zeros(YEARS), np.arange(self.low, self.high)
        weights[ages] = 1 if self.high < YEARS else (max(100, self.low + 5) - ages).clip(0)
        return weights / weights.sum()


def _checked(low: int, high: int) -> Band | None:
    return Band(low, min(high, YEARS)) if low < min(high, YEARS) else None


def _undo_date(day: date) -> Band | None:
    """The band that a spreadsheet took for a date: 10-19 as October 2019, 5-9 as 9 May or 5 September."""
    if day.day == 1 and day.month < day.year % 100 <= day.month + 9 and day.year < 2023:
        return Band(day.month, day.year % 100 + 1)
    return Band(min(day.month, day.day), max(day.month, day.day) + 1)


def _plain(label: str) -> str:
    """Without the dots that indent it, and without words for age and years."""
    text = re.sub(r"[‐‑‒–—−]", "-", label.lower()).lstrip(". ").replace(" one ", " 1 ")
    text = re.sub(r"^(aged?s?[ _]*|y(?=[_\d])|(de|from|von|da) (?=\d))", "", text)
    text = re.sub(r"(?<=\d-)[ay](?=\d)|^a(?=\d+(-[ay]?\d+|\+)$)", "", text)
    return " ".join(re.sub(rf"(?<=[\d+])[\s_]*({_UNITS})\b", "", text).split())


def is_bare_age(cell: Cell) -> bool:
    """A number alone, which may be one year of age, or a band's first or last."""
    return bool(re.fullmatch(r"\d{1,3}(\.0+)?", text_of(cell)))


def is_open_ended(cell: Cell) -> bool:
    """A last band whose first year only the other bands show: 'over 80' is written for both 80+ and 81+."""
    return isinstance(cell, str) and bool(_OPEN_ENDED.fullmatch(_plain(cell)))


def open_ended_band(label: str, others: Iterable[Band]) -> Band | None:
    stated = re.search(r"\d+", label)
    ends = {band.high for band in others if band.high < YEARS}
    if stated:
        ends &= {int(stated[0]), int(stated[0]) + 1}
    return Band(max(ends), YEARS) if ends else None


def parse_band(cell: Cell) -> Band | None:
    """The band that a label names, or None where it names none."""
    if isinstance(cell, date):
        return _undo_date(cell)
    if isinstance(cell, float):
        return _checked(int(cell), int(cell) + 1) if cell.is_integer() and cell >= 0 else None
    text = _plain(cell or "")
    if match := re.fullmatch(r"(\d{1,3})\s*(?:-+|to|_|\.\.|à|a|bis|t/m)\s*(\d{1,3})", text):
        return _checked(int(match[1]), int(match[2]) + 1)
    if match := re.fullmatch(r"(\d{1,3})\s*(?:to under|to less than|(?:to|-) ?<|bis unter|tot)\s*(\d{1,3})", text):
        return _checked(int(match[1]), int(match[2]))
    if match := re.fullmatch(r"\[\s*(\d+)\s*[,;-]\s*(\d+|inf|∞)\s*([)\[\]])", text):
        high = int(match[2]) + (match[3] == "]") if match[2].isdecimal() else YEARS
        return _checked(int(match[1]), high)
    if match := re.fullmatch(rf"(\d+)\s*(?:{_OR_MORE})|(?:{_AT_LEAST})\s*(\d+)", text):
        return _checked(int(match[1] or match[2]), YEARS)
    if match := re.fullmatch(rf"(?:{_UNDER})\s*(\d+)", text):
        return _checked(0, int(match[1]))
    if match := re.fullmatch(r"(?:<=|≤|_le)\s*(\d+)|(\d+) (?:and|or) (?:under|younger|less)", text):
        return _checked(0, int(match[1] or match[2]) + 1)
    if match := re.fullmatch(r"(\d{1,3})(?:\.0+)?", text):
        return _checked(int(match[1]), int(match[1]) + 1)
    if match := re.fullmatch(r"([a-z]{3,4})\.?[- ]+(\d{1,2})|(\d{1,2})[-. ]+([a-z]{3,4})\.?", text):
        name, number = match[1] or match[4], int(match[2] or match[3])
        if (name := _LOCAL_MONTHS.get(name, name)) in _MONTHS:
            month = _MONTHS.index(name) + 1
            return Band(min(month, number), max(month, number) + 1)
    if match := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)( 00:00:00)?", text):
        try:
            return _undo_date(date(*map(int, match.groups()[:3])))
        except ValueError:
            return None
    return None


def guess_band(label: str) -> Band | None:
    """What a label in any language may mean, to propose and never to use unasked."""
    ages = [int(number) for number in re.findall(r"\d+", label)]
    if len(ages) == 2:
        return _checked(ages[0], ages[1] + 1)
    if len(ages) != 1:
        return None
    return _checked(0, ages[0]) if ages[0] < 30 else _checked(ages[0], YEARS)


def band_of_group(label: str) -> Band | None:
    """The ages of a group: its label, or the end of a label such as 'health workers (20-59)'."""
    suffix = re.fullmatch(r".+\((.+)\)", label)
    return parse_band(suffix[1] if suffix else label)
