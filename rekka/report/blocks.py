"""The pieces of a report. Their text is escaped, and is translated only if it is a `Phrase`."""

import base64
import functools
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import matplotlib as mpl
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rekka.inference.summary import bands
from rekka.messages.phrases import Money, Phrase, rendered, translated
from rekka.messages.wording import amount
from rekka.models.base.fit import Fit
from rekka.plots.style import SIZE
from rekka.tables.cells import text_of

MATCH = Phrase("Does the model match the records?")  # A fit's section of this title is joined to its check.


@dataclass
class Table:
    """A table of text. A ``folded`` one opens from its caption.

    In a plan's report, the reader can sort and filter one that is ``sortable``. ``text_columns`` hold no amounts.
    Each of the ``menu_columns`` gets a menu of its values to filter by. ``total`` is a last row that stands
    apart. ``users_header`` changes nothing on the page.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    folded: bool = False
    sortable: bool = False
    text_columns: Sequence[int] = ()
    users_header: bool = False
    menu_columns: Sequence[int] = ()
    total: Sequence[str] = ()
    kind = "table"

    @classmethod
    def of(cls, frame: pd.DataFrame, corner: str, caption: str = "", folded: bool = False) -> "Table":
        """From a DataFrame. ``corner`` heads the column of its index."""
        rows = [[text_of(rendered(cell)) for cell in row] for row in frame.itertuples()]
        return cls([corner, *(str(rendered(name)) for name in frame.columns)], rows, caption, folded)

    @classmethod
    def of_users(cls, frame: pd.DataFrame, corner: str, caption: str = "", folded: bool = False) -> "Table":
        """`of`, for a DataFrame whose columns have the user's names."""
        return replace(cls.of(frame, corner, caption, folded), users_header=True)


def drawn(plot: Callable[..., Any], height: float, **saving: Any) -> str:
    """What ``plot(ax=ax)`` draws, as a file in base 64. ``saving`` is for `matplotlib.figure.Figure.savefig`."""
    with mpl.rc_context({"svg.fonttype": "path", "svg.hashsalt": "rekka", "text.usetex": False}):
        figure = Figure((SIZE[0], height), layout="constrained")
        file = io.BytesIO()
        plot(ax=figure.subplots())
        figure.savefig(file, **saving)
    return base64.b64encode(file.getvalue()).decode()


@dataclass
class Picture:
    """A figure, held within the page."""

    data: str  # An SVG in base 64. Its letters are outlines, so the reader needs no fonts.
    caption: str
    kind = "picture"

    @classmethod
    def of(
        cls, plot: Callable[..., Any], *args: Any, caption: str, height: float = SIZE[1], **kwargs: Any
    ) -> "Picture":
        """Draw ``plot(*args, ax=ax, **kwargs)``, such as a function of `rekka.plots`."""
        metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        return cls(drawn(functools.partial(plot, *args, **kwargs), height, format="svg", metadata=metadata), caption)


Block: TypeAlias = str | list[str] | Table | Picture


@dataclass
class Section:
    """``blocks`` are paragraphs (text), bullet lists, tables and pictures. ``headlines`` go to the top of the page."""

    title: str
    blocks: list[Block]
    headlines: list[str] = field(default_factory=list)
    rank: int = 0  # Headlines of a higher rank come later.
    warnings: Sequence[str] = ()  # These go to the top of the page too.


def percent(value: float) -> str:
    """To a tenth of a point, or to two digits if that would show a small chance as none."""
    return f"{100 * value:.2g}%" if 1e-6 <= value < 0.001 else f"{value:.1%}"


def amount_text(value: float) -> str:
    """`amount`, already translated, since pandas would keep only the English of an infinite one."""
    return rendered(amount(value))


def money_text(value: float) -> str:
    """`Money`, already translated, for the same reason."""
    return rendered(Money(value))


def banded(row: pd.Series, form: Callable[[float], str] = amount, unit: str = "", space: str = "\xa0") -> str:
    """A row of `rekka.bands` as ``12.3 years (10.1 to 15.0)``, translated. ``space`` is ordinary or unbreakable."""
    median = form(row["median"])
    lower = form(row["lower"])
    upper = form(row["upper"])
    text = translated("{length} {unit}", length=median, unit=unit) if unit else rendered(median)
    band = Phrase("{lower} to {upper}" if space == " " else "{lower}\xa0to\xa0{upper}", lower=lower, upper=upper)
    return text if lower == upper else translated("{text} ({aside})", text=text, aside=band)


def typical(prediction: xr.DataArray, unit: str = "") -> str:
    """`banded` for a prediction of one value."""
    return banded(bands(prediction).iloc[0], unit=unit)


def whose(fit: Fit[Any]) -> str:
    """What follows the name of a result that is predicted at ``"average"``."""
    return translated(", at the average covariates") if fit.covariates else ""
