"""Linear programs over the limits, by HiGHS: feasibility, projection and the best step for a gradient."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from ocp.errors import InfeasibleError, SolverError
from ocp.limits.limits import FLOOR_SERVED, Limits
from ocp.messages import Message
from ocp.model.trajectory import Trajectory
from ocp.optimize.grid import Grid
from ocp.optimize.settings import PROGRAMS
from ocp.optimize.space import DecisionSpace
from ocp.plan.plan import Plan


class NoSolution(SolverError):
    """HiGHS proved that the rows and the box exclude each other."""


class Program:
    """Minimises cost @ x over a box and row bounds. Each solve starts from the last one's basis."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for option, value in (
            ("output_flag", False),
            ("threads", 1),
            ("primal_feasibility_tolerance", PROGRAMS.tolerance),
            ("dual_feasibility_tolerance", PROGRAMS.tolerance),
        ):
            self._highs.setOptionValue(option, value)
        self._basis = None

    def solve(
        self,
        cost: np.ndarray,
        box: tuple[np.ndarray, np.ndarray],
        matrix: sparse.csr_array,
        rows: tuple[np.ndarray, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The solution, the rows' multipliers (at least 0 on an upper bound) and the reduced costs."""
        highs = self._highs
        passed = highs.passModel(
            len(cost), matrix.shape[0], matrix.nnz, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
            cost, *box, *rows, matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            np.zeros(len(cost), dtype=np.int32),
        )  # fmt: skip
        if passed == highspy.HighsStatus.kError or not np.isfinite(cost).all():
            raise SolverError(Message("highs-refused"))
        # Presolving shortens the chains of slacks, which pays where there is no basis to start from.
        presolve = self._basis is None and len(cost) > PROGRAMS.presolve_above
        status = self._run(self._basis, presolve)
        if status != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            status = self._run(None, not presolve)
        if status != highspy.HighsModelStatus.kOptimal:
            self._basis = None
            kind = NoSolution if status == highspy.HighsModelStatus.kInfeasible else SolverError
            raise kind(Message("highs-status", status=highs.modelStatusToString(status)))
        self._basis, solution = highs.getBasis(), highs.getSolution()
        return np.array(solution.col_value), -np.array(solution.row_dual), np.array(solution.col_dual)

    def _run(self, basis: highspy.HighsBasis | None, presolve: bool) -> highspy.HighsModelStatus:
        highs = self._highs
        highs.setOptionValue("presolve", "on" if presolve else "off")
        # Costs that HiGHS perturbs are far from the last ones where they are tiny, and the basis is then of no use.
        # Without that it might stall, so it has only so many steps.
        highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", float(basis is None))
        most_steps = highspy.kHighsIInf if basis is None else PROGRAMS.warm_steps * highs.getNumCol()
        highs.setOptionValue("simplex_iteration_limit", most_steps)
        if basis is not None and highs.setBasis(basis) == highspy.HighsStatus.kError:
            highs.clearSolver()
        if highs.run() == highspy.HighsStatus.kError:
            # HiGHS keeps one scheduler, and refuses to run if another program began it with other threads.
            highs.setOptionValue("threads", 0)
            highs.run()
        return highs.getModelStatus()


@dataclass(frozen=True, eq=False)
class Step:
    decisions: np.ndarray
    limit_prices: np.ndarray  # multipliers of the space's rows
    cut_prices: np.ndarray
    reduced_costs: np.ndarray  # of every column of the space
    excess: np.ndarray  # by which each cut is missed


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A cost on the decisions, and cuts `cuts @ decisions <= room` that may be missed at a price."""

    cost: np.ndarray
    cuts: sparse.csr_array
    room: np.ndarray
    penalty: np.ndarray | float


class Stepper:
    """The best decisions for a linear model, within the limits."""

    def __init__(self, space: DecisionSpace) -> None:
        self.space = space
        self._program = Program()

    def best(
        self, model: LinearModel, around: tuple[np.ndarray, np.ndarray] | None = None, eased: np.ndarray | float = 0.0
    ) -> Step:
        """`around` is a centre and a radius to stay within, and `eased` is added to the limits' rows."""
        space = self.space
        cost = model.cost
        cuts = model.cuts
        count = len(model.room)
        low = np.append(space.least, np.zeros(count))
        high = np.full(space.columns + count, np.inf)
        high[: space.size] = space.ceiling  # without a box, the dual simplex method takes twenty times as long
        if around is not None:
            centre, radius = around
            low[: space.size], high[: space.size] = np.clip([centre - radius, centre + radius], 0, space.most)
        matrix = space.matrix
        if count:
            wide = sparse.csr_array((cuts.data, cuts.indices, cuts.indptr), shape=(count, space.columns))
            missed = sparse.csr_array((-np.ones(count), np.arange(count) + space.columns, np.arange(count + 1)))
            wide.resize(missed.shape)
            limits = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], len(low)))
            matrix = sparse.vstack([limits, wide + missed], format="csr")
        size = max(np.abs(cost).max(initial=0), 1e-12)
        costs = np.concatenate([cost, np.zeros(space.columns - space.size), np.broadcast_to(model.penalty, count)])
        rows = (np.append(space.lower + eased, np.full(count, -np.inf)), np.append(space.upper + eased, model.room))
        values, prices, reduced = self._program.solve(costs / size, (low, high), matrix, rows)
        split = len(space.lower)
        return Step(
            values[: space.size].clip(0),
            prices[:split] * size,
            prices[split:].clip(0) * size,
            reduced[: space.columns] * size,
            values[space.columns :],
        )


