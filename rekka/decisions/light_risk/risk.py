"""How dark a tunnel's road gets between inspections (Hirakawa, Obama, Hayashi and Kaito, section 4)."""

import math
import secrets
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from rekka import limits
from rekka.decisions.costs import warn_of_discount_over_a_life, yearly_decay_rate
from rekka.decisions.light_risk.expected import ExpectedLamps
from rekka.decisions.light_risk.lives import LampFits
from rekka.decisions.light_risk.paths import STATISTICS, Paths, statistics
from rekka.decisions.light_risk.schedule import LightSchedule, Pricing, RelampingCosts, cheapest
from rekka.inference.summary import SAMPLE
from rekka.kernels.tunnel.darkness import ALIGHT, LEVELS, PAIRS, RUN
from rekka.messages.errors import DataError, InfeasibleError, collected_warnings
from rekka.messages.progress import waiting
from rekka.models.base.arguments import amounts
from rekka.models.base.batches import check_size
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.records.tunnel import PATTERNS, Tunnel
from rekka.support.checks import number, require_choice, require_count
from rekka.support.hints import Numbers
from rekka.support.spellings import old_spelling
from rekka.tables.translation import own_table

_DOUBT = 0.05  # The most chance that a search passes an inspection whose risk is over the limit.


def _inspection_times(intervals: Numbers, horizon: float | None) -> np.ndarray:
    steps = amounts(intervals, "interval", positive=True).values
    if (steps.ndim == 0) == (horizon is None):
        raise DataError("Give one interval and a horizon, or a list of intervals and no horizon.")
    count = steps.size if steps.ndim else np.floor(number(horizon, "horizon", positive=True) / steps + 1e-9)
    if not count:
        raise DataError(f"The interval, {steps:g}, is longer than the horizon.")
    limits.check(count, limits.INSPECTIONS, "inspections in one simulation")
    return np.resize(steps, int(count)).cumsum()


def _most_misses(risk: float, paths: int) -> int:
    """How many of the paths may miss the standard, for the true chance to be at most ``risk`` beyond `_DOUBT`."""
    limits.check(paths, 10**6, "paths in a search")
    most = int((scipy.special.bdtr(np.arange(paths), paths, risk) <= _DOUBT).sum()) - 1
    if most < 0:
        needed = math.ceil(math.log(_DOUBT) / math.log1p(-risk))
        raise DataError.of(
            "To show a risk of {risk:g}, raise {paths=} to {needed:,} or more.", risk=risk, needed=needed
        )
    return most


