"""What a plan rests on, as it is saved."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from rekka.decisions.network.classes import SIZE
from rekka.decisions.network.limits.funds import BUDGET
from rekka.decisions.network.objective import COST
from rekka.decisions.network.solver.level_method import CONVERGED
from rekka.records.scale import Scale
from rekka.support.hints import Json
from rekka.tables.agencies.agency import Agency, ConditionClasses, agencies, agency_named


@dataclass(frozen=True, kw_only=True)
class PlanAssumptions:
    scales: dict[str, list[list[str]]]  # The entries of each component's scale.
    budget: list[float]
    discount: float
    carry_over: bool
    terms: list[str]
    warnings: list[str]
    target: str = ""  # A sentence on the target that the budget was chosen to meet.
    start: str = ""  # When year 0 begins, if the assets have dates.
    agency: str | None = None  # Its name.
    classes: ConditionClasses | None = None  # The agency's, if the plan has their shares.
    last_shares: list[float] = field(default_factory=list)  # Of those classes, at the assets' last ratings.
    share_of: str = SIZE  # What the shares of those classes are of.
    reasons: list[str] = field(default_factory=list)  # For which assets are excluded.
    is_approximate: bool = False  # Whether the plan simplifies a fit, so that its cost and bound prove nothing.
    objective: str = COST
    poor: str = ""  # The ratings that the objective counts as poor, in words.
    poor_rating: str = ""  # The first of those, for the first component. Without a penalty there always is one.
    has_penalty: bool = True
    has_deadlines: bool = False  # Whether any are imposed.
    counts_lateness: bool = False  # Whether some are missed, so that the cost and the bound hold a weight for that.
    budget_for_deadlines: float | None = None  # A mean year's, if some are overdue and a budget would keep them.
    deadlines_remedy: str = ""  # A sentence on that budget.
    budget_bound: float | None = None  # No smaller level budget can meet the targets, if the plan sought the least.
    parts: dict[str, list[str]] = field(default_factory=dict)  # The components of each whole.
    columns: dict[str, str] = field(default_factory=dict)  # That of each component's ratings.
    id_column: str | None = None
    funds: list[str] = field(default_factory=lambda: [BUDGET])
    inflation: float = 0.0
    targets: list[Json] = field(default_factory=list)
    status: str = CONVERGED
    options: dict[str, Json] = field(default_factory=dict)  # Arguments of `Network` and `together`, by their names.
    stays: dict[str, list[float]] = field(default_factory=dict)  # The mean years, where they do not change with time.
    given_poor: str = ""  # The argument ``poor``.
    fund_conditions: dict[str, str | None] = field(default_factory=dict)  # None stands for a function.
    acts_on_beliefs: bool = False  # Whether true ratings are hidden. The bound is then of plans that know them.
    methods: list[Json] = field(default_factory=list)  # Of paid inspection: each one's name, component and action.

    def option(self, name: str, argument: str, usual: Any) -> Any:
        """Of a component or a whole. The ``usual`` value stands for None, and for one that an older file lacks."""
        value = self.options.get(name, {}).get(argument)
        return usual if value is None else value

    @property
    def start_time(self) -> float | None:
        """The start of the month in which year 0 begins, such as 2026.25; None if the assets have no dates."""
        year, _, month = self.start.partition("-")
        return int(year) + (int(month) - 1) / 12 if year and month else None

    @property
    def kinds(self) -> list[str]:
        """The wholes, and the components that are part of none."""
        return [name for name in self.scales if not any(name in parts for parts in self.parts.values())]

    @property
    def ratings_agency(self) -> Agency | None:
        """The plan's agency; or if it has none, an agency whose scale it uses."""
        scales = [Scale(entries).labels for entries in self.scales.values()]
        users_of_scale = (each for each in agencies().values() if Scale(each.scale).labels in scales)
        return agency_named(self.agency) or next(users_of_scale, None)

    @property
    def infers_ratings(self) -> bool:
        """Whether a last rating is the likeliest true one, and not the recorded one."""
        return any(getattr(line, "code", "") == "inferred-ratings" for line in self.terms)

    def share_name(self, rating: str, usual: str) -> str:
        """For the assets at this rating or worse: the agency's words, or else the ``usual`` ones."""
        agency = self.ratings_agency
        return agency.share_names.get(rating, usual) if agency else usual

    def saved(self) -> Json:
        """JSON's keys cannot be phrases, so the classes' ratings become pairs."""
        classes = self.classes and vars(self.classes) | {"ratings": list(self.classes.ratings.items())}
        return vars(self) | {"classes": classes}

    @classmethod
    def restore(cls, saved: Json) -> Self:
        assumptions = cls(**saved)
        if (classes := saved["classes"]) is None:
            return assumptions
        classes = classes | {"ratings": dict(classes["ratings"])}
        return replace(assumptions, classes=ConditionClasses(**classes))
