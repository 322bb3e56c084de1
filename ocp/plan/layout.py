"""A plan as a table with a row for each day: a column for each dose and group, and then those of the measures."""

from datetime import date
from functools import cached_property

import numpy as np

from ocp.kernel.places import in_blocks, shared, stacked_places
from ocp.plan.columns import Columns
from ocp.plan.controls import Controls
from ocp.plan.eligibility import takers_by_day
from ocp.plan.plan import Plan
from ocp.plan.rounding import whole_doses
from ocp.plan.supply import Supplies
from ocp.scenario.measures import Measure
from ocp.scenario.scenario import Scenario

STRENGTH_DIGITS = 6
_STRENGTH_PRECISION = 1e-5


class DoseColumns(Columns):
    """A column for each control and dose group, in visits. Its supplies bound it."""

    def __init__(self, scenario: Scenario, controls: Controls) -> None:
        self.shape = (len(controls), scenario.dose_groups.count)
        super().__init__(0, len(controls) * scenario.dose_groups.count)
        self._scenario = scenario
        self._controls = controls

    @cached_property
    def supplies(self) -> Supplies:
        return Supplies(self._scenario, self._controls)

    @cached_property
    def _allowed(self) -> np.ndarray:
        """Whether anyone may have each dose on each day, so that rounding may add one."""
        allowed = np.ones((self._scenario.counted_days, *self.shape), dtype=bool)
        for control in self._controls.openings:
            allowed[:, control.index] = takers_by_day(self._scenario, control.product) > 0
        return allowed

    def of(self, plan: Plan) -> np.ndarray:
        return plan.doses.reshape(plan.days, self.count)

    def unit(self, daily_supply: float) -> float:
        return daily_supply

    def whole(self, doses: np.ndarray) -> np.ndarray:
        """These doses in whole numbers. Each stock is rounded on its own at each zone, so that none is overdrawn."""
        whole = np.zeros_like(doses)
        allowed = self._allowed[: len(doses)]
        for stock in self.supplies.stocks:
            for zone in stock.zones(self.shape[1]):
                part = np.s_[:, np.array(stock.indices)[:, None], zone.groups]
                whole[part] = whole_doses(doses[part], allowed[part])
        return whole

    def rounded(self, plan: Plan) -> Plan:
        return plan.with_doses(self.whole(plan.doses))

    def precision(self, plan: Plan) -> float:
        planned = plan.doses[self._scenario.first_planned_day :].sum()
        return 1 / max(float(planned), 1)

    def beyond_rounding(self, excess: np.ndarray, allowance: float, spare_doses: float) -> np.ndarray:
        if allowance:  # a bound's own fraction, as of people in a fitted state, is rounded too
            excess = np.floor(excess + 1e-9)
        return excess > allowance + spare_doses


class MeasureColumns(Columns):
    """One measure's strength: a column for each region, or one for them all."""

    def __init__(self, scenario: Scenario, measure: Measure, index: int, first: int) -> None:
        super().__init__(first, len(scenario.strata.regions) if measure.by_region else 1)
        self.measure = measure
        self.index = index  # among a plan's measures
        days = np.arange(scenario.counted_days)
        opens = ((measure.first or date.min) - scenario.start).days
        closes = min(((measure.last or date.max) - scenario.start).days, scenario.days - 1)
        self.window = (days >= opens) & (days <= closes)  # no measure is in force in the follow-up
        self.most = measure.most * self.window

    def of(self, plan: Plan) -> np.ndarray:
        return plan.strengths[:, self.index, : self.count]

    def unit(self, daily_supply: float) -> float:
        return 1.0

    def rounded(self, plan: Plan) -> Plan:
        strengths = plan.strengths.copy()
        strengths[:, self.index] = self.of(plan).round(STRENGTH_DIGITS)
        return plan.with_strengths(strengths)

    def precision(self, plan: Plan) -> float:
        return _STRENGTH_PRECISION

    def beyond_rounding(self, excess: np.ndarray, allowance: float, spare_doses: float) -> np.ndarray:
        return excess > allowance


class Layout:
    """Turns plans into tables, which the model and the solvers read, and back."""

    def __init__(self, scenario: Scenario, controls: Controls) -> None:
        self.doses = DoseColumns(scenario, controls)
        self.measures: list[MeasureColumns] = []
        self.width = self.doses.count
        for index, measure in enumerate(scenario.measures):
            self.measures.append(MeasureColumns(scenario, measure, index, first=self.width))
            self.width += self.measures[-1].count
        self.all: list[Columns] = [self.doses, *self.measures]
        self.strength_shape = (len(self.measures), len(scenario.strata.regions))
        regions = len(scenario.strata.regions)
        self.dose_places = in_blocks(self.doses.count, regions, len(scenario.dose_groups.labels))
        of_measures = [
            in_blocks(regions, regions, 1) if each.count > 1 else shared(1, regions) for each in self.measures
        ]
        self.places = stacked_places([self.dose_places, *of_measures])  # in a row

    def table(self, plan: Plan) -> np.ndarray:
        return np.concatenate([columns.of(plan) for columns in self.all], axis=1)

    def row(self, doses: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """The table's row for one day's doses and strengths."""
        return self.table(Plan(doses[None], strengths[None]))[0]

    def plan(self, table: np.ndarray) -> Plan:
        plan = self.without_measures(table[:, self.doses.place].reshape(len(table), *self.doses.shape))
        for columns in self.measures:
            plan.strengths[:, columns.index] = table[:, columns.place]
        return plan

    def without_measures(self, doses: np.ndarray) -> Plan:
        return Plan(doses, np.zeros((len(doses), *self.strength_shape)))

    def fits(self, plan: Plan) -> bool:
        """Whether a plan, perhaps another scenario's, has these columns."""
        return plan.doses.shape[1:] == self.doses.shape and plan.strengths.shape[1:] == self.strength_shape

    def rounded(self, plan: Plan) -> Plan:
        for columns in self.all:
            plan = columns.rounded(plan)
        return plan

    def precision(self, plan: Plan) -> float:
        """The share of a plan's gain to which it can be tuned: that of its finest columns."""
        return min(columns.precision(plan) for columns in self.all)
