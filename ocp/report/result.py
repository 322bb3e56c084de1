"""One schedule with everything known about it: what solve, simulate and simplify return."""

from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ocp.io import run_tables as tables
from ocp.io.rule_files import ADVICE_FILE
from ocp.io.spreadsheets import write_csv
from ocp.limits.dose_account import DoseAccount, accounts_of
from ocp.messages import Message
from ocp.messages.formats import counted, upper_first
from ocp.plan.goal import Goal
from ocp.report.narrative import assumptions, brief, chance, headline, horizon, uncertainty
from ocp.report.narrative import schedule as narrative
from ocp.report.narrative.advice import advice_facts, advice_file, advice_words
from ocp.report.narrative.groups import group_table
from ocp.report.narrative.logistics import account_section
from ocp.report.narrative.products import by_product
from ocp.report.narrative.rule import Wording
from ocp.report.narrative.words import broken, caption, objective_words
from ocp.report.output import Output, Pictures
from ocp.report.page import Picture, Section
from ocp.scenario.measures import RESTRICTION
from ocp.sizes import MOST_DAILY_ROWS
from ocp.studies.chance.scoring import ADVISED
from ocp.studies.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ocp.optimize.solution import Solution


def _gap(solution: "Solution") -> float | None:
    if solution.sensitivity:
        return solution.sensitivity.gap
    return None if solution.starts else 0.0  # with no start there was nothing to decide


