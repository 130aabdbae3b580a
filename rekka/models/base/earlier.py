"""An earlier fit as the prior of a model.

Its posterior is taken as normal in the reported parameters, after the logarithm of those that are positive and the
logit of those between two bounds. The model's free variables are then moved and turned, so that its own parameters have
that distribution. Whatever the earlier fit lacks keeps its own prior.
"""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from rekka.inference.carrying import Summary, carried
from rekka.inference.summary import flatten
from rekka.messages.errors import DataError
from rekka.models.base.design import Design
from rekka.models.base.fit import Fit
from rekka.models.base.formula import parse
from rekka.models.base.priors import EARLIER, checked_priors
from rekka.support.hints import Json, Priors

if TYPE_CHECKING:
    import pymc as pm

_LEAST_DRAWS = 100
_LEARNT = re.compile(r"\b(bs|cr|cc|poly|center|scale)\(")  # Terms whose meaning depends on the fitted records.


def _choices(model: Any) -> dict[str, str]:
    """The arguments that are words, such as a family. They say what the parameters mean."""
    words = {name: value for name, value in vars(model).items() if isinstance(value, str) and "~" not in value}
    words = {name: value for name, value in words.items() if name not in ("formula", "repair", "group", "first_stay")}
    return {"kind of model": model.kind_of_parameters} | words


def _terms(formula: str) -> list[str]:
    return [str(term) for term in parse(formula).formula]


class Earlier(dict[str, Any]):
    """What a prior needs of an earlier fit, in JSON's types."""

    @classmethod
    def of(cls, fit: Fit[Any]) -> Self:
        if fit.n_draws < _LEAST_DRAWS:
            raise DataError(
                f"A fit needs {_LEAST_DRAWS} draws or more to serve as a prior, and this one has {fit.n_draws}. Fit it "
                "with method='nuts' or 'laplace'."
            )
        names = fit.reported_parameters()
        labels, draws = flatten(fit.posterior, names)
        ranges = [fit.parameter_ranges().get(name, (-np.inf, np.inf)) for name in names]
        sizes = [fit.posterior[name].size // fit.n_draws for name in names]
        summary = Summary.of(labels, draws.reshape(len(labels), -1), np.repeat(ranges, sizes, axis=0))
        if not summary.labels:
            raise DataError("The draws of the earlier fit are all the same, so it cannot serve as a prior.")
        return cls(
            model=type(fit.model).__name__,
            choices=_choices(fit.model),
            shared=getattr(fit.model, "shared", []),
            essential=fit.parameters[0],
            design=dataclasses.asdict(fit.design),
            metadata=fit.metadata,
            summary=summary._asdict(),
        )

    def __repr__(self) -> str:
        return f"<the posterior of a {self['model']}>"

    def design(self, formulas: Sequence[str], frame: pd.DataFrame) -> tuple[Design, np.ndarray]:
        """As `Design.learn`, with the earlier categories, knots and scales, so that each term means what it did."""
        earlier = Design(**self["design"])
        learnt = {}
        for new, old in zip(formulas, earlier.formulas, strict=False):
            if _terms(new) != _terms(old):
                raise DataError(f"To start from the earlier fit, the model needs its formula {old!r}, not {new!r}.")
            learnt[new] = earlier.learnt[old]
        levels = {name: earlier.levels[name] for formula in learnt for name in parse(formula).columns}
        design = Design(list(learnt), levels, learnt)
        design.matrix(frame)  # It refuses categories that the earlier fit has not seen.
        own, _ = Design.learn([*formulas[len(earlier.formulas) :], "~ 1"], frame.assign(**design.read(frame)[0]))
        design = Design(list(formulas), own.levels, {x: learnt.get(x) or own.learnt[x] for x in formulas})
        design.is_inherited = True
        return design, design.matrix(frame)

    def applied(self, model: Any, graph: "pm.Model", design: Design) -> "pm.Model":
        """The ``graph`` of a model, with this prior in place of its own."""
        for name, value in _choices(model).items():
            if self["choices"].get(name, value) != value:
                raise DataError(
                    f"The parameters of the earlier {self['model']} mean something else: its {name} is "
                    f"{self['choices'][name]!r}, and this model's is {value!r}."
                )
        if apart := [name for name in self["shared"] if name not in getattr(model, "shared", ())]:
            raise DataError(f"The earlier fit shares {apart[0]!r} between the ratings, so name it in shared= here too.")
        if not design.is_inherited and any(map(_LEARNT.search, design.terms)):
            raise DataError("This model cannot take splines or scaled terms from an earlier fit. Make them columns.")
        return carried(graph, Summary(**self["summary"]), self["essential"])


def checked_priors_or_fit(priors: Priors, names: Collection[str]) -> Json:
    """`checked_priors`, where a fit may stand for them all, or be among them under the key ``"earlier"``."""
    priors = {EARLIER: priors} if isinstance(priors, Fit) else priors
    if not (isinstance(priors, Mapping) and EARLIER in priors):
        return checked_priors(priors, names)
    earlier = priors[EARLIER]
    if not (isinstance(earlier, Fit) or (isinstance(earlier, Mapping) and "summary" in earlier)):
        raise DataError(f"The prior {EARLIER!r} must be a fit, not {type(earlier).__name__}.")
    others = checked_priors({name: value for name, value in priors.items() if name != EARLIER}, names)
    return others | {EARLIER: Earlier.of(earlier) if isinstance(earlier, Fit) else Earlier(earlier)}
