"""Ways through the subsets of some terms, where each of several predictors has a subset of its own.

Each takes ``choose``, which tries some choices and returns the best, or the first of equals.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

Choice: TypeAlias = tuple[tuple[str, ...], ...]  # The terms of each linear predictor.
Choose: TypeAlias = Callable[[Iterable[Choice]], Choice]

_ALL_AT_ONCE = 256


def all_subsets(choose: Choose, terms: Sequence[str], predictors: int, per_state: bool) -> bool:
    """Try every subset: for all predictors at once, or if that is too many, for each in turn. Returns which it was."""
    subsets = [subset for size in range(len(terms) + 1) for subset in itertools.combinations(terms, size)]
    chosen = choose((subset,) * predictors for subset in subsets)
    exhaustive = not per_state or predictors == 1 or len(subsets) ** predictors <= _ALL_AT_ONCE
    if per_state and exhaustive:
        choose(itertools.product(subsets, repeat=predictors))
    earlier = None
    while not exhaustive and chosen != earlier:
        earlier = chosen
        for k in range(predictors):
            chosen = choose([chosen, *((*chosen[:k], subset, *chosen[k + 1 :]) for subset in subsets)])
    return exhaustive


def _neighbours(subset: tuple[str, ...], terms: Sequence[str], swaps: bool) -> Iterator[tuple[str, ...]]:
    """With one term added or dropped; or with one swapped for another."""
    changes = itertools.product(subset, [x for x in terms if x not in subset]) if swaps else zip(terms)
    for changed in changes:
        yield tuple(term for term in terms if (term in subset) != (term in changed))


def stepwise(choose: Choose, terms: Sequence[str], predictors: int, per_state: bool) -> None:
    """From no terms, add or drop one in each predictor in turn. When that gains nothing, try swapping one."""
    blocks = [[k] for k in range(predictors)] if per_state else [list(range(predictors))]
    chosen = choose([((),) * predictors])
    swaps = False
    while True:
        earlier = chosen
        for block in blocks:
            subsets = _neighbours(chosen[block[0]], terms, swaps)
            moves = [tuple(subset if k in block else own for k, own in enumerate(chosen)) for subset in subsets]
            chosen = choose([chosen, *moves])
        if chosen == earlier and swaps:
            return
        swaps = chosen == earlier
