"""Shooting with exact derivatives, chained from those of one stage by dense matrix products.

With one segment this is single shooting.
"""

from dataclasses import dataclass, field

import numpy as np

from ocp.modeling.integrators import INTEGRATORS
from ocp.optimize.methods.stages import Stages, Step
from ocp.optimize.methods.transcription import Entries, Mixer, joined
from ocp.optimize.problem import ExactForm, Point, in_parallel


@dataclass
class _Segment:
    days: range
    steps: list[int]
    node: slice | None  # its first state among the variables
    columns: np.ndarray  # the variables that it depends on: that state, then decisions
    outputs: np.ndarray  # the rows of its Jacobian: totals, levels, and pools or defects
    sensitivities: list[np.ndarray] = field(default_factory=list)  # of each stage's inputs
    slopes: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)  # by step and stage


class MultipleShooting:
    def __init__(self, stages: Stages, form: ExactForm, point: Point, segment_days: int) -> None:
        self._stages, response = stages, stages.problem.response
        scenario, n = response.system.scenario, stages.states
        self._decisions, self._outputs = len(point.decisions), response.size
        tableau, count = INTEGRATORS[scenario["integrator"]], scenario["steps_per_day"]
        dosed = stages.doses(np.ones(self._decisions)).any(axis=1)
        self._steps: list[Step] = []
        for day in range(scenario.days):
            self._steps += [Step.of_pulse(day)] * int(scenario.pulsed and dosed[day]) + [
                Step(day, tableau, 1 / count)
            ] * count
        self._constants, self._held = stages.constants(self._steps)
        self._ends_day = [a.day != b.day for a, b in zip(self._steps, self._steps[1:])] + [True]
        self._level_rows = stages.totals + np.arange(len(stages.levels)) * scenario.days
        firsts = range(0, scenario.days, segment_days)
        self._segments = [self._segment(index, firsts, scenario.days) for index in range(len(firsts))]
        self.states, self.sizes = stages.guess(np.array(firsts[1:]))

        defects = np.arange(len(self.states))
        blocks = [tuple(np.meshgrid(s.outputs, s.columns, indexing="ij")) for s in self._segments]
        entries = joined([*blocks, (self._outputs + defects, self._decisions + defects)])  # type: ignore[list-item]
        self._mixer = Mixer(form.on_outputs, len(defects), entries)
        self.jacobian_entries = self._mixer.entries
        self._triangles = [np.triu_indices(len(segment.columns)) for segment in self._segments]
        self.hessian_entries: Entries | None = joined(
            [(s.columns[i], s.columns[j]) for s, (i, j) in zip(self._segments, self._triangles)]
        )
        self._evaluated = self._differentiated = np.empty(0)
        self._inputs: list[list[np.ndarray]] = []
        self._width = n + len(stages.dosed)

    def _segment(self, index: int, firsts: range, horizon: int) -> _Segment:
        stages, n = self._stages, self._stages.states
        days = range(firsts[index], min(firsts[index] + firsts.step, horizon))
        node = slice(self._decisions + (index - 1) * n, self._decisions + index * n) if index else None
        decisions = np.setdiff1d(stages.decision[days.start : days.stop], [-1])
        end = np.arange(stages.problem.response.first_pool, self._outputs)
        if days.stop < horizon:
            end = self._outputs + index * n + np.arange(n)
        return _Segment(
            days,
            [number for number, step in enumerate(self._steps) if step.day in days],
            node,
            np.append(np.arange(node.start, node.stop) if node else [], decisions).astype(int),
            np.concatenate([np.arange(stages.totals), *(self._level_rows + day for day in days), end]),
        )

    def values(self, variables: np.ndarray) -> np.ndarray:
        if not np.array_equal(variables, self._evaluated):
            self._values, self._evaluated = self._integrate(variables), variables.copy()
        return self._values

    def _integrate(self, variables: np.ndarray) -> np.ndarray:
        stages, n = self._stages, self._stages.states
        doses, self._inputs = stages.doses(variables), []
        values = np.append(np.zeros(self._outputs), -variables[self._decisions :])
        values[: stages.totals] = self._held
        for segment in self._segments:
            state = np.append(
                variables[segment.node] if segment.node else stages.first_state, np.zeros(stages.totals)
            )
            levels = []
            for number in segment.steps:
                step, inputs = self._steps[number], []
                slopes = np.zeros((len(step.tableau.b), len(state)))
                for i, constants in enumerate(self._constants[number]):
                    point = state[:n] + step.length * step.tableau.a[i] @ slopes[:, :n] if i else state[:n]
                    inputs.append(np.concatenate([point, doses[step.day]]))
                    slopes[i] = stages.of(step).value(inputs[-1], constants)[0]
                state = state + step.length * step.tableau.b @ slopes
                self._inputs.append(inputs)
                levels += [stages.levels @ state[:n]] * self._ends_day[number]
            values[segment.outputs] += np.concatenate([state[n:], *levels, self._end(segment, state[:n])])
        return self._mixer.matrix @ values

    def _end(self, segment: _Segment, state: np.ndarray) -> np.ndarray:
        return self._stages.pools @ state if segment is self._segments[-1] else state

    def jacobian(self, variables: np.ndarray) -> np.ndarray:
        if not np.array_equal(variables, self._differentiated):
            self.values(variables)
            blocks = [block.ravel() for block in in_parallel(self._chain, self._segments)]
            self._jacobian = self._mixer.jacobian(np.concatenate([*blocks, -np.ones(len(self.states))]))
            self._differentiated = variables.copy()
        return self._jacobian

    def _chain(self, segment: _Segment) -> np.ndarray:
        """Carries the derivative of the state through the segment. Later decisions' columns are still 0."""
        stages, n = self._stages, self._stages.states
        offset = used = n if segment.node else 0
        state = np.zeros((n + stages.totals, len(segment.columns)))
        state[:offset, :offset] = np.eye(offset)
        levels, segment.sensitivities = [], []
        jacobians = {stage: np.zeros((len(state), self._width)) for stage in (stages.flow, stages.pulse)}
        for number in segment.steps:
            step = self._steps[number]
            stage = stages.of(step)
            rows = np.flatnonzero(stages.decision[step.day] >= 0)
            columns = offset + np.searchsorted(segment.columns[offset:], stages.decision[step.day, rows])
            used = max(used, columns.max(initial=-1) + 1)
            slopes: list[np.ndarray] = []
            for i, row in enumerate(step.tableau.a):
                inputs = np.zeros((self._width, used))
                inputs[:n] = state[:n, :used]
                inputs[n + rows, columns] = stages.share[step.day]
                for j in np.flatnonzero(row):
                    inputs[:n] += step.length * row[j] * slopes[j][:n]
                segment.slopes[number, i] = stage.jacobian(
                    self._inputs[number][i], self._constants[number][i]
                )[0][0]
                jacobians[stage][stage.jacobian_entries] = segment.slopes[number, i]
                slopes.append(jacobians[stage] @ inputs)
                segment.sensitivities.append(inputs)
            for weight, slope in zip(step.length * step.tableau.b, slopes):
                state[:, :used] += slope if weight == 1 else weight * slope
            levels += [stages.levels @ state[:n]] * self._ends_day[number]
        return np.vstack([state[n:], *levels, self._end(segment, state[:n])])

    def _adjoint(
        self, segment: _Segment, weights: np.ndarray
    ) -> tuple[np.ndarray, list[tuple[int, int, np.ndarray]]]:
        """The costate at the segment's start, and the weights on each stage's values, last stage first."""
        stages, n = self._stages, self._stages.states
        end = weights[segment.outputs[stages.totals + len(stages.levels) * len(segment.days) :]]
        costate = np.append(
            end @ stages.pools if segment is self._segments[-1] else end, weights[: stages.totals]
        )
        found = []
        for number in reversed(segment.steps):
            step = self._steps[number]
            if self._ends_day[number]:
                costate[:n] += weights[self._level_rows + step.day] @ stages.levels
            pulls = np.zeros((len(step.tableau.b), len(costate)))
            for i in reversed(range(len(pulls))):
                weight = step.length * (step.tableau.b[i] * costate + step.tableau.a[:, i] @ pulls)
                rows, columns = stages.of(step).jacobian_entries
                pulls[i, :n] = np.bincount(columns, weight[rows] * segment.slopes[number, i], n)[:n]
                found.append((number, i, weight))
            costate = costate + pulls.sum(axis=0)
        return costate[:n], found

    def hessian(self, variables: np.ndarray, weights: np.ndarray) -> np.ndarray:
        self.jacobian(variables)
        self.values(variables)
        weights = weights @ self._mixer.matrix
        blocks = in_parallel(lambda segment: self._curvature(segment, weights), self._segments)
        return np.concatenate([block[triangle] for block, triangle in zip(blocks, self._triangles)])

    def _curvature(self, segment: _Segment, weights: np.ndarray) -> np.ndarray:
        block = np.zeros((len(segment.columns),) * 2)
        for (number, i, weight), inputs in zip(
            self._adjoint(segment, weights)[1], segment.sensitivities[::-1]
        ):
            stage, used = self._stages.of(self._steps[number]), inputs.shape[1]
            values = stage.hessian(self._inputs[number][i], self._constants[number][i], weight)[0][0]
            rows, half = stage.half_hessian(values)
            block[:used, :used] += inputs[rows].T @ (half @ inputs)
        return block + block.T

    def multipliers(self, variables: np.ndarray, weights: np.ndarray) -> np.ndarray:
        self.jacobian(variables)
        every = np.append(weights, np.zeros(len(self.states))) @ self._mixer.matrix
        for before, segment in reversed(list(zip(self._segments, self._segments[1:]))):
            every[before.outputs[-self._stages.states :]] = self._adjoint(segment, every)[0]
        return every[self._outputs :]
