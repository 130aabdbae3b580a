"""How dark a tunnel's road gets between inspections (Hirakawa, Obama, Hayashi and Kaito, section 4)."""

import secrets
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rekka import limits
from rekka.decisions.light_risk.lives import LampFits
from rekka.decisions.light_risk.paths import STATISTICS, Paths, statistics
from rekka.kernels.tunnel.darkness import ALIGHT, LEVELS, PAIRS, RUN
from rekka.messages.errors import DataError, InfeasibleError
from rekka.models.base.arguments import amounts
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.records.tunnel import PATTERNS, Tunnel
from rekka.support.checks import number, require_choice, require_count
from rekka.support.hints import Numbers
from rekka.support.spellings import old_spelling
from rekka.tables.translation import own_table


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
        self._paths = Paths(light, lamps, self.tunnel, number(age_scale, "age_scale", positive=True), as_published)

    def evaluate(
        self,
        intervals: Numbers,
        *,
        horizon: float | None = None,
        paths: int = 10_000,
        seed: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The state of a new tunnel just before each inspection, when it is darkest.

        ``intervals`` is one interval, repeated up to the ``horizon``; or a list, such as a `LightingPlan`'s.

        Returns:
            By ``time`` and ``statistic`` (the mean, and the 1%, 5%, 95% and 99% points over paths): the share of lamps
            ``alight``; the share of road, ``lit_road``, at each ``required`` level or more; the share, ``dark_road``,
            in each ``band``; the ``dark_metres`` below the top of each band, as a length of full-width road; the number
            of ``dark_pairs`` of adjacent lamps by ``pattern``; and the ``longest_run`` of dark lamps along a side. Each
            has its Monte Carlo standard error in ``<name>_error``.
        """
        steps = amounts(intervals, "interval", positive=True).values
        if (steps.ndim == 0) == (horizon is None):
            raise DataError("Give one interval and a horizon, or a list of intervals and no horizon.")
        count = steps.size if steps.ndim else np.floor(number(horizon, "horizon", positive=True) / steps + 1e-9)
        if not count:
            raise DataError(f"The interval, {steps:g}, is longer than the horizon.")
        limits.check(count, limits.INSPECTIONS, "inspections in one simulation")
        limits.check(require_count(paths, "paths"), 2**31 - 1, "paths")
        times = np.resize(steps, int(count)).cumsum()
        seed = secrets.randbits(63) if seed is None else require_count(seed, "seed", 0)
        tally = self._paths.tally(times, self.required, self.dark, paths, seed, progress)
        cells = self.tunnel.sections * len(self.tunnel.strips)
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
        coords = {"time": times, "statistic": list(STATISTICS), "pattern": list(PATTERNS)}
        coords |= {"required": self.required, "band": self.dark}
        return xr.Dataset(variables, coords, {"paths": paths, "seed": str(seed)})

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
