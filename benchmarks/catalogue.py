"""The requests whose best values are kept, by name."""

from dataclasses import replace
from pathlib import Path

from benchmarks import earlier
from benchmarks.ordinary import START, Request

ORDINARY_COUNT = 100
FAIL_THE_CHECK = (1, 9, 18, 33, 39, 40, 42, 52, 55, 60, 64, 66, 78, 80, 94, 95)  # past the horizon
# No constant of the solver was chosen with these in view.
_FRESH, _UNSEEN_WITH_FOLLOW_UP = range(200, 300), range(300, 312)
REOPENED = Request(
    Path("netherlands"),
    "restriction",
    {"theta": 0.64, "measures.distancing": {"reduces": "theta", "most": 0.6, "max_change": 0.2}},
    {"peak-icu": 1000},
)


def ordinary_requests(folder: Path) -> dict[str, Request]:
    return {f"ordinary {number}": each for number, each in enumerate(earlier.requests(range(ORDINARY_COUNT), folder))}


def fresh_requests(folder: Path) -> dict[str, Request]:
    return {f"fresh {number}": each for number, each in zip(_FRESH, earlier.requests(_FRESH, folder))}


def unseen_with_follow_up(folder: Path) -> list[Request]:
    requests = earlier.requests(_UNSEEN_WITH_FOLLOW_UP, folder)
    return [replace(each, changes=each.changes | {"follow_up_days": 730}) for each in requests]


def followed_requests(folder: Path) -> dict[str, Request]:
    requests = earlier.requests(range(ORDINARY_COUNT), folder)
    return {
        f"followed {number}": replace(requests[number], changes=requests[number].changes | {"follow_up_days": "auto"})
        for number in FAIL_THE_CHECK
    }


def _scarce_second_doses(folder: Path) -> dict[str, Request]:
    """A slow epidemic and few doses, so that many sets of groups are nearly as good."""
    epidemic = {"start": START, "days": 365, "initial_infected": 1e-5, "natural_waning_days": 365}
    vaccine = {"doses": 2, "ve_infection_2": 0.95, "ve_hospital_2": 0.8, "hesitancy": 0, "prior_immunity": 0.2}
    supply = {"doses_per_day": 32560, "total_doses": 13024353}
    changes = earlier.AS_AT_FIRST | epidemic | vaccine | supply
    return {f"scarce, R0 {r0}": Request(folder / "ZAF", "deaths", changes | {"r0": r0}) for r0 in (1.38, 1.44, 1.5)}


def _under_a_peak_cap(folder: Path) -> dict[str, Request]:
    sudden = REOPENED.changes | {"measures.distancing": {"reduces": "theta", "most": 0.6}}
    general: dict[str, object] = {"start": START, "r0": 1.8, "steps_per_day": 1}
    general |= {"measures.distancing": {"reduces": "contact_level", "most": 0.5}}
    return {
        "reopened": REOPENED,
        "reopened, 1,400 beds": replace(REOPENED, caps={"peak-icu": 1400}),
        "reopened, any change": replace(REOPENED, changes=sudden),
        "reopened, any change, 1,400 beds": replace(REOPENED, changes=sudden, caps={"peak-icu": 1400}),
        "Fiji under a cap": Request(folder / "FJI", "restriction", general, {"peak-hospital": 300}),
    }


def rugged_requests(folder: Path) -> dict[str, Request]:
    """Those with many local optima."""
    earlier.requests((), folder)
    return _scarce_second_doses(folder) | _under_a_peak_cap(folder)
