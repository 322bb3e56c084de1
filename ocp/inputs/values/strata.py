"""Who the population is: regions by groups, and how labelled values map onto them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocp.errors import InputError, suggest
from ocp.inputs.tables.ages import YEARS, Band, band_of_group, parse_band
from ocp.inputs.tables.files import Cell
from ocp.inputs.tables.labels import EVERYONE, fold, text_of

NO_REGION = EVERYONE
RELABEL = "In a file, change a label with relabel, or leave its rows out with where."
Label = Band | str


def label_of(cell: Cell) -> Label:
    return parse_band(cell) or text_of(cell)


def check_no_overlap(bands: Sequence[Band]) -> None:
    ordered = sorted(bands)
    for first, second in zip(ordered, ordered[1:]):
        if second.low < first.high:
            raise InputError(
                f"the age bands {first} and {second} overlap. Bands include both ends: write 0-4, 5-9 or [0,5), [5,10)."
            )


@dataclass(frozen=True, eq=False)
class Strata:
    """Stratum `k * len(groups) + g` is group g of region k."""

    regions: tuple[str, ...]
    groups: tuple[str, ...]
    population: np.ndarray  # regions by groups
    year_weights: np.ndarray  # groups by single years; each row adds up to 1, or to 0 without ages
    subgroups: int = 0  # how many of the last groups were taken out of the others

    @property
    def count(self) -> int:
        return self.population.size

    @property
    def has_regions(self) -> bool:
        return len(self.regions) > 1

    @cached_property
    def bands(self) -> list[Band | None]:
        return [band_of_group(group) for group in self.groups]

    def region_index(self, cell: Cell) -> int:
        if (index := self._region_indices.get(fold(cell))) is None:
            raise InputError(f"'{text_of(cell)}' is not a region. {suggest(text_of(cell), self.regions)}")
        return index

    @cached_property
    def _region_indices(self) -> dict[str, int]:
        indices = {fold(region): index for index, region in enumerate(self.regions)}
        # A spreadsheet drops the zeros in front of a region's code.
        codes = {name.lstrip("0"): index for name, index in indices.items() if name.isdecimal()}
        return codes | indices

    def is_known(self, role: str, label: str) -> bool:
        """Whether a table's label is one of the regions or groups."""
        if role == "age":
            return bool(self.named(label_of(label)))
        return role == "region" and fold(label) in self._region_indices

    def named(self, label: Label) -> list[int]:
        """The groups that a label names outright: by their label, or by its part before the ages."""
        wanted = fold(str(label))
        exact = [g for g, group in enumerate(self.groups) if fold(str(label_of(group))) == wanted]
        return exact or [g for g, group in enumerate(self.groups) if fold(group.split("(")[0]) == wanted]

    def select(self, label: Label) -> list[int]:
        """The groups that a name or a span of whole bands stands for."""
        if isinstance(label, str):
            if not (found := self.named(label)):
                raise InputError(f"'{label}' is not a group. {suggest(label, self.groups)}")
            return found
        found = [g for g, band in enumerate(self.bands) if band and label.contains(band)]
        for g, band in enumerate(self.bands):
            plain = parse_band(self.groups[g]) is not None
            if band and plain and g not in found and band.low < label.high and label.low < band.high:
                raise InputError(f"'{label}' splits the group {band}. Use whole groups: {self._listing}.")
        if not found:
            raise InputError(f"'{label}' holds no group. The groups are {self._listing}.")
        return found

    @property
    def _listing(self) -> str:
        return ", ".join(self.groups)

    def mixture(self, labels: Sequence[Label]) -> np.ndarray:
        """Groups by labels: the share of each group's people that each label covers."""
        check_no_overlap([label for label in labels if isinstance(label, Band)])
        shares = np.zeros((len(self.groups), len(labels)))
        for column, label in enumerate(labels):
            if isinstance(label, Band):
                shares[:, column] = self.year_weights[:, label.low : label.high].sum(axis=1)
        for column, label in enumerate(labels):
            if isinstance(label, str):
                for group in self.select(label):
                    shares[group] = np.eye(len(labels))[column]
        shares[np.abs(shares - 1) < 1e-12] = 1
        return shares

    def average(self, values: Mapping[Label, float], fallback: np.ndarray | None = None) -> np.ndarray:
        """Rates by any bands as rates by group, weighted by population."""
        shares = self.mixture(list(values))
        uncovered = np.where(shares.sum(axis=1) > 1 - 1e-9, 0, 1 - shares.sum(axis=1))
        if fallback is None and uncovered.any():
            missing = ", ".join(group for group, left in zip(self.groups, uncovered) if left)
            raise InputError(f"has no value for all of {missing}. Add one for each group.")
        known = np.array(list(values.values()))
        rest = np.zeros(len(self.groups)) if fallback is None else np.where(uncovered > 0, fallback, 0)
        mean = shares @ known + uncovered * rest
        every = np.concatenate([known, rest[uncovered > 0]])
        return np.clip(mean, every.min(), every.max())  # rounding must not lift a share above 1

    def total(self, counts: Mapping[Label, float]) -> np.ndarray:
        """Counts by bands as fine as the groups or finer, added up by group."""
        check_no_overlap([label for label in counts if isinstance(label, Band)])
        sums = np.zeros(len(self.groups))
        for label, count in counts.items():
            sums += count * self.home_of(label)
        return sums

    def home_of(self, label: Label) -> np.ndarray:
        """The share of a label's people in each group."""
        people = self.population.sum(axis=0)
        found = self.named(label)
        if not found and isinstance(label, Band):
            found = [g for g, band in enumerate(self.bands) if band and band.contains(label)]
            people = people * self.year_weights[:, label.low : label.high].sum(axis=1)
        if not found:
            if isinstance(label, str):
                raise InputError(f"'{label}' is not an age or a group. {suggest(label, self.groups)} {RELABEL}")
            raise InputError(f"'{label}' does not lie within one of the groups. They are {self._listing}.")
        shares = np.zeros(len(self.groups))
        shares[found] = people[found] + 1e-30
        return shares / shares.sum()


def even_year_weights(groups: Sequence[str]) -> np.ndarray:
    bands = [band_of_group(group) for group in groups]
    return np.array([band.spread() if band else np.zeros(YEARS) for band in bands])
