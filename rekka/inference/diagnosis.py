"""Whether a fit can be trusted, in plain words."""

import html
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.geweke import geweke_limit
from rekka.inference.importance import pareto_k_limit
from rekka.inference.predictive import ModelCheck
from rekka.messages.errors import ConvergenceWarning, ModelWarning, PriorWarning, warn_of
from rekka.messages.wording import counted, listing

_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_GEWEKE_FALSE_ALARMS = 0.001  # For all parameters and chains together.


@dataclass(frozen=True)
class Diagnosis:
    """Two separate questions: whether the computation worked, and whether the model suits the records.

    Attributes:
        checks: The checks of the computation that passed.
        problems: Those that failed.
        cautions: Where the records are thin.
        model_check: The fit's comparison with its records.
    """

    checks: tuple[str, ...]
    problems: tuple[str, ...]
    cautions: tuple[str, ...]
    model_check: ModelCheck = field(default_factory=ModelCheck, compare=False)

    @property
    def ok(self) -> bool:
        """Whether the computation passed every check."""
        return not self.problems

    @property
    def misfits(self) -> tuple[str, ...]:
        """Where the model misses the records by enough to matter, and the results that lie far outside them."""
        return (*self.model_check.misses, *self.model_check.far_results)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The misfits, the problems and the cautions."""
        return (*self.misfits, *self.problems, *self.cautions)

    @property
    def verdict(self) -> str:
        if self.misfits:
            computation = "has problems too, so do not rely on this fit yet" if self.problems else "itself is sound"
            finding = "A main result lies far outside the records, which cannot support it."
            if self.model_check.misses:
                finding = "The model does not match the records, so its forecasts may be wrong."
            return f"{finding} The computation {computation}."
        if self.problems:
            return "Do not rely on this fit yet."
        match = " The model matches the records." if self.model_check.comparisons else ""
        if self.cautions:
            return f"The computation is sound, but the records leave some quantities open.{match}"
        return f"The computation passed every check.{match}"

    def _lines(self) -> tuple[str, ...]:
        return (*self.warnings, *self.checks, *self.model_check.agreements)

    def warn(self, prefix: str = "") -> None:
        for misfit in self.misfits:
            warn_of(prefix + misfit, ModelWarning)
        for problem in self.problems:
            warn_of(prefix + problem, ConvergenceWarning)
        for caution in self.cautions:
            warn_of(prefix + caution, PriorWarning)

    def __repr__(self) -> str:
        return "\n- ".join([self.verdict, *self._lines()])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._lines())
        return f"<p><b>{self.verdict}</b></p><ul>{items}</ul>"


def _nuts(idata: xr.DataTree, table: pd.DataFrame) -> Iterator[tuple[bool, str, str]]:
    """For each check: whether it passed, what to say if so, and what to say if not."""
    stats = idata["sample_stats"]
    more = f"Try draws={4 * stats.sizes['draw']} and tune={max(2 * idata.attrs['tune'], 400)}, or a simpler formula."

    def named(passed: pd.Series) -> str:
        return listing(table.index[~passed], 4, quote=True)

    passed = table["r_hat"] <= _MOST_R_HAT
    figure = f"R-hat is at most {table['r_hat'].max():.3f}; the limit is {_MOST_R_HAT}"
    yield (
        passed.all(),
        f"The chains agree ({figure}).",
        f"The chains disagree on {named(passed)} ({figure}). {more}",
    )

    ess = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    passed = ess >= _LEAST_ESS
    figure = f"the smallest effective sample size is {ess.min():,.0f}; {_LEAST_ESS} is needed"
    yield (
        passed.all(),
        f"There are enough draws ({figure}).",
        f"There are too few draws of {named(passed)} ({figure}). {more}",
    )

    z = table["geweke_z"].abs()
    limit = geweke_limit(_GEWEKE_FALSE_ALARMS, len(table), stats.sizes["chain"], table["ess_bulk"].to_numpy())
    if z.notna().any():
        passed = ~(z > limit)
        worst = int(np.nanargmax(z / limit))
        figure = f"Geweke's z is {z.iloc[worst]:.1f} in size where it is worst; the limit is {limit[worst]:.1f}"
        yield (
            passed.all(),
            f"The chains do not drift ({figure}).",
            f"The chains drift in {named(passed)} ({figure}). {more}",
        )

    divergences = int(stats["diverging"].sum())
    yield (
        not divergences,
        "The sampler never lost its way (no divergences).",
        f"The sampler lost its way ({counted(divergences, 'divergence')}), so it may have missed part of the "
        f"posterior. Try target_accept={1 - (1 - idata.attrs['target_accept']) / 5:.4g}, or firmer priors.",
    )


def _laplace(idata: xr.DataTree) -> Iterator[tuple[bool, str, str]]:
    pareto_k = idata.attrs["pareto_k"]
    ess = idata.attrs["importance_ess"]
    limit = pareto_k_limit(
        idata.attrs.get("proposals", idata["posterior"].sizes["chain"] * idata["posterior"].sizes["draw"])
    )
    figure = (
        f"Pareto k is {pareto_k:.2f}, against a limit of {limit:.2g}, and the draws are worth {ess:,.0f} exact ones"
    )
    yield (
        pareto_k <= limit and ess >= 100,
        f"Importance sampling confirms and corrects the Laplace approximation ({figure}).",
        f"The Laplace approximation is too rough here ({figure}). Try method='nuts'.",
    )


def diagnose(idata: xr.DataTree, table: pd.DataFrame, cautions: list[str]) -> Diagnosis:
    """Judge the computation of the fit in ``idata``, whose summary is ``table``."""
    method = idata.attrs["method"]
    if method in ("nuts", "laplace"):
        results = list(_nuts(idata, table) if method == "nuts" else _laplace(idata))
    elif method == "mle":
        but = ""
        if "flat" in idata.attrs:
            but = f", except in {idata.attrs['flat']}, which may be at an end of its range and has no standard error"
        results = [(True, f"The likelihood has a clear maximum{but}. Predictions from it carry no credible bands.", "")]
    else:
        results = [(True, "The parameters were given, not estimated, so there is nothing to check.", "")]
    checks = tuple(good for passed, good, _ in results if passed)
    return Diagnosis(checks, tuple(bad for passed, _, bad in results if not passed), tuple(cautions))
