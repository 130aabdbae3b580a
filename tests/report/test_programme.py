"""A programme's report, workbook, GeoJSON and Word document."""

import dataclasses
import html
import json
import re
import zipfile

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import rekka
from rekka.report.programme import assets as asset_pages
from rekka.report.programme import sections, work_list
from tests.helpers import ENGLISH, english_in, inspections, quietly, simulated
from tests.networks import RENEW, SEAL, network, plan

SCRIPT = "<script>alert(1)</script>"
FORMULA = "=1+1"
BUDGET = 900_000


@pytest.fixture(scope="module")
def plans():
    """Their costs are not whole numbers."""
    table = simulated(40).table
    number = pd.factorize(table["asset"])[0]
    table = table.assign(asset=np.array([SCRIPT, FORMULA, *(f"B{x}" for x in range(2, 40))])[number])
    table = table.assign(area=1000 * np.sqrt(number + 50), latitude=36 + number % 7 / 50, longitude=138 + number / 200)
    table.loc[(number < 3) & (table["time"] == 2015), "rating"] = "d"
    table.loc[number == 2, "latitude"] = 0
    treatments = [dataclasses.replace(SEAL, name="=A1", work_type="<i>"), dataclasses.replace(RENEW, work_type="更新")]
    with quietly():
        decks = network(
            inspections(table), treatments=treatments, rating=None, start=2016, stays={"a": 6, "b": 8, "c": 5}
        )
        first = plan(
            decks, BUDGET, 8, inflation=0.03, runs=20, committed=[(x, 0, "renew") for x in (SCRIPT, FORMULA, "B2")]
        )
        first.programme(4, price=0.1, sensitivity=True, currency="JPY")
    return [first, *(plan(decks, share * BUDGET, 8, inflation=0.03, runs=20) for share in (0.5, 2))]


def written(plans, folder, language):
    programme = plans[0].programme()
    rekka.write_report(plans, folder / "plan.html", language=language)
    rekka.write_document(plans, folder / "plan.docx", language=language)
    programme.write_workbook(folder / "plan.xlsx", language=language)
    programme.write_geojson(folder / "plan.geojson", language=language)
    return folder


@pytest.fixture(scope="module", params=["en", pytest.param("ja", marks=pytest.mark.long)])
def language(request):
    return request.param


@pytest.fixture(scope="module")
def folder(plans, language, tmp_path_factory):
    return written(plans, tmp_path_factory.mktemp(language), language)


def amount(text):
    return float(text.replace(",", ""))


