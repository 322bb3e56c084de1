"""Every key that a scenario may have: the common ones, the model's, each product's and measure's, and prices."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ocp.errors import InputError, suggest
from ocp.inputs.scenarios.catalog import ModelFile
from ocp.inputs.scenarios.schema import KEYS, OF_MEASURES, OF_PRODUCTS, SECTIONS, SHARED_WITH_PRODUCTS, SPECIAL, STATES
from ocp.inputs.values.parameter import Parameter

PRODUCTS, MEASURES, COSTS = "products", "measures", "costs"
OPEN_SECTIONS = (*STATES, "uncertainty", "subgroups")  # their keys are the user's own names
_NUMBERED = re.compile(r"(.+)_([1-9]\d?)")


def keys_of(model: ModelFile) -> dict[str, Parameter]:
    return KEYS | {f"parameters.{parameter.name}": parameter for parameter in model.parameters}


def key_of(parameter: str) -> str:
    """A parameter is named as in r0, or as in alfavax.ve_infection_1 where a product has its own."""
    return f"{PRODUCTS}.{parameter}" if "." in parameter else f"parameters.{parameter}"


def parameter_of(key: str) -> str | None:
    section, _, name = key.partition(".")
    of_product = section == PRODUCTS and name.partition(".")[2] not in (*OF_PRODUCTS, *SHARED_WITH_PRODUCTS)
    return name if section == "parameters" or of_product else None


def _of_model(name: str, model: ModelFile) -> Parameter | None:
    """A vaccine's effect and its delay may be given for any dose, as in ve_infection_3."""
    declared = {parameter.name: parameter for parameter in model.parameters}
    if name in declared or not (numbered := _NUMBERED.fullmatch(name)):
        return declared.get(name)
    stem = f"{numbered[1]}_1" if name.startswith("ve_") else numbered[1]
    if stem not in declared or not name.startswith(("ve_", "protection_delay_days")):
        return None
    return replace(declared[stem], name=name, default=None, about=f"As {stem}, for dose {numbered[2]}.")


def spec_of(key: str, model: ModelFile) -> Parameter | None:
    section, _, name = key.rpartition(".")
    if key in KEYS or section == "parameters":
        return KEYS.get(key) or _of_model(name, model)
    if section == COSTS:
        return Parameter(name, None, f"The price of each unit of {name}.")
    if section.partition(".")[0] == MEASURES and section.count(".") == 1:
        return OF_MEASURES.get(name)
    if section.partition(".")[0] != PRODUCTS or section.count(".") != 1:
        return None
    if name in SHARED_WITH_PRODUCTS:
        return KEYS[SHARED_WITH_PRODUCTS[name]]
    return OF_PRODUCTS.get(name) or _of_model(name, model)


def names_in(section: str, keys: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(key.split(".")[1] for key in keys if key.startswith(f"{section}.")))


def product_names(keys: Iterable[str]) -> list[str]:
    return names_in(PRODUCTS, keys)


def own_keys(section: str, name: str, table: Any) -> dict[str, Any]:
    """Those of a product, a measure or a price. One key is always there, so that an empty table still counts."""
    if section == COSTS:
        by_product = table.items() if name == "doses" and isinstance(table, Mapping) else None
        return (
            {f"{COSTS}.{name}-{each}": price for each, price in by_product}
            if by_product
            else {f"{COSTS}.{name}": table}
        )
    if not isinstance(table, Mapping):
        raise InputError(f"{section}.{name}: {table!r} must be a table, such as [{section}.{name}].")
    if not name.strip() or "." in name:
        raise InputError(f"{section}: the name '{name}' is empty or has a dot. Choose another.")
    stated: dict[str, Any] = {"after" if section == PRODUCTS else "reduces": [], **table}
    return {f"{section}.{name}.{key}": value for key, value in stated.items()}


def by_parameter(table: Mapping[str, Any], products: Collection[str]) -> dict[str, Any]:
    """For [uncertainty] and [fit.parameters], where TOML makes a table of alfavax.ve_infection_1."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if name == PRODUCTS and isinstance(value, Mapping):
            flat |= by_parameter(value, products)
        elif name in products and isinstance(value, Mapping):
            flat |= {f"{name}.{own}": inner for own, inner in value.items()}
        else:
            flat[name.removeprefix(f"{PRODUCTS}.")] = value
    return flat


def flatten(data: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in data.items():
        if name in (PRODUCTS, MEASURES, COSTS) and isinstance(value, Mapping):
            for own, table in value.items():
                flat |= own_keys(name, own, table)
        elif name in (*SECTIONS, *OPEN_SECTIONS) and isinstance(value, Mapping):
            flat |= {f"{name}.{key}": inner for key, inner in value.items()}
        else:
            flat[name] = value
    return flat


def unknown_key(name: str, model: ModelFile) -> str:
    known = [*keys_of(model), *SPECIAL, *SECTIONS]
    if name.startswith(f"{PRODUCTS}."):
        own = [*OF_PRODUCTS, *SHARED_WITH_PRODUCTS, *(parameter.name for parameter in model.parameters)]
        known = [f"{name.rpartition('.')[0]}.{key}" for key in own]
    if name.startswith(f"{MEASURES}."):
        known = [f"{name.rpartition('.')[0]}.{key}" for key in OF_MEASURES]
    by_last = {key.rpartition(".")[2]: key for key in known}
    hint = suggest(name.rpartition(".")[2], by_last)
    if hint.startswith("Did"):
        return f"is not a key. Did you mean '{by_last[hint.split(chr(39))[1]]}'?"
    return "is not a key. `ocp list SCENARIO` shows them all."


def full_key(name: str, model: ModelFile, products: Collection[str] = ()) -> tuple[str, str | None]:
    """The dotted key that a name or its unique last part stands for, and the label after it."""
    known = [*keys_of(model), *SPECIAL]
    if name.partition(".")[0] in products:
        name = f"{PRODUCTS}.{name}"
    name = name.replace(f"{COSTS}.doses.", f"{COSTS}.doses-")
    section = name.partition(".")[0]
    if section in OPEN_SECTIONS or (section in (PRODUCTS, MEASURES, COSTS) and name.count(".") < 2):
        return name, None
    head, _, label = name.rpartition(".")
    for wanted, rest in ((name, None), (head, label)):
        matches = [key for key in known if key == wanted] or [key for key in known if key.endswith("." + wanted)]
        if len(matches) > 1:
            raise InputError(f"'{wanted}' may mean {' or '.join(matches)}. Use the whole key.")
        matches += [key for key in (wanted, f"parameters.{wanted}") if spec_of(key, model)]
        if matches:
            return matches[0], rest
    raise InputError(f"'{name}' {unknown_key(name, model)}")
