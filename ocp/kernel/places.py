"""Where each region's numbers are in a vector: a table of indices, as numbers by regions."""

from collections.abc import Sequence

import numpy as np

Places = np.ndarray


def in_blocks(size: int, regions: int, each: int) -> Places:
    """For a vector of blocks, in which every region in turn has `each` numbers."""
    return np.arange(size).reshape(-1, regions, each).transpose(0, 2, 1).reshape(-1, regions)


def shared(size: int, regions: int) -> Places:
    return np.repeat(np.arange(size)[:, None], regions, axis=1)


def size_of(places: Places) -> int:
    return int(places.max(initial=-1)) + 1


def stacked_places(parts: Sequence[Places]) -> Places:
    firsts = np.cumsum([0, *map(size_of, parts)])
    return np.vstack([part + first for part, first in zip(parts, firsts)])


def as_one_region(places: Places) -> Places:
    return shared(size_of(places), 1)


def over_regions(values: np.ndarray, regions: int) -> np.ndarray:
    """The sum of each block in the last axis, which has one number for each region."""
    if regions == 1:
        return values
    return (values.reshape(-1, regions) @ np.ones(regions)).reshape(*values.shape[:-1], values.shape[-1] // regions)
