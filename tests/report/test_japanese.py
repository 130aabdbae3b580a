"""Reports, figures and workbooks in Japanese."""

import dataclasses
import html
import inspect
import itertools
import json
import re
from pathlib import Path

import matplotlib.text
import openpyxl
import pandas as pd
import pytest

import rekka
from rekka.inference import storage
from rekka.messages.language import in_language
from rekka.messages.phrases import Money, Phrase, rendered
from rekka.plots import style
from scripts import messages
from tests import cases
from tests.helpers import ENGLISH, english_in, inspections, made_up_fit, quietly, simulated
from tests.networks import RENEW, assets, network, plan

SAVED = sorted((Path(__file__).parents[1] / "saved").glob("*.nc"))
USERS_NAMES = ["new deck", "repair pier"]  # Of treatments in those files.


def japanese(text):
    with in_language("ja"):
        return rendered(text)


def english_of_format_1(path):
    """What such a file holds only in English: its notes, warnings and terms, and the names of its quantities."""
    idata, description, _ = storage.read(path)
    lines = re.findall(r'"((?:[^"\\]|\\.)*)"', json.dumps(description, ensure_ascii=False))
    names = [str(name) for node in idata.subtree for labels in node.coords.values() for name in labels.values.ravel()]
    return [*(json.loads(f'"{line}"') for line in lines), *(names if "posterior" in idata else [])]


@pytest.fixture
def figure_texts(monkeypatch):
    """Every title, label and key that is drawn."""
    texts = set()
    draw = matplotlib.text.Text.draw
    monkeypatch.setattr(matplotlib.text.Text, "draw", lambda text, *x: (texts.add(text.get_text()), draw(text, *x)))
    return texts


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.long
def test_the_report_on_a_saved_file_has_no_english(path, tmp_path, figure_texts):
    with quietly():
        rekka.write_report(rekka.load(path), tmp_path / "page.html", language="ja")
        held = english_of_format_1(path) if "format1" in path.name else USERS_NAMES
    assert '<html lang="ja">' in (tmp_path / "page.html").read_text("utf-8")
    assert english_in(tmp_path / "page.html", apart_from=held) == []
    assert figure_texts and set(filter(ENGLISH.search, figure_texts)) <= set(USERS_NAMES)


def test_warnings_and_advice_are_translated_and_the_users_text_is_not(tmp_path):
    table = simulated(300).table.assign(Rating="the records")
    table.loc[::3, "rating"] = None
    table.loc[1::40, "rating"] = "a"
    with quietly():
        records = inspections(table.rename(columns={"asset": "Asset"}), asset="Asset")
        fit = rekka.MarkovHazard().fit(records, method="mle")
        cost = rekka.LifeCycleCost(fit, rekka.RepairCosts(inspection=3e5, preventive=1e6, emergency=2e8))
        rekka.write_report(fit, tmp_path / "page.html", decision=rekka.Decision.of(cost, max_risk=0.01), language="ja")
    text = (tmp_path / "page.html").read_text("utf-8")
    assert english_in(tmp_path / "page.html") == []
    assert all(word in text for word in ("を除外しました", "期待寿命", "30万", "2億", '"col">Asset<'))

    rekka.write_table(records.excluded, tmp_path / "rows.xlsx", language="ja")
    book = openpyxl.load_workbook(tmp_path / "rows.xlsx")
    header, first, *_ = book["rekka"].values
    assert header == (*records.table.columns, "除外の理由") and first[-2:] == ("the records", "健全度がない")
    assert not any(ENGLISH.search(line) for (line,) in book["注記"].values)


