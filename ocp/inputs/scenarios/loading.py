"""Turns a scenario file and overrides into a Scenario, reporting every mistake at once."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from ocp.errors import InputError, recorded_warnings, suggest
from ocp.inputs.scenarios.catalog import ModelFile, find_model, find_scenario
from ocp.inputs.scenarios.distributions import Distribution
from ocp.inputs.scenarios.draw_table import read_draws
from ocp.inputs.scenarios.scenario import Scenario, keys_of
from ocp.inputs.scenarios.schema import FORMAT_VERSION, SECTIONS, SPECIAL, STATES
from ocp.inputs.tables.account import Account, Remedy, Unsettled, recorded_accounts
from ocp.inputs.tables.notation import as_date
from ocp.inputs.tables.options import is_file
from ocp.inputs.toml_text import read_toml
from ocp.inputs.values.dose_groups import DoseGroups
from ocp.inputs.values.dose_table import read_doses
from ocp.inputs.values.joint_draws import JointDraws
from ocp.inputs.values.parameter import LABELLED_SHAPES, NUMERIC_SHAPES, Parameter
from ocp.inputs.values.population import inline_by_label, read_strata
from ocp.inputs.values.series import Steps
from ocp.inputs.values.strata import Strata

_OPEN_SECTIONS = (*STATES, "uncertainty", "subgroups")  # their keys are the user's own names
_EDITS = "edits"  # changes to single labels, such as hesitancy.80+, applied once the rest is read
_HELD = "held"  # keys, with any label, that were set after the joint draws were named, and so hold in every draw
DRAWS = "uncertainty.draws"


def flatten(data: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in data.items():
        if name in (*SECTIONS, *_OPEN_SECTIONS) and isinstance(value, Mapping):
            flat |= {f"{name}.{key}": inner for key, inner in value.items()}
        else:
            flat[name] = value
    return flat


def _unknown(name: str, known: Iterable[str]) -> str:
    by_last = {key.rpartition(".")[2]: key for key in known}
    hint = suggest(name.rpartition(".")[2], by_last)
    if hint.startswith("Did"):
        return f"is not a key. Did you mean '{by_last[hint.split(chr(39))[1]]}'?"
    return "is not a key. `ocp list SCENARIO` shows them all."


def full_key(name: str, model: ModelFile) -> tuple[str, str | None]:
    """The dotted key that a name or its unique last part stands for, and the label after it."""
    known = [*keys_of(model), *SPECIAL]
    if name.partition(".")[0] in _OPEN_SECTIONS:
        return name, None
    head, _, label = name.rpartition(".")
    for wanted, rest in ((name, None), (head, label)):
        matches = [key for key in known if key == wanted] or [key for key in known if key.endswith("." + wanted)]
        if len(matches) > 1:
            raise InputError(f"'{wanted}' may mean {' or '.join(matches)}. Use the whole key.")
        if matches:
            return matches[0], rest
    raise InputError(f"'{name}' {_unknown(name, known)}")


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
        self.keys = keys_of(model)
        self.mistakes: list[str] = []
        self.remedies: list[Remedy] = []  # for the first table that needs one
        self.accounts: dict[str, Account] = {}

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

    def override(self, changes: Mapping[str, Any]) -> None:
        for name, value in changes.items():
            key, label = self.attempt("--set", full_key, name, self.model) or (None, None)
            edits = dict(self.written.get(_EDITS, {}))
            if key and DRAWS in self.written:
                self.written[_HELD] = [*self.written.get(_HELD, []), (key, label)]
            if key in ("model", "format_version"):
                self.mistakes.append(f"--set: {key} cannot be set. Choose another model with --model.")
            elif key and label and key not in self.keys:
                self.mistakes.append(f"--set: {key} has no parts to set one by one. Set it whole, or edit the file.")
            elif key and label:
                self.written[_EDITS] = edits | {key: edits.get(key, {}) | {label: value}}
            elif key:
                self.written[key] = _anchored(value, self.keys.get(key))
                self.written[_EDITS] = {other: edit for other, edit in edits.items() if other != key}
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
        if raw is ...:
            raise InputError(f"is missing. {key.about} Add it to the scenario.".replace("  ", " "))
        value = key.read(raw, strata, self.folder, self.start())
        if edit := self.written.get(_EDITS, {}).get(name):
            if value is None or strata is None or key.shape not in ("age", "region", "stratum", "time"):
                raise InputError("has no labels to set one by one. Set it whole.")
            value = key.read(self._edited(key, value, edit, strata), strata, self.folder)
        return value

    def _edited(self, key: Parameter, value: Any, edit: Mapping[str, Any], strata: Strata) -> Any:
        if key.shape == "time":
            whole = key.written(value, strata)
            steps = whole if isinstance(whole, dict) else {str(self.value("start", strata)): whole}
            first = min(map(as_date, edit))  # a new value holds from its date on
            return {day: number for day, number in steps.items() if as_date(day) < first} | dict(edit)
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
        key = self.keys.get(f"parameters.{name}")
        if key is None or key.shape not in NUMERIC_SHAPES:
            numeric = [p.name for p in self.model.parameters if p.shape in NUMERIC_SHAPES]
            raise InputError(f"is not a numeric parameter of the model. {suggest(name, numeric)}")
        law = Distribution.read(raw)
        if key.default is None and values.get(f"parameters.{name}") is None:
            raise InputError("is switched off in this scenario. Give it a value under [parameters] first.")
        return law

    def scenario(self) -> Scenario:
        known = [*self.keys, *SPECIAL]
        for name in self.written:
            if name not in (*known, _EDITS, _HELD) and name.partition(".")[0] not in _OPEN_SECTIONS:
                self.mistakes.append(f"{name}: {_unknown(name, [*known, *SECTIONS])}")
            elif name in _OPEN_SECTIONS and not isinstance(self.written[name], Mapping):
                self.mistakes.append(f"{name}: {self.written[name]!r} must be a table, such as [{name}].")
        strata = self.attempt("population", self.strata)
        values = {
            name: self.attempt(name, self.value, name, strata)
            for name, key in self.keys.items()
            if strata or key.shape not in LABELLED_SHAPES
        }
        self.mistakes += _conflicts(values)
        laws = {name: raw for name, raw in self.section("uncertainty").items() if raw != "off"}
        table = None if "parameters.draws" in self.keys and not is_file(laws.get("draws")) else laws.pop("draws", None)
        uncertainty = {
            name: self.attempt(f"uncertainty.{name}", self.distribution, name, raw, values)
            for name, raw in laws.items()
        }
        groups, past, states = None, None, {}
        if strata:
            groups = self.attempt("vaccination_groups", DoseGroups.of, strata, values["vaccination_groups"])
            states = {section: self.state(section, strata) for section in STATES}
        if groups and "past.given" in self.written:
            staged = bool(values["supply.stages"])
            past = self.attempt("past.given", read_doses, self.written["past.given"], groups, self.folder, staged)
        self.stop_at_mistakes()
        assert groups is not None
        scenario = Scenario(
            self.path, self.model, strata, groups, values, states["initial"], uncertainty, past, self.written,
            self.folder, day_zero_state=states["day_zero_state"],
        )  # fmt: skip
        draws = None if table is None else self.attempt(DRAWS, self.draws, table, scenario)
        self.stop_at_mistakes()
        return replace(scenario, draws=draws, accounts=self.accounts)

    def state(self, section: str, strata: Strata) -> dict[str, Any]:
        people = {}
        for name, raw in self.section(section).items():
            key = Parameter(name, 0, by="stratum", counts=True)
            people[name] = self.attempt(f"{section}.{name}", key.read, raw, strata, self.folder)
        return people

    def draws(self, raw: Any, scenario: Scenario) -> JointDraws:
        replaced = [(f"parameters.{name}", None) for name, law in scenario.uncertainty.items() if not law.relative]
        return read_draws(raw, scenario).without([*self.written.get(_HELD, []), *replaced])

    def stop_at_mistakes(self) -> None:
        if self.mistakes:
            count = f"{len(self.mistakes)} mistake{'s' * (len(self.mistakes) != 1)}"
            raise Unsettled("\n  ".join([f"{self.path} has {count}:", *self.mistakes]), self.remedies)


def _conflicts(values: Mapping[str, Any]) -> list[str]:
    """Values that are each in range, but do not fit together."""
    found = []
    shortest, longest = values["limits.min_interval_days"], values["limits.max_interval_days"]
    if shortest and longest and longest < shortest:
        found.append(f"limits.max_interval_days: {longest} must be at least min_interval_days, {shortest}.")
    stages, start, days = values["supply.stages"], values["start"], values["days"]
    if start and not 1700 <= start.year <= 2200:
        found.append(f"start: {start} is out of range: its year must be from 1700 to 2200.")
    if start and values["day_zero"] and values["day_zero"] > start:
        found.append(f"day_zero: {values['day_zero']} must not be after start, {start}.")
    if days and stages and not all(isinstance(day, int) and 0 <= day < days for day in stages):
        found.append(f"supply.stages: {stages} must be whole days from 0 to {days - 1}.")
    if values["supply.capacity"] is not None and stages == []:
        found.append("supply.capacity: is the supply of each stage. Add supply.stages, or use doses_per_day.")
    if values["supply.initial_stock"] and values["supply.unused"] == "lost":
        found.append('supply.initial_stock: needs supply.unused = "stock".')
    for name in ("past.plan_from", "limits.coverage_by"):
        if start and days and values[name] and not 0 <= (values[name] - start).days < days:
            found.append(f"{name}: {values[name]} must be one of the {days} days from {start}.")
    for name, value in values.items():
        if start and isinstance(value, Steps) and value.dates[0] > start and name != "supply.doses_per_day":
            found.append(f"{name}: begins on {value.dates[0]}. Add a value for {start}, the first day.")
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
    folder: Path | None = None,
) -> Scenario:
    path = find_scenario(name)
    with recorded_warnings() as messages:
        scenario = _from_file(path, changes or {}, model, folder)
    return replace(scenario, warnings=tuple(messages))


def _from_file(path: Path, changes: Mapping[str, Any], model: str | Path | None, folder: Path | None) -> Scenario:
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
    written = {"name": path.resolve().parent.name if path.stem == "scenario" else path.stem} | flatten(data)
    return build_scenario(path, file, (folder or path.parent).absolute(), written, changes)


def changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The same scenario with some keys set anew."""
    if not changes:
        return scenario
    again = build_scenario(scenario.path, scenario.model, scenario.folder, scenario.written, changes)
    return replace(again, warnings=tuple(dict.fromkeys(scenario.warnings + again.warnings)))
