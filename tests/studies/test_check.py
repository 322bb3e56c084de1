import warnings

import pytest

import ocp

CALM = {"days": 300}


def test_a_sound_scenario_gets_no_warning(town):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ocp.OcpWarning)
        summary = ocp.check(ocp.load(town, CALM | {"initial_recovered": 0.1})).summary
    assert (summary["supply"], summary["demand"]) == (210_000, 200_000)
    assert summary["r_now"] == pytest.approx(summary["r0"] * (0.9 - 0.006))


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"contacts": [[10, 4], [1, 3]]}, "looks transposed"),
        ({"contacts": [[1, 6], [6, 3]]}, "far from reciprocal"),
        ({"ve_infection_2": 0.009}, "divided by 100"),
        ({"p_admission": [0.1, 0.8]}, "If 0.8% is meant, write 0.008"),
        ({"doses_per_day.2021-02-01": 0}, "No doses arrive after 2021-01-31"),
        ({"days": 15}, "ends before the epidemic peaks"),
    ],
)
def test_likely_mistakes_are_named(town, changes, doubt):
    with pytest.warns(ocp.OcpWarning, match=doubt):
        ocp.check(ocp.load(town, CALM | changes))
