"""What a schedule does and what it gains, in words and tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ocp.output import tables
from ocp.output.page import Block, Picture, Section, change, day, listing, lower_first, number
from ocp.rollout.campaign import Campaign, Rollout
from ocp.rollout.order import turns
from ocp.studies.run import Run

_MOST_ROWS = 12


def objective_words(run: Run) -> str:
    labels = run.campaign.system.labels
    if list(run.goal.weights.values()) == [1]:
        return lower_first(labels[run.goal.name])
    return "units of " + " + ".join(f"{w:g} × {lower_first(labels[name])}" for name, w in run.goal.weights.items())


def order_sentences(campaign: Campaign, rollout: Rollout) -> list[str]:
    order = turns(campaign.limits, rollout.doses)
    served = [turn.group for turn in order if turn.days]
    if not served:
        return ["No first doses are planned."]
    then = f", then {listing(served[1:])}" * (len(served) > 1)
    sentences = [f"Give priority to {served[0]}{then}."]
    days = [turn.days[1] for turn in order if turn.days]
    if len(served) > 1 and max(days) - min(days) < (1 if campaign.scenario.pulsed else 7):
        sentences = [f"Vaccinate {listing(served)} side by side."]
    by_weeks: dict[int, list[str]] = {}
    for turn in order:
        if turn.interval_days:
            by_weeks.setdefault(round(turn.interval_days / 7), []).append(turn.group)
    if by_weeks:
        parts = [f"{weeks} weeks for {listing(groups)}" for weeks, groups in sorted(by_weeks.items())]
        waits = f"{next(iter(by_weeks))} weeks" if len(parts) == 1 else "; ".join(parts)
        sentences.append(f"Give second doses after about {waits}.")
    if left := [turn.group for turn in order if not turn.days]:
        sentences.append(f"Few or no {'new ' * bool(campaign.limits.first_day)}first doses go to {listing(left)}.")
    return sentences + _regional_sentence(campaign, rollout)


def _regional_sentence(campaign: Campaign, rollout: Rollout) -> list[str]:
    strata, first = campaign.scenario.strata, campaign.limits.first_day
    early = rollout.doses[first : first + 28].sum(axis=(0, 1)).reshape(len(strata.regions), -1).sum(axis=1)
    if not strata.has_regions or not early.any():
        return []
    shares, people = early / early.sum(), strata.population.sum(axis=1) / strata.population.sum()
    most = int((shares - people).argmax())
    if shares[most] < people[most] + 0.005:
        return ["In the first four weeks, share doses between regions by population."]
    return [
        f"In the first four weeks send {shares[most]:.0%} of doses to {strata.regions[most]}, which has "
        f"{people[most]:.0%} of the people."
    ]


def advice(run: Run) -> Section:
    standard, words = run.campaign.standard, objective_words(run)
    value, reference = run.goal.value(run.rollout.outcomes), run.goal.value(standard.outcomes)
    gain = f"The model then gives {number(value)} {words}"
    if run.rollout.name != standard.name:
        gain += f", against {number(reference)} under {standard.name} ({change(value, reference)})"
    blocks: list[Block] = [" ".join(order_sentences(run.campaign, run.rollout))]
    if run.policy:
        blocks = [run.policy.sentences]
        gain += f". That keeps {run.policy.gain_kept:.1%} of the optimum's gain" * (run.policy.gain_kept is not None)
    if run.solution and run.solution.status != "optimal":
        gain += ". This is the best schedule found, and it may not be optimal"
    if not run.rollout.keeps_limits:
        gain += ". This schedule breaks limits, which are listed below"
    return Section("What to do" if run.solution or run.policy else "What this schedule does", [*blocks, gain + "."])


def outcome_text(campaign: Campaign, rollouts: Sequence[Rollout]) -> pd.DataFrame:
    """Outcomes down the side, which keeps the table narrow."""
    columns = {r.name + "*" * (not r.keeps_limits): [number(v) for v in r.outcomes.values()] for r in rollouts}
    return pd.DataFrame({"Outcome": list(campaign.system.labels.values()), **columns})


def gains(run: Run) -> Section:
    campaign, rollouts = run.campaign, run.beside_baselines
    table = outcome_text(campaign, rollouts)
    if run.rollout.name != campaign.standard.name:
        changes = [change(v, campaign.standard.outcomes[name]) for name, v in run.rollout.outcomes.items()]
        table.insert(2, f"vs {campaign.standard.name}", changes)
    blocks: list[Block] = [table, *["* Breaks a limit."] * (not all(r.keeps_limits for r in rollouts))]
    if run.fairness_cost is not None:
        blocks.append(
            f"The fairness floor of {campaign.scenario['limits.fairness']:g} costs "
            f"{number(run.fairness_cost)} {objective_words(run)}, against the best schedule found without it."
        )
    return Section("Outcomes against the baselines", blocks)


def schedule(run: Run) -> Section:
    scenario, rows = run.campaign.scenario, []
    for turn in turns(run.campaign.limits, run.rollout.doses):
        dates = [day(scenario.date_of(mark)) for mark in turn.days] if turn.days else [""] * 3
        interval = f"{turn.interval_days:.0f} days" if turn.interval_days else ""
        rows.append([turn.group, f"{turn.first_doses:,.0f}", *dates, f"{turn.coverage:.0%}", interval])
    titles = ["Group", "First doses", "10% given by", "Half by", "90% by", "Coverage", "Mean interval"]
    table = pd.DataFrame(rows, columns=titles).iloc[:, : 6 + (run.campaign.system.dose_shape[0] == 2)]
    return Section("The schedule, in the order of service", [table, Picture("schedule", "Doses by group over time")])


def regions(run: Run, table: pd.DataFrame) -> Section:
    label, outcome = lower_first(run.campaign.system.labels[run.outcome]), run.outcome
    table = table.assign(loss=table[f"{outcome}_per_million"] - table["under_pop"])
    worse = list(table[table["worse_off"]].sort_values("loss", ascending=False)["region"])
    verdict = (
        f"Worse off in {label} than under pop: {listing(worse)}."
        if worse
        else f"No region is worse off in {label} than under pop."
    )
    shown = table.nlargest(_MOST_ROWS, "population_share") if len(table) > _MOST_ROWS else table
    text = pd.DataFrame(
        {
            "Region": shown["region"],
            "People": shown["population_share"].map("{:.1%}".format),
            "Doses": shown["dose_share"].map("{:.1%}".format),
            f"{run.campaign.system.labels[outcome]} per million": shown[f"{outcome}_per_million"].map(number),
            "Under pop": shown["under_pop"].map(number),
            "Change": list(map(change, shown[f"{outcome}_per_million"], shown["under_pop"])),
        }
    )
    more = [f"These are the {_MOST_ROWS} largest of {len(table)} regions; regions.csv has them all."] * (
        len(table) > _MOST_ROWS
    )
    pictures = [
        Picture("regions", f"{label} per million by region"),
        Picture("shares", "Dose shares by region and group"),
    ]
    return Section("Regions", [f"{verdict} Pop shares doses by population, oldest first.", text, *more, *pictures])


def limits(run: Run) -> list[Section]:
    campaign, rollout = run.campaign, run.rollout
    binding = campaign.limits.binding(rollout.doses, rollout.trajectory)
    items = [
        name.capitalize() + (f": {listing(groups)}." if groups != ["everyone"] else ".")
        for name, groups in binding.items()
    ]
    for name, cap in run.goal.caps.items():
        items += [f"The cap of {number(cap)} on {lower_first(campaign.system.labels[name])}."] * (
            rollout.outcomes[name] > 0.998 * cap
        )
    given = rollout.doses.sum() * campaign.system.at_once
    wasted = f"Of {given:,.0f} doses, {rollout.undelivered_doses:,.0f} find nobody who can take them that day."
    sections = [Section("Limits that bind", [items or "None.", wasted], on_terminal=False)]
    if rollout.breaches:
        table = tables.breach_table(campaign.system, rollout).astype(str)
        table.columns = pd.Index(["Limit", "Group", "From", "Until", "Worst excess (doses)"])
        more = [f"summary.json lists all {len(table)}."] * (len(table) > 2 * _MOST_ROWS)
        title = "Limits that the past broke" if rollout.keeps_limits else "Limits that this schedule breaks"
        sections.append(Section(title, [table.head(2 * _MOST_ROWS), *more]))
    return sections


def starts(run: Run) -> Section:
    solution = run.solution
    assert solution is not None
    if not solution.starts:
        return Section("How well the starts agreed", ["Status: optimal. No choice of doses changes the objective."])
    values = np.array([start.value for start in solution.starts if start.status in ("screened", "stopped")])
    verdict = (
        f"The {len(values)} starts ended within {values.max() / max(values.min(), 1e-12) - 1:.2%} of each other. "
        * (len(values) > 1)
    )
    verdict += f"Status: {solution.status}, by {solution.method} (IPOPT: {solution.solver_status})."
    verdict += f" Stopped early: {solution.stopped}." * bool(solution.stopped)
    if solution.sensitivity:
        verdict += f" First-order gap: {solution.sensitivity.gap:.4%}."
    verdict += " This is a local optimum: agreement between starts is evidence, not proof, that none is better." * (
        solution.status == "optimal"
    )
    rows = [[s.name, f"{s.value:,.2f}", s.status, s.iterations, f"{s.seconds:.1f}"] for s in solution.starts]
    table = pd.DataFrame(rows, columns=["Start", "Objective", "Status", "Iterations", "Seconds"])
    return Section("How well the starts agreed", [table, verdict, *solution.notes])
