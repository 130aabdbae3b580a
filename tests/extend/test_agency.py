"""An invented agency, added from outside the package by the public names alone."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import rekka
from rekka import extend
from rekka.cli import main
from tests.helpers import quietly, run_python
from tests.networks import plan

CLASSES = {"Sound": ["A", "B"], "Watch": ["C"], "Urgent": ["D"]}
RENEW = rekka.Treatment("renew", 1, {"D": "A"})
NO_WEAR = rekka.MarkovHazard().with_parameters(beta=np.full((3, 1), -30.0), scale=list("ABCD"))
PIERS = pd.DataFrame({"piles": list("ABDD"), "planks": list("BCAD"), "length": [10, 20, 30, 40]})


def ruritania(**changes):
    rules = {
        "name": "Ruritania",
        "rating": "piles",
        "scale": tuple("ABCD"),
        "components": ("piles", "planks"),
        "condition_classes": extend.ConditionClasses(name="harbour", ratings=CLASSES, title="Piers by class"),
        "size": "length",
        "usual_interval": 3,
        "max_interval": 6,
        "law": "The invented Piers Act allows six years.",
        "corrective_note": "The invented Piers Act counts work at C as corrective.",
        "outline": ("outcomes", "this_year", "comparison"),
    }
    return extend.Agency(**rules | changes)


@pytest.fixture
def agency():
    yield ruritania()
    del extend.Agency.known["Ruritania"]


def piers_plan():
    network = rekka.Network(NO_WEAR, PIERS, [RENEW], rating="piles", penalty={"D": 9}, agency="Ruritania", interval=1)
    return plan(network, 99, 2)


def test_a_plan_gives_its_condition_classes_by_the_worst_component(agency):
    result = piers_plan()
    shares = result.outcomes["harbour"].sel(strategy="this plan")[0, 0, :2]
    assert shares["condition"].values.tolist() == list(CLASSES) and result.federal is None
    np.testing.assert_allclose(shares, [[0.1, 0.2, 0.7], [0.4, 0.2, 0.4]])
    np.testing.assert_allclose(result.share_at_or_below("watch").sel(strategy="this plan", year=1), 0.6)


def test_the_report_and_workbook_have_its_classes_and_follow_its_outline(agency, tmp_path):
    result = piers_plan()
    rekka.write_report(result, tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    titles = ["What follows", "What to do this year", "Preventive against corrective maintenance"]
    assert re.findall("<h2>(.*)</h2>", page.partition('id="plan"')[2]) == [*titles, "What the plan assumes"]
    assert "The share of size that is Urgent goes from 70.0% today to 40.0% in year 2." in page
    assert agency.corrective_note in page and not re.search("federal|Poor|Japan", page)
    ax = rekka.plots.plan_classes(result)
    assert ax.get_title("left") == "Piers by class"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(CLASSES)
    result.write_workbook(tmp_path / "plan.xlsx", language="ja")
    assert "Urgentの割合" in next(openpyxl.load_workbook(tmp_path / "plan.xlsx")["年度別の数値"].values)


@pytest.mark.long
def test_a_saved_plan_keeps_its_classes_where_the_agency_is_unknown(agency, tmp_path):
    result = piers_plan()
    result.save(tmp_path / "plan.nc")
    assert rekka.load(tmp_path / "plan.nc").basis == result.basis
    code = "import rekka, sys; plan = rekka.load(sys.argv[1]); rekka.write_report(plan, sys.argv[2])\n"
    assert run_python(code + "print(plan.basis.agency)", tmp_path / "plan.nc", tmp_path / "plan.html") == "Ruritania\n"
    assert "that is Urgent goes from 70.0%" in (tmp_path / "plan.html").read_text("utf-8")


def test_its_files_are_recognised_and_its_law_holds(agency, tmp_path):
    grades = {grade.lower(): grade for grade in agency.scale}
    items = {
        "structure": extend.items.text("PIER_NO"),
        "inspected": extend.items.date("SURVEYED", order="ymd"),
        "piles": extend.items.rating(grades, (), "PILE_GRADE", rule="A to D"),
    }
    extend.Format(name="pier register", agency=agency, marks=("PIER_NO", "PILE_GRADE"), items=items)
    files = [tmp_path / f"{year}.csv" for year in (2010, 2013)]
    for file, grades in zip(files, ("AABC", "ABCD"), strict=True):
        rows = {"PIER_NO": [f"P{number}" for number in range(4)], "SURVEYED": f"{file.stem}-06-01"}
        pd.DataFrame(rows | {"PILE_GRADE": list(grades)}).to_csv(file, index=False)
    assert list(agency.formats) == ["pier register"]
    assert "4 pairs" in CliRunner().invoke(main, ["check", *map(str, files)]).stdout
    with quietly():
        records = rekka.Inspections(
            rekka.read_agency(files), asset="structure", time="inspected", rating="piles", scale=agency.scale
        )
        costs = rekka.LifeCycleCost(NO_WEAR, rekka.RepairCosts(inspection=1, preventive=5, emergency=9))
        advice = costs.advise(NO_WEAR.inventory(records))
    assert advice["interval"].max() <= 6 and agency.law in advice.attrs["terms"][0]


def test_slips_in_an_agency_are_refused(agency):
    with pytest.raises(rekka.DataError, match="no section of a plan's report 'outcome'. Did you mean 'outcomes'"):
        ruritania(outline=["outcome"])
    ruritania(condition_classes=extend.ConditionClasses(name="condition", ratings=CLASSES))
    with pytest.raises(rekka.DataError, match="under the name 'condition'"):
        piers_plan()
