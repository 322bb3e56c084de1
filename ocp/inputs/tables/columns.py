"""Which columns hold a table's keys and values: by their titles, and else by their cells."""

import re
from collections.abc import Collection

import numpy as np

from ocp.inputs.tables import notation
from ocp.inputs.tables.account import Remedy, Unsettled
from ocp.inputs.tables.ages import is_bare_age, parse_band
from ocp.inputs.tables.labels import TITLES, fold, fold_title
from ocp.inputs.tables.table import Table
from ocp.inputs.tables.wanted import Wanted

_MALE = ("male", "males", "men", "m")
_FEMALE = ("female", "females", "women", "f")
_SEX_WORD = re.compile(r"\b(m|f|(fe)?males?|(wo)?men|hommes|femmes|hombres|mujeres|männer|frauen|mannen|vrouwen)\b")
_CODE_WORD = re.compile(r"\b(index|idx|id|code|codes|iso|fips|nuts|lat|long|lon|week|month|unnamed)\b")
_FEWEST_SINGLE_YEARS = 50


def is_years(table: Table, column: int) -> bool:
    return all(re.fullmatch(r"(19|20)\d\d(\.0+)?", fold(cell)) for cell in table.distinct(column))


def counts_rows(table: Table, column: int) -> bool:
    """0 or 1, and then one more in each row."""
    if len(table.rows) < 2 or not table.is_numeric(column):
        return False
    numbers = table.any_numbers(column) / (table.options.scale or 1)
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def holds_values(table: Table, column: int) -> bool:
    """Whether it has numbers that are not years, codes or the rows' own."""
    if not table.titles[column] or not table.is_numeric(column) or _CODE_WORD.search(table.words(column)):
        return False
    named_year = re.search(r"year|time|jahr|jaar|ann|año", table.words(column))
    return not (is_years(table, column) and (named_year or len(table.distinct(column)) < len(table.rows)))


def _holds_dates(table: Table, column: int) -> bool:
    cells = [cell for cell in table.distinct(column) if cell is not None][:50]
    return 2 * sum(map(notation.looks_like_date, cells)) > len(cells)


def date_column(table: Table) -> int | None:
    titled = table.find(TITLES["date"])
    if titled is not None and not (table.titles[titled].lower() in ("day", "week") and table.is_numeric(titled)):
        return titled
    found = [column for column in range(table.width) if _holds_dates(table, column)]
    if len(found) > 1 and titled is None:
        titles = [table.titles[column] for column in found]
        raise table.doubt(
            f'has dates in several columns ({", ".join(titles)}). Choose one with rename = {{{titles[0]} = "date"}}.',
            *({"rename": {title: "date"}} for title in titles),
        )
    return found[0] if len(found) == 1 else titled


def _holds_bands(table: Table, column: int) -> bool:
    cells = [table.relabelled(cell, column) for cell in table.distinct(column)[:200]]
    bands = [
        cell for cell in cells if not is_bare_age(cell) and not notation.looks_like_date(cell) and parse_band(cell)
    ]
    return len(bands) >= max(2, len(cells) / 2)


def _has_age_title(table: Table, column: int) -> bool:
    cells = table.distinct(column)
    titled = re.search(r"\b(cl)?ages?\b", table.words(column))
    return bool(titled) and 2 * sum(map(is_bare_age, cells)) > len(cells) > 1


def _age_column(table: Table, wanted: Wanted, keys: dict[str, int]) -> int | None:
    if (titled := table.find(TITLES["age"])) is not None:
        return titled
    if keys and len(set(zip(*map(table.cells, keys.values())))) == len(table.rows):
        return None  # the other keys tell the rows apart
    if not keys and not table.is_numeric(0) and len(table.distinct(0)) == len(table.rows) and wanted.keys[0] == "age":
        return 0
    values = [table.find_named(name) for name in (*wanted.names, *(table.options.columns or []))]
    free = [column for column in range(table.width) if column not in (*keys.values(), *values)]
    tests = (_holds_bands, _has_age_title)
    return next((column for test in tests for column in free if test(table, column)), None)


def _first_column(table: Table, wanted: Wanted) -> int:
    """The labels of a table that has no title for them."""
    if parse_band(table.header[1][0]):
        raise table.error(f"has no header. Add a first line such as: age_group,{wanted.names[0]}")
    single_years = len(table.rows) >= _FEWEST_SINGLE_YEARS and table.any_numbers(0)[0] == 0
    if not counts_rows(table, 0) or single_years:
        return 0
    role = TITLES[wanted.keys[0]][0]
    others = [title for column, title in enumerate(table.titles) if title and not table.is_numeric(column)]
    raise table.doubt(
        f'its first column only numbers the rows. Name the column of labels with rename = {{"TITLE" = "{role}"}}.',
        *({"rename": {title: role}} for title in others),
    )