def rows_of(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def document_text(path):
    document = docx.Document(path)
    cells = (cell for table in document.tables for row in rows_of(table) for cell in row)
    return [*(paragraph.text for paragraph in document.paragraphs), *cells]


def totals_agree_to_the_unit(plans, folder, language):
    total = round(plans[0].programme().works["cost"].sum())
    page = (folder / "plan.html").read_text("utf-8")
    listed = re.findall(r'<tr class="dated y\d">.*<td>([\d,]+)</td></tr>', page.partition('id="totals"')[0])
    below = re.findall(r"<td>([\d,]+)</td>", page.partition('id="totals"')[2].partition("</table>")[0])
    assert sum(map(amount, listed)) == sum(map(amount, below[:-1])) == amount(below[-1]) == total

    features = json.loads((folder / "plan.geojson").read_text("utf-8"))["features"]
    assert round(sum(each["properties"]["cost"] for each in features)) == total

    book = pd.read_excel(folder / "plan.xlsx", sheet_name=None, engine="calamine")
    first = next(iter(book.values()))
    cash = book["cash" if language == "en" else "年度別事業費"]
    assert cash.iloc[:-1, -3].tolist() == list(map(amount, below[:-1])) and cash.iloc[-1, -3] == total
    assert (cash.iloc[:, -3] + cash.iloc[:, -2]).equals(cash.iloc[:, -1])

    tables = list(map(rows_of, docx.Document(folder / "plan.docx").tables))
    if language == "en":
        assert round(first["cost"].sum()) == total
        *rows, last = tables[-1]
        assert sum(amount(row[-1]) for row in rows[1:] if row[1]) == amount(last[-1]) == total
    else:
        assert len(first) == 41 and first.iloc[:-1, -1].sum() == first.iloc[-1, -1] == total
        *rows, last = tables[-2]
        assert sum(amount(row[-1] or "0") for row in rows[1:]) == amount(last[-1]) == total
        assert rows[0][3:7] == list(first.columns[3:7]) == ["H27", "H28", "H29", "H30"]


def test_the_users_text_stays_text(folder):
    page = (folder / "plan.html").read_text("utf-8")
    assert page.count("<script") == 1 and html.escape(SCRIPT) in page and "<i>" not in page
    cells = [cell for sheet in openpyxl.load_workbook(folder / "plan.xlsx") for row in sheet for cell in row]
    assert {SCRIPT, FORMULA, "=A1"} <= {cell.value for cell in cells} and "f" not in {cell.data_type for cell in cells}
    assert {SCRIPT, FORMULA} <= set(document_text(folder / "plan.docx"))
    assert b"<script" not in zipfile.ZipFile(folder / "plan.docx").read("word/document.xml")
    features = json.loads((folder / "plan.geojson").read_text("utf-8"))["features"]
    assert {SCRIPT, FORMULA} <= {each["properties"]["asset"] for each in features}


@pytest.mark.parametrize(("name", "tongue"), [("works.csv", "en"), ("works.xlsx", "en"), ("works.xlsx", "ja")])
def test_the_written_works_can_be_committed(plans, name, tongue, tmp_path):
    programme = plans[0].programme()
    programme.write_workbook(tmp_path / name, language=tongue)
    assert not re.search("(?m)(^|,)=", (tmp_path / name).read_text("latin-1")) or name.endswith("xlsx")
    table = pd.DataFrame({"rating": "a", "area": 1, "x": 0}, programme.plan.assets.index)
    decks = network(table, treatments=[dataclasses.replace(SEAL, name="=A1"), RENEW])
    given = rekka.read_table(tmp_path / name, sheet="実施計画") if tongue == "ja" else tmp_path / name
    committed = plan(decks, BUDGET, 8, committed=given, runs=2).works.query("committed")
    assert set(zip(committed["asset"], committed["year"], strict=True)) == {
        *zip(programme.works["asset"], programme.works["year"], strict=True)
    }
    assert committed["cost"].sum() == pytest.approx(programme.cost)


def test_an_asset_with_no_position_is_listed_and_not_drawn(plans, folder):
    works = plans[0].programme().works
    features = json.loads((folder / "plan.geojson").read_text("utf-8"))["features"]
    points = {each["properties"]["asset"]: each["geometry"] for each in features}
    assert points["B2"] is None and points[FORMULA] == {"type": "Point", "coordinates": [138.005, 36.02]}
    page = (folder / "plan.html").read_text("utf-8")
    assert page.count("<circle") == (works["asset"] != "B2").sum()
    assert re.search(">B2<.*(blank or impossible|ありえない値)", page)


def test_the_first_screen_is_true(plans, folder, language):
    programme = plans[0].programme()
    figures = re.findall("<strong>(.*?)</strong>", (folder / "plan.html").read_text("utf-8"))[:4]
    own, less, more = (
        each.worst_share()[1].sel(strategy="this plan").mean(["chain", "draw"]).values
        for each in (programme.fixed, *plans[1:])
    )
    assert str(len(programme.works)) in figures[0]
    assert figures[1] == (
        f"{programme.cost / 1e6:.3g} million yen" if language == "en" else f"{programme.cost / 1e4:.0f}万円"
    )
    assert figures[2:] == [f"{own[0]:.1%} → {own[4]:.1%}", f"{less[4]:.1%} / {more[4]:.1%}"]


def test_the_document_has_its_agencys_parts_and_marks_what_is_not_known(folder, language):
    paragraphs = docx.Document(folder / "plan.docx").paragraphs
    titles = " ".join(each.text for each in paragraphs if each.style.name in ("Title", "Heading 1"))
    parts = {
        "en": "Asset management plan.*Life-cycle planning.*Financial plan.*Investment strategies.*The works",
        "ja": "長寿命化修繕計画.*対象施設.*計画期間.*優先順位.*対策費用.*新技術.*対策内容と実施時期",
    }
    assert re.search(parts[language], titles)
    blanks = [each for each in paragraphs if each.text.startswith(("[To be completed", "【要記入"))]
    assert len(blanks) > 5 and all(each.runs[0].font.highlight_color for each in blanks)


@pytest.mark.parametrize("language", [pytest.param("ja", marks=pytest.mark.long)], indirect=True)
def test_japanese_has_no_english(folder):
    own = [SCRIPT, "renew", "<i>"]
    assert english_in(folder / "plan.html", apart_from=own) == []
    cells = [
        str(cell) for sheet in openpyxl.load_workbook(folder / "plan.xlsx") for row in sheet.values for cell in row
    ]
    texts = [text.replace(SCRIPT, "") for text in (*cells, *document_text(folder / "plan.docx"))]
    assert list(filter(ENGLISH.search, texts)) == []


@pytest.mark.long
def test_long_lists_are_cut_and_say_so_and_still_add_up(plans, tmp_path, monkeypatch):
    for module, name in [(work_list, "MOST_ROWS"), (sections, "MOST_ROWS"), (asset_pages, "MOST_PAGES")]:
        monkeypatch.setattr(module, name, 5)
    for language in ("en", "ja"):
        total = f"{plans[0].programme().cost:,.0f}"
        rekka.write_document(plans[0], tmp_path / "plan.docx", language=language)
        _, *rows, last = rows_of(docx.Document(tmp_path / "plan.docx").tables[-1 if language == "en" else -2])
        assert f"{sum(amount(row[-1]) for row in rows if not row[0].startswith('Total')):,.0f}" == last[-1] == total
    rekka.write_report(plans[0], tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert page.count("<article") == 5 and "5 of 40 assets" in page and "which the workbook lists" in page


@pytest.mark.long
@pytest.mark.parametrize("has_scripts", [True, False])
def test_the_reader_can_pick_a_year_and_open_an_asset(browser, plans, folder, has_scripts):
    works = plans[0].programme().works
    tab = browser.new_context(java_script_enabled=has_scripts, viewport={"width": 1280, "height": 720}).new_page()
    events = []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        tab.on(event, lambda happening: events.append(happening))
    tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or events.append(request))
    tab.goto((folder / "plan.html").as_uri())
    screen = tab.locator("#first").bounding_box()
    assert screen["y"] + screen["height"] <= 720

    def listed():
        return tab.locator("#works .sortable tbody tr:visible > :nth-child(2)").all_inner_texts()

    assert listed() == works["asset"].tolist()
    tab.locator("label[for=year-1]").click()
    assert listed() == works.query("year == 1")["asset"].tolist() != []
    assert tab.locator("#map circle:visible").count() == len(works.query("year == 1 and asset != 'B2'"))
    tab.locator("label[for=every-year]").click()
    assert tab.locator("article:visible").count() == 0
    tab.locator("#works").get_by_role("link", name=SCRIPT).first.click()
    page = tab.locator("article:visible").inner_text()
    assert SCRIPT in page and "2015-01: d" in page and "renew" in page
    tab.emulate_media(media="print")
    assert tab.locator("article:visible").count() == 1 and not tab.locator("#first").is_visible()
    tab.go_back()
    whole = tab.locator("#works .sortable table").bounding_box()["height"]
    assert whole <= tab.locator("#works .sortable").bounding_box()["height"] and tab.locator("#map").is_visible()
    assert not events


def test_a_document_must_be_docx(plans, tmp_path):
    with pytest.raises(rekka.DataError, match=r"written as \.docx"):
        rekka.write_document(plans[0], tmp_path / "plan.pdf")
