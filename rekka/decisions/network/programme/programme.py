"""`Programme`: named works, each in one year, with a reserve and the price of committing to them."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd
import xarray as xr

from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.programme import files, summary, tables
from rekka.decisions.network.programme.changes import changes
from rekka.decisions.network.programme.figures import ProgrammeFigures
from rekka.decisions.network.programme.naming import named_works
from rekka.decisions.network.programme.projects import Projects
from rekka.decisions.network.programme.trials import Replans, Trial, Variation
from rekka.messages.errors import DataError, InfeasibleError, warn
from rekka.messages.language import takes_language
from rekka.messages.progress import waiting
from rekka.support.hints import FilePath, Json
from rekka.tables.translation import own_table

GROUP = "programme"  # In a plan's file.


@dataclass(repr=False, eq=False)
class Programme(ProgrammeFigures):
    """The works of a plan's first years that an agency can name and date, from `Plan.programme`.

    `write_report` and `write_document` take it, or its plan.

    Attributes:
        works: A row for each ``asset``, ``year`` and ``treatment``, with its ``cost`` in that year's money. It is valid
            as ``committed=``. With `Projects`, it has each one's ``project``, ``route`` and ``length`` too.
        years: How many it covers, from year 0.
        plan: That it was made from.
    """

    def __post_init__(self) -> None:
        own_table(self.works)

    @classmethod
    def of(cls, plan: PlanFigures, source: Replans | None, offers: pd.DataFrame, years: int, price: float) -> Self:
        programme = cls(plan, years, named_works(plan, offers, years, price), price)
        return programme if source is None else programme._priced(source)

    @classmethod
    def of_projects(cls, plan: PlanFigures, source: Replans | None, years: int, projects: Projects) -> Self:
        if source is None:
            raise DataError("Projects need the network, and a saved plan does not hold it. Make the plan anew.")
        return cls(plan, years, source.projects(plan, years, projects), 0.0, joining=projects)._priced(source)

    def _priced(self, source: Replans) -> Self:
        programme = replace(self, variations=self._variations(source, every=False))
        try:
            programme = replace(programme, trial=source.fixed(self.plan, self.works, self.years, bool(self.joining)))
        except InfeasibleError as error:
            programme = replace(programme, obstacle=error.args[0])
        for line in summary.breaches(programme):
            warn(
                "programme-breach",
                "{breach} Projects need more money than single segments. Raise the budget, or fix fewer years."
                if self.joining
                else "{breach} Name fewer works, with fewer years or a lower price.",
                breach=line,
            )
        return programme

    def _variations(self, source: Replans, every: bool) -> list[Variation]:
        return source.variations(self.plan, self.works, self.years, self.joining or self.price_aim, every)

    def with_sensitivity(self, source: Replans | None) -> Self:
        if self.has_sensitivity:
            return self
        if source is None:
            raise DataError.of("{sensitivity=} plans again, and a saved plan holds no fit. Make the plan anew.")
        return replace(self, variations=[*self.variations, *self._variations(source, every=True)])

    @property
    def projects(self) -> pd.DataFrame:
        """By ``project``: its ``route``, ``year`` and ``treatment``, its segments, and its ``cost`` with the set-up."""
        if self.joining is None:
            raise DataError("Make the programme with projects=rekka.Projects(...).")
        return tables.projects(self)

    @property
    def cash(self) -> pd.DataFrame:
        """By year: the works' payments by work type, their total, any inspections, the reserve, and the budget."""
        return tables.cash(self)

    @property
    def sensitivity(self) -> pd.DataFrame:
        """`works`, with the chance that a plan under each other assumption does each within these years.

        That is 1 if its programme names the work too. A work ``holds`` if all of those are a half or more.
        """
        if not self.variations:
            raise DataError.of("Make the programme with {sensitivity=}.", sensitivity=True)
        return tables.sensitivity(self)

    @property
    def changes(self) -> pd.DataFrame:
        """For a plan from `roll_forward`: each work of either programme, with its ``change`` and ``why``.

        Its years are fiscal ones, if the assets have dates.
        """
        if (table := changes(self)) is None:
            raise DataError("This plan was not rolled forward from an earlier one. See rekka.roll_forward.")
        return table

    @property
    def unmapped(self) -> pd.DataFrame:
        """The assets that no map shows, with the ``cost`` of their works, and ``why``."""
        return tables.unmapped(self)

    @takes_language
    def write_workbook(self, path: FilePath, *, language: str | None = None) -> None:
        """Write the programme, its cash and its notes as xlsx; or `works` alone as CSV.

        In Japan, and in Japanese if there is no agency, the first sheet has a row for each asset.
        """
        files.write_workbook(self, path)

    @waiting("Writing the GeoJSON")
    @takes_language
    def write_geojson(self, path: FilePath, *, language: str | None = None) -> None:
        """Write a point or a line for each work, for a GIS. A work whose asset is `unmapped` has a null geometry."""
        files.write_geojson(self, path)

    def saved(self) -> tuple[dict[str, xr.Dataset], Json, dict[str, pd.DataFrame]]:
        """Its groups, description and tables in its plan's file."""
        description = {
            name: getattr(self, name) for name in ("years", "price_aim", "currency", "obstacle", "variations")
        }
        description["joining"] = self.joining and vars(self.joining)
        if self.trial is None:
            return {}, description, {"programme": self.works}
        arrays = {**self.trial.outcomes, "ratings": self.trial.ratings}
        return (
            {f"{GROUP}/{name}": values.to_dataset(name=name) for name, values in arrays.items()},
            description | {"counts_lateness": self.trial.counts_lateness},
            {"programme": self.works, "programme_overdue": self.trial.overdue},
        )

    @classmethod
    def restore(cls, plan: PlanFigures, tree: xr.DataTree, saved: Json, stored: Mapping[str, pd.DataFrame]) -> Self:
        trial = None
        if GROUP in tree.children:
            arrays = {name: node.to_dataset()[name] for name, node in tree[GROUP].children.items()}
            ratings = arrays.pop("ratings")
            trial = Trial(arrays, own_table(stored["programme_overdue"]), saved["counts_lateness"], ratings)
        variations = [Variation(*each) for each in saved["variations"]]
        joining = Projects(**saved["joining"]) if saved.get("joining") else None
        options = (saved["price_aim"], saved["currency"], trial, saved["obstacle"], variations, joining)
        return cls(plan, saved["years"], stored["programme"], *options)

    def __repr__(self) -> str:
        return summary.headline(self)

    def _repr_html_(self) -> str:
        table = self.works.head(10).to_html(index=False, float_format="{:,.2f}".format)
        return f"<div class='tex2jax_ignore'><p>{html.escape(repr(self))}</p>{table}</div>"
