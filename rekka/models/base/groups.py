"""What models with groups share: the argument ``group=``, and each group's effects in predictions."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError, ModelWarning, warn, warn_of
from rekka.messages.phrases import Message
from rekka.messages.wording import counted, listing, suggestion
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At, positions
from rekka.models.base.fit import Fit
from rekka.models.base.model import Model
from rekka.records.base import Records
from rekka.records.scale import several
from rekka.support.hints import Json, Label, Priors
from rekka.tables.cells import find_column, label_key, labels, matching_columns
from rekka.tables.translation import own_table

USUAL_PHI = (0.4, 250.0)  # Groups that differ by anything from a few percent to severalfold.
DrawEffects: TypeAlias = Callable[[np.random.Generator], Sequence[np.ndarray] | np.ndarray]


def checked_group(group: object) -> str:
    if not isinstance(group, str):
        raise DataError(f"group must be the name of a column, not {group!r}.")
    return group


class Grouped(Model[Any, Any]):
    """Put first among a model's bases, this gives it the required argument ``group=``."""

    group: str

    def __init__(self, formula: Any = "~ 1", *, group: str, priors: Priors | None = None) -> None:
        self.group = checked_group(group)
        super().__init__(formula, priors=priors)

    def settings(self) -> Json:
        return super().settings() | {"group": self.group}


def _warn_of_near_misses(unseen: pd.Series, known: pd.Index) -> None:
    spellings = {label_key(name).casefold(): name for name in known}
    if near := [name for name in labels(unseen).categories if label_key(name).casefold() in spellings]:
        meant = spellings[label_key(near[0]).casefold()]
        warn(
            "misspelt-group",
            "Group {name!r} is taken as one that the fit has not seen. Did you mean {meant!r}?",
            name=near[0],
            meant=meant,
        )


def warn_of_unused_histories(fit: Fit[Any], records: Records) -> tuple[str, ...]:
    """Of groups that have observations in ``records``, and that the fit has not seen. Returns any warning given."""
    name = fit.model.group
    if name is None or records is fit.records or not matching_columns(records.table.columns, name):
        return ()
    column = records.covariates([name])[name]
    known = fit.posterior.get_index("group") if "group" in fit.posterior.dims else pd.Index([])
    unseen = labels(column[positions(column, known)[0] < 0]).remove_unused_categories().categories
    if unseen.empty:
        return ()
    message = Message(
        "unused-history",
        "The fit has not seen {count} of {name!r} ({groups}). Each is forecast as any new group would be: its own "
        "history is not used to tell whether it wears fast or slowly. For that, fit the model to records that hold it.",
        count=counted(len(unseen), "group"),
        name=name,
        groups=listing(unseen, 3),
    )
    warn_of(message, ModelWarning)
    return (message,)


def _population_draws(unseen: pd.Series, draw: DrawEffects, seed: int) -> np.ndarray:
    """(effect, chain, draw, row). A group's label is its seed, so it is one same group in every call."""
    groups = labels(unseen)
    keys = [*map(label_key, groups.categories), ""]
    label_seeds = (int.from_bytes(hashlib.sha256(key.encode()).digest()[:8]) for key in keys)
    drawn = np.stack([draw(np.random.default_rng([seed, label_seed])) for label_seed in label_seeds], axis=-1)
    return drawn[..., groups.codes]


def effects_of(
    fit: Fit[Any],
    column: pd.Series,
    known: pd.Index,
    values: Sequence[Any] | np.ndarray,
    draw: DrawEffects,
    none: float,
) -> np.ndarray:
    """(effect, chain, draw, row), from the (chain, draw, group) ``values`` of each effect in the ``known`` groups.

    Any other group gets ``draw``, which returns (chain, draw) values of each from the population. In a fit of a single
    draw it gets ``none``.
    """
    check_size(fit.n_draws * len(column))
    group_index, _ = positions(column, known)
    seen = group_index >= 0
    effects = np.full((len(values), *(fit.idata["posterior"].sizes[dim] for dim in SAMPLE), len(column)), none)
    if seen.any():
        effects[..., seen] = [each[..., group_index[seen]] for each in values]
    if not seen.all():
        _warn_of_near_misses(column[~seen], known)
        if fit.n_draws > 1 or fit.unseen_group_seed:
            effects[..., ~seen] = _population_draws(column[~seen], draw, fit.unseen_group_seed)
    return effects


