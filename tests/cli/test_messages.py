"""Who reads a command's messages: the terminal in English, and workbooks in their own language."""

import click
import pandas as pd
import pytest
from click.testing import CliRunner

import rekka
from rekka.cli.messages import plainly
from rekka.cli.tool import tool
from rekka.messages.errors import ConvergenceWarning, DataError, DataWarning, ModelWarning, warn, warn_of
from rekka.messages.language import in_language
from rekka.messages.phrases import Phrase


def test_the_terminal_gets_english_with_flags_while_japanese_is_written():
    @click.command()
    @click.option("--max-risk")
    def probe(max_risk):
        with plainly(), in_language("ja"):
            warn("probe", "{title}: pass {max_risk=} or {other=}.", title=Phrase("Repair plan"), max_risk=0.1, other=2)
            raise DataError.of("The column 'max_risk=1' needs {max_risk=}.")

    assert CliRunner().invoke(probe).stderr.splitlines() == [
        "Warning: Repair plan: pass --max-risk 0.1 or other=2.",
        "DataError: The column 'max_risk=1' needs --max-risk.",
    ]


@pytest.mark.filterwarnings("ignore::rekka.RekkaWarning")
@pytest.mark.parametrize("language", ["en", "ja"])
def test_every_warning_reaches_the_workbook_once(tmp_path, monkeypatch, language):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"age": [1, 1.1, 1.2, 9, 9.1, 9.2] * 50, "Suspended": 1})
    fit = rekka.WeibullHazard().fit(rekka.Lifetimes(table, time="age", event="Suspended"), method="mle")
    fit.save("fit.nc")

    @tool
    def probe(fits):
        fits.open("fit.nc")
        for category in (DataWarning, ModelWarning, ConvergenceWarning) * 2:
            warn_of(category.__name__, category)
        return pd.DataFrame({"x": [1]})

    CliRunner().invoke(probe, ["--out", "out.xlsx", "--language", language], catch_exceptions=False)
    notes = pd.read_excel("out.xlsx", sheet_name=1, header=None, engine="calamine")[0].tolist()
    diagnosis = [line for line in notes if "fit.nc" in line]
    assert len(diagnosis) == len(fit.diagnose().warnings) > 0 and fit.records.warnings
    assert len(notes) == len(set(notes)) == len(fit.records.warnings) + len(diagnosis) + 3
    assert all((line in " ".join(notes)) == (language == "en") for line in fit.diagnose().warnings)
