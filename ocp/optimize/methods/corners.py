"""A Gauss-Newton Hessian for the corners where a group runs out of people, which bend the objective most.

Each dose of each group has a *pool* of people who can have it. A day's delivered doses are a rounded minimum of
the doses given and that pool. Its second derivatives, times the gain from a delivered dose, are carried to the
decisions by the pools' first derivatives. Those follow from one recurrence for each pool, with the epidemic held
as it is, so groups do not interact and the whole costs two or three gradients.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.calls import Call, compiled
from ocp.optimize.problem import Point, Problem
from ocp.optimize.settings import CURVATURE


def corners_apply(problem: Problem) -> bool:
    """Whether each pool serves one dose, on one trajectory, and doses are given steadily."""
    system = problem.response.system
    shared = system.declaration.rivals.sum() > len(system.controls)
    in_order = all(earlier < control.index for control in system.controls for earlier in control.follows)
    return in_order and not system.equations.dosing.pulses and not shared and not problem.drawn


@dataclass(frozen=True, eq=False)
class _Delivery:
    """Delivered doses and their derivatives in the pool and in the doses given: days by controls by groups."""

    doses: np.ndarray
    in_pool: np.ndarray
    in_given: np.ndarray
    in_pool_twice: np.ndarray
    in_both: np.ndarray
    in_given_twice: np.ndarray


def _delivery(problem: Problem, count: int) -> Call:
    """The fields of `_Delivery` for so many pools on their own, each over one day."""
    equations, steps = problem.response.equations, problem.response.system.scenario.steps_per_day
    pool, next_pool, given, room, size, inflow = (ca.MX.sym(name, count) for name in "pngrsi")

    def delivered(joining: Any) -> Any:
        def field(people: Any) -> list[Any]:
            moved = people * equations.dosing.rounded_rate(given, given / room, people, size, problem.width)
            return [joining - moved, moved]

        people, total = pool, 0
        for _ in range(steps):
            change, moved = equations.tableau.step(field, people, 1 / steps)
            people, total = people + change, total + moved
        return total

    def slopes(values: Any) -> list[Any]:
        return ca.vertsplit(ca.gradient(ca.sum1(values), ca.vertcat(pool, given)), count)

    doses = delivered(inflow)
    in_pool, in_given = slopes(doses)
    outputs = [doses, in_pool, in_given, *slopes(in_pool), slopes(in_given)[1]]
    outputs = ca.substitute(outputs, [inflow], [next_pool - pool + delivered(0)])
    return Call(compiled("delivery", [pool, next_pool, given, room, size], outputs))


def _accumulated(staying: np.ndarray, added: np.ndarray) -> np.ndarray:
    """What a pool holds on each day, of what was `added` on earlier days. It has a row for each of those."""
    from scipy.linalg.lapack import dtbtrs

    band = np.ones((2, len(staying)), order="F")
    band[1, :-1] = -staying[1:]
    held = np.zeros_like(added)
    held[:, 1:] = dtbtrs(band, added.T, "L", "N", "U")[0][:-1].T
    return held


@dataclass(frozen=True, eq=False)
class _Group:
    """One dose group's open decisions."""

    index: int
    places: np.ndarray  # among all that are open, control by control
    given: list[np.ndarray]  # for each control, its decisions by days: the doses that a decision of 1 gives