class LightRisk:
    """Lamps fail and fade, and each inspection replaces the dark ones. Every path takes its own posterior draws.

    Args:
        light: An illuminance fit.
        lamps: A fit of the lamps' lives, whose covariates are columns of ``tunnel.lamps``; or a dict of them by
            type, with None for a type that never fails. Intervals are in its unit of time.
        tunnel: By default the fitted one.
        required: One illuminance that the road should have, or several.
        dark: The upper ends of the bands of illuminance that count as nearly dark.
        age_scale: How many units of ``light``'s ages make one of ``lamps``' time: 365.25 for days and years.
        as_published: Also count a lamp as dark, and replace it, when noise takes its flux below 0, as the paper
            does. By default it only gives no light, since a fit of lives already counts every lamp that was found dark.
    """

    @old_spelling("zero_flux_fails", "as_published")
    def __init__(
        self,
        light: IlluminanceFit,
        lamps: LampFits,
        *,
        required: Numbers,
        dark: Numbers = (5, 10, 15, 20),
        tunnel: Tunnel | None = None,
        age_scale: float = 1.0,
        as_published: bool = False,
    ) -> None:
        if not isinstance(light, IlluminanceFit):
            raise DataError(f"light must be a fit of SpatialIlluminance, not {type(light).__name__}.")
        self.tunnel = light.checked_tunnel(tunnel)
        self.required = np.unique(amounts(required, "required level", positive=True))
        self.dark = np.unique(amounts(dark, "dark band", positive=True))
        parts = (light, lamps, self.tunnel, number(age_scale, "age_scale", positive=True), as_published)
        self._paths = Paths(*parts)
        self._lamps = partial(ExpectedLamps, *parts)

    @property
    def _cells(self) -> int:
        return self.tunnel.sections * len(self.tunnel.strips)

    def _most_dark_cells(self, target: float) -> int:
        return math.floor((1 - number(target, "target", positive=True, most=1)) * self._cells + 1e-9)

    def _expected_lamps(self, max_draws: int | None) -> ExpectedLamps:
        with collected_warnings(silently=True):  # They were given when this was made.
            return self._lamps(max_draws)

    def evaluate(
        self,
        intervals: Numbers,
        *,
        horizon: float | None = None,
        paths: int = 10_000,
        seed: int | None = None,
        progress: bool = True,
        target: float | None = None,
    ) -> xr.Dataset:
        """The state of a new tunnel just before each inspection, when it is darkest.

        ``intervals`` is one interval, repeated up to the ``horizon``; or a list, such as a `LightingPlan`'s.

        Returns:
            By ``time`` and ``statistic`` (the mean, and the 1%, 5%, 95% and 99% points over paths): the share of lamps
            ``alight``; the share of road, ``lit_road``, at each ``required`` level or more; the share, ``dark_road``,
            in each ``band``; the ``dark_metres`` below the top of each band, as a length of full-width road; the number
            of ``dark_pairs`` of adjacent lamps by ``pattern``; and the ``longest_run`` of dark lamps along a side. Each
            has its Monte Carlo standard error in ``<name>_error``. With a ``target`` share of road, there is also
            the ``risk`` that less than that has the highest required level.
        """
        times = _inspection_times(intervals, horizon)
        limits.check(require_count(paths, "paths"), 2**31 - 1, "paths")
        most_dark = None if target is None else self._most_dark_cells(target)
        seed = secrets.randbits(63) if seed is None else require_count(seed, "seed", 0)
        tally = self._paths.tally(times, self.required, self.dark, paths, seed, progress)
        cells = self._cells
        strips = len(self.tunnel.strips)
        below = LEVELS + len(self.required)
        bands = len(self.dark)
        measures = {
            "alight": (tally[:, ALIGHT], (), 1 / len(self.tunnel.lamps)),
            "lit_road": (tally[:, LEVELS:below, cells::-1], ("required",), 1 / cells),
            "dark_road": (tally[:, -bands:], ("band",), 1 / cells),
            "dark_metres": (tally[:, below:-bands], ("band",), self.tunnel.section_length / strips),
            "dark_pairs": (tally[:, PAIRS:LEVELS], ("pattern",), 1),
            "longest_run": (tally[:, RUN], (), 1),
        }
        variables = {
            name + suffix: (("time", *dims, "statistic"), values * scale)
            for name, (part, dims, scale) in measures.items()
            for suffix, values in zip(("", "_error"), statistics(part), strict=True)
        }
        if most_dark is not None:
            risk = tally[:, below - 1, most_dark + 1 :].sum(axis=-1) / paths
            variables |= {"risk": (("time",), risk), "risk_error": (("time",), np.sqrt(risk * (1 - risk) / paths))}
        coords = {"time": times, "statistic": list(STATISTICS), "pattern": list(PATTERNS)}
        coords |= {"required": self.required, "band": self.dark}
        return xr.Dataset(variables, coords, {"paths": paths, "seed": str(seed)})

    @waiting("Computing the expected illuminance")
    def expected_illuminance(
        self, intervals: Numbers, *, horizon: float | None = None, max_draws: int | None = 200
    ) -> xr.DataArray:
        """Each draw's mean illuminance by ``time``, ``position`` and ``strip``, just before each inspection.

        This is the paper's equation 36, computed exactly. The arguments are as for `evaluate`.
        """
        times = _inspection_times(intervals, horizon)
        lamps = self._expected_lamps(max_draws)
        check_size(lamps.light.n_draws * len(times) * self._cells)
        sections = self.tunnel.lamps["section"].to_numpy()
        outputs, _ = lamps.light.lamp_index.codes(self.tunnel)
        cohorts = lamps.new()
        by_time = []
        for time in times:
            _, flux, cohorts = lamps.inspect(cohorts, time)
            by_time.append(lamps.light.light_from(self.tunnel, sections, outputs, flux[:, lamps.of_lamp]))
        light = xr.concat(by_time, pd.Index(times, name="time")).transpose(*SAMPLE, ...)
        return light.assign_coords(draw=np.arange(light.sizes["draw"]))

    @waiting("Searching for a schedule")
    def cheapest_schedule(
        self,
        costs: RelampingCosts,
        *,
        horizon: float,
        step: float,
        target: float,
        max_risk: float = 0.05,
        discount: float = 0.0,
        period: float | None = None,
        paths: int = 2000,
        width: int = 6,
        max_draws: int | None = 200,
        seed: int | None = 0,
    ) -> LightSchedule:
        """The inspection times with the least mean cost that keep the road lit. If none do, raises `InfeasibleError`.

        The standard is a ``target`` share of road at the highest required level. It must hold just before each
        inspection, and at the horizon, except with a probability of ``max_risk`` each time.

        Args:
            horizon: When all the lighting is renewed. Nothing is charged there.
            step: Inspections fall on its multiples, and so must the horizon.
            discount, period: A yearly rate, and a year in the lives' unit of time: 365.25 for days.
            paths, seed: Of the simulations. An inspection passes if they show, with 95% confidence, that its risk is
                within the limit. So more paths leave a smaller margin.
            width: How many of the schedules with an inspection at one time are followed further.
            max_draws: The most posterior draws for the cost. The simulations use all.
        """
        if not isinstance(costs, RelampingCosts):
            raise DataError("costs must be rekka.RelampingCosts.")
        grid = _inspection_times(number(step, "step", positive=True), horizon)
        limits.check(len(grid), limits.LIGHTING_TIMES, "inspection times in a life", "Use a longer step.")
        if not math.isclose(grid[-1], horizon):
            raise DataError(f"The horizon, {horizon:g}, must be a multiple of the step, {step:g}.")
        most_dark = self._most_dark_cells(target)
        most_misses = _most_misses(number(max_risk, "max_risk", positive=True, most=1), require_count(paths, "paths"))
        own_seed = secrets.randbits(62) if seed is None else require_count(seed, "seed", 0)
        warn_of_discount_over_a_life(discount, period, horizon)
        pricing = Pricing(self._expected_lamps(max_draws), costs, yearly_decay_rate(discount, period))

        def can_wait(times: np.ndarray, until: float) -> bool:
            dark = self._paths.cells_below(np.append(times, until), self.required[-1], paths, own_seed)
            return bool((dark > most_dark).sum() <= most_misses)

        best, proved, reached = cheapest(pricing, grid, can_wait, require_count(width, "width"))
        if best is None:
            raise InfeasibleError(
                f"No schedule {'keeps' if proved else 'was found that keeps'} {100 * target:g}% of the road at "
                f"{self.required[-1]:g} or more, with a risk of at most {max_risk:g}, until the time "
                f"{reached + step:g}. Lamps that fade are not replaced. Try a shorter step, or a lower target."
            )
        intervals = [float(f"{gap:.12g}") for gap in np.diff([0, *best.times, horizon])]
        check = self.evaluate(intervals, paths=paths, seed=own_seed + 1, progress=False, target=target)
        by_draw = pricing.lamps.light.by_draw(best.costs, "cost")
        by_draw = by_draw.assign_coords(draw=np.arange(by_draw.sizes["draw"]))
        return LightSchedule(intervals, float(by_draw.mean()), float(check["risk"].max()), proved, by_draw, check)

    def optimize(
        self, intervals: Numbers, *, horizon: float, target: float, statistic: str = "mean", **options: Any
    ) -> pd.DataFrame:
        """Each of the even ``intervals`` against a ``target`` for the share of road at the highest required level.

        The share, ``lit_road``, is the lowest at any inspection up to the ``horizon``: of the mean, or of the ``"5%"``
        or ``"1%"`` tail. ``chosen`` marks the longest interval that ``meets`` the target with all shorter ones, and
        ``clear`` says if a verdict is beyond two Monte Carlo errors. If none does, raises `InfeasibleError`.
        ``options`` go to `evaluate`.
        """
        require_choice(statistic, "statistic", list(STATISTICS)[:3])
        target = number(target, "target", positive=True, most=1)
        rows = {}
        candidates = np.unique(amounts(intervals, "interval", positive=True))
        for interval in candidates[::-1]:  # The longest is the quickest, and the one that a short horizon refuses.
            result = self.evaluate(interval, horizon=horizon, **options).isel(required=-1).sel(statistic=statistic)
            worst = result.isel(time=result["lit_road"].values.argmin())
            rows[interval] = [float(worst[name]) for name in ("lit_road", "lit_road_error", "time", "alight")]
        table = pd.DataFrame(rows, ["lit_road", "error", "time", "alight"]).T.sort_index().rename_axis("interval")
        table["meets"] = table["lit_road"] >= target
        table["clear"] = (table["lit_road"] - target).abs() > 2 * table["error"]
        if not (met := int(table["meets"].cummin().sum())):
            raise InfeasibleError(
                f"The shortest interval, {candidates[0]:g}, keeps only {table['lit_road'].iloc[0]:.1%} of the road at "
                f"{self.required[-1]:g} or more, against a target of {target:.1%}. Lamps that fade are not replaced."
            )
        return own_table(table.assign(chosen=np.arange(len(table)) == met - 1))

    # Old spellings.
    simulate = evaluate
    longest_interval = optimize
