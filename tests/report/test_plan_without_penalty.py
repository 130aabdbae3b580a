"""What is said of a plan with targets, deadlines or funds, and no penalty."""

import html
import re

import numpy as np
import openpyxl
import pytest

import rekka
from rekka.messages.phrases import Money
from rekka.report.headlines import comparison_headline, price_headline
from tests.bridges import DECAY, SMALL
from tests.decisions.network.test_deadlines import town
from tests.helpers import ENGLISH, english_in
from tests.networks import plan

TABLE = SMALL.table(200)


@pytest.fixture(scope="module")
def targeted():
    bridges = SMALL.network(TABLE, {"least_gap": 2, "inspection_cost": 0.5})
    target = rekka.Target("poor", 0.1, 4, where="main_road = 1")
    budget = {"federal": 2000, "state": 1500}
    return plan(bridges, budget, targets=[target], funds={"federal": "main_road = 1"}, inflation=0.02)


@pytest.fixture(scope="module")
def late():
    return plan(town(["III"] * 9 + ["IV"] * 3), 30, runs=10)


def text_of(result, path, **options):
    rekka.write_report(result, path, **options)
    return html.unescape(path.read_text("utf-8"))


def test_the_strategies_are_compared_by_their_condition(targeted):
    shares = targeted.share_at_or_below("poor").sel(year=8).mean(["chain", "draw"]).to_series()
    claim = f"is {shares['this plan']:.1%} under this plan, {shares['worst first']:.1%} under worst first"
    assert claim in comparison_headline(targeted)


def test_more_money_gains_what_the_headline_says():
    budgets = np.full(8, 2500.0)
    result = plan(SMALL.network(TABLE), budgets, runs=2)
    year, gain = map(float, re.search(r"in year (\d+)\..* take ([\d.]+) percentage", price_headline(result)).groups())
    more, less = (plan(SMALL.network(TABLE), budgets + x * np.eye(8)[int(year)], runs=2) for x in (250, -250))
    assert f"another {Money(25)} then" in price_headline(result)
    assert 100 * (less.bound - more.bound) / 20 / DECAY**year == pytest.approx(gain, rel=0.15)


@pytest.mark.long
def test_a_report_gives_the_limits_and_no_penalty(targeted, late, tmp_path):
    text = text_of(targeted, tmp_path / "plan.html")
    assert "penalt" not in text.lower() and ">nan<" not in text
    assert all(words in text for words in ("Targets, deadlines and funds", "main_road = 1", ">federal<", "rise by 2%"))
    text = text_of(late, tmp_path / "plan.html")
    assert "Last year in time" in text and "Expected total" not in text and "Cost of waiting a year" not in text
    assert f"or more, on {late.basis.budget_for_deadlines:g} a year" in text


@pytest.mark.long
@pytest.mark.parametrize("name", ["targeted", "late"])
def test_the_report_and_workbook_in_japanese(name, request, tmp_path):
    result = request.getfixturevalue(name)
    own = [*result.treatments["treatment"], "main_road = 1"]
    rekka.write_report(result, tmp_path / "plan.html", language="ja")
    assert english_in(tmp_path / "plan.html", apart_from=own) == []
    result.write_workbook(tmp_path / "plan.xlsx", language="ja")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert not any(name.isascii() for sheet in book for name in (sheet.title, *next(sheet.values)))
    notes = [line for (line,) in book["注記"].values]
    assert not [line for line in notes if ENGLISH.search(re.sub("|".join(own), "", line))]