class Corners:
    """The corners' Hessian in the `decisions` with these indices."""

    def __init__(self, problem: Problem, decisions: np.ndarray) -> None:
        space, response, dosing = problem.space, problem.response, problem.response.equations.dosing
        self._problem = problem
        self._size = len(decisions)
        self._shape = (response.days, *response.system.dose_shape)
        periods, columns = np.divmod(space.index[decisions], space.width)
        controls, groups = np.divmod(columns, self._shape[2])
        self._open = np.zeros(self._shape, dtype=bool)
        self._groups = list[_Group]()
        is_dose = space.is_dose[decisions]
        for group in np.unique(groups[is_dose]):
            own = np.flatnonzero(is_dose & (groups == group))
            own = own[np.argsort(controls[own], kind="stable")]
            daily = space.profile.T[columns[own]] * (periods[own, None] == space.period)
            given = [daily[controls[own] == control] for control in range(self._shape[1])]
            self._open[:, :, group] = np.column_stack([each.any(axis=0) for each in given])
            days = 1 + np.flatnonzero(daily.any(axis=0))[-1]
            self._groups.append(_Group(group, own, [each[:, :days].copy() for each in given]))
        self._sizes = np.broadcast_to(dosing.group_sizes, self._shape)[self._open]
        self._pools = Call(response.equations.function("pools", response.compartments, [dosing.pools_and_rooms()]))
        self._delivery = _delivery(problem, int(self._open.sum()))

    def _doses_in(self, table: np.ndarray) -> np.ndarray:
        return table[:, : self._problem.space.layout.doses.count].reshape(self._shape)

    def _along(self, point: Point) -> tuple[np.ndarray, _Delivery]:
        """The pools on each day and after the last, and what they let through."""
        run = point.run
        table, contexts = (np.vstack([daily, daily[-1:]]) for daily in (run.table, run.contexts[0]))
        read = self._pools.each(run.states[0], table, contexts).reshape(len(table), 2, *self._shape[1:])
        pools = read[:, 0].clip(0)
        rooms = read[:-1, 1]
        given = self._doses_in(run.table).clip(0)
        fields = np.zeros((6, *self._shape))
        arguments = (each[self._open] for each in (pools[:-1], pools[1:], given, rooms))
        fields[:, self._open] = np.vstack(self._delivery(*arguments, self._sizes))
        return pools, _Delivery(*fields)

    def _staying(self, pools: np.ndarray, delivery: _Delivery) -> np.ndarray:
        """The share of one more person in a pool that is still there a day later."""
        left = pools[1:] + delivery.doses
        for control in self._problem.response.system.controls:
            left[:, control.index] -= delivery.doses[:, list(control.follows)].sum(axis=1)
        undosed = (left / pools[:-1].clip(1e-9)).clip(CURVATURE.least_staying, 1)
        return (undosed - delivery.in_pool).clip(0)

    def _of_group(self, group: _Group, staying: np.ndarray, delivery: _Delivery, gain: np.ndarray) -> np.ndarray:
        """`pool` and `delivered` are derivatives in the decisions of a control and of those before it."""
        block = np.zeros((len(group.places),) * 2)
        delivered = list[np.ndarray]()
        end = 0
        for control, given in zip(self._problem.response.system.controls, group.given):
            here = slice(given.shape[1]), control.index, group.index
            own = slice(end, end + len(given))
            end = own.stop
            direct = delivery.in_given[here] * given
            added = np.zeros((end, given.shape[1]))
            added[own] = -direct
            for earlier in control.follows:
                added[: len(delivered[earlier])] += delivered[earlier]
            pool = _accumulated(staying[here], added) if end else added
            delivered.append(delivery.in_pool[here] * pool)
            delivered[-1][own] += direct
            mixed = pool @ (gain[here] * delivery.in_both[here] * given).T
            block[:end, :end] -= gain[here] * delivery.in_pool_twice[here] * pool @ pool.T
            block[:end, own] -= mixed
            block[own, :end] -= mixed.T
            block[own, own] -= gain[here] * delivery.in_given_twice[here] * given @ given.T
        values, vectors = np.linalg.eigh(block)
        return (vectors * values.clip(0)) @ vectors.T

    def hessian(self, point: Point, daily_gradient: np.ndarray) -> np.ndarray:
        """The Hessian without its negative curvature. The gradient is that of the Lagrangian in each day's doses."""
        problem = self._problem
        pools, delivery = self._along(point)
        per_given = 100 / problem.scale * problem.waste_price - self._doses_in(daily_gradient)
        gain = per_given * delivery.in_given / (delivery.in_given**2 + CURVATURE.flat)  # of a delivered dose
        staying = self._staying(pools, delivery)
        hessian = np.zeros((self._size, self._size))
        for group in self._groups:
            hessian[np.ix_(group.places, group.places)] = self._of_group(group, staying, delivery, gain)
        return hessian