class Result(Output):
    """Every number here comes from simulating `schedule`. Tables that do not apply are None."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run, self._system = run, run.campaign.system
        self.scenario = run.campaign.scenario
        self.name = run.rollout.name
        self.status = run.solution.status if run.solution else "simulated"

    @property
    def outcomes(self) -> pd.Series:
        return pd.Series(self._run.rollout.outcomes, name=self.name)

    @property
    def baselines(self) -> pd.DataFrame:
        return tables.outcome_table(list(self._run.baselines.values()))

    @property
    def schedule(self) -> pd.DataFrame:
        return tables.schedule_table(self._system, self._run.rollout.doses)

    @property
    def measures(self) -> pd.DataFrame | None:
        return tables.measure_table(self._system, self._run.rollout.strengths)

    @property
    def trajectory(self) -> pd.DataFrame:
        return tables.trajectory_table(self._system, self._run.rollout)

    @property
    def broken_limits(self) -> pd.DataFrame:
        return tables.breach_table(self._system, self._run.rollout)

    @property
    def starts(self) -> pd.DataFrame | None:
        solution = self._run.solution
        return solution and pd.DataFrame(map(asdict, solution.starts))

    @cached_property
    def regions(self) -> pd.DataFrame | None:
        run = self._run
        if not self.scenario.strata.has_regions:
            return None
        return tables.region_table(run.baselines, run.rollout, run.outcome)

    @cached_property
    def _advised_regions(self) -> pd.DataFrame | None:
        run = self._run
        if self.regions is None or not run.advice:
            return self.regions
        return tables.region_table(run.baselines, run.followed, run.outcome)

    @property
    def gradient(self) -> pd.DataFrame | None:
        """The objective's change for one more dose; `switching` adds the prices of caps and of people left."""
        found = self._run.solution and self._run.solution.sensitivity
        if not found:
            return None
        per_dose = {"gradient": found.gradient, "switching": found.switching}
        at_once = self._system.controls.at_once[:, None]
        return tables.by_dose_table(self._system, {name: values / at_once for name, values in per_dose.items()})

    @property
    def marginal_values(self) -> pd.DataFrame | None:
        """By how much the objective falls for each change."""
        values = self._run.marginal_values
        if values is None:
            return None
        change = counted(values.tabled_doses, "more dose")
        rows = [
            (change, product, self.scenario.date_of(day).isoformat(), gain * values.tabled_doses, "multiplier")
            for product, by_week in values.supply.items()
            for day, gain in by_week.items()
        ]
        rows += [("one point more uptake", "", group, gain, "multiplier") for group, gain in values.uptake.items()]
        rows += [(what, "", "", gain, "solved again") for what, gain in values.solved_again.items()]
        table = pd.DataFrame(rows, columns=["change", "product", "where", "gain", "method"])
        if RESTRICTION in self._system.labels:
            table["restriction_saved"] = table["gain"] / (values.per_day_of_restriction or float("nan"))
        return table if self._system.controls.named else table.drop(columns="product")

    @property
    def samples(self) -> pd.DataFrame | None:
        return self._run.spread and uncertainty.sample_table(self._run.spread)

    @property
    def stochastic(self) -> pd.DataFrame | None:
        """Each strategy's outcomes in each run by chance."""
        return self._run.chances and chance.run_table(self._run.chances)

    @cached_property
    def _accounts(self) -> list[DoseAccount]:
        return accounts_of(self._run.campaign.limits.supplies, self._run.rollout.doses)

    def _title(self) -> str:
        run = self._run
        if run.solution and run.solution.cut_short:
            return f"The best schedule so far for {objective_words(run.campaign, run.goal)} ({self.status})"
        if run.solution and run.solution.is_by_chance:
            words = objective_words(run.campaign, run.goal)
            return f"The best schedule found for {words} by chance, {chance.risk_words(run.goal)} ({self.status})"
        if run.solution:
            return f"The schedule that minimises {objective_words(run.campaign, run.goal)} ({self.status})"
        return "A rule that can be announced" if run.advice else f"Simulation of {self.name}"

    def _heading(self) -> str:
        run = self._run
        return f"Advice on how to minimise {objective_words(run.campaign, run.goal)}" if run.advice else self._title()

    @cached_property
    def _wording(self) -> Wording:
        run = self._run
        assert run.advice is not None
        schedule = "schedule.csv" if run.solution else "the solved run's schedule.csv"
        return advice_words(run.baselines, run.goal, run.advice, schedule)

    def _findings(self) -> list[Message]:
        run = self._run
        checks = (horizon.warnings(run.baselines, each) for each in (run.advice_outlook, run.outlook) if each)
        found = next(filter(None, checks), [])
        if run.solution and run.solution.cut_short:
            found.insert(0, headline.stopped_warning(run.campaign, [run.goal], run.solution.stopped))
        return found + headline.daily_warning(run)

    def _facts(self) -> dict[str, Any]:
        run, solution = self._run, self._run.solution
        facts: dict[str, Any] = {
            "strategy": self.name,
            "status": self.status,
            "objective": run.goal.name if solution or run.advice else None,
            "method": solution and solution.method,
            "outcomes": run.rollout.outcomes,
            "labels": self._system.labels,
            "baselines": {name: rollout.outcomes for name, rollout in run.baselines.items()},
            "starts": [asdict(start) for start in solution.starts] if solution else [],
            "doses": int(run.campaign.count(run.rollout.doses)),
            "undelivered_doses": run.rollout.undelivered_doses,
            "dose_account": [asdict(each) for each in self._accounts],
            "broken_limits": self.broken_limits.to_dict("records"),
            "follow_up_days": self.scenario.follow_up_days,
            "seed": run.seed,
        }
        if solution:
            facts |= {
                "objective_value": solution.value,
                "caps": run.goal.caps,
                "solver_status": solution.solver_status,
                "stopped": solution.stopped,
                "optimality_gap": _gap(solution),
                "baselines_ruled_out": [name for name, each in run.baselines.items() if broken(each, run.goal)],
                "notes": list(map(str, solution.notes)),
                "cost": solution.cost,
            }
        optional = {
            "after_horizon": run.outlook and run.outlook.after,
            "doses_by_product": run.campaign.count_by_product(run.rollout.doses)
            if self.scenario.product_names
            else None,
            "stopped": "interrupted" if run.interrupted else None,
            "options": run.options and asdict(run.options),
            "daily_gain": run.daily_gain,
            "fairness_cost": run.fairness_cost,
            "worse_off_regions": None
            if self.regions is None
            else list(self.regions["region"][self.regions["worse_off"]]),
            "uncertainty": run.spread and uncertainty.facts(run.spread, run.goal),
            "range": run.range and asdict(run.range),
            "stochastic": run.chances and chance.facts(run.chances, run.goal),
            "chance_trial": run.trial and chance.trial_facts(run.trial, run.goal),
            "robust": run.insurance and run.insurance.facts() | {"optimised_tail": run.goal.tail},
            "advice": run.advice and advice_facts(run.advice, self._wording),
        }
        return facts | {name: value for name, value in optional.items() if value is not None}

    def _screen(self) -> list[Section]:
        run = self._run
        told = brief.essentials(run, run.advice, self._wording) if run.advice else [headline.without_advice(run)]
        return [headline.situation(run.campaign), *told, narrative.against_rivals(run)]

    def _sections(self) -> list[Section]:
        run = self._run
        sections = brief.brief(run, run.advice, self._wording) if run.advice else [headline.without_advice(run)]
        if run.chances:
            sections.append(chance.section(run.campaign, run.chances, [run.goal]))
        sections.append(narrative.gains(run))
        if run.campaign.is_about_doses:
            sections += by_product(run.campaign, run.followed)
        if self._advised_regions is not None:
            sections.append(narrative.regions(run, self._advised_regions))
        if run.campaign.is_about_doses:
            sections += [narrative.schedule(run)] if run.solution or not run.advice else []
            sections += [account_section(run.campaign, self._accounts)] if self._accounts else []
        if not run.advice:
            sections.append(Section("The epidemic", [Picture("epidemic", "The epidemic beside the baselines")]))
        if run.outlook:
            sections.append(horizon.section(run.campaign, run.outlook))
        if run.insurance:
            sections.append(uncertainty.insurance(run))
        if run.spread:
            sections += uncertainty.sections(run.campaign, run.spread, run.goal)
        if run.marginal_values:
            sections.append(assumptions.marginal_values(run))
        sections += [assumptions.assumptions(run.baselines), *narrative.limits(run)]
        if run.solution:
            sections.append(chance.search_section(run) if run.solution.is_by_chance else narrative.starts(run))
        return [*sections, assumptions.parameters(self.scenario)]

    def _epidemic(self) -> "Figure":
        from ocp.report.pictures import rollouts as draw

        run = self._run
        if not run.advice:
            return draw.epidemic(run.campaign, run.beside_baselines)
        others = [each for name, each in run.baselines.items() if name != run.advice.baseline]
        captions = [upper_first(ADVISED), *(caption(run.baselines, each.name) for each in others)]
        return draw.epidemic(run.campaign, [run.followed, *others], captions)

    def _pictures(self) -> Pictures:
        from ocp.report.pictures import rollouts as draw

        run, campaign, spread, values = self._run, self._run.campaign, self._run.spread, self._run.marginal_values
        pictures: Pictures = {"schedule": lambda: draw.schedule(campaign, run.rollout), "epidemic": self._epidemic}
        if run.advice:
            pictures["advice"] = lambda: draw.schedule(campaign, run.followed)
        if not campaign.is_about_doses:
            pictures = {"epidemic": self._epidemic}
        if self.regions is not None:
            pictures["regions"] = lambda: draw.regional_outcomes(
                campaign, [run.followed, run.baselines.strategy("pop")], run.outcome
            )
            pictures["shares"] = lambda: draw.dose_shares(campaign, run.followed)
        if spread:
            pictures["uncertainty"] = lambda: draw.bands(
                run.baselines, spread.curves, run.outcome, spread.objective(Goal({run.outcome: 1}))
            )
        if chances := run.chances:
            from ocp.report.pictures.sizes import sizes

            pictures["sizes"] = lambda: sizes(chances)
        if values:
            words = objective_words(campaign, run.goal)
            pictures["supply"] = lambda: draw.supply_values(campaign, values.supply, values.told_doses, words)
        return pictures

    def _write_daily_tables(self, folder: Path, all_tables: bool) -> None:
        run, scenario = self._run, self.scenario
        in_full = all_tables or scenario.strata.count * scenario.counted_days <= MOST_DAILY_ROWS
        schedule = tables.schedule_table if in_full else tables.brief_schedule_table
        write_csv(schedule(self._system, run.rollout.doses), folder / "schedule.csv")
        if run.advice:
            write_csv(schedule(self._system, run.followed.doses), folder / "advice.csv")
        if not in_full:
            write_csv(tables.brief_trajectory_table(self._system, run.rollout), folder / "trajectory.csv", digits=7)
            return
        write_csv(self.trajectory, folder / "trajectory.csv")
        if (gradient := self.gradient) is not None:
            write_csv(gradient, folder / "gradient.csv")

    def _write_tables(self, folder: Path) -> None:
        for name in ("measures", "regions", "marginal_values", "samples", "stochastic"):
            if (table := getattr(self, name)) is not None:
                write_csv(table, folder / f"{name}.csv")
        if self._run.advice:
            write_csv(group_table(self._run), folder / "groups.csv")
            if self._advised_regions is not None:
                write_csv(self._advised_regions, folder / "advice-regions.csv")
            text = advice_file(self._run.campaign, self._run.advice, self._wording)
            (folder / ADVICE_FILE).write_text(text, encoding="utf-8")