def key_columns(table: Table, wanted: Wanted) -> dict[str, int]:
    keys: dict[str, int] = {}
    for role in wanted.keys:
        found = date_column(table) if role == "date" else None if role == "age" else table.find(TITLES[role])
        if found is not None:
            keys[role] = found
    if "age" in wanted.keys and (age := _age_column(table, wanted, keys)) is not None:
        keys["age"] = age
    if "date" in wanted.keys and "date" not in keys:
        titles = ", ".join(filter(None, table.titles[:30]))
        raise table.error(f'has no column of dates among {titles}. Name it with rename = {{"TITLE" = "date"}}.')
    return keys or {wanted.keys[0]: _first_column(table, wanted)}


def _likeliest_first(table: Table, columns: list[int], wanted: Wanted) -> list[int]:
    def likelihood(column: int) -> tuple[int, int]:
        words = table.words(column)
        named = any(name[:4] in words for name in wanted.names)
        usual = bool(re.search(r"total|both" if wanted.people else r"\b(new|count|cases|number)\b", words))
        other = bool(re.search(r"\bper\b|rate" if wanted.people else r"\bper\b|rate|cum|popul|denom", words))
        year = re.search(r"(19|20)\d\d", words)
        return 2 * named + usual - other, int(year[0]) if year else 0

    return sorted(columns, key=likelihood, reverse=True)


def _which_column(table: Table, columns: list[int], wanted: Wanted, problem: str) -> Unsettled:
    remedies: list[Remedy] = [{"column": table.titles[c]} for c in _likeliest_first(table, columns, wanted)]
    return table.doubt(f'{problem} Choose one with column = "...".', *remedies)


def _added_rates(table: Table, columns: list[int], wanted: Wanted) -> None:
    titles = " and ".join(table.titles[column] for column in columns)
    if all(_SEX_WORD.search(table.words(column)) for column in columns):
        raise _which_column(table, columns, wanted, f"has rates for {titles}, and their sum is no rate.")
    table.say(f"the values of {titles} are added up. That is right only for parts of one rate, not for groups' rates.")


def value_columns(table: Table, wanted: Wanted, keys: Collection[int]) -> list[int]:
    """The columns to add up: those chosen by name, or the only ones that can be meant."""
    if table.turned:
        return [table.width - 2]
    if table.options.columns is None and (named := table.find(wanted.names)) is not None:
        return [named]
    sexes = [column for column in (table.find(_MALE), table.find(_FEMALE)) if column is not None]
    if table.options.columns is not None or len(sexes) == 2:
        columns = sexes if table.options.columns is None else list(map(table.column, table.options.columns))
        if len(set(columns)) < len(columns):
            raise table.error("columns names one column twice. Name each once.")
        if len(columns) > 1 and not wanted.counts:
            _added_rates(table, columns, wanted)
        return columns
    skipped = [*keys, *map(table.column, table.options.ignore)]
    rest = [column for column in range(table.width) if column not in skipped and table.titles[column]]
    numeric = [column for column in rest if holds_values(table, column)]
    if len(rest) == 1 or len(numeric) == 1:
        return rest if len(rest) == 1 else numeric
    others = ", ".join(table.titles[column] for column in rest[:30]) or "none"
    raise _which_column(table, numeric, wanted, f"has no column '{wanted.names[0]}' (other columns: {others}).")


def is_own_title(table: Table, column: int, wanted: Wanted) -> bool:
    """Whether it is one that the manual gives a meaning."""
    title = fold_title(table.titles[column])
    return title in map(fold_title, wanted.names) or title in fold_title(wanted.names[0]).split("_")


def unused_numbers(table: Table, used: Collection[int], values: Collection[int]) -> list[int]:
    """Columns whose numbers change from row to row, and do not follow from the `values`."""
    skipped = [*used, *values, *map(table.column, table.options.ignore)]
    candidates = [column for column in range(table.width) if column not in skipped and holds_values(table, column)]
    if not candidates:
        return []
    parts = [np.nan_to_num(table.any_numbers(column)) for column in values]
    found = []
    for column in candidates:
        numbers = np.nan_to_num(table.any_numbers(column))
        derived = re.search(r"cum|total|popul|denom", table.words(column)) or counts_rows(table, column)
        for base in (*parts, np.sum(parts, axis=0), np.sum(parts, axis=0).cumsum()):
            derived = derived or (base.any() and np.allclose(numbers, base * numbers.sum() / base.sum(), rtol=1e-3))
        if numbers.any() and not derived and (np.ptp(numbers) > 0 or len(numbers) == 1):
            found.append(column)
    return found
