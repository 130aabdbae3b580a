"""A network's assets as the user gives them, and the `Component` that they make with a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from rekka.decisions.network.assets.component import Component, ComponentOptions
from rekka.decisions.network.assets.register import QUANTITY, Register
from rekka.messages.errors import DataError
from rekka.models.base.protocols import PredictsRatings
from rekka.models.ratings.elements.fit import ElementFit
from rekka.records.inspections import Inspections
from rekka.records.quantities import Quantities
from rekka.support.hints import Moment
from rekka.tables.agencies.agency import Agency


def _columns_needed(records: Inspections, options: ComponentOptions, agency: Agency | None) -> list[str]:
    components = [name for name in (*agency.components, agency.size) if name in records.table] if agency else []
    return [*options.size, *options.importance, *components]


class Source(NamedTuple):
    """The arguments of `Network` of the same names."""

    assets: object
    rating: str | None
    asset: str | Sequence[str] | None
    since: Moment | None
    start: Moment | None

    def component(
        self, name: str | None, fit: PredictsRatings, options: ComponentOptions, agency: Agency | None
    ) -> Component:
        assets = self.assets
        if isinstance(assets, pd.DataFrame):
            register = Register.of_table(fit, assets, self.rating, self.asset)
        elif isinstance(assets, Inspections):
            register = Register.of_records(
                fit, assets, _columns_needed(assets, options, agency), self.since, self.start
            )
            register = register.in_unit_of(fit, assets, options.period)
        elif isinstance(assets, Quantities) and isinstance(fit, ElementFit):
            register = Register.of_elements(fit.inventory(assets, since=self.since, start=self.start), fit.scale.labels)
            register = register.in_unit_of(fit, assets, options.period)
            options = replace(options, size=[QUANTITY])
        else:
            raise DataError(f"assets must be a table or rekka.Inspections, not {type(assets).__name__}.")
        return Component(name or register.rating, fit, register, options, agency)
