"""rekka's own tables in the current language. A table says which words are rekka's; all others are the user's."""

from collections.abc import Iterable, Mapping

import pandas as pd

from rekka.messages.catalogue import LANGUAGES
from rekka.messages.phrases import Heading, Phrase, Reader, rendered

_HEADINGS = "rekka.headings"  # The keys in a table's attrs.
_CELLS = "rekka.cells"
HEADINGS = (  # The catalogues take these as they are.
    *("above_bound", "age", "alight", "asset", "backlog", "ballast_cycle", "basis", "benefit_ratio", "binding"),
    *("bound", "budget", "changes", "chosen", "clear", "committed", "component", "cost", "cost_lower"),
    *("cost_of_waiting", "cost_upper", "error", "excluded", "faster", "fixed_cost", "group", "interval", "intervals"),
    *("lamp_risk", "life", "lit_road", "longest_interval", "lower", "luminaire_risk", "max_interval", "mean", "median"),
    *("median_years", "meets", "meets_risk_limit", "name", "next_inspection", "patrols", "policy", "price", "priority"),
    *("probability", "probability_best", "proved", "rank", "rating", "rating_today", "reason", "reason_excluded"),
    *("repair", "rests_on", "result", "risk", "route", "row", "saving", "section", "sections", "since", "size"),
    *("spending", "standard_error", "state", "strategy", "time", "treatment", "trigger", "units", "unpayable", "upper"),
    *("where", "worst_share", "year", "years", "years_waiting", "due", "fund", "limit", "overdue", "resets_age"),
    *("share", "target", "work_type", "source", "fiscal_year", "reserve", "change", "earlier_year", "holds"),
    *("latitude", "longitude", "why", "project", "length", "segments", "first_asset", "last_asset", "cost_per"),
    *("best_age", "method", "worth"),
)
_USUAL = {name: Heading.of(name, {}) for name in HEADINGS}


def own_table(
    table: pd.DataFrame,
    *,
    users: Iterable[object] = (),
    headings: Iterable[str] = (),
    cells: Mapping[str, Iterable[str]] | None = None,
) -> pd.DataFrame:
    """Mark a table as rekka's, in place. pandas keeps only the English of a `Phrase`, so its attrs keep the rest.

    Args:
        users: The columns and levels of the index that have the user's names. Any others among `HEADINGS` are rekka's.
        headings: The `Heading` of each column that is not among those.
        cells: For a column or level that holds rekka's words, the phrases that may occur in it.
    """
    names = {*table.index.names, *table.columns} - set(users)
    known = _USUAL | {each: each for each in headings if isinstance(each, Phrase)}
    table.attrs[_HEADINGS] = [known[name] for name in sorted(names & known.keys(), key=str)]
    if cells:
        table.attrs[_CELLS] = {name: list(phrases) for name, phrases in cells.items()}
    return table


def _wording(phrases: Iterable[str]) -> dict[str, str]:
    return {each: text for each in phrases if (text := rendered(each)) != each}


def translated_table(table: pd.DataFrame) -> pd.DataFrame:
    """With the words that `own_table` marked as the current reader would have them. The index is left as it is."""
    cells = {name: _wording(phrases) for name, phrases in table.attrs.get(_CELLS, {}).items() if name in table}
    worded = table.replace({name: wording for name, wording in cells.items() if wording})
    return worded.rename(columns=_wording(table.attrs.get(_HEADINGS, ())))


def english_names(names: Iterable[str]) -> dict[str, str]:
    """These names of columns, by their heading in each language."""
    return {_USUAL[name].render(Reader(language)): name for name in names for language in LANGUAGES}