@pytest.mark.long
def test_a_plan_has_what_a_municipality_needs(tmp_path):
    table = assets()
    table.loc["B2", "area"] = 0
    with quietly():
        plans = [plan(network(table), budget) for budget in (3000, 700)]
    rekka.write_report(plans, tmp_path / "page.html", language="ja")
    titles = "".join(re.findall("<h2>(.*)</h2>", (tmp_path / "page.html").read_text("utf-8")))
    assert re.search("健全度.*優先順位.*対策内容・時期・費用.*予防保全と事後保全のライフサイクルコスト.*平準化", titles)
    assert english_in(tmp_path / "page.html") == []

    plans[0].write_workbook(tmp_path / "works.xlsx", plans[1:], language="ja")
    book = openpyxl.load_workbook(tmp_path / "works.xlsx")
    assert not any(name.isascii() for sheet in book for name in (sheet.title, *next(sheet.values)))
    assert not any(ENGLISH.search(str(cell)) for sheet in book for row in sheet.values for cell in row)
    read_back = rekka.read_treatments(
        rekka.read_table(tmp_path / "works.xlsx", sheet="対策の設定").drop(columns="部位")
    )
    assert read_back == rekka.read_treatments(plans[0].treatments.drop(columns="component"))


def test_every_figure_takes_a_language_which_does_not_last():
    assert all("language" in inspect.signature(getattr(rekka.plots, x)).parameters for x in rekka.plots.__all__)
    titles = [rekka.plots.hazard(made_up_fit(), {"x": 0}, **x).get_title("left") for x in ({"language": "ja"}, {})]
    assert titles == ["健全度別のハザード率", "Hazard of leaving each rating"]
    with pytest.raises(rekka.DataError, match="'en', 'ja'"):
        rekka.plots.hazard(made_up_fit(), {"x": 0}, language="jp")


@pytest.mark.parametrize(
    ("amount", "text"), [(950, "950"), (3e5, "30万"), (7.5e7, "7,500万"), (99_960_000, "1億"), (4.52e9, "45.2億")]
)
def test_money_is_in_man_and_oku(amount, text):
    assert text in japanese(Phrase("The budget is {budget} a year.", budget=Money(amount)))
    with in_language("ja"):
        assert rendered(Money(amount)) == text
        style.money(axis := style.axes(None).yaxis)
    assert axis.get_major_formatter()(float(f"{amount:.3g}"), 0) == text


def test_a_users_table_is_written_as_it_is(tmp_path):
    table = pd.DataFrame({"year": [2020], "repair": ["replace"], "strategy": ["worst first"], "reason": ["no rating"]})
    rekka.write_table(table, tmp_path / "mine.xlsx", language="ja")
    assert list(openpyxl.load_workbook(tmp_path / "mine.xlsx")["rekka"].values) == [tuple(table), tuple(table.iloc[0])]


def test_a_users_names_in_a_plan_are_kept_though_they_are_rekkas_words_too(tmp_path):
    table = assets(10).rename(columns={"rating": "deck"}, index={"B0": "Mean"}).assign(name="Budget", deck="d")
    result = plan(network(table, treatments=[dataclasses.replace(RENEW, name="do nothing")], rating="deck"), 1e5, 2)
    rekka.write_report(result, tmp_path / "page.html", title="Repair plan", language="ja")
    text = html.unescape((tmp_path / "page.html").read_text("utf-8"))
    assert all(word in text for word in ("<h1>Repair plan<", "'deck'", ">Mean<", ">Budget<", ">do nothing<"))
    result.write_workbook(tmp_path / "works.xlsx", language="ja")
    assert {"Mean", "Budget", "do nothing"} < {
        *itertools.chain(*openpyxl.load_workbook(tmp_path / "works.xlsx").active.values)
    }


def test_a_defects_name_stays_at_the_head_of_its_sentence():
    with quietly():
        lines = rekka.CopulaMarkovHazard().problem(cases.defects(cases.RATINGS)).records.describe()
    assert any(japanese(line).startswith("pier：150施設の450行から") for line in lines)


def test_an_age_is_not_said_to_be_in_years_since_it_may_be_in_hours():
    ages = [each.string for each in messages.read("ja") if each.id == "Age" or "Share failed by the age" in each.id]
    assert len(ages) > 1 and "年" not in "".join(ages)
