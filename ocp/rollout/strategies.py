"""The baseline strategies, by name."""

import re
from collections.abc import Sequence

import numpy as np

from ocp.errors import InputError, suggest
from ocp.inputs.scenarios.scenario import Scenario
from ocp.inputs.values.strata import label_of
from ocp.rollout.limits import Limits
from ocp.rollout.playing import play
from ocp.rollout.rules import Rule, Today, in_order, pro_rata

NATIONAL = {
    "none": "No vaccination.",
    "pro-rata": "Every group in proportion to its people still waiting.",
    "oldest-first": "The oldest group first, then the next.",
    "most-contacts-first": "The group with the most daily contacts first, then the next.",
}
REGIONAL = ("pop", "inc", "hosp", "pop+inc", "pop+hosp", "inc+hosp", "pop+inc+hosp")
_SIGNALS = {"inc": ("incidence_level", "infections"), "hosp": ("hospital_level",)}


def _contacts(scenario: Scenario) -> np.ndarray | None:
    """Daily contacts per person, by the labels of the dose groups."""
    values = [scenario.parameters[name] for name, spec in scenario.specs.items() if spec.shape == "contacts"]
    if not (matrices := [matrix for matrix in values if matrix is not None]):
        return None
    members = scenario.dose_groups.membership * (scenario.strata.population.sum(axis=0) + 1e-9)
    return members @ np.sum(matrices, axis=(0, 2)) / members.sum(axis=1)


def _oldest_first(scenario: Scenario) -> np.ndarray:
    """Groups without ages come last."""
    return np.argsort([-band.low if band else 1 for band in scenario.dose_groups.bands], kind="stable")


def baseline_names(scenario: Scenario) -> list[str]:
    if scenario.strategies.doses_follow:
        return list(dict.fromkeys(["none", scenario.strategies.doses_follow]))
    names = [name for name in NATIONAL if name != "most-contacts-first" or _contacts(scenario) is not None]
    regional = ["pop"] if scenario.strata.has_regions else []
    return list(dict.fromkeys([*names, *regional, scenario.strategies.standard]))


def _tiers_of_names(text: str, groups: Sequence[str]) -> list[list[str]]:
    """A separator within a group's own name, as in "BMI > 40", is hidden while the text is split."""
    named = [group for group in groups if isinstance(label_of(group), str)]
    spellings = {name for group in named for name in (group, group.split("(")[0].strip()) if re.search("[>,&]", name)}
    hidden = {name: f"\0{number}\0" for number, name in enumerate(sorted(spellings, key=len, reverse=True))}
    for name, mark in hidden.items():
        text = text.replace(name, mark)
    names = {mark: name for name, mark in hidden.items()}
    tiers = [re.split(r"\s*,\s*(?![^\[]*\))|\s+&\s+", part) for part in re.split(r"\s*>(?!=)\s*", text.strip())]
    return [[names.get(word, word) for word in tier] for tier in tiers]


def _priority_list(scenario: Scenario, text: str) -> list[np.ndarray]:
    groups, tiers = scenario.dose_groups, []
    taken = np.zeros(len(groups.labels), dtype=bool)
    for names in _tiers_of_names(text, groups.strata.groups):
        tier = np.zeros_like(taken)
        for name in names:
            try:
                chosen = np.zeros(len(groups.strata.groups))
                chosen[slice(None) if name.lower() == "rest" else groups.strata.select(label_of(name))] = 1
                covered = groups.membership @ chosen / groups.membership.sum(axis=1)
                if (covered % 1).any():
                    raise InputError(f"'{name}' splits a vaccination group. Use {', '.join(groups.labels)}.")
            except InputError as error:
                raise InputError(f"strategy '{text}': {error}") from None
            tier |= covered > 0
        tiers.append(tier & ~taken)
        taken |= tier
    return tiers


