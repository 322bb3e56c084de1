"""Forms come from the declared keys, and change only what was typed."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ocp
from ocp.app import plots, workspace
from ocp.app.draft import Draft
from ocp.app.fields import form_of
from ocp.app.scenario_form import scenario_form
from ocp.inputs.scenarios.catalog import find_model, self_contained_scenarios
from ocp.inputs.scenarios.keys import keys_of


def fields_of(draft):
    return {field.key: field for group in form_of(draft) for field in group.fields}


@pytest.fixture
def draft(in_folder, three_products):
    path = in_folder / "campaign.toml"
    path.write_text("# Our campaign\n" + three_products.read_text().replace("r0 = 1.4", "r0 = 1.4  # from March"))
    return Draft.of(path)


@pytest.mark.parametrize("name", self_contained_scenarios())
def test_every_key_has_a_field_whose_text_reads_back(in_folder, name):
    draft = Draft.of(ocp.new("copy", source=name))
    fields = fields_of(draft)
    assert keys_of(find_model(draft.data["model"], None)).keys() <= fields.keys()
    for field in fields.values():
        value = draft.value(field.place)
        assert field.as_value(field.as_text(value)) == (None if value == [] else value)


def test_the_form_has_descriptions_ranges_and_the_common_keys_first(draft):
    groups = form_of(draft)
    assert {"days", "supply.doses_per_day", "parameters.r0"} <= {field.key for field in groups[0].fields}
    assert [group.title for group in groups[-3:]] == ["Product: alfavax", "Product: betavax", "Product: booster"]
    hesitancy = fields_of(draft)["limits.hesitancy"]
    assert hesitancy.spec.about in hesitancy.help and "0 to 1" in hesitancy.help
    assert hesitancy.help in str(scenario_form(draft, groups, {}, {}, ()))


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("limits.hesitancy", "0.1, 0.2, 0.3, 0.4", [0.1, 0.2, 0.3, 0.4]),
        ("limits.hesitancy", "15%", 0.15),
        ("products.betavax.doses_per_day", "250", 250),
        ("description", "2021, as planned", "2021, as planned"),
    ],
)
def test_an_edit_changes_one_value_and_keeps_comments(draft, key, text, value):
    field = fields_of(draft)[key]
    saved = draft.with_value(field.place, field.as_value(text)).saved_over()
    assert "# Our campaign" in saved.text and "r0 = 1.4  # from March" in saved.path.read_text()
    assert (
        ocp.load(saved.path).to_toml()
        == ocp.load(Draft(draft.path, "", draft.text).verdict.scenario, {key: value}).to_toml()
    )


@given(st.text(max_size=30).filter(str.strip), st.text(min_size=1, max_size=8))
def test_any_text_and_name_survive_the_file(text, name):
    draft = Draft(Path("a.toml"), "", 'model = "general"\nsupply.doses_per_day = 1\n[products.a]\ndoses = 1\n')
    changed = draft.with_value(("description",), text).with_value(("products", name, "doses"), 2)
    products = {"a": {"doses": 1}} | {name: {"doses": 2}}
    assert tomllib.loads(changed.text) == draft.data | {"description": text, "products": products}


def test_mistakes_are_told_by_key_and_a_comma_is_never_guessed(draft):
    wrong = draft.with_value(("limits", "hesitancy"), 1.5).with_value(("parameters", "r0"), "high")
    assert wrong.verdict.scenario is None and wrong.verdict.mistakes.keys() == {"limits.hesitancy", "parameters.r0"}
    with pytest.raises(ocp.InputError, match="several things"):
        fields_of(draft)["supply.doses_per_day"].as_value("1,500")
    assert [path.name for path in Path().iterdir()] == ["campaign.toml"]


def test_nothing_is_overwritten_unasked(draft):
    changed = draft.with_value(("days",), 50)
    assert changed.saved_as("short").path == Path("short.toml")
    with pytest.raises(ocp.InputError, match="exists already"):
        changed.saved_as("short")
    with pytest.raises(ocp.InputError, match="a name"):
        workspace.named(workspace.RESULTS, "~")
    draft.path.write_text(draft.text + "# from an editor\n")
    with pytest.raises(ocp.InputError, match="changed elsewhere"):
        changed.saved_over()
    assert draft.path.read_text().endswith("# from an editor\n")


@pytest.mark.parametrize("name", ["../up", "/tmp/absolute", "..", "a/../../b", "..\\up", "-x"])
def test_a_name_stays_in_the_folder(draft, name):
    assert draft.saved_as(name).path.resolve().parent == Path().resolve()
    assert workspace.named(workspace.RESULTS, name).resolve().parent == workspace.RESULTS.resolve()


def test_no_file_outside_the_folder_is_read_or_written(draft, tmp_path):
    outside = tmp_path / "elsewhere"
    outside.mkdir()
    (outside / "supply.csv").write_text("date,doses_per_day\n2021-01-04,77\n")
    Path("link.csv").symlink_to(outside / "supply.csv")
    for path in ("../elsewhere/supply.csv", str(outside / "supply.csv"), "link.csv", "../elsewhere/absent.csv"):
        for place in (("products", "betavax", "doses_per_day"), ("past", "given"), ("uncertainty", "draws")):
            assert "outside the app's folder" in str(draft.with_value(place, {"file": path}).verdict.mistakes)
    shutil.copy(outside / "supply.csv", "supply.csv")
    assert draft.with_value(("products", "betavax", "doses_per_day"), "supply.csv").verdict.scenario

    workspace.RESULTS.symlink_to(outside)
    with pytest.raises(ocp.InputError, match="outside"):
        workspace.named(workspace.RESULTS, "run")


def test_a_scenario_cannot_name_a_model_file(draft):
    Path("mine.py").write_text("open('ran', 'w')")
    for name in ("mine.py", "mine", str(Path("mine.py").resolve())):
        named = draft.with_value(("model",), name)
        assert named.verdict.scenario is None
        with pytest.raises(ocp.InputError):
            form_of(named)
    assert not Path("ran").exists()


def test_plots_add_up_to_the_schedule_and_labels_stay_text():
    dates = pd.date_range("2027-01-06", periods=10).strftime("%Y-%m-%d")
    rows = [[date, region, "<b>old</b>", 1, 3] for date in dates for region in ("North", "South")]
    (plot,) = plots.doses(pd.DataFrame(rows, columns=["date", "region", "age_group", "dose", "doses"]))
    (bars,) = json.loads(plot.children[1].attrs["data-figure"])["data"]
    assert bars["y"] == [42, 18] and bars["name"] == "&lt;b&gt;old&lt;/b&gt;"
