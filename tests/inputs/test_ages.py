from datetime import date

import pytest

from ocp.inputs.tables.ages import parse_band


@pytest.mark.parametrize(
    ("written", "band"),
    [
        *(
            (text, "0-4")
            for text in ("0-4", "0–4", "0 to 4", "[0,5)", "[0, 4]", "<5", "00-04", "Age 0-4 years", "Y0-4")
        ),
        *((text, "80+") for text in ("80+", "80 -", "80 and over", "[80,Inf)", ">=80", "80 +")),
        *((cell, "10-19") for cell in ("Oct-19", "19-Oct", "okt-19", date(2019, 10, 1), date(2026, 10, 19))),
        *((cell, "5-9") for cell in ("9-May", "5-Sep", date(2026, 5, 9), date(2026, 9, 5))),
        (37.0, "37"),
    ],
)
def test_spellings(written, band):
    assert str(parse_band(written)) == band


@pytest.mark.parametrize("text", ["health workers", "9-0", "", "-3", "1.5"])
def test_other_labels_are_no_bands(text):
    assert parse_band(text) is None
