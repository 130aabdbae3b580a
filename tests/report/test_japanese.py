"""Reports, figures and workbooks in Japanese."""

import ast
import html
import inspect
import re
from pathlib import Path

import matplotlib.text
import openpyxl
import pytest
from babel.messages.pofile import read_po
from hypothesis import given
from hypothesis import strategies as st
from rekka.language.catalogue import catalogue, translated

import rekka
from rekka.messages.language import in_language
from rekka.messages.phrases import Money
from rekka.plots import style
from tests.helpers import inspections, made_up_fit, quietly, simulated
from tests.networks import assets, network, plan

PACKAGE = Path(rekka.__file__).parent
SAVED = sorted((Path(__file__).parents[1] / "saved").glob("*.nc"))
ENGLISH = re.compile(r"\b[A-Za-z][a-z]+,? [a-z]{2,}\b(?![_=(\[])")  # Two words, of which the second is not code.


def japanese(text):
    with in_language("ja"):
        return translated(text)


def english_in(page):
    body = re.sub(r"(?s)<(style|script)\b.*?</\1>", "", page.read_text("utf-8"))
    pieces = html.unescape(re.sub("<[^>]*>", "\n", body)).splitlines()
    return [piece for piece in pieces if ENGLISH.search(re.sub(r"\w+\[.*\]|^\w+\(.*\)", "", piece))]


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
    assert '<html lang="ja">' in (tmp_path / "page.html").read_text("utf-8")
    assert english_in(tmp_path / "page.html") == []
    assert figure_texts and [text for text in figure_texts if ENGLISH.search(text)] == []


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
    assert re.search("健全度.*優先順位.*対策内容・時期・費用.*予防保全と事後保全のライフサイクル費用.*平準化", titles)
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
    assert text in japanese(f"An inspection costs {Money(amount)}.")
    with in_language("ja"):
        assert Money(amount) == text
        style.money(axis := style.axes(None).yaxis)
    assert axis.get_major_formatter()(float(f"{amount:.3g}"), 0) == text


@given(st.text(st.characters(exclude_characters="\n\xa0"), max_size=30) | st.sampled_from(["Mean", "St. Mary's. {x}"]))
def test_a_users_text_is_kept_whatever_it_is(name):
    assert japanese(f"The treatments and their costs come from {name}.") == f"対策とその費用は、{name}によります。"


def test_a_list_is_translated_whole_whatever_its_plurals():
    line = "By treatment: seal, 1 work for 20,000; renew, 2 works for 3 million; paint, 4 works for 500."
    assert japanese(line) == "対策別の内訳：seal 1件（2万）、renew 2件（300万）、paint 4件（500）。"


def test_a_defects_name_stays_at_the_head_of_its_sentence():
    assert japanese("rust: 80 pairs from 120 rows, of 40 assets.").startswith("rust：40施設の120行から")


def test_an_age_is_not_said_to_be_in_years_since_it_may_be_in_hours():
    assert "年" not in japanese("Age") + japanese("Share failed by the age of 8,000: 12%.")


def test_a_sentence_that_the_catalogue_lacks_is_kept():
    assert japanese("Mind the gap. Bars are means. So is this.") == "Mind the gap. 棒は期待値です。So is this."


def test_each_translation_has_the_placeholders_of_its_message():
    with (PACKAGE / "language" / "ja.po").open("rb") as file:
        for each in list(read_po(file, abort_invalid=True))[1:]:
            assert set(re.findall(r"\{\w+\}", each.id)) == set(re.findall(r"\{\w+\}", each.string)), each.id


def worded_parts(tree, is_output):
    """The nodes whose text reaches a reader: all of a report's or a figure's, and elsewhere the warnings and notes."""
    for node in ast.iter_child_nodes(tree):
        is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        callee = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and is_output:
            yield node.value
        elif not (is_docstring or isinstance(node, ast.Raise) or callee.endswith(("waiting", "fitted_records"))):
            yield from worded_parts(node, is_output or callee.endswith(("warn", "_remark", "notes.append")))


def test_the_catalogue_has_every_warning_and_every_sentence_of_a_report():
    """If this fails, a message was added or reworded, and rekka/language/ja.po needs the same."""
    known = "\n".join(catalogue("ja").messages[None])
    lacking = []
    for file in PACKAGE.rglob("*.py"):
        for text in worded_parts(
            ast.parse(file.read_text("utf-8")), file.parent.name in ("report", "findings", "plots")
        ):
            phrases = (each.strip(" .,;:()%") for each in re.split(r"(?<=[.?]) ", text))
            lacking += [(file.name, each) for each in phrases if len(each.split()) > 2 and each not in known]
    assert lacking == []
