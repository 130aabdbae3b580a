"""Uneven inspection of tunnel lighting (Hirakawa, Mizutani, Obama and Kaito, received 2014)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rekka import limits
from rekka.decisions.costs import Costs, warn_of_discount_over_a_life, yearly_decay_rate
from rekka.decisions.lighting.rules import Rule, RuledGrid
from rekka.decisions.lighting.search import Grid, Limits, beam_search, genetic_search, polish
from rekka.decisions.rating_errors import warn_of_rating_errors
from rekka.decisions.renewals import RenewedLife, discounted
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError, InfeasibleError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import listing, suggestion
from rekka.models.base.arguments import amounts
from rekka.models.base.covariates import At
from rekka.models.base.protocols import Predicts, PredictsLives, PredictsRatings, constant_hazard, just_entered
from rekka.records.scale import several
from rekka.support.checks import number, require_choice, require_count
from rekka.support.hints import Numbers
from rekka.support.spellings import old_spelling
from rekka.tables.translation import own_table

REPAIRS = (Phrase("tie"), Phrase("replace"))
Repair: TypeAlias = str | Mapping[Any, Any]  # One of REPAIRS, or what each rating is repaired to.
_PARTS = ("lamp", "ballast", "luminaire")
_LIVES_IN_ANOTHER_UNIT = 20  # A lamp or ballast that outlasts this many whole systems is likely in hours or days.


class _Candidate(NamedTuple):
    """The best schedule found for one life and one rule of repair."""

    cost: float
    end: int  # The life, in steps.
    repair: int  # Its place in the list of rules.
    schedule: np.ndarray


@dataclass(frozen=True, kw_only=True)
class LightingCosts(Costs):
    """The cost of a new ``lamp``, ``ballast`` and ``luminaire``, and of a ``tie`` and an ``inspection``, for one unit.

    ``closure`` is the cost of closing the tunnel once. ``partial_repair`` is needed only by a rule that repairs a
    luminaire to another rating than the best.
    """

    lamp: float
    ballast: float
    luminaire: float
    tie: float
    inspection: float
    closure: float
    partial_repair: float | None = None


@dataclass(frozen=True)
class LightingPlan:
    """A result of `LightingSystem.optimize`. Its cost and risks are posterior means.

    ``probability`` is the share of draws within both limits. ``proved`` says whether every other plan on the grid is
    known to cost no less; if not, this is the best that the search found.
    """

    intervals: list[float]
    life: float
    ballast_cycle: float | None
    repair: Repair
    cost: float
    lamp_risk: float
    luminaire_risk: float
    probability: float
    proved: bool

    def to_frame(self) -> pd.DataFrame:
        """The plan as a table of one row, as the other tools' ``optimize`` give theirs."""
        return own_table(pd.DataFrame([vars(self)]), cells={"repair": REPAIRS})


