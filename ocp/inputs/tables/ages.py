"""Age bands: their many spellings, and the single years that they cover."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from ocp.inputs.tables.files import Cell

YEARS = 121
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_LOCAL_MONTHS = {"okt": "oct", "mai": "may", "mei": "may", "maj": "may", "dez": "dec", "sept": "sep"}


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


def parse_band(cell: Cell) -> Band | None:
    """The band that a label names, or None where it names none."""
    if isinstance(cell, date):
        return _undo_date(cell)
    if isinstance(cell, float):
        return _checked(int(cell), int(cell) + 1) if cell.is_integer() and cell >= 0 else None
    text = re.sub(r"[‐‑‒–—−]", "-", (cell or "").lower())
    text = re.sub(r"^(aged?s?[ _]*|y(?=[_\d]))|(?<=[\d+])\s*(years?( old)?|yrs?|y)\b", "", text).strip()
    if match := re.fullmatch(r"(\d{1,3})\s*(?:-+|to|_|\.\.)\s*(\d{1,3})", text):
        return _checked(int(match[1]), int(match[2]) + 1)
    if match := re.fullmatch(r"\[\s*(\d+)\s*[,;-]\s*(\d+|inf|∞)\s*([)\[\]])", text):
        high = int(match[2]) + (match[3] == "]") if match[2].isdecimal() else YEARS
        return _checked(int(match[1]), high)
    open_end = r"(\d+)\s*(?:\+|-|plus|(?:and|or|&) (?:over|older|above|more|up))|(?:>=|≥|_ge)\s*(\d+)"
    if match := re.fullmatch(open_end, text):
        return _checked(int(match[1] or match[2]), YEARS)
    if match := re.fullmatch(r"(?:<|under|_lt)\s*(\d+)", text):
        return _checked(0, int(match[1]))
    if re.fullmatch(r"\d{1,3}", text):
        return _checked(int(text), int(text) + 1)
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


def band_of_group(label: str) -> Band | None:
    """The ages of a group: its label, or the end of a label such as 'health workers (20-59)'."""
    suffix = re.fullmatch(r".+\((.+)\)", label)
    return parse_band(suffix[1] if suffix else label)
