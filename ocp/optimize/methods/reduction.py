"""Which states an NLP must hold, and how large they get.

States that stay at zero are dropped. *Passive* states, which are linear in the rest and feed nothing back, such as
hospital chains, are dropped too: each total counts their inflows at what they will come to. The rest are the *core*.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from ocp.optimize.problem import Point, Problem
from ocp.optimize.settings import METHOD


class Terms(NamedTuple):
    slopes: ca.SX
    jumps: ca.SX  # from a pulse of doses
    rates: ca.SX  # of the totals
    levels: ca.SX
    pools: ca.SX


class ScalarModel:
    """The equations entry by entry, in the columns of a plan that can be above 0 and in the space's units."""

    def __init__(self, problem: Problem) -> None:
        response, space = problem.response, problem.space
        equations, names = response.equations, response.compartments
        outputs = [equations.slopes(names), equations.jumps(names), response.rates, response.levels, response.pool]
        self._whole = equations.function("whole", names, outputs).expand()
        self.dosed = np.flatnonzero(space.table(np.ones(space.size)).any(axis=0))
        self.doses, self.context = ca.SX.sym("u", len(self.dosed)), ca.SX.sym("context", self._whole.numel_in(2))
        self._plan = ca.SX.zeros(self._whole.numel_in(1))
        self._plan[self.dosed.tolist()] = self.doses * space.units[self.dosed]

    def terms(self, places: np.ndarray, states: ca.SX) -> Terms:
        """The equations with these states in their places, and all others at 0."""
        state = ca.SX.zeros(self._whole.numel_in(0))
        state[places.tolist()] = states
        return Terms(*self._whole(state, self._plan, self.context))


@dataclass(frozen=True, eq=False)
class Reduction:
    core: np.ndarray  # places in the state
    passive: np.ndarray
    sizes: np.ndarray  # days by core states: the most that each has held so far
    decay: sparse.csr_array  # the passive states' slopes in themselves
    counted: np.ndarray  # the totals' rates in the passive states


def _dependence(outputs: ca.SX, inputs: ca.SX) -> sparse.csr_array:
    rows, columns = ca.jacobian_sparsity(outputs, inputs).get_triplet()
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(outputs.numel(), inputs.numel()))


def _constant_jacobian(outputs: ca.SX, inputs: ca.SX) -> sparse.csr_array:
    if not outputs.numel() or not inputs.numel():
        return sparse.csr_array((outputs.numel(), inputs.numel()))
    return sparse.csr_array(ca.evalf(ca.jacobian(outputs, inputs)).sparse())


def _is_core(model: ScalarModel, terms: Terms, state: ca.SX) -> np.ndarray:
    """The states that enter other than linearly, those that the NLP's rows read, and all that flow into either."""
    changes = ca.vertcat(terms.slopes, terms.jumps, terms.rates)
    symbols = ca.vertcat(state, model.doses, model.context)
    core = np.array(ca.which_depends(changes, symbols, 2, False)[: state.numel()])
    core |= _dependence(ca.vertcat(terms.levels, terms.pools), state).sum(axis=0) > 0
    feeds = _dependence(terms.slopes + terms.jumps, state).T
    while (wider := core | (feeds @ core > 0)).sum() > core.sum():
        core = wider
    return core


def reduction(problem: Problem, point: Point, model: ScalarModel) -> Reduction:
    # With a few more doses everywhere, every state that can be above 0 is.
    sizes = np.maximum.accumulate(np.abs(problem.at(point.decisions + METHOD.probe).run.states[0]))
    state = ca.SX.sym("x", sizes.shape[1])
    alive = sizes[-1] > 0
    terms = model.terms(np.flatnonzero(alive), state[np.flatnonzero(alive).tolist()])
    core = _is_core(model, terms, state)
    passive = np.flatnonzero(alive & ~core)
    folded = state[passive.tolist(), :]
    return Reduction(
        core=np.flatnonzero(core),
        passive=passive,
        sizes=sizes[:, core],
        decay=_constant_jacobian(terms.slopes[passive.tolist(), :], folded),
        counted=_constant_jacobian(terms.rates, folded).toarray(),
    )
