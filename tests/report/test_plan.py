"""A plan's report and workbook. The page is also tried in Chromium, where that is installed."""

import dataclasses
import re

import numpy as np
import openpyxl
import pytest

import rekka
from rekka.report.plan import condition_headline
from tests.helpers import simulated
from tests.networks import RENEW, SEAL, assets, network, plan

THIS_YEAR = ".view:visible .sortable:visible"
HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def plans():
    table = assets().rename(index={"B0": HOSTILE, "B1": "=1+1"})
    table.loc[[HOSTILE, "=1+1"], ["rating", "area"]] = ["d", 19]
    table.loc["B2", "area"] = 0
    with pytest.warns(rekka.DataWarning, match="its size"):
        decks = network(table, treatments=[dataclasses.replace(SEAL, name="$<b>$seal"), RENEW])
    return [plan(decks, budget) for budget in (3000, 700)]


@pytest.fixture(scope="module")
def page(plans, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "plan.html"
    rekka.write_report(plans, path)
    return path


def test_the_page_opens_with_the_answer_and_keeps_text_as_text(page, plans):
    text = page.read_text("utf-8")
    assert "<h1>Repair plan</h1>" in text and text.index("What it costs") < text.index("<h2>")
    assert HOSTILE not in text and "&lt;/script&gt;" in text and "$<b>" not in text
    assert "its size is blank or 0" in text and "://" not in text


def test_a_plan_can_end_a_fits_report(plans, tmp_path):
    rekka.write_report(
        rekka.MarkovHazard("~ x").fit(simulated(300), method="mle"), tmp_path / "r.html", decision=plans[0]
    )
    assert "What to do this year" in (tmp_path / "r.html").read_text("utf-8")


def test_the_headline_gives_a_peak_that_its_years_would_hide():
    starved_at_first = plan(network(assets().assign(rating="c")), [0] * 5 + [20_000] * 15, horizon=20)
    assert "It is highest in year 5" in condition_headline(starved_at_first)
    assert "highest" not in condition_headline(plan(network(), 0))


def test_the_headline_turns_to_the_next_rating_if_the_worst_is_empty(plans):
    never_fails = rekka.MarkovHazard().with_parameters(beta=np.log([[0.2], [0.1], [1e-6]]), scale=list("abcd"))
    sound = plan(network(assets().replace({"rating": {"d": "c"}}), fit=never_fails))
    assert "rated c or worse goes from" in condition_headline(sound)
    assert "or worse" not in condition_headline(plans[0])


def test_the_page_names_a_treatment_that_is_never_chosen_and_an_asset_too_costly(tmp_path):
    table = assets(10).assign(area=1, rating="a")
    table.loc["B3", "area"] = 25
    gilding = rekka.Treatment("gild", cost=1e5, effect={"b": "a"})
    rekka.write_report(plan(network(table, treatments=[SEAL, RENEW, gilding]), 300, horizon=2), tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text("utf-8")
    assert re.search(r"never chooses [a-z, ]*gild\.", text)
    assert ">B3<" in text.partition("too costly for any year")[2].partition("</table>")[0]


def test_the_workbook(plans, tmp_path):
    plans[0].write_workbook(tmp_path / "works.xlsx", plans[1:])
    book = openpyxl.load_workbook(tmp_path / "works.xlsx")
    assert book.sheetnames == ["works", "years", "strategies", "assets", "treatments", "budgets", "notes"]
    header, *rows = book["works"].values
    assert list(header) == list(plans[0].works.columns) and [row[0] for row in rows] == plans[0].works["asset"].tolist()
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    assert any(line.startswith("Warning: The plan leaves out") for (line,) in book["notes"].values)
    assert ("Probabilities and shares are fractions of 1.",) in book["notes"].values
    assert not any("fractions" in line for line in plans[0].works.attrs["terms"])


def column(tab, number):
    return tab.locator(f"{THIS_YEAR} tbody tr:visible > :nth-child({number})").all_inner_texts()


@pytest.mark.long
def test_the_reader_can_switch_sort_and_filter(browser, page, plans):
    rich, poor = (each.works.query("year == 0") for each in plans)
    tab = browser.new_page()
    events = []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        tab.on(event, lambda happening: events.append(happening))
    tab.goto(page.as_uri())
    assert column(tab, 2) == rich["asset"].tolist()
    view = tab.locator(".view:visible")
    view.get_by_role("button", name="Cost", exact=True).click()
    assert [float(text.replace(",", "")) for text in column(tab, 6)] == sorted(rich["cost"])
    view.get_by_role("button", name="Cost").first.click()
    assert [float(text.replace(",", "")) for text in column(tab, 6)] == sorted(rich["cost"], reverse=True)
    view.locator("select:visible").select_option("renew")
    assert column(tab, 3) == ["renew"] * (rich["treatment"] == "renew").sum() != []
    view.locator("select:visible").select_option("")
    view.locator("input[type=search]:visible").fill("ONERROR")
    assert column(tab, 2) == [HOSTILE]
    tab.locator("label", has_text="700").first.click()
    assert column(tab, 2) == poor["asset"].tolist()
    assert not events


@pytest.mark.long
def test_the_page_reads_without_scripts_and_in_print(browser, page, plans):
    tab = browser.new_context(java_script_enabled=False).new_page()
    tab.goto(page.as_uri())
    assert tab.locator("input[type=search]").count() == 0
    tab.locator("label", has_text="700").first.click()
    assert column(tab, 2) == plans[1].works.query("year == 0")["asset"].tolist()
    tab.locator("label", has_text="3,000").first.click()
    on_screen = tab.locator(THIS_YEAR).bounding_box()["height"]
    tab.emulate_media(media="print")
    whole = tab.locator(f"{THIS_YEAR} table").bounding_box()["height"]
    assert on_screen < whole <= tab.locator(THIS_YEAR).bounding_box()["height"]
    assert tab.locator("label:visible").count() == 0 and tab.pdf().startswith(b"%PDF")
