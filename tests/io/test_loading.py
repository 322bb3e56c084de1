import pytest

import ocp
from ocp.io.catalog import self_contained_scenarios


def test_mistakes_come_at_once_with_key_value_and_range(town, tmp_path):
    text = town.read_text().replace("days = 70", "days = -3").replace("p_icu = 0.2", "p_icu = 20\nlatent_rat = 1")
    (tmp_path / "s.toml").write_text(text.replace("max_interval_days = 42", "max_interval_days = 7"))
    with pytest.raises(ocp.InputError) as caught:
        ocp.load(tmp_path / "s.toml", {"integrator": "rk5"})
    for part in (
        "s.toml has 5 mistakes",
        "days: -3 is out of range: it must be from 1 to 3660",
        "parameters.p_icu: 20 is out of range: it must be from 0 to 1. If it is a percentage, write 0.2",
        "Did you mean 'parameters.latent_rate'?",
        "max_interval_days: 7 must be at least min_interval_days, 21",
        "Did you mean 'rk4'?",
    ):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("contacts", {"file": "c.csv", "transpose": "no"}, 'transpose = "no" must be true or false'),
        ("contacts", {"file": "c.csv", "shet": "a"}, "Did you mean 'sheet'"),
        ("uncertainty", 3, "must be a table"),
        ("start", "9999-12-01", "from 1700 to 2200"),
    ],
)
def test_a_value_of_the_wrong_kind_is_never_ignored(town, key, value, cause):
    with pytest.raises(ocp.InputError, match=cause):
        ocp.load(town, {key: value})


def test_overrides_take_last_parts_labels_and_dates(town):
    scenario = ocp.load(town, {"unused": "stock", "hesitancy.60+": 0.3, "theta.2021-01-06": 0.5})
    assert scenario["supply.unused"] == "stock"
    assert scenario["limits.hesitancy"].tolist() == [0, 0.3]
    assert scenario.daily("parameters.theta")[:4].tolist() == [1, 1, 0.5, 0.5]


@pytest.mark.parametrize("name", self_contained_scenarios())
def test_a_resolved_scenario_stands_alone_and_gives_the_same_numbers(name, tmp_path):
    scenario = ocp.load(name)
    (tmp_path / "scenario.toml").write_text(scenario.to_toml())
    again = ocp.load(tmp_path)
    assert again.to_toml() == scenario.to_toml()
    assert ocp.simulate(again).outcomes.equals(ocp.simulate(scenario).outcomes)


def test_a_scenario_never_runs_code(town, tmp_path):
    (tmp_path / "evil.py").write_text("raise SystemExit")
    (tmp_path / "s.toml").write_text(town.read_text().replace('"seir_v2"', '"evil.py"'))
    with pytest.raises(ocp.InputError, match="--model"):
        ocp.load(tmp_path / "s.toml")


def test_a_newer_format_is_refused(town, tmp_path):
    (tmp_path / "s.toml").write_text("format_version = 4\n" + town.read_text())
    with pytest.raises(ocp.InputError, match="Upgrade"):
        ocp.load(tmp_path / "s.toml")


def test_too_many_strata_are_refused(town):
    with pytest.raises(ocp.InputError, match="above the limit of 20,000"):
        ocp.load(town, {"population": {f"r{k}": {"0-59": 1, "60+": 1} for k in range(10_001)}})
