"""`Budgeting`: how an agency counts its money and publishes its programme, and the costs that a plan starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rekka.support.checks import require_choice

ASSET_MANAGEMENT_PLAN = "asset management plan"  # Its programme is a list of works.
LIFE_EXTENSION_PLAN = "life extension plan"  # 長寿命化修繕計画. Its programme has a row for each asset.
DOLLARS = "USD"
YEN = "JPY"


class StartingTreatment(NamedTuple):
    """The fields are those of `rekka.Treatment`. ``source`` is that of the cost, since every effect is assumed."""

    component: str
    name: str
    work_type: str
    cost: float
    effect: Mapping[Any, Any]
    source: str
    fixed_cost: float = 0
    where: str = ""
    cost_per: str = "m2"


@dataclass(frozen=True, kw_only=True)
class Budgeting:
    """How an agency counts its money, and publishes its programme.

    Attributes:
        currency: ``"USD"``, ``"JPY"``, or any word to follow an amount.
        first_month: Of its fiscal year.
        names_year_by_end: Whether a fiscal year has the number of the calendar year in which it ends.
        programme_years: The years that its programme usually covers.
        form: That of its document: ``"asset management plan"``, or ``"life extension plan"`` (長寿命化修繕計画).
        particulars: By column, the headings of what describes an asset in the programme.
        locality: The column of the places within which assets lie close together.
        work_types: Those that its accounts always show, in order.
        treatments: What a plan starts from, if the user gives none.
    """

    currency: str = ""
    first_month: int = 1
    names_year_by_end: bool = False
    programme_years: int = 4
    form: str = ASSET_MANAGEMENT_PLAN
    particulars: Mapping[str, str] = field(default_factory=dict)
    locality: str = ""
    work_types: Sequence[str] = ()
    treatments: Sequence[StartingTreatment] = ()

    def __post_init__(self) -> None:
        require_choice(self.form, "form", (ASSET_MANAGEMENT_PLAN, LIFE_EXTENSION_PLAN))
