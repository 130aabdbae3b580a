"""The best policy for each distinct asset."""

import numpy as np
import pandas as pd

from rekka.decisions.inspection.cases import Block, DistinctAssets
from rekka.decisions.inspection.options import Candidates, InspectionOptions
from rekka.messages.errors import InfeasibleError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing
from rekka.support.parallel import Workers, results

ON_INFEASIBLE = ("flag", "raise")
_ROUNDING = 1e-12


def _choose(options: InspectionOptions, candidates: Candidates, block: Block) -> dict[str, np.ndarray]:
    """The cheapest policy that is safe enough, or else the safest, as columns with a row for each case."""
    priced = options.price(block, candidates.policies)
    risk = priced.risk.mean(axis=-1)
    allowed = risk <= np.maximum(candidates.max_risk, risk.min(axis=0)) + _ROUNDING
    total = np.where(allowed[..., None], priced.total, np.inf)
    best = total.mean(axis=-1).argmin(axis=0)
    chosen = (best, np.arange(len(best)))
    cost = total[chosen]
    lower, upper = np.quantile(cost, [0.05, 0.95], axis=-1)
    interval = np.array([policy.interval for policy in candidates.policies])[best]
    return {
        "case": block.cases,
        "interval": interval,
        "trigger": np.array([policy.trigger for policy in candidates.policies])[best],
        "next_inspection": np.maximum(interval - block.behind, 0),
        "probability_best": (cost <= total.min(axis=0) + _ROUNDING * np.abs(cost)).mean(axis=-1),
        "cost": cost.mean(axis=-1),
        "cost_lower": lower,
        "cost_upper": upper,
        "risk": risk[chosen],
        "meets_risk_limit": risk[chosen] <= candidates.max_risk + _ROUNDING,
    }


def _job(
    options: InspectionOptions, candidates: Candidates, cases: DistinctAssets, longest: np.ndarray
) -> pd.DataFrame:
    blocks = cases.blocks(options.limit, options.period, longest)
    choices = [_choose(options, candidates.within(longest[block.cases[0]]), block) for block in blocks]
    return pd.DataFrame({name: np.concatenate([choice[name] for choice in choices]) for name in choices[0]})


def best_policies(
    options: InspectionOptions, candidates: Candidates, cases: DistinctAssets, longest: np.ndarray, executor: Workers
) -> pd.DataFrame:
    """A row for each case, with the columns of `LifeCycleCost.optimize`. Each keeps to its ``longest`` interval."""
    jobs = {k: (options, candidates, subset, longest) for k, subset in enumerate(cases.jobs())}
    table = (
        pd.concat(results(_job, jobs, executor).values()).sort_values("case", ignore_index=True).drop(columns="case")
    )
    ratings = np.array(options.scale.labels)
    table.insert(0, "rating", ratings[cases.seen])
    return table.assign(trigger=ratings[table["trigger"]])


def report_infeasible(table: pd.DataFrame, on_infeasible: str) -> pd.DataFrame:
    """Warn of the assets that no policy keeps within the limit on risk, or raise."""
    failing = table[~table["meets_risk_limit"]]
    if failing.empty:
        return table
    assets = counted(len(failing), "asset")
    names = listing(failing.index, 3)
    finding = Phrase("No option keeps the risk within the limit for {assets} ({names}).", assets=assets, names=names)
    risk = failing["risk"].max()
    if on_infeasible == "raise":
        raise InfeasibleError(f"{finding} The safest leaves a risk of up to {risk:.3g}.")
    warn(
        "risk-limit-unmet",
        "{finding} Each is given its safest one, with a risk of up to {risk:.3g}.",
        finding=finding,
        risk=risk,
    )
    return table
