"""When a plan begins, how old its ratings are, and when the assets are next seen."""

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.helpers import BETA, SCALE, inspections
from tests.networks import KNOWN, network, plan


def visits(assets=100, years=(2020, 2022, 2024)):
    rows = [(asset, year, "b") for asset in range(assets) for year in years]
    return pd.DataFrame(rows, columns=["asset", "time", "rating"]).assign(x=0.0, area=1.0)


def mistyped(year, assets=100):
    table = visits(assets)
    table.loc[2, "time"] = year
    return inspections(table)


@pytest.mark.parametrize(("year", "assets"), [(2025, 500), (2027, 12), (2042, 100)])
def test_one_late_date_does_not_set_the_present(year, assets):
    with pytest.warns(rekka.DataWarning, match=rf"at {year}, but only 1 asset \(0\) had one after 2024"):
        inventory = KNOWN.inventory(mistyped(year, assets))
    assert inventory.start == 2024 and not inventory.elapsed.any()


def test_start_settles_a_late_date():
    assert set(KNOWN.inventory(mistyped(2027), start=2027).elapsed) == {0, 3}
    assert set(KNOWN.inventory(mistyped(2027), start=2025).elapsed) == {0, 1}
    with pytest.raises(rekka.DataError, match="before the latest inspection, at 2024"):
        KNOWN.inventory(mistyped(2027), start=2023)


@pytest.mark.parametrize("assets", [12, 40, 1000])
def test_dates_spread_over_a_cycle_end_at_the_latest(assets):
    table = visits(assets, (2010, 2015))
    table["time"] += table["asset"] * 5 / assets
    assert KNOWN.inventory(inspections(table)).start == pytest.approx(table["time"].max())


def test_a_survey_by_age_is_todays():
    table = pd.DataFrame({"asset": range(20), "time": np.arange(20) * 3 + 1, "rating": list("abcd") * 5})
    records = inspections(table.assign(new=0, x=0.0, area=1.0), installed="new")
    with pytest.warns(rekka.DataWarning, match="seem to be ages"):
        result = plan(network(records), 0, 1, runs=2)
    np.testing.assert_allclose(result.condition.sel(year=0), 0.25)
    assert "Their ratings are today's." in result.terms[0]
    assert KNOWN.inventory(records, start=58).elapsed.max() == 57


@pytest.mark.parametrize(("start", "expected"), [(None, [1, 1, 2]), (2018, [1, 2, 1]), (2019, [1, 1, 2])])
def test_assets_keep_their_places_in_the_cycle_of_inspection(start, expected):
    """The first was overdue when the records end."""
    times = [2011.5, 2013.5, 2013.5, 2015.5, 2014.5, 2016.5]
    records = inspections(visits(3, (0, 0)).assign(time=times))
    (component,) = network(records, interval=2, start=start).components
    assert component.first_inspection()[component.case].tolist() == expected


@pytest.mark.parametrize("period", [12, 8760])
def test_a_plan_goes_by_years_in_any_unit_of_time(period):
    table = visits(4, (0, 0)).assign(time=[0, 3, 1, 4, 2, 5, 0, 5], rating=list("abacbcad"))
    dated = inspections(table.assign(time=table["time"] + 2015))
    expected = plan(network(dated, interval=3, start=2021), 20, 5)
    fit = rekka.MarkovHazard("~ x").with_parameters(beta=BETA - [np.log(period), 0], scale=SCALE)
    in_units = inspections(table.assign(time=table["time"] * period))
    for records, start in [(in_units, 6 * period), (dated, 2021)]:
        result = plan(network(records, fit, interval=3, start=start, period=period), 20, 5)
        assert result.bound == pytest.approx(expected.bound, rel=1e-6)


def test_components_that_begin_at_different_times_are_warned_of():
    decks = network(inspections(visits(3)), name="deck")
    piers = network(inspections(visits(3, (2018, 2020))), name="pier")
    with pytest.warns(rekka.DataWarning, match="deck 2024, pier 2020"):
        assert (decks + piers).warnings
