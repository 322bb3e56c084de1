"""Turns a scenario file and overrides into a Scenario, reporting every mistake at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from ocp.errors import InputError, recorded_warnings, suggest, warn
from ocp.inputs.scenarios.catalog import ModelFile, data_folder, find_model, find_scenario
from ocp.inputs.scenarios.distributions import Distribution
from ocp.inputs.scenarios.draw_table import read_draws
from ocp.inputs.scenarios.keys import (
    COSTS,
    MEASURES,
    OPEN_SECTIONS,
    PRODUCTS,
    by_parameter,
    flatten,
    full_key,
    key_of,
    keys_of,
    names_in,
    own_keys,
    parameter_of,
    product_names,
    spec_of,
    unknown_key,
)
from ocp.inputs.scenarios.measures import FOLLOW_UP_DAYS, measure_mistakes
from ocp.inputs.scenarios.products import product_doubts, product_mistakes, products_of
from ocp.inputs.scenarios.scenario import Scenario
from ocp.inputs.scenarios.schema import FORMAT_VERSION, SHARED_WITH_PRODUCTS, SPECIAL, STATES, Fixed
from ocp.inputs.tables.account import Account, Remedy, Unsettled, recorded_accounts
from ocp.inputs.tables.notation import as_date, looks_like_date
from ocp.inputs.tables.options import is_file, is_number
from ocp.inputs.toml_text import read_toml
from ocp.inputs.values.dose_groups import DoseGroups
from ocp.inputs.values.dose_table import read_doses
from ocp.inputs.values.joint_draws import JointDraws
from ocp.inputs.values.measure_table import read_measures
from ocp.inputs.values.parameter import LABELLED_SHAPES, NUMERIC_SHAPES, Parameter
from ocp.inputs.values.population import inline_by_label, read_strata
from ocp.inputs.values.series import Steps
from ocp.inputs.values.strata import Strata

_ABOUT_DOSES = ("supply.", "limits.", PRODUCTS, "parameters.doses", "parameters.one_visit")
_EDITS = "edits"  # changes to single labels, such as hesitancy.80+, applied once the rest is read
_HELD = "held"  # keys, with any label, that were set after the joint draws were named, and so hold in every draw
DRAWS = "uncertainty.draws"


def _anchored(value: Any, key: Parameter | None) -> Any:
    """A file named in an override is found from the working folder, not the scenario's."""
    takes_file = key is None or key.shape in (*LABELLED_SHAPES, "time")
    if not takes_file or not is_file(value) or value == "off":
        return value
    if isinstance(value, Mapping):
        return {**value, "file": str(Path(str(value["file"])).expanduser().absolute())}
    return str(Path(value).expanduser().absolute())


