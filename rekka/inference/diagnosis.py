"""Whether a fit can be trusted, in plain words."""

import html
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from rekka.inference.geweke import geweke_limit
from rekka.inference.importance import pareto_k_limit
from rekka.inference.predictive import NOT_CHECKED, ModelCheck
from rekka.inference.quantities import as_phrases
from rekka.inference.summary import BY_CHAINS
from rekka.messages.errors import ConvergenceWarning, ModelWarning, PriorWarning, warn_of
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, listing, sentences

_MOST_R_HAT = 1.01
_CHAINS_FOR_R_HAT = 4  # That limit is meant for this many chains or more (Vehtari and others, 2021).
_R_HAT_FALSE_ALARMS = 0.01  # With fewer chains, for all parameters together.
_LEAST_ESS = 400
_PYMC_TUNE = 1000  # PyMC's defaults, for draws that a user made.
_PYMC_ACCEPTANCE = 0.8
_USUAL_EFFICIENCY = 0.4  # A draw of a sound chain is worth at least this share of an independent one.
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
            finding = Phrase("A main result lies far outside the records, which cannot support it.")
            if self.model_check.misses:
                finding = Phrase("The model does not match the records, so its forecasts may be wrong.")
            if self.problems:
                return sentences(finding, Phrase("The computation has problems too, so do not rely on this fit yet."))
            return sentences(finding, Phrase("The computation itself is sound."))
        if self.problems:
            return Phrase("Do not rely on this fit yet.")
        match = NOT_CHECKED if self.model_check.obstacle or self.model_check.comparisons else ""
        if self.model_check.made:
            match = Phrase("The model matches the records.")
        if self.cautions:
            return sentences(Phrase("The computation is sound, but the records leave some quantities open."), match)
        return sentences(Phrase("The computation passed every check."), match)

    def _lines(self) -> tuple[str, ...]:
        return (*self.warnings, *self.checks, *self.model_check.agreements)

    def warn(self, prefix: str = "") -> None:
        kinds = {ModelWarning: self.misfits, ConvergenceWarning: self.problems, PriorWarning: self.cautions}
        for category, lines in kinds.items():
            for line in lines:
                warn_of(Message(getattr(line, "code", ""), "{prefix}{text}", prefix=prefix, text=line), category)

    def __repr__(self) -> str:
        return "\n- ".join([self.verdict, *self._lines()])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._lines())
        return f"<p><b>{self.verdict}</b></p><ul>{items}</ul>"


def r_hat_limit(parameters: int, chains: int, draws: int) -> float:
    """1.01; or for fewer than four chains, whose R-hat is noisier, what sound ones seldom pass by chance.

    R-hat squared is about ``1 + m / (m - 1) * chi2(m - 1) / ESS``, for m parts of chains. The ESS is that of a sound
    run, and not this one's, so a chain that mixes badly does not raise its own limit.
    """
    if chains >= _CHAINS_FOR_R_HAT:
        return _MOST_R_HAT
    parts = 2 * max(chains, 2)  # A lone chain is cut in four.
    ess = max(_USUAL_EFFICIENCY * chains * draws, _LEAST_ESS)
    tests = 2 * parameters  # Of the ranks, and of their distances from the median.
    chi_square = scipy.special.chdtri(parts - 1, _R_HAT_FALSE_ALARMS / tests)
    return max(round(float(np.sqrt(1 + parts / (parts - 1) * chi_square / ess)), 3), _MOST_R_HAT)