def project(space: DecisionSpace, decisions: np.ndarray, reluctance: np.ndarray | float = 1.0) -> np.ndarray:
    """The nearest decisions that keep the limits. It would rather cut doses than start new ones."""
    decisions = decisions.clip(0, space.most)
    size = space.size
    if not size:
        return decisions
    doses, slacks = space.matrix[:, :size], space.matrix[:, size:]
    used = doses @ decisions
    cost = np.concatenate(
        [
            np.where(decisions > 0, PROGRAMS.cost_of_more, PROGRAMS.cost_of_new),
            np.broadcast_to(reluctance, size),
            np.zeros(slacks.shape[1]),
        ]
    )
    low = np.append(np.zeros(2 * size), space.least[size:])
    high = np.concatenate([space.most - decisions, decisions, np.full(slacks.shape[1], np.inf)])
    matrix = sparse.hstack([doses, -doses, slacks], format="csr")
    moves = Program().solve(cost, (low, high), matrix, (space.lower - used, space.upper - used))[0]
    return (decisions + moves[:size] - moves[size : 2 * size]).clip(0)


def nearest_within_limits(space: DecisionSpace, plan: Plan) -> np.ndarray:
    return project(space, space.nearest(plan))


def space_around(limits: Limits, reference: Trajectory, grid: Grid) -> DecisionSpace:
    """The decisions under every limit, with the fairness floor as far as `reference` has people for it."""
    return DecisionSpace(limits, grid, limits.fairness(reference, FLOOR_SERVED))


def feasible_space(limits: Limits, reference: Trajectory, grid: Grid) -> DecisionSpace:
    """Raises InfeasibleError with each demand that the other limits leave no doses for.

    A shortfall within rounding, such as whole past doses leave, is waived.
    """
    space = space_around(limits, reference, grid)
    blocks = [block for block in space.blocks if block.limit.demands and block.slack is not None]
    columns = np.array([c for b in blocks for c in range(b.slack or 0, (b.slack or 0) + len(b.days))], dtype=int)
    if not len(columns) or space.with_slacks(np.zeros(space.size))[columns].min() >= 0:
        return space
    # A shortfall is the negative part of a slack.
    matrix = sparse.hstack([space.matrix, -space.matrix[:, columns]], format="csr")
    cost = np.append(np.zeros(space.columns), np.ones(len(columns)))
    box = (np.zeros(len(cost)), np.append(space.most, np.full(len(cost) - space.size, np.inf)))
    try:
        values = Program().solve(cost, box, matrix, (space.lower, space.upper))[0]
    except NoSolution:
        raise InfeasibleError(Message("limits-contradict")) from None
    short = np.zeros(space.columns)
    short[columns] = values[space.columns :]
    scenario = space.limits.scenario
    lines = []
    for block in blocks:
        doses = short[block.slack :][: len(block.days)] * space.unit
        for label in np.unique(block.labels[doses > 1]):
            rows = np.flatnonzero((block.labels == label) & (doses > 1))
            worst = rows[doses[rows].argmax()]
            amount = doses[worst] * block.limit.doses_each
            limit, when = block.limit, scenario.date_of(block.days[worst])
            lines.append(Message("limit-short", limit=limit.kind, group=limit.labels[label], doses=amount, date=when))
    if lines:
        more = [Message("and-more", count=len(lines) - 20)] if len(lines) > 20 else []
        raise InfeasibleError(Message("limits-not-met", shortfalls=[*lines[:20], *more]))
    return space.waiving(short)
