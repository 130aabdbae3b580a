import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import plots
from rekka.messages.errors import warn_of
from rekka.messages.language import in_language
from rekka.messages.phrases import Money
from rekka.report.blocks import Section, Table, banded, percent
from tests.helpers import SCALE, inspections, quietly, simulated

LABELS = ["健全", "<script>alert(1)</script>", r"$\broken{$", "_緊急"]


@pytest.fixture(scope="module")
def fit():
    table = simulated().table.rename(columns={"x": "交通量"})
    table["rating"] = table["rating"].map(dict(zip(SCALE, LABELS, strict=True)))
    table.loc[0, ["asset", "rating"]] = [0, ""]
    return rekka.MarkovHazard("~ 交通量").fit(inspections(table, scale=LABELS), method="laplace", seed=1)


def page(fit, tmp_path, **options):
    rekka.write_report(fit, tmp_path / "report.html", **options)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_page_is_self_contained_and_keeps_text_as_text(fit, tmp_path):
    text = page(fit, tmp_path, title="<b>橋</b>")
    assert "<script" not in text and "&lt;script&gt;" in text and "&lt;b&gt;橋" in text
    assert {link[:10] for link in re.findall(r'(?:src|href)="([^"]*)"', text)} == {"data:image"}
    for words in ("4,499 pairs", "1 row left out", "no rating", "passed every check", "about as often as the model"):
        assert words in text
    assert f"{float(fit.expected_life('average').median()):.1f} years" in text


def test_warnings_and_a_poor_match_reach_the_page(tmp_path):
    table = pd.DataFrame({"i": "a", "j": ["a", "c", "d"], "z": 1, "n": [500, 60, 60]})
    table.loc[3] = ["b", "b", 1, 500]  # So b is slow to leave, yet nothing from a is found in it.
    records = rekka.Inspections.from_pairs(table, before="i", after="j", interval="z", weight="n", scale=SCALE)
    with quietly():
        text = page(rekka.MarkovHazard().fit(records, seed=1, draws=20, progress=False), tmp_path)
    assert "Do not rely on this fit" in text and "too few draws" in text and "The model misses" in text


def test_a_warning_of_any_category_is_on_the_page_once(fit, tmp_path, monkeypatch):
    categories = (rekka.DataWarning, rekka.ModelWarning, rekka.PriorWarning, rekka.ConvergenceWarning)

    def sections_of(subject):
        for category in 2 * categories:
            warn_of(f"A {category.__name__}.", category)
        return [Section("Mine", [], warnings=["A ModelWarning."])]

    monkeypatch.setattr("rekka.report.page.sections_of", sections_of)
    with quietly():
        text = page(fit, tmp_path)
    assert [text.count(f"A {category.__name__}.") for category in categories] == [1, 1, 1, 1]


def test_a_users_words_are_kept_though_they_equal_rekkas(fit, tmp_path, monkeypatch):
    table = Table(["Year", "Rating"], [["Now", "standard"]], menu_columns=[1])
    sections = [Section("Does the model match the records?", [table])]
    monkeypatch.setattr("rekka.report.page.sections_of", lambda subject: sections)
    assert "<h1>劣化予測</h1>" in page(fit, tmp_path, language="ja")
    text = page(fit, tmp_path, title="Deterioration forecast", language="ja")
    for words in ("<h1>Deterioration forecast<", '"col">Year<', "data-menu>Rating<", ">Now<", ">standard<"):
        assert words in text
    assert "Does the model" not in text and text.count("モデルは記録と合っているか") == 1


def test_an_endless_band_is_translated():
    row = pd.Series({"lower": 10.0, "median": 20.0, "upper": np.inf})
    assert banded(row, space=" ") == "20.0 (10.0 to no end)"
    with in_language("ja"):
        assert re.fullmatch("20.0（10.0～[^a-z]+）", banded(row))


@pytest.mark.parametrize(
    "name", [name for name in plots.__all__ if getattr(plots, name).__module__.endswith(("markov", "fits"))]
)
def test_every_figure_draws_any_label(fit, name):
    ax = getattr(plots, name)(fit, *([5] if name == "transition_matrix" else []))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Such as a missing glyph.
        ax.figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert ax.get_title(loc="left") and ax.has_data()


def test_a_figure_shows_the_predictions(fit):
    at = pd.DataFrame({"交通量": [0, 1]}, index=["quiet", "busy"])
    ax = plots.deterioration_path(fit, at)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["quiet", "busy"]
    np.testing.assert_allclose(ax.lines[1].get_xdata(), fit.deterioration_path({"交通量": 1}).median(["chain", "draw"]))


def test_small_risks_and_round_amounts_are_legible():
    assert [percent(x) for x in (0, 0.0001, 0.000234, 0.00099999, 0.05)] == ["0.0%", "0.01%", "0.023%", "0.1%", "5.0%"]
    assert [Money(x) for x in (999_700, 300_400, -4.516e9)] == ["1 million", "300,000", "-4.52 billion"]


def test_an_option_of_another_model_is_refused(fit, tmp_path):
    with pytest.raises(rekka.DataError, match="within= does not apply"):
        rekka.write_report(fit, tmp_path / "page.html", within=5)