def _nuts(idata: xr.DataTree, table: pd.DataFrame) -> Iterator[tuple[bool, str, str]]:
    """For each check: whether it passed, what to say if so, and what to say if not."""
    sizes = idata["posterior"].sizes
    tune = max(2 * idata.attrs.get("tune", _PYMC_TUNE), 400)
    more = Phrase("Try {draws=} and {tune=}, or a simpler formula.", draws=4 * sizes["draw"], tune=tune)

    def failure(passed: pd.Series, figure: str) -> dict[str, str]:
        return {"names": listing(table.index[~passed], 4, quote=True), "figure": figure, "remedy": more}

    most_r_hat = r_hat_limit(len(table), sizes["chain"], sizes["draw"])
    passed = table["r_hat"] <= most_r_hat
    figure = Phrase("R-hat is at most {most:.3f}; the limit is {limit}", most=table["r_hat"].max(), limit=most_r_hat)
    yield (
        passed.all(),
        Phrase("The chains agree ({figure}).", figure=figure),
        Message("high-r-hat", "The chains disagree on {names} ({figure}). {remedy}", **failure(passed, figure)),
    )

    ess = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    passed = ess >= _LEAST_ESS
    figure = Phrase(
        "the smallest effective sample size is {ess:,.0f}; {least} is needed", ess=ess.min(), least=_LEAST_ESS
    )
    yield (
        passed.all(),
        Phrase("There are enough draws ({figure}).", figure=figure),
        Message("few-draws", "There are too few draws of {names} ({figure}). {remedy}", **failure(passed, figure)),
    )

    z = table["geweke_z"].abs()
    limit = geweke_limit(_GEWEKE_FALSE_ALARMS, len(table), sizes["chain"], table["ess_bulk"].to_numpy())
    if z.notna().any():
        passed = ~(z > limit)
        worst = int(np.nanargmax(z / limit))
        figure = Phrase(
            "Geweke's z is {z:.1f} in size where it is worst; the limit is {limit:.1f}",
            z=z.iloc[worst],
            limit=limit[worst],
        )
        yield (
            passed.all(),
            Phrase("The chains do not drift ({figure}).", figure=figure),
            Message("drifting-chains", "The chains drift in {names} ({figure}). {remedy}", **failure(passed, figure)),
        )

    if "sample_stats" not in idata:
        return
    divergences = int(idata["sample_stats"]["diverging"].sum())
    yield (
        not divergences,
        Phrase("The sampler never lost its way (no divergences)."),
        Message(
            "divergences",
            "The sampler lost its way ({count}), so it may have missed part of the posterior. "
            "Try {target_accept=:.4g}, or firmer priors.",
            count=counted(divergences, "divergence"),
            target_accept=1 - (1 - idata.attrs.get("target_accept", _PYMC_ACCEPTANCE)) / 5,
        ),
    )


def _laplace(idata: xr.DataTree) -> Iterator[tuple[bool, str, str]]:
    pareto_k = idata.attrs["pareto_k"]
    ess = idata.attrs["importance_ess"]
    limit = pareto_k_limit(
        idata.attrs.get("proposals", idata["posterior"].sizes["chain"] * idata["posterior"].sizes["draw"])
    )
    figure = Phrase(
        "Pareto k is {k:.2f}, against a limit of {limit:.2g}, and the draws are worth {ess:,.0f} exact ones",
        k=pareto_k,
        limit=limit,
        ess=ess,
    )
    yield (
        pareto_k <= limit and ess >= 100,
        Phrase("Importance sampling confirms and corrects the Laplace approximation ({figure}).", figure=figure),
        Message(
            "rough-laplace",
            "The Laplace approximation is too rough here ({figure}). Try {method=}.",
            figure=figure,
            method="nuts",
        ),
    )


def _maximum(idata: xr.DataTree) -> str:
    found = Phrase("The likelihood has a clear maximum.")
    if "flat" in idata.attrs:
        found = Phrase(
            "The likelihood has a clear maximum, except in {names}, which may be at an end of its range and has no "
            "standard error.",
            names=as_phrases(idata, [idata.attrs["flat"]])[0],
        )
    return sentences(found, Phrase("Predictions from it carry no credible bands."))


def diagnose(idata: xr.DataTree, table: pd.DataFrame, cautions: list[str]) -> Diagnosis:
    """Judge the computation of the fit in ``idata``, whose summary is ``table``."""
    method = idata.attrs["method"]
    if method in (*BY_CHAINS, "laplace"):
        results = list(_nuts(idata, table) if method in BY_CHAINS else _laplace(idata))
    elif method == "mle":
        results = [(True, _maximum(idata), "")]
    else:
        results = [(True, Phrase("The parameters were given, not estimated, so there is nothing to check."), "")]
    checks = tuple(good for passed, good, _ in results if passed)
    return Diagnosis(checks, tuple(bad for passed, _, bad in results if not passed), tuple(cautions))