class _Reader:
    def __init__(self, path: Path, model: ModelFile, folder: Path, written: Mapping[str, Any]) -> None:
        self.path, self.model, self.folder = path, model, folder
        self.written = dict(written)
        self.mistakes: list[str] = []
        self.remedies: list[Remedy] = []  # for the first table that needs one
        self.accounts: dict[str, Account] = {}

    @cached_property
    def keys(self) -> dict[str, Parameter]:
        """Once all overrides are in."""
        stated = [*self.written, *self.written.get(_EDITS, {})]
        return keys_of(self.model) | {key: spec for key in stated if (spec := spec_of(key, self.model))}

    def attempt(self, name: str, read: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with recorded_accounts() as accounts:
                value = read(*arguments)
        except InputError as error:
            self.mistakes.append(f"{name}: {error}")
            self.remedies = self.remedies or (error.remedies if isinstance(error, Unsettled) else [])
            return None
        if accounts and is_file(self.written.get(name)):
            self.accounts[name] = accounts[-1]
        return value

    def _set_whole(self, key: str, value: Any) -> None:
        """All products, measures or prices, or one of them."""
        section, _, one = key.partition(".")
        inside = (f"{key}.", f"{key}-") if key == f"{COSTS}.doses" and isinstance(value, Mapping) else f"{key}."
        self.written = {name: raw for name, raw in self.written.items() if not f"{name}.".startswith(inside)}
        tables = {one: value} if one else value
        if value != "off" and not isinstance(tables, Mapping):
            raise InputError(f'{key} = {value!r} must be a table, or "off".')
        for name, table in tables.items() if value != "off" else ():
            for own, raw in own_keys(section, name, table).items():
                self.written[own] = _anchored(raw, spec_of(own, self.model))

    def _set(self, key: str, label: str | None, value: Any) -> None:
        spec, edits = spec_of(key, self.model), dict(self.written.get(_EDITS, {}))
        of_product = key.partition(".")[0] == PRODUCTS
        if key in ("model", "format_version"):
            raise InputError(f"{key} cannot be set. Choose another model with --model.")
        if label and spec is None:
            raise InputError(f"{key} has no parts to set one by one. Set it whole, or edit the file.")
        if of_product and spec:
            self.written.setdefault(f"{key.rpartition('.')[0]}.after", [])
        if label and spec:
            name = key.rpartition(".")[2]
            if of_product and key not in self.written and name != "doses_per_day":
                self.written[key] = self.written.get(SHARED_WITH_PRODUCTS.get(name, key_of(name)), spec.default)
            self.written[_EDITS] = edits | {key: edits.get(key, {}) | {label: value}}
            return
        if key.partition(".")[0] == COSTS or (key.partition(".")[0] in (PRODUCTS, MEASURES) and spec is None):
            self._set_whole(key, value)
        else:
            self.written[key] = _anchored(value, spec)
        self.written[_EDITS] = {other: edit for other, edit in edits.items() if not f"{other}.".startswith(f"{key}.")}

    def override(self, changes: Mapping[str, Any]) -> None:
        for name, value in changes.items():
            if "." in name and name.partition(".")[0] in names_in(MEASURES, self.written):
                name = f"{MEASURES}.{name}"
            key, label = self.attempt("--set", full_key, name, self.model, product_names(self.written)) or (None, None)
            if key and DRAWS in self.written:
                self.written[_HELD] = [*self.written.get(_HELD, []), (key, label)]
            if key:
                self.attempt("--set", self._set, key, label, value)
        if DRAWS in changes or "uncertainty" in changes:
            self.written.pop(_HELD, None)

    def section(self, name: str) -> dict[str, Any]:
        inside = {key.partition(".")[2]: v for key, v in self.written.items() if key.startswith(name + ".")}
        return inside | (self.written[name] if isinstance(self.written.get(name), Mapping) else {})

    def start(self) -> date | None:
        try:
            return as_date(self.written.get("start"))
        except InputError:  # it is reported under its own key
            return None

    def value(self, name: str, strata: Strata | None) -> Any:
        key = self.keys[name]
        raw = self.written.get(name, key.default)
        if name == "follow_up_days" and name not in self.written and names_in(MEASURES, self.written):
            raw = FOLLOW_UP_DAYS  # a measure can put off any wave until after the horizon
        if raw is ...:
            raise InputError(f"is missing. {key.about} Add it to the scenario.".replace("  ", " "))
        value = key.read(raw, strata, self.folder, self.start())
        if edit := self.written.get(_EDITS, {}).get(name):
            dated = all(map(looks_like_date, edit)) and key.shape in ("age", "region", "stratum", "integer")
            labelled = key.shape in ("age", "region", "stratum") and not isinstance(value, Steps)
            if (
                value is None
                or isinstance(value, list)
                or strata is None
                or not (dated or labelled or key.shape == "time")
            ):
                raise InputError("has no labels to set one by one. Set it whole.")
            edited = self._from_date_on if dated or key.shape == "time" else self._edited
            value = key.read(edited(key, value, edit, strata), strata, self.folder, self.start())
        return value

    def _from_date_on(self, key: Parameter, value: Any, edit: Mapping[str, Any], strata: Strata) -> Any:
        whole = key.written(value, strata)
        steps = whole if isinstance(value, Steps) else {str(self.start()): whole}
        first = min(map(as_date, edit))
        if key.counts and isinstance(value, Steps) and value.is_labelled and any(map(is_number, edit.values())):
            raise InputError("is by region, so its new value must be too, as in {North = 100, South = 50}.")
        kept = {day: number for day, number in steps.items() if as_date(day) < first}
        return kept | {as_date(day).isoformat(): number for day, number in edit.items()}

    def _edited(self, key: Parameter, value: Any, edit: Mapping[str, Any], strata: Strata) -> Any:
        if key.shape == "region":
            edited = list(value)
            for region, number in edit.items():
                edited[strata.region_index(region)] = number
            return edited
        if key.shape == "age":
            return self._edited_groups(value, edit, strata)
        return {region: self._edited_groups(row, edit, strata) for region, row in zip(strata.regions, value)}

    @staticmethod
    def _edited_groups(values: Any, edit: Mapping[str, Any], strata: Strata) -> list[float]:
        return list(strata.average(inline_by_label(edit), values))

    def strata(self) -> Strata:
        if "population" not in self.written:
            raise InputError("is missing. Give a file, or people by group.")
        groups, raw = self.written.get("age_groups", []), self.written["population"]
        if not isinstance(groups, list):
            raise InputError(f'age_groups = {groups!r} must be a list, as in ["0-59", "60+"].')
        try:
            return read_strata(raw, groups, self.section("subgroups"), self.folder)
        except InputError as error:
            file = str(raw["file"] if isinstance(raw, Mapping) else raw) if is_file(raw) else ""
            if Path(file.partition("#")[0]).name in str(error):
                raise
            raise InputError(f"{file}: {error}") from None

    def distribution(self, name: str, raw: Any, values: Mapping[str, Any]) -> Distribution:
        key = self.keys.get(key_of(name)) if parameter_of(key_of(name)) else None
        if key is None or key.shape not in NUMERIC_SHAPES:
            numeric = [parameter_of(each) for each, spec in self.keys.items() if spec.shape in NUMERIC_SHAPES]
            own = " A product's must be stated in its own table." if "." in name else ""
            raise InputError(f"is not a numeric parameter of the model.{own} {suggest(name, filter(None, numeric))}")
        law = Distribution.read(raw)
        if key.default is None and values.get(key_of(name)) is None:
            raise InputError("is switched off in this scenario. Give it a value under [parameters] first.")
        return law

    def scenario(self) -> Scenario:
        known = [*self.keys, *SPECIAL]
        for name in self.written:
            if name not in (*known, _EDITS, _HELD) and name.partition(".")[0] not in OPEN_SECTIONS:
                self.mistakes.append(f"{name}: {unknown_key(name, self.model)}")
            elif name in (*OPEN_SECTIONS, PRODUCTS, MEASURES, COSTS) and not isinstance(self.written[name], Mapping):
                self.mistakes.append(f"{name}: {self.written[name]!r} must be a table, such as [{name}].")
        strata = self.attempt("population", self.strata)
        values = {
            name: self.attempt(name, self.value, name, strata)
            for name, key in self.keys.items()
            if strata or key.shape not in LABELLED_SHAPES
        }
        sound = bool(strata) and not any(mistake.startswith(_ABOUT_DOSES) for mistake in self.mistakes)
        self.mistakes += _conflicts(values) + (product_mistakes(values) if sound else [])
        if strata and not any(mistake.startswith((MEASURES, "parameters.")) for mistake in self.mistakes):
            self.mistakes += measure_mistakes(values, self.keys)
        products = products_of(values) if sound else []
        for doubt in product_doubts(values) if sound and "fit" not in self.written else ():
            warn(doubt)
        laws = by_parameter(self.section("uncertainty"), product_names(self.written))
        laws = {name: raw for name, raw in laws.items() if raw != "off"}
        table = None if "parameters.draws" in self.keys and not is_file(laws.get("draws")) else laws.pop("draws", None)
        uncertainty = {
            name: self.attempt(f"uncertainty.{name}", self.distribution, name, raw, values)
            for name, raw in laws.items()
        }
        groups, past, states = None, None, {}
        if strata:
            courses = {product.name: product.doses for product in products if product.name}
            groups = self.attempt("vaccination_groups", DoseGroups.of, strata, values["vaccination_groups"], courses)
            groups = groups and replace(groups, course=values.get("parameters.doses"))
            states = {section: self.state(section, strata) for section in STATES}
        if groups and "past.given" in self.written and (sound or not product_names(self.written)):
            staged = any(product.supply.stages for product in products)
            past = self.attempt("past.given", read_doses, self.written["past.given"], groups, self.folder, staged)
        taken = None
        if strata and "past.measures" in self.written:
            raw, names = self.written["past.measures"], names_in(MEASURES, self.written)
            taken = self.attempt("past.measures", read_measures, raw, names, strata, self.folder)
        self.stop_at_mistakes()
        assert groups is not None
        scenario = Scenario(
            self.path, self.model, strata, groups, values, states["initial"], uncertainty, past, self.written,
            self.folder, day_zero_state=states["day_zero_state"], past_measures=taken,
        )  # fmt: skip
        draws = None if table is None else self.attempt(DRAWS, self.draws, table, scenario)
        self.stop_at_mistakes()
        return replace(scenario, draws=draws, accounts=self.accounts)

    def state(self, section: str, strata: Strata) -> dict[str, Any]:
        people = {}
        for name, raw in self.section(section).items():
            key = Fixed(name, 0, by="stratum", counts=True)
            people[name] = self.attempt(f"{section}.{name}", key.read, raw, strata, self.folder)
        return people

    def draws(self, raw: Any, scenario: Scenario) -> JointDraws:
        replaced = [(key_of(name), None) for name, law in scenario.uncertainty.items() if not law.relative]
        return read_draws(raw, scenario).without([*self.written.get(_HELD, []), *replaced])

    def stop_at_mistakes(self) -> None:
        if self.mistakes:
            count = f"{len(self.mistakes)} mistake{'' if len(self.mistakes) == 1 else 's'}"
            raise Unsettled("\n  ".join([f"{self.path} has {count}:", *self.mistakes]), self.remedies)


def _conflicts(values: Mapping[str, Any]) -> list[str]:
    """Values that are each in range, but do not fit together."""
    found, start, days = [], values["start"], values["days"]
    if start and not 1700 <= start.year <= 2200:
        found.append(f"start: {start} is out of range: its year must be from 1700 to 2200.")
    if start and values["day_zero"] and values["day_zero"] > start:
        found.append(f"day_zero: {values['day_zero']} must not be after start, {start}.")
    for name in [name for name in values if name.endswith((".plan_from", ".coverage_by")) and not parameter_of(name)]:
        if start and days and values[name] and not 0 <= (values[name] - start).days < days:
            found.append(f"{name}: {values[name]} must be one of the {days} days from {start}.")
    for name, value in values.items():
        for steps in value if isinstance(value, list) else [value]:
            if start and isinstance(steps, Steps) and steps.dates[0] > start and not name.endswith(".doses_per_day"):
                found.append(f"{name}: begins on {steps.dates[0]}. Add a value for {start}, the first day.")
    return found


def build_scenario(
    path: Path, model: ModelFile, folder: Path, written: Mapping[str, Any], changes: Mapping[str, Any]
) -> Scenario:
    reader = _Reader(path, model, folder, written)
    reader.override(changes)
    with recorded_warnings() as messages:
        scenario = reader.scenario()
    return replace(scenario, warnings=tuple(messages))


def load_scenario(
    name: str | Path,
    changes: Mapping[str, Any] | None = None,
    model: str | Path | None = None,
    data: str | Path | None = None,
) -> Scenario:
    path = find_scenario(name)
    with recorded_warnings() as messages:
        scenario = _from_file(path, changes or {}, model, data_folder(path, data))
    return replace(scenario, warnings=tuple(messages))


def _from_file(path: Path, changes: Mapping[str, Any], model: str | Path | None, folder: Path) -> Scenario:
    data = read_toml(path)
    version = data.get("format_version", FORMAT_VERSION)
    if str(version).strip() not in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        raise InputError(
            f"{path}: format_version = {version!r}, but this release reads {FORMAT_VERSION}. Upgrade vaccine-ocp."
        )
    try:
        file = find_model(data.get("model", ""), model)
    except InputError as error:
        raise InputError(f"{path}: {error}" if model is None else str(error)) from None
    try:
        written = {"name": path.resolve().parent.name if path.stem == "scenario" else path.stem} | flatten(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return build_scenario(path, file, folder, written, changes)


def changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The same scenario with some keys set anew."""
    if not changes:
        return scenario
    again = build_scenario(scenario.path, scenario.model, scenario.folder, scenario.written, changes)
    return replace(again, warnings=tuple(dict.fromkeys(scenario.warnings + again.warnings)))
