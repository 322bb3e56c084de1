"""The decisions, and the limits as sparse linear rows over them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ocp.limits.limits import Limits
from ocp.optimize.carried_rows import CarriedRows
from ocp.optimize.expiry_rows import expiry_rows, largest_stocks
from ocp.optimize.grid import Grid
from ocp.plan.carried import CarriedLimit
from ocp.plan.expiry import ExpiringLimit
from ocp.plan.limit import Kind, Limit
from ocp.plan.plan import Plan


@dataclass(frozen=True, eq=False)
class Block:
    """The rows of one limit: `first` is the index of the first, and each has a day and a label."""

    limit: Limit
    first: int
    days: np.ndarray
    labels: np.ndarray
    slack: int | None  # the first slack column of a running limit


class DecisionSpace:
    """A decision is one control for one group in one period, as a share of that period's daily supply of it;
    or one measure in one period, as a share of its greatest strength.

    Columns are the decisions and then slacks, all at least 0. A running limit has a slack for each
    row and links it to the row before, so that its rows stay short. Rows are in `unit` doses.
    """

    def __init__(self, limits: Limits, grid: Grid, more: Sequence[Limit] = ()) -> None:
        self.limits = limits
        self.layout = limits.system.layout
        self.width = self.layout.width
        self._settled = self.layout.table(limits.settled)
        self.grid, self.period, self.profile = grid, grid.periods, grid.by_column
        totals = grid.profile.sum(axis=1)
        self.unit = float(totals[totals > 0].mean()) if totals.any() else 1.0
        self.units = np.concatenate([np.full(each.count, each.unit(self.unit)) for each in self.layout.all])
        days, columns = np.nonzero(self.profile)
        places = days * self.width + columns, self.period[days] * self.width + columns
        shape = self.profile.size, (self.period[-1] + 1) * self.width
        self._spread = sparse.csr_array((self.profile[days, columns], places), shape=shape)  # decisions to days
        self._supply = self._by_period(self.profile)
        self._increments_of: dict[Limit, sparse.csr_array] = {}
        self.free = (self._supply > 0) & grid.allowed
        on_doses = [*limits.all, *more] if limits.fixed_doses is None else []
        every = [*on_doses, *limits.measures.limits]
        for limit in every:
            self.free &= ~self._forced_to_zero(limit)
        self.index = np.flatnonzero(self.free)
        self.size = len(self.index)
        self.is_dose = self.index % self.width < len(grid.zones)  # for each decision
        self._assemble(every)
        del self._increments_of, self._spread

    def _by_period(self, daily: np.ndarray) -> np.ndarray:
        return np.add.reduceat(daily, self.grid.first_days).ravel()

    @property
    def batches(self) -> np.ndarray:
        """For each decision, a number that it shares with those that divide the same doses."""
        periods, columns = np.divmod(self.index, self.width)
        zones = np.append(self.grid.zones, np.arange(len(self.grid.zones), self.width))
        return np.unique(periods * self.width + zones[columns], return_inverse=True)[1]

    @cached_property
    def regions(self) -> np.ndarray:
        """Each decision's. A national measure counts as the last one's."""
        of_column = np.empty(self.width, dtype=int)
        of_column[self.layout.places] = np.arange(self.layout.places.shape[1])
        return of_column[self.index % self.width]

    @property
    def choices(self) -> int:
        """How many ways there are to spend a period: each dose and each measure, for each dose group."""
        return (len(self.limits.controls) + len(self.layout.measures)) * self.limits.scenario.dose_groups.count

    def waiving(self, shortfalls: np.ndarray) -> "DecisionSpace":
        """The same space, in which each column may fall this far below 0."""
        space = copy.copy(self)
        space.least = -shortfalls
        return space

    def people(self) -> np.ndarray:
        """For each decision: the size of its group, in periods' worth of supply. A measure has 1."""
        groups = self.limits.scenario.dose_groups
        people = groups.population[self.index % self.width % groups.count]
        return np.where(self.is_dose, people / self._supply[self.index], 1)

    @property
    def ceiling(self) -> np.ndarray:
        """A finite bound on each decision. Where `most` gives none, the limits keep the decision well below it."""
        whole_supply = self.limits.supplies.usable[-1] / self._supply[self.index]
        return np.minimum(self.most, 2 * np.where(self.is_dose, whole_supply, 1) + 1)

    def table(self, decisions: np.ndarray) -> np.ndarray:
        """The plan that these decisions give, as days by columns."""
        by_period = np.zeros(len(self.free))
        by_period[self.index] = decisions[: self.size]
        return self.profile * by_period.reshape(-1, self.width)[self.period] + self._settled

    def plan(self, decisions: np.ndarray) -> Plan:
        return self.layout.plan(self.table(decisions))

    def pull_back(self, by_day: np.ndarray) -> np.ndarray:
        """A gradient in daily doses as a gradient in decisions."""
        return self._by_period(self.profile * by_day.reshape(-1, self.width))[self.index]

    def nearest(self, plan: Plan) -> np.ndarray:
        """The decisions that give each period the same doses and mean strengths."""
        planned = self.layout.table(plan) * (self.profile > 0)
        return self._by_period(planned)[self.index] / self._supply[self.index]

    def _additions(self, limit: Limit) -> sparse.csr_array:
        """What each period's columns add to each of the limit's counts; rows run through the counts day by day."""
        own_columns = sparse.eye_array(limit.columns.count, self.width, k=limit.columns.first)
        parts = [sparse.kron(term.timing, term.matrix @ own_columns, format="csr") for term in limit.terms]
        return sparse.csr_array(sum(parts[1:], parts[0]) @ self._spread)

    def _increments(self, limit: Limit) -> sparse.csr_array:
        """The same with rows that run through the days label by label."""
        if limit not in self._increments_of:
            days, labels = limit.bound.shape
            by_label = np.arange(days * labels).reshape(days, labels).T.ravel()
            self._increments_of[limit] = self._additions(limit)[by_label]
        return self._increments_of[limit]

    def _carried(self, limit: CarriedLimit) -> CarriedRows:
        ample = 2 * self.limits.people.ever_present.sum()
        return CarriedRows(limit, self._additions(limit), self._room(limit).T, ample)

    def _room(self, limit: Limit) -> np.ndarray:
        room = limit.bound - limit.usage(self._settled[:, limit.columns.place])
        room[: self.limits.first_day] = np.inf
        return room.T

    def _forced_to_zero(self, limit: Limit) -> np.ndarray:
        if isinstance(limit, CarriedLimit):
            return self._carried(limit).forced_to_zero(self.free)
        if isinstance(limit, ExpiringLimit):
            return self._forced_to_zero(limit.without_expiry) | self._forced_to_zero(limit.fresh)
        rows, room = self._increments(limit), self._room(limit)
        closed = room < 1e-6
        relieved = ((rows < 0).astype(float) @ self.free.astype(float) > 0).reshape(room.shape)
        if limit.running:
            closed &= ~np.maximum.accumulate(relieved, axis=1)
            closed = np.maximum.accumulate(closed[:, ::-1], axis=1)[:, ::-1]
        else:
            closed &= ~relieved
        return (rows > 0).astype(float).T @ closed.ravel().astype(float) > 0

    def _daily_rows(self, limit: Limit) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """Days of a period on which the stocks stand in one proportion share a row, that of the tightest."""
        rows = self._increments(limit)[:, self.index]
        room = self._room(limit)
        labels, days = np.nonzero(np.isfinite(room) & (np.diff(rows.indptr) > 0).reshape(room.shape))
        totals = self.grid.profile.sum(axis=1).clip(1e-300)
        mixes = np.column_stack([self.period, (self.grid.profile / totals[:, None]).round(9)])
        alike = np.unique(mixes, axis=0, return_inverse=True)[1].ravel()
        if limit.kind == Kind.SUPPLY and len(limit.terms) > 1:  # its doses are given on different days
            alike = np.arange(len(alike))
        order = np.lexsort((room[labels, days] / totals[days], alike[days], labels))
        _, firsts = np.unique((labels * len(self.period) + alike[days])[order], return_index=True)
        kept = (labels * room.shape[1] + days)[order[firsts]]
        return kept, rows[kept], room.ravel()[kept]

    def _running_rows(self, limit: Limit) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """Between days on which its slope changes a running sum is straight, and needs no rows.

        Each row that is kept holds only the doses since the one before. `_assemble` chains them: a row's
        slack is the last one's, plus the room gained since, minus those doses.
        """
        rows = self._increments(limit)[:, self.index]
        room = self._room(limit)
        count = room.shape[1]
        finite = np.isfinite(room)
        steady = np.where(np.isfinite(room), room, 1e300)
        bends: np.ndarray = np.ones(room.size, dtype=bool)
        bends[:-1] = abs(rows[1:] - rows[:-1]).sum(axis=1) > 1e-9 * self.unit
        bends = bends.reshape(room.shape)
        bends[:, 1:-1] |= abs(np.diff(steady, 2)) > 1e-6 + 1e-10 * self.unit
        bends[:, -1] = True
        bends[:, self.limits.first_day] |= finite[:, self.limits.first_day] & (room[:, self.limits.first_day] < 0)
        started = np.maximum.accumulate((np.diff(rows.indptr) > 0).reshape(room.shape), axis=1)
        keep = bends & finite & (started | (room < -1e-6))
        if rows.nnz and rows.min() >= 0:  # it only grows, so a later row as tight covers it
            later = np.minimum.accumulate(steady[:, ::-1], axis=1)[:, ::-1]
            keep[:, :-1] &= steady[:, :-1] < later[:, 1:]
        kept = np.flatnonzero(keep)
        owner = np.searchsorted(kept, np.arange(room.size))
        counted = np.flatnonzero(np.append(kept // count, -1)[owner] == np.arange(room.size) // count)
        gather = sparse.csr_array((np.ones(len(counted)), (owner[counted], counted)), shape=(len(kept), room.size))
        return kept, gather @ rows, room.ravel()[kept]

    def _expiry_rows(self, limit: ExpiringLimit) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array, np.ndarray]:
        changes = limit.changes(self._settled[:, limit.columns.place], self.limits.first_day)
        parts = [(self._increments(each)[:, self.index], self._room(each)) for each in (changes, limit.fresh)]
        return expiry_rows(parts[0], parts[1], self.unit)

    def _rows(self, limit: Limit) -> tuple[np.ndarray, np.ndarray, sparse.csr_array, sparse.csr_array, np.ndarray]:
        """Each row's day and label, its entries for the decisions and for the limit's slacks, and its room."""
        if isinstance(limit, CarriedLimit):
            return self._carried(limit).rows(self.free)
        if isinstance(limit, ExpiringLimit):
            kept, rows, link, room = self._expiry_rows(limit)
            return kept % len(self.period), kept // len(self.period), rows, link, room
        kept, rows, room = (self._running_rows if limit.running else self._daily_rows)(limit)
        labels, days = np.divmod(kept, len(self.period))
        count = len(kept)
        link = sparse.csr_array((count, 0))
        if limit.running and count:
            link = sparse.eye_array(count) - sparse.eye_array(count, k=-1) * np.append(np.diff(labels) == 0, 0)
        return days, labels, rows, link, room

    def _assemble(self, limits: Sequence[Limit]) -> None:
        matrices, links, lower, upper = [], [], [], []
        self.blocks: list[Block] = []
        first, slack = 0, self.size
        self.most = np.full(self.size, np.inf)  # the decisions' upper bounds
        for limit in limits:
            days, labels, rows, link, room = self._rows(limit)
            count = len(days)
            if not count:
                continue
            if limit.kind == Kind.REGIONAL_CAPACITY and rows.nnz == count:  # a bound costs a solver less than a row
                np.minimum.at(self.most, rows.indices, room / rows.data)
                continue
            self.blocks.append(Block(limit, first, days, labels, slack if limit.running else None))
            first = first + count
            slack = slack + link.shape[1]
            unit = limit.columns.unit(self.unit)
            matrices.append(rows / unit)
            links.append(sparse.csr_array(link))
            is_chain = limit.running and not isinstance(limit, ExpiringLimit)
            upper.append((link @ room if is_chain else room) / unit)
            lower.append(upper[-1] if is_chain else np.full(count, -np.inf))
        self.columns = slack
        self.matrix = sparse.csr_array((0, slack))
        if matrices:
            self.matrix = sparse.csr_array(sparse.hstack([sparse.vstack(matrices), sparse.block_diag(links)]))
            self.matrix.eliminate_zeros()
        self.lower, self.upper = np.concatenate([[], *lower]), np.concatenate([[], *upper])
        self.least = np.zeros(slack)  # the columns' lower bounds

    def with_slacks(self, decisions: np.ndarray) -> np.ndarray:
        """Every column's value. A negative slack is a broken limit."""
        steps = self.upper - self.matrix[:, : self.size] @ decisions
        columns = [decisions]
        for block in self.blocks:
            rows = slice(block.first, block.first + len(block.days))
            if isinstance(block.limit, CarriedLimit):
                from scipy.sparse.linalg import spsolve

                link = self.matrix[rows][:, block.slack :][:, : len(block.days)]
                columns.append(np.atleast_1d(spsolve(link, steps[rows], permc_spec="NATURAL")))
            elif isinstance(block.limit, ExpiringLimit):
                columns.append(largest_stocks(block.labels, steps[rows]))
            elif block.slack is not None:
                running = steps[rows].cumsum()
                firsts = np.searchsorted(block.labels, block.labels)
                columns.append(running - np.append(0, running)[firsts])
        return np.concatenate(columns)
