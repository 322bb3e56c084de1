"""A schedule and its epidemic, group by group."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ocp.messages.formats import day, figure, lower_first
from ocp.policy.campaign import Campaign
from ocp.policy.rollout import Rollout
from ocp.policy.turns import national, shares_reached, turns
from ocp.report.narrative.words import called
from ocp.report.page import Block, SmallPrint
from ocp.studies.run import Run

_CASES = ("onsets", "infections")
_YEAR = 365


def turn_table(campaign: Campaign, rollout: Rollout, served_only: bool = False) -> pd.DataFrame:
    """In the order of service."""
    scenario, rows = campaign.scenario, []
    reached = {}
    if scenario.demography:
        so_far, campaigns = shares_reached(campaign.limits, rollout.doses)
        reached = dict(zip(scenario.dose_groups.labels, so_far[-1] / campaigns))
    listed = turns(campaign.limits, rollout.doses)
    if served_only:
        listed = sorted((turn for turn in listed if turn.days), key=lambda turn: turn.days or ())
    for turn in listed:
        dates = [day(scenario.date_of(mark)) for mark in turn.days] if turn.days else [""] * 3
        interval = f"{turn.interval_days:.0f} days" if turn.interval_days else ""
        coverage = f"{reached.get(turn.group, turn.coverage):.0%}"
        doses = figure(turn.first_doses) if served_only else f"{turn.first_doses:,.0f}"
        rows.append([turn.group, doses, *dates, coverage, interval])
    controls = campaign.system.controls
    doses = "First doses" if controls.later or controls.boosters else "Doses"
    if any(control.at_once > 1 for control in controls):
        doses = "People vaccinated"
    titles = ["Group", doses, "10% given by", "Half by", "90% by", "Coverage", "Mean interval"]
    if scenario.demography:
        titles[5] = "Reached, per campaign" if scenario.repeats_campaigns else "Reached"
    elif campaign.limits.people.dosed_again.any():
        titles[5] = "Doses per head"
    table = pd.DataFrame(rows, columns=titles)
    return table if len(controls.later) == 1 and table["Mean interval"].any() else table.drop(columns="Mean interval")


def _counted_cases(run: Run) -> str | None:
    return next((name for name in _CASES if name in run.campaign.system.declaration.totals), None)


def group_table(run: Run) -> pd.DataFrame:
    """Each group's people, and its totals with the advice and with what that is set against."""
    campaign, groups = run.campaign, run.campaign.scenario.dose_groups
    columns = {"group": groups.labels, "people": national(campaign.limits, groups.population)}
    for name in campaign.system.declaration.own_totals:
        for suffix, rollout in (("", run.followed), ("_against", run.reference)):
            by_stratum = rollout.trajectory.by_stratum[name]
            columns[name + suffix] = national(campaign.limits, groups.summed(by_stratum))
    return pd.DataFrame(columns)


def cases(run: Run) -> list[Block]:
    """Cases and attack rates by group, and the objective's own outcome."""
    scenario, labels, counted = run.campaign.scenario, run.campaign.system.labels, _counted_cases(run)
    found = group_table(run).set_index("group")
    if len(found) > 1:
        found.loc["All groups"] = found.sum()
    shown = {"Group": list(found.index), "People": list(map(figure, found["people"]))}
    notes = [f"In brackets is what {called(run.baselines, run.reference.name)} would give."]

    def beside(name: str, form: Callable[[float], str], scale: Any = 1) -> list[str]:
        pairs = zip(found[name] / scale, found[f"{name}_against"] / scale)
        return [f"{form(ours)} ({form(theirs)})" for ours, theirs in pairs]

    if counted:
        # Over years people pass through the bands, so that a band's cases can outnumber it.
        years = scenario.counted_days / _YEAR if scenario.demography and scenario.counted_days > _YEAR + 1 else 1
        shown[labels[counted]] = beside(counted, figure)
        title = "Attack rate" if years == 1 else "Attack rate, a year"
        shown[title] = beside(counted, _rate, found["people"].clip(lower=1) * years)
        notes.append(f"The attack rate is a group's {lower_first(labels[counted])} as a share of its people.")
    if run.outcome in found and run.outcome != counted:
        shown[labels[run.outcome]] = beside(run.outcome, figure)
    return [pd.DataFrame(shown), SmallPrint(" ".join(notes))] if len(shown) > 2 else []


def _rate(share: float) -> str:
    return (
        f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%" if share >= 1e-5 else "<0.001%" if share else "0%"
    )
