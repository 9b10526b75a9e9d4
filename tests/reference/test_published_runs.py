"""Each `table.yaml` here is a published table of simulated events, with its source and its tolerances."""

import pytest

from tests.support.published import FREQUENCY, SHEDDING, frequency_response, name_of, shedding_summary


def check_frequencies(ours, published, share):
    expected = {"lowest_hz": published.get("lowest_hz", 60), "final_hz": published["final_hz"]}
    for key, expected_hz in expected.items():
        within_hz = max(share * abs(expected_hz - 60), FREQUENCY["within"]["least_hz"])
        assert ours[key] == pytest.approx(expected_hz, abs=within_hz), key


@pytest.mark.parametrize("row", FREQUENCY["rows"], ids=name_of)
def test_ieee39_keeps_its_calibration(row):
    within = FREQUENCY["within"]
    ours = frequency_response("ieee39", row)
    check_frequencies(ours, row["without_wind"], within["deviation_share"])
    if "slope_hz_per_s" in row:
        assert ours["slope_hz_per_s"] == pytest.approx(row["slope_hz_per_s"], rel=within["slope_share"])
    if "with_wind" in row and row["with_wind"].get("tested", True):
        check_frequencies(frequency_response("ieee39-wind", row), row["with_wind"], within["deviation_share_with_wind"])


@pytest.mark.parametrize("row", SHEDDING["rows"], ids=name_of)
def test_the_merit_list_meets_the_published_table(row):
    summary = shedding_summary(row)
    assert summary["shed_cost_usd"] == pytest.approx(row["cost_usd"], rel=SHEDDING["within"]["cost_share"])
    assert summary["f_min_hz"] >= SHEDDING["lowest_hz"]
    assert set(summary["shed_mw"]) == set(row["off_at_end"])
    if row["shedding"]["partial"]:
        assert summary["f_final_hz"] == pytest.approx(60, abs=SHEDDING["partial"]["final_within_hz"])
        assert summary["frequency_error_hz_s"] < SHEDDING["partial"]["frequency_error_below_hz_s"]
    contracts = summary["contracts"]
    assert sum(each["paid_usd"] for each in contracts) == pytest.approx(summary["shed_cost_usd"])
    assert sum(each["energy_mwh"] for each in contracts) == pytest.approx(summary["energy_not_served_mwh"], rel=0.01)


def test_with_no_shedding_the_error_is_as_published():
    row = SHEDDING["no_shedding"]
    published = pytest.approx(row["frequency_error_hz_s"], rel=SHEDDING["within"]["frequency_error_share"])
    assert shedding_summary(row)["frequency_error_hz_s"] == published
