"""The Hessian within each dose group, by differences of the gradient.

Groups bend each other's outcomes far less than their own. So one difference moves a decision of every group at once,
and the whole costs as many gradients as the largest group has decisions (Curtis, Powell and Reid's grouping).
"""

from collections.abc import Callable

import numpy as np

from ocp.optimize.settings import CURVATURE
from ocp.optimize.space import DecisionSpace
from ocp.threads import in_parallel


def places_by_group(space: DecisionSpace, decisions: np.ndarray) -> list[np.ndarray]:
    """For each dose group, the places of its doses among the `decisions` with these indices."""
    groups = space.index[decisions] % space.width % space.limits.scenario.dose_groups.count
    is_dose = space.is_dose[decisions]
    return [np.flatnonzero(is_dose & (groups == group)) for group in np.unique(groups[is_dose])]


def group_blocks(
    gradient: Callable[[np.ndarray], np.ndarray], at: np.ndarray, groups: list[np.ndarray]
) -> list[np.ndarray]:
    """The block of each group of indices, with any negative curvature turned round."""
    trials = [at]
    for turn in range(max(map(len, groups))):
        trial = at.copy()
        trial[[group[turn] for group in groups if turn < len(group)]] += CURVATURE.difference
        trials.append(trial)
    here, *nearby = in_parallel(gradient, trials)
    differences = (np.array(nearby) - here) / CURVATURE.difference
    blocks = []
    for group in groups:
        block = differences[: len(group), group]
        values, vectors = np.linalg.eigh((block + block.T) / 2)
        blocks.append((vectors * abs(values)) @ vectors.T)
    return blocks
