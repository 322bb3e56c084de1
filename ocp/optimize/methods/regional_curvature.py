"""The Hessian where little but the limits ties the regions: a block for each, and nothing between them.

Every step then teaches each block something (Griewank and Toint's partitioned update), and one difference of the
gradient measures a column of them all. So the number of steps hardly grows with the regions.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ocp.optimize.methods.curvature import Curvature
from ocp.optimize.methods.group_blocks import group_blocks
from ocp.optimize.methods.transcription import Entries
from ocp.optimize.settings import CURVATURE
from ocp.optimize.space import DecisionSpace


@dataclass(frozen=True, eq=False)
class RegionalCurvature:
    blocks: dict[int, Curvature]  # by region
    until_measured: int = 0  # steps

    @classmethod
    def over(
        cls, space: DecisionSpace, decisions: np.ndarray, known: "RegionalCurvature | None"
    ) -> "RegionalCurvature":
        regions, before = space.regions[decisions], known.blocks if known else {}
        blocks = {
            region: Curvature.over(space, decisions[regions == region], before.get(region), must_settle=True)
            for region in np.unique(regions).tolist()
        }
        return cls(blocks)

    @property
    def entries(self) -> Entries:
        pairs = [each.decisions[np.array(np.triu_indices(len(each.decisions)))] for each in self.blocks.values()]
        rows, columns = np.hstack(pairs)
        return rows, columns

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([each.hessian[np.triu_indices(len(each.decisions))] for each in self.blocks.values()])

    def after(self, step: np.ndarray, change: np.ndarray) -> "RegionalCurvature":
        """Both are in all of the space's decisions."""
        blocks = {key: each.after(step[each.decisions], change[each.decisions]) for key, each in self.blocks.items()}
        return RegionalCurvature(blocks, self.until_measured - 1)

    def measured(self, gradient: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> "RegionalCurvature":
        """Afresh, in the decisions that are in use. The barrier bends the others far more than the objective does."""
        in_use = {key: each.most_used(at, CURVATURE.measured_in_a_region) for key, each in self.blocks.items()}
        groups = [self.blocks[key].decisions[places] for key, places in in_use.items()]
        blocks = {}
        for (key, places), measured in zip(in_use.items(), group_blocks(gradient, at, groups)):
            matrix = np.diag(CURVATURE.guess_beside_corners * self.blocks[key].scales)
            matrix[np.ix_(places, places)] += measured
            blocks[key] = replace(self.blocks[key], matrix=matrix)
        return RegionalCurvature(blocks, max(CURVATURE.regions_measured_every, *map(len, groups)))
