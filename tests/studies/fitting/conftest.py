import tomllib

import pytest
import tomli_w

import ocp


@pytest.fixture
def fitting(tmp_path):
    """Writes tables as NAME.csv and a recipe on a scenario, and fits it."""

    def fit(scenario, parameters, observed, tables, section=None, **options):
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv", index=False)
        recipe = tomllib.loads(ocp.load(scenario).to_toml())
        recipe["fit"] = {"parameters": parameters, "observed": observed} | (section or {})
        (tmp_path / "fit.toml").write_text(tomli_w.dumps(recipe))
        return ocp.fit(tmp_path / "fit.toml", **{"starts": 1} | options)

    return fit


@pytest.fixture
def epidemic():
    """The trajectory without vaccine, and without its closing date."""

    def run(scenario, changes=None):
        path = ocp.simulate(ocp.load(scenario, changes), "none").trajectory
        return path[path["date"] < path["date"].max()]

    return run