def _weights(name: str) -> dict[str, float] | None:
    parts = name.replace(" ", "").split("+" if "=" not in name else ",")
    pairs = [re.fullmatch(r"(pop|inc|hosp)(?:=(.*))?", part) for part in parts]
    if not all(pairs):
        return None
    try:
        weights = {pair[1]: float(1 if pair[2] is None else pair[2]) for pair in pairs if pair}
    except ValueError:
        weights = {}
    if len(weights) != len(pairs) or min(weights.values()) < 0 or not 0 < sum(weights.values()) < np.inf:
        raise InputError(f"strategy '{name}': give each weight once, none below 0, as in pop=0.5,inc=0.3,hosp=0.2.")
    return {key: weight / sum(weights.values()) for key, weight in weights.items() if weight}


def _signal(limits: Limits, key: str) -> str:
    declared = limits.system.declaration
    known = {*declared.totals, *(f"{name}_level" for name in declared.levels)}
    return next((name for name in _SIGNALS[key] if name in known), "")


def regional_names(limits: Limits) -> tuple[str, ...]:
    if limits.scenario.strategies.doses_follow:
        return ()
    return REGIONAL if limits.scenario.strata.has_regions and all(_signal(limits, key) for key in _SIGNALS) else ()


def _regional(limits: Limits, weights: dict[str, float]) -> Rule:
    """Equation (10) of Molla et al. (2022): shares by region, and the oldest first within each."""
    scenario = limits.scenario
    regions, order = len(scenario.strata.regions), _oldest_first(scenario)
    sources = {key: _signal(limits, key) for key in weights if key != "pop"}
    if "" in sources.values():
        raise InputError("This strategy needs a model with the total 'infections' and the level 'hospital'.")
    keep_weight, window = scenario.strategies.empty_regions_keep_weight, scenario.strategies.signal_days

    def rule(today: Today) -> None:
        waiting = today.waiting.sum(axis=1)
        counted = np.ones(regions) if keep_weight else 1.0 * (waiting > 1e-9)
        if not waiting.any() or not counted.any():
            return
        shares = np.zeros(regions)
        for key, weight in weights.items():
            if key == "pop":
                signal = scenario.strata.population
            else:
                signal = today.signals[sources[key]][max(today.day - window, 0) : today.day].sum(axis=0)
            signal = signal.reshape(regions, -1).sum(axis=1) * counted
            shares += weight * (signal / signal.sum() if signal.sum() > 0 else counted / counted.sum())
        # What a region cannot use passes to the next.
        surplus = np.cumsum(today.doses * shares - np.minimum(waiting, today.room))
        passed = surplus - np.minimum.accumulate(surplus.clip(max=0))
        used = today.doses * shares - np.diff(passed, prepend=0)
        doses = np.zeros_like(today.waiting)
        doses[:, order] = np.diff(np.minimum(today.waiting[:, order].cumsum(axis=1), used[:, None]), prepend=0)
        today.give(doses.clip(0))

    return rule


def strategy_doses(limits: Limits, name: str) -> np.ndarray:
    """The doses, not yet whole, of a named strategy, a priority list or regional weights."""
    scenario = limits.scenario
    each = np.eye(len(scenario.dose_groups.labels))
    key, contacts = name.strip().lower(), _contacts(scenario)
    if key == "none":
        return limits.past.copy()
    if key == "pro-rata":
        rule: Rule = pro_rata
    elif key == "oldest-first":
        rule = in_order(list(each[_oldest_first(scenario)]))
    elif key == "most-contacts-first" and contacts is not None:
        rule = in_order(list(each[np.argsort(-contacts, kind="stable")]))
    elif weights := _weights(key):
        rule = _regional(limits, weights)
    elif re.search(r"[>\d]", key) or scenario.strata.named(name):
        rule = in_order(_priority_list(scenario, name))
    else:
        known = [each for each in NATIONAL if each != "most-contacts-first" or contacts is not None]
        raise InputError(
            f"'{name}' is not a strategy here. {suggest(name, [*known, *REGIONAL])} "
            'A priority list looks like "60+ > 20-59".'
        )
    return play(limits, rule)