class LightingSystem:
    """A tunnel's lamps, ballasts and luminaires, all renewed together at the end of the system's life.

    Each inspection replaces the dark lamps. By its ``repair`` it will ``"replace"`` or ``"tie"`` the luminaires at
    their worst rating, or follow a dict of what each rating becomes, such as ``{"B": "OK", "A": "tie"}``.
    A failed ballast is replaced at once, with a closure of its own, and all are replaced every ``ballast_cycle``
    during an inspection's closure.
    The cost is the present value over one life, per unit and per unit of time (Hirakawa, Mizutani, Obama and Kaito,
    received 2014, equations 28 to 42).

    Args:
        lamp, ballast: Fits of lifetimes: any that give a `LifeDistribution`.
        luminaire: A fit of ratings: any that gives a `RatingProcess`. All three must share one unit of time.
        units: How many there are of each; they share the cost of a closure.
        discount: A yearly rate; 0.04 is 4%.
        period: A year in the fits' unit of time, for the discount: 12 for months. By default the unit is a year.
        at: Covariates for any of the three, such as ``{"lamp": {"lit_hours": 24}}``.
        max_draws: Use at most this many posterior draws. The fits are taken to be independent.
    """

    @old_spelling("draws", "max_draws")
    def __init__(
        self,
        *,
        lamp: PredictsLives,
        ballast: PredictsLives,
        luminaire: PredictsRatings,
        units: int,
        costs: LightingCosts,
        discount: float = 0.0,
        at: Mapping[str, At] | None = None,
        max_draws: int | None = 200,
        period: float | None = None,
    ) -> None:
        for name, fit in (("lamp", lamp), ("ballast", ballast)):
            if not isinstance(fit, PredictsLives):
                raise DataError(f"{name} must be a fit of lifetimes, such as a WeibullFit, not {type(fit).__name__}.")
        if not isinstance(luminaire, PredictsRatings):
            raise DataError(f"luminaire must be a fit of ratings, such as a MarkovFit, not {type(luminaire).__name__}.")
        if not isinstance(costs, LightingCosts):
            raise DataError("costs must be rekka.LightingCosts.")
        at = at or {}
        if unknown := [name for name in at if name not in _PARTS]:
            raise DataError(
                f"`at` holds covariates by part, and there is no part {unknown[0]!r}. {suggestion(unknown[0], _PARTS)}"
            )
        fits: dict[str, Predicts] = {"lamp": lamp, "ballast": ballast, "luminaire": luminaire}
        if any(len(fit.covariate_table(at.get(name)).table) > 1 for name, fit in fits.items()):
            raise DataError("A lighting system has one set of covariates for each part. Give single values in `at`.")
        self.units = require_count(units, "units")
        self.costs = costs
        self.discount = discount
        self.n_draws = max(fit.thin(max_draws).n_draws for fit in fits.values())
        self.period = period
        self._decay = yearly_decay_rate(discount, period)
        warn_of_rating_errors(luminaire)
        self._lamp = RenewedLife(lamp.thin(max_draws).life_distribution(at.get("lamp")))
        self._ballast = RenewedLife(ballast.thin(max_draws).life_distribution(at.get("ballast")))
        self._luminaire = luminaire.thin(max_draws).process(at.get("luminaire"))
        self._scale = luminaire.scale
        self._new_luminaire = just_entered(self._luminaire, np.eye(1, len(luminaire.scale)))

    def _warn_of_units(self, life: float) -> None:
        """If the discount, or a part's fit, seems to be in another unit of time than the system's ``life``."""
        warn_of_discount_over_a_life(self.discount, self.period, life)
        for part, renewals in {"lamp": self._lamp, "ballast": self._ballast}.items():
            if (lasts := float(np.median(renewals.scale))) > _LIVES_IN_ANOTHER_UNIT * life:
                warn(
                    "mixed-time-units",
                    "By the fit given as {part}, a unit lasts about {lasts:,.0f}, and the whole system's life is only "
                    "{life:g}. If that fit is in hours or days, fit it again in the unit of the others.",
                    part=part,
                    lasts=lasts,
                    life=life,
                )

    def _paired(self, by_draw: np.ndarray, part: str) -> np.ndarray:
        """A part's results for the system's draws. They are shuffled, since fits with one seed may move together."""
        order = np.random.default_rng(_PARTS.index(part)).permutation(self.n_draws)
        return by_draw[order % len(by_draw)]

    def _failed(self, ages: np.ndarray) -> np.ndarray:
        """The share of new lamps, and of new luminaires, that have failed by each age: (part, draw, age)."""
        beliefs = (self._luminaire.step(self._new_luminaire, age) for age in ages)
        luminaires = np.column_stack([belief[..., -1, :].sum(axis=-1).ravel() for belief in beliefs])
        return np.stack([self._paired(self._lamp.failed(ages), "lamp"), self._paired(luminaires, "luminaire")])

    def _grid(self, times: np.ndarray, repair: Repair) -> Grid:
        limits.check(len(times) - 1, limits.LIGHTING_TIMES, "inspection times in a life", "Use a longer step.")
        prices = {**vars(self.costs), "visit": self.costs.inspection + self.costs.closure / self.units}
        if not isinstance(repair, Mapping):
            require_choice(repair, "repair rule", REPAIRS)
            return Grid(times, self._failed, prices, repair == "tie", self._decay)
        rule = Rule.of(repair, self._scale, prices)
        hazard = constant_hazard(self._luminaire, "A dict of repairs").reshape(-1, len(self._scale) - 1)
        return RuledGrid(times, self._failed, prices, self._decay, rule, self._paired(hazard, "luminaire"))

    def _fixed(self, life: float, cycles: list[float | None]) -> np.ndarray:
        """(cycle, draw): what no schedule changes, which is the ballasts and the final renewal."""
        costs = self.costs
        result = []
        lengths = [
            min(number(life if cycle is None else cycle, "ballast_cycle", positive=True), life) for cycle in cycles
        ]
        limits.check(life / min(lengths), limits.LIGHTING_TIMES, "ballast cycles in a life")
        starts = [np.arange(0, life * (1 - 1e-9), length) for length in lengths]
        times = np.linspace(0, life, 1201)
        failures = discounted(self._paired(self._ballast.renewals(times), "ballast"), times, self._decay)
        for length, begins in zip(lengths, starts, strict=True):
            worth = np.exp(-self._decay * begins)
            each = np.array([np.interp(np.minimum(length, life - begins), times, row) for row in failures])
            result.append((costs.ballast + costs.closure) * each @ worth + costs.ballast * worth[1:].sum())
        return np.array(result) + (costs.lamp + costs.ballast + costs.luminaire) * np.exp(-self._decay * life)

    def evaluate(self, intervals: Numbers, *, ballast_cycle: float | None = None, repair: Repair = "tie") -> xr.Dataset:
        """Each draw's ``cost``, ``lamp_risk`` and ``luminaire_risk``. The intervals add up to the life.

        A risk is the highest share that any inspection finds failed; tied luminaires count as failed. ``dark`` is the
        share of lamps found dark at each ``time``. Without a ``ballast_cycle``, ballasts are replaced only on failure.
        """
        times = np.append(0, amounts(intervals, "interval", positive=True).values).cumsum()
        self._warn_of_units(times[-1])
        batch = self._grid(times, repair).follow(np.ones((1, len(times)), bool))
        cost = (batch.cost + self._fixed(times[-1], [ballast_cycle])) / times[-1]
        values = {"cost": cost, "lamp_risk": batch.lamp_risk, "luminaire_risk": batch.luminaire_risk}
        return xr.Dataset(
            {name: (SAMPLE, x) for name, x in values.items()} | {"dark": ((*SAMPLE, "time"), batch.dark)},
            {"chain": [0], "draw": np.arange(self.n_draws), "time": times[1:]},
        )

    @old_spelling("lamp_risk", "max_lamp_risk")
    @old_spelling("luminaire_risk", "max_luminaire_risk")
    @old_spelling("probability", "confidence")
    @old_spelling("method", "as_published", {"beam": False, "genetic": True})
    @waiting("Searching for a schedule")
    def optimize(
        self,
        *,
        life: Numbers,
        ballast_cycle: float | Sequence[float | None] | None = None,
        repair: Repair | Sequence[Repair] = "tie",
        step: float = 0.5,
        max_lamp_risk: float = 1.0,
        max_luminaire_risk: float = 1.0,
        max_interval: float | None = None,
        confidence: float | None = None,
        as_published: bool = False,
        width: int | None = None,
        generations: int = 5000,
        seed: int | None = 0,
    ) -> LightingPlan:
        """The plan with the least posterior mean cost, within the limits. If there is none, raises `InfeasibleError`.

        Args:
            life, ballast_cycle, repair: Each is one value, or a list to search.
            step: Inspections fall on its multiples, and so must each life.
            max_lamp_risk, max_luminaire_risk: Limits on the posterior mean risks.
            max_interval: The longest legal interval.
            confidence: Require both risks to be within their limits with this probability instead.
            as_published: Use the paper's genetic algorithm, with these ``generations`` and this ``seed``. By default it
                is a beam search of this ``width``, followed by local moves.
        """
        step = number(step, "step", positive=True)
        lives = amounts(life, "life", positive=True).values.ravel()
        if not np.allclose(lives / step, (ends := np.round(lives / step).astype(int)), rtol=1e-9) or not ends.all():
            raise DataError(f"Each life must be a multiple of the step, {step:g}, but they are {listing(lives)}.")
        bounds = Limits(
            number(max_lamp_risk, "max_lamp_risk", most=1),
            number(max_luminaire_risk, "max_luminaire_risk", most=1),
            None if confidence is None else number(confidence, "confidence", positive=True, most=1),
            np.inf if max_interval is None else number(max_interval, "max_interval", positive=True),
        )
        if bounds.longest < step:
            raise DataError(f"max_interval cannot be shorter than the step, {step:g}.")
        cycles = several(ballast_cycle)
        repairs = [repair] if isinstance(repair, Mapping) else several(repair)
        if not cycles or not repairs:
            raise DataError("ballast_cycle and repair each need at least one value.")
        width = max(4000 // self.n_draws, 40) if width is None else require_count(width, "width")
        limits.check(ends.max(), limits.LIGHTING_TIMES, "inspection times in a life", "Use a longer step.")
        grids = [self._grid(step * np.arange(ends.max() + 1), rule) for rule in repairs]
        fixed = {end: self._fixed(end * step, cycles).mean(axis=1) for end in set(ends.tolist())}

        candidates = []
        proved = not as_published
        rng = np.random.default_rng(seed)
        for rule, grid in enumerate(grids):
            schedules: Mapping[int, np.ndarray | None]
            if not as_published:
                schedules, complete = beam_search(grid, bounds, set(fixed), width)
                proved &= complete
            else:
                runs = require_count(generations, "generations")
                schedules = {
                    end: genetic_search(grid, bounds, end, costs.min(), runs, rng)
                    for end, costs in sorted(fixed.items())
                }
            for end, schedule in schedules.items():
                if schedule is not None:
                    cost = (grid.follow(schedule[None]).cost.mean() + fixed[end].min()) / end
                    candidates.append(_Candidate(cost, end, rule, schedule))
        if not candidates:
            raise self._infeasible(grids, bounds, set(fixed), width)
        _, end, rule, schedule = min(candidates, key=lambda candidate: candidate.cost)
        if not as_published and not proved:
            schedule = polish(grids[rule], bounds, schedule)
        intervals = [float(f"{gap * step:.12g}") for gap in np.diff(np.flatnonzero(schedule), prepend=0)]
        cycle = cycles[fixed[end].argmin()]
        result = self.evaluate(intervals, ballast_cycle=cycle, repair=repairs[rule])
        met = bounds.share_met(np.stack([result["lamp_risk"][0], result["luminaire_risk"][0]]))
        return LightingPlan(
            intervals=intervals,
            life=float(f"{end * step:.12g}"),
            ballast_cycle=cycle,
            repair=repairs[rule],
            cost=float(result["cost"].mean()),
            lamp_risk=float(result["lamp_risk"].mean()),
            luminaire_risk=float(result["luminaire_risk"].mean()),
            probability=float(met),
            proved=proved,
        )

    def _infeasible(self, grids: Sequence[Grid], bounds: Limits, ends: set[int], width: int) -> InfeasibleError:
        unlimited = Limits(probability=bounds.probability, longest=min(bounds.longest, 8 * grids[0].times[1]))
        least = []
        for part in range(2):
            safest = [
                (grid, beam_search(grid, unlimited, {min(ends)}, min(width, 200), part)[0][min(ends)]) for grid in grids
            ]
            least.append(min(unlimited.level(grid.follow(schedule[None]).risk[0, part]) for grid, schedule in safest))
        sure = "" if bounds.probability is None else f" with probability {bounds.probability:g}"
        finding = (
            f"No plan was found with lamp risk at most {bounds.lamp:g} and luminaire risk at most "
            f"{bounds.luminaire:g}{sure}. Taken one at a time, the best attainable are a lamp risk of {least[0]:.4g} "
            f"and a luminaire risk of {least[1]:.4g}."
        )
        return InfeasibleError.of(
            "{finding} A shorter step lowers the first; a shorter life, or {repair=}, lowers the second.",
            finding=finding,
            repair="replace",
        )

    @old_spelling("lamp_risks", "max_lamp_risks")
    @waiting("Searching for a schedule")
    def frontier(self, max_lamp_risks: Numbers, **options: Any) -> pd.DataFrame:
        """`optimize` for each limit on lamp risk. One that cannot be met has ``feasible`` False."""
        rows = {}
        best = None
        for limit in np.unique(amounts(max_lamp_risks, "lamp risk").values).tolist():
            try:
                plan = self.optimize(max_lamp_risk=limit, **options)
            except InfeasibleError as error:
                plan = None
                reason = error
            # A plan for a tighter limit also meets this one, and a search that proves nothing may have missed it.
            if plan is not None and (best is None or plan.cost <= best.cost):
                best = plan
            elif plan is not None and best is not None:
                best = replace(best, proved=plan.proved)
            rows[limit] = {"feasible": best is not None, **(vars(best) if best else {})}
        if best is None:
            raise reason
        return own_table(pd.DataFrame.from_dict(rows, orient="index").rename_axis("limit"), cells={"repair": REPAIRS})