def multipliers(
    fit: Fit[Any], column: pd.Series, names: Sequence[str], draw: DrawEffects, posterior: xr.Dataset
) -> np.ndarray:
    """`effects_of` for the positive variables ``names``, whose dimension is ``group``."""
    known = posterior.get_index("group") if "group" in posterior.dims else pd.Index([])
    values = [posterior[name].values if len(known) else None for name in names]
    return np.maximum(effects_of(fit, column, known, values, draw, 1.0), 1e-300)


def gamma_population(fit: Fit[Any]) -> DrawEffects:
    phi = fit.posterior["phi"].values
    return lambda rng: [rng.gamma(phi, 1 / phi)]


def group_effects(
    fit: Fit[Any], at: At, names: Sequence[str], draw: DrawEffects, posterior: xr.Dataset | None = None
) -> list[xr.DataArray]:
    """The `multipliers` of each row's group, from ``posterior`` or the fit's own. They are 1 if ``at`` names none."""
    table, single = fit.covariate_table(at)
    if not matching_columns(table.columns, fit.model.group):
        return [xr.DataArray(1.0) for _ in names]
    column = find_column(table, fit.model.group)
    effects = multipliers(fit, column, names, draw, fit.posterior if posterior is None else posterior)
    by_row = [xr.DataArray(effect, dims=(*SAMPLE, "row")) for effect in effects]
    return [effect.isel(row=0) for effect in by_row] if single else by_row


def gamma_epsilon(fit: Fit[Any], at: At) -> xr.DataArray:
    """`group_effects` for a model whose only effect is ``epsilon ~ Gamma(phi, phi)``."""
    (epsilon,) = group_effects(fit, at, ["epsilon"], gamma_population(fit))
    return epsilon


def known_groups(fit: Fit[Any], groups: Sequence[Label] | None = None) -> xr.DataArray:
    """The draws of epsilon for all the fit's groups, or for those named."""
    if "epsilon" not in fit.posterior:
        raise DataError("This fit has no groups of its own.")
    return chosen_groups(fit.posterior["epsilon"], groups)


def chosen_groups(epsilon: xr.DataArray, groups: Sequence[Label] | None) -> xr.DataArray:
    if groups is None:
        return epsilon
    names = several(groups)
    group_index, _ = positions(pd.Series(names, dtype=object), epsilon.get_index("group"))
    if (group_index < 0).any():
        unknown = names[int(group_index.argmin())]
        raise DataError(f"The fit has no group {unknown!r}. {suggestion(unknown, epsilon.get_index('group'))}")
    return epsilon.isel(group=group_index)


def observations_by_group(fit: Fit[Any]) -> np.ndarray:
    return np.bincount(fit.model.groups(fit.records).codes, fit.records.observations["weight"])


def ranking(
    fit: Fit[Any], epsilon: xr.DataArray, probability: float, sizes: np.ndarray | None = None, **columns: np.ndarray
) -> pd.DataFrame:
    """The groups by their mean epsilon, from the highest, with these ``columns`` and their numbers of observations."""
    table = bands(epsilon, probability).assign(faster=(epsilon > 1).mean(SAMPLE).values, **columns)
    if fit.records is not None:
        table[f"{fit.records.unit}s"] = (observations_by_group(fit) if sizes is None else sizes).astype(int)
    table = table.sort_values("mean", ascending=False, kind="stable")
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return own_table(table)


def quadrant_names(first: str, second: str) -> list[str]:
    """Both effects above the standard of 1, the first alone, the second alone, and neither."""
    return ["both_high", f"{first}_high", f"{second}_high", "both_low"]


def quadrant_probabilities(first: xr.DataArray, second: xr.DataArray) -> np.ndarray:
    """For draws of two effects of each group, its (group, quadrant) probabilities."""
    first_high = first > 1
    second_high = second > 1
    quadrants = (
        first_high & second_high,
        first_high & ~second_high,
        ~first_high & second_high,
        ~first_high & ~second_high,
    )
    return np.column_stack([quadrant.mean(SAMPLE).values for quadrant in quadrants])
