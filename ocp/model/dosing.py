"""Whom the doses reach, and what happens when a group has too few people left."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import casadi as ca
import numpy as np
from scipy import sparse

from ocp.model.calls import stacked
from ocp.model.declaration import Declaration, folded, symbols_in
from ocp.model.integrators import PULSE, Substep

# How a dose meets a group with too few people left:
#   exact    the surplus finds nobody;
#   smooth   the same, with the corner rounded for derivatives;
#   scaled   as smooth, but a later dose's corner shrinks with its cohort, so that a small one loses no larger a share;
#   ignored  the group is overdrawn, and the optimiser has a constraint against that.
Shortage = Literal["exact", "smooth", "scaled", "ignored"]
_TINY = 1e-9
_LEAST_ROOM = 0.01
# Days of doses, added to the pool. The stages of a step meet the corner one after another, and this joins them.
_CORNER_DAYS = 25
_LEAST_COHORT = 1e-7  # of a group: where a scaled corner stops shrinking


class Dosing(ABC):
    """Vectors here have a block of strata for each of `moves`. A column is one dose for one dose group."""

    pulses: tuple[Substep, ...]  # with which each day begins
    sharpness: int  # how many times narrower the optimiser's last rounding of the corner must be

    def __init__(
        self, declaration: Declaration, shortage: Shortage, largest_pool: float = np.inf, by_limits: bool = True
    ) -> None:
        """`by_limits` keeps the doses to those whom the scenario's limits let have them."""
        self._declaration, self.shortage, self._scenario = declaration, shortage, declaration.scenario
        groups = self._scenario.dose_groups
        self.doses = ca.MX.sym("doses given", len(declaration.doses) * groups.count)
        self.moves = [move for dose in declaration.doses for move in dose.moves.items()]
        numbers = np.array([number for number, dose in enumerate(declaration.doses) for _ in dose.moves], dtype=int)
        regions = np.arange(len(groups.strata.regions))
        group_of_stratum = (regions[:, None] * len(groups.labels) + groups.membership.argmax(axis=0)).ravel()
        columns = (numbers[:, None] * groups.count + group_of_stratum).ravel()
        self._columns = columns.tolist()
        self._by_column = ca.DM(
            sparse.csc_matrix(
                (np.ones(len(columns)), (columns, np.arange(len(columns)))), shape=(self.doses.numel(), len(columns))
            )
        )
        self._people = stacked([declaration.states[source] for source, _ in self.moves])
        if by_limits and declaration.willing.splits_doses and self.moves:
            shares = [declaration.willing.share_waiting(control) for control in declaration.controls]
            self._people *= folded(stacked([shares[number] for number in numbers]))
        self._rivals = None
        if declaration.rivals.sum() > len(declaration.doses):
            rivals = sparse.kron(declaration.rivals.astype(float), sparse.eye(groups.count))
            self._rivals = ca.DM(sparse.csc_matrix(rivals))
        self.group_sizes = np.minimum(declaration.willing.people, largest_pool).clip(_TINY)
        is_later = np.array([bool(declaration.controls[number].follows) for number in columns // groups.count], bool)
        self._is_scaled = is_later & (shortage == "scaled")
        self._pool_sizes = ca.DM(self.group_sizes[columns % groups.count] * np.where(self._is_scaled, _LEAST_COHORT, 1))

    @property
    def compartments(self) -> set[str]:
        """The compartments on which it depends whom the doses reach."""
        return symbols_in(self._people)

    def leaving(self, with_infection: bool = True) -> Any:
        """The rate at which people leave each source, doses aside."""
        rates = {source: ca.MX.zeros(self._scenario.strata.count) for source, _ in self.moves}
        for flow in self._declaration.flows:
            if flow.source in rates and (with_infection or not flow.infects):
                rates[flow.source] += flow.rate
        if turnover := self._declaration.turnover:
            rates = {source: rate + turnover.leaving for source, rate in rates.items()}
        return stacked([folded(rates[source]) for source, _ in self.moves])

    @abstractmethod
    def _room(self, step_days: float, with_infection: bool = True) -> Any:
        """The doses a day that each person in a source can take."""

    @abstractmethod
    def _corner_size(self, sizes: Any, wanted: Any) -> Any:
        """The people over a share of whom the corner is rounded."""

    @abstractmethod
    def acts_in(self, pulse: bool) -> bool:
        """Whether doses are given in a pulse, or in the steps that follow it."""

    @abstractmethod
    def waste(self) -> Any | None:
        """Each column's daily doses that find nobody, for the optimiser to price. None where there is no such rate."""

    @property
    def sure_share(self) -> float:
        """The share of what is `available` that all finds somebody, though a step sees the pool shrink as it goes."""
        steps = self._scenario.steps_per_day
        return 1.0 if self.pulses or self._scenario.integrator == "euler" else steps / (steps + 1)

    def available(self, step_days: float = 1.0) -> Any:
        """For each column, the most doses a day that would all find somebody."""
        return ca.densify(self._by_column @ (self._room(step_days) * self._people))

    def moved(self) -> Any:
        """The people whom the doses take from each source."""
        given = self.doses[self._columns, 0]
        # The force of infection is a small part of the room, and would fill the Hessian.
        room = self._room(1 / self._scenario.steps_per_day, self.shortage == "exact")
        # Doses that draw on the same people run out of them together.
        asked = given if self._rivals is None else (self._rivals @ self.doses)[self._columns, 0]
        wanted = asked / room
        pool = ca.densify(self._by_column @ self._people)[self._columns, 0]
        if self.shortage == "exact":
            return self._people * given / ca.fmax(ca.fmax(wanted, pool), _TINY)
        return self._people * self.rounded_rate(given, wanted, pool, self._pool_sizes, self._declaration.smoothing)

    def rounded_rate(self, given: Any, wanted: Any, pool: Any, sizes: Any, smoothing: Any) -> Any:
        """Doses for each person: `given` over the larger of `wanted` and `pool`, with that corner rounded."""
        width = smoothing * self._corner_size(sizes, wanted)
        return 2 * given / (wanted + pool + ca.sqrt((wanted - pool) ** 2 + width**2))

    def _where_scaled(self, wanted: Any) -> Any:
        return ca.DM(self._is_scaled.astype(float)) * wanted if self._is_scaled.any() else 0

    def pools_and_rooms(self) -> Any:
        """One vector: each column's people, and then how many doses a day each of them can take on average."""
        pools = self._by_column @ self._people
        room = self._room(1 / self._scenario.steps_per_day, with_infection=False)
        mean_room = (self._by_column @ (room * self._people) + _TINY) / (pools + _TINY)
        return ca.vertcat(pools, ca.fmax(mean_room, _LEAST_ROOM))

    def delivered(self, pulse: bool) -> Any:
        return self._by_column @ self.moved() if self.acts_in(pulse) else ca.MX.zeros(self.doses.numel())


class SteadyDosing(Dosing):
    """A day's doses are given evenly through it."""

    pulses = ()
    sharpness = 1

    def acts_in(self, pulse: bool) -> bool:
        return not pulse

    def waste(self) -> Any | None:
        return None if self.shortage == "ignored" else self.doses - self.delivered(pulse=False)

    def _room(self, step_days: float, with_infection: bool = True) -> Any:
        # No source may lose more in a step than the disease leaves of it.
        return folded(ca.fmax(1 / step_days - self.leaving(with_infection), _LEAST_ROOM))

    def _corner_size(self, sizes: Any, wanted: Any) -> Any:
        if self._scenario.integrator != "euler":
            return sizes + _CORNER_DAYS * wanted
        return sizes + _CORNER_DAYS * self._where_scaled(wanted)

    def moved(self) -> Any:
        if self._declaration.drains and self.shortage in (
            "exact",
            "ignored",
        ):  # the step, or a constraint, keeps the pool
            return self.doses[self._columns, 0]
        return super().moved()


class PulsedDosing(Dosing):
    """A day's doses are all given at its start, and so meet the corner whole."""

    pulses = (PULSE,)
    sharpness = 4

    def acts_in(self, pulse: bool) -> bool:
        return pulse

    def waste(self) -> None:
        return None

    def _room(self, step_days: float, with_infection: bool = True) -> Any:
        return 1

    def _corner_size(self, sizes: Any, wanted: Any) -> Any:
        return sizes + self._where_scaled(wanted)


def dosing_of(declaration: Declaration, shortage: Shortage, largest_pool: float = np.inf) -> Dosing:
    """`largest_pool` is the most people whom the campaign keeps waiting for a dose. It sizes the smoothing."""
    kind = PulsedDosing if declaration.scenario.pulsed else SteadyDosing
    return kind(declaration, shortage, largest_pool)
