"""`Plan.decide` gives each work to the right asset, and keeps later years within their budgets."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.networks import RENEW, assets, network, plan

SPREAD = dataclasses.replace(RENEW, effect={"d": "a"}, years=3)  # 10 a year for each unit of size.
ALIKE = pd.DataFrame({"rating": "a", "area": np.ones(12), "x": 0})


@pytest.fixture(scope="module")
def result():
    return plan(network(interval=3))


def test_ratings_and_ages_are_matched_by_label(result):
    ratings = assets(seed=3)["rating"]
    ages = pd.Series(np.arange(40) % 3, ratings.index)
    expected = result.decide(ratings.tolist(), 2, ages=ages.tolist())
    assert not expected.equals(result.decide(ratings[::-1].tolist(), 2, ages=ages.tolist()))
    assert result.decide(ratings[::-1].rename({"B3": "B3 "}), 2, ages=ages.sort_index()).equals(expected)


def test_a_renamed_asset_is_named(result):
    with pytest.raises(rekka.DataError, match="'B2'"):
        result.decide(assets()["rating"].rename({"B2": "B2-new"}))


def test_the_column_of_a_filtered_table_is_taken_in_order():
    table = assets().rename_axis("id").reset_index().query("area > 8")
    result = plan(network(table, asset="id"))
    assert result.decide(table["rating"]).equals(result.decide(table["rating"].tolist()))


def test_a_later_year_can_bear_the_instalments_of_both_years():
    result = plan(network(ALIKE, treatments=[SPREAD]), [60, 200, 60, 60, 60], 5)
    owed = 40  # In years 0 to 2, for four works of year 0.
    for available in (200 - owed, [200 - owed, 60 - owed]):
        assert (result.decide(["d"] * 12, 1, available=available) != "").sum() == 2
    assert (result.decide(["d"] * 12, 1, available=[200 - owed, 60]) != "").sum() == 6


def test_with_carry_over_one_amount_cannot_tell_the_later_instalments():
    result = plan(network(ALIKE, treatments=[SPREAD]), 60, 5, carry_over=True)
    with pytest.warns(rekka.DataWarning, match="as a list"):
        result.decide(["d"] * 12, 1, available=80)
    assert (result.decide(["d"] * 12, 1, available=[80, -40]) != "").sum() == 2


@pytest.mark.parametrize("available", [[], [1] * 8, [1, None], ["much"]])
def test_a_bad_list_of_money(result, available):
    with pytest.raises(rekka.DataError, match="a list of at most 7"):
        result.decide(assets()["rating"], 1, available=available)
