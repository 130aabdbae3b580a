import collections
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from rekka import DataError, MarkovHazard, search_covariates
from rekka.selection import subsets
from tests.helpers import SCALE, inspections, quietly


@pytest.fixture(scope="module")
def records():
    at = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (2000, 3)), columns=list("uvw"))
    beta = [[-1.5, 0.6, 0], [-2, 0, -0.7], [-2, 0.6, 0.7]]
    return MarkovHazard("~ u + v").with_parameters(beta=beta, scale=SCALE).simulate(at, times=[0, 5, 10, 15], seed=0)


def test_each_state_gets_its_own_terms(records):
    search = search_covariates(MarkovHazard(), records, list("uvw"))
    assert search.best.model.formula == ["~ u", "~ v", "~ u + v"] and not search.exhaustive
    assert search.table["bic"].iloc[0] == search.best.bic == search.table["bic"].min()


@pytest.mark.long
def test_sign_conditions(records):
    search = search_covariates(MarkovHazard(), records, list("uv"), signs={"v": "+"}, criterion="aic")
    assert search.exhaustive and len(search.table) == 64 and "v" not in search.best.model.formula[1]
    assert (search.table["rejected"] == "wrong sign for v").sum() >= 32


def test_all_candidates_use_the_same_rows_and_failures_are_listed(records):
    table = records.table.assign(copy=records.table["u"], w=records.table["w"].where(records.table.index > 0))
    with pytest.warns(rekka.DataWarning, match="'w' is blank") as caught:
        search = search_covariates(MarkovHazard("~ v"), inspections(table), ["u", "copy", "w"], per_state=False)
    assert len(caught) == 1 and search.best.model.formula == "~ v + u" and len(search.best.records) == len(records) - 1
    assert search.table["rejected"].str.contains("determine each other").sum() == 2


@pytest.mark.parametrize("options", [{"terms": "u"}, {"terms": ["z"]}, {"signs": {"z": "+"}}, {"criterion": "waic"}])
def test_bad_arguments(records, options):
    with pytest.raises(DataError):
        search_covariates(MarkovHazard(), records, **{"terms": ["u"]} | options)


def test_a_prior_applies_to_the_candidates_that_have_its_term(records):
    search = search_covariates(
        MarkovHazard(priors={"effect": {"u": (1, 3)}}), records, ["u"], per_state=False, method="laplace"
    )
    assert search.best.model.priors == {"effect": {"u": [1, 3]}} and (search.table["rejected"] == "").all()


def with_candidates(table, count=15):
    """Columns that do not matter, some of which resemble one that does."""
    rng = np.random.default_rng(1)
    assets = table.drop_duplicates("asset").set_index("asset")
    idle = {f"n{k}": rng.integers(2, size=len(assets)) for k in range(count - 2)}
    idle["n0"] = np.where(rng.random(len(assets)) < 0.7, assets["u"], idle["n0"])
    return table.join(pd.DataFrame(idle, assets.index), on="asset"), [*idle, "u", "v"]


@pytest.mark.long
def test_a_search_of_fifteen_candidates_recovers_the_truth(records):
    table, terms = with_candidates(records.table)
    search = search_covariates(MarkovHazard(), inspections(table), terms)
    truth = ["~ u", "~ v", "~ u + v"]
    found = zip(search.best.model.formula, truth, strict=True)
    assert len(terms) == 15 and [set(formula.split()) >= set(true.split()) for formula, true in found] == [True] * 3
    # Among the 41 idle places, one may pass the BIC by chance.
    assert search.best.bic <= MarkovHazard(truth).fit(search.best.records, method="mle").bic + 1e-6
    assert len(search.best.summary()) <= 7 + 1
    assert not search.exhaustive and len(search.table) < 400 and "in steps" in repr(search)
    with pytest.raises(DataError, match="Search stepwise"):
        search_covariates(MarkovHazard(), inspections(table), terms, stepwise=False)


@pytest.mark.long
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        (["n0", "u"], {}),
        (["u", "v"], {"criterion": "aic", "signs": {"v": "faster"}}),
        (["n0", "n1", "n2", "u", "v"], {"per_state": False, "criterion": "aic"}),
    ],
)
def test_stepwise_equals_the_exhaustive_search(records, terms, options):
    records = inspections(with_candidates(records.table)[0])
    every, steps = (search_covariates(MarkovHazard(), records, terms, stepwise=x, **options) for x in (False, True))
    assert every.exhaustive and len(steps.table) < len(every.table)
    assert steps.best.model.formula == every.best.model.formula


@given(st.integers(0, 10**6), st.integers(1, 3))
@settings(max_examples=30, deadline=None, derandomize=True)
def test_a_stepwise_search_ends_where_no_step_is_better(seed, predictors):
    scores = collections.defaultdict(np.random.default_rng(seed).random)
    subsets.stepwise(lambda choices: min(choices, key=scores.__getitem__), "pqrs", predictors, per_state=True)
    best = min(scores, key=scores.get)
    for k, other in itertools.product(range(predictors), itertools.product([0, 1], repeat=4)):
        subset = tuple(itertools.compress("pqrs", other))
        if len(set(subset) - set(best[k])) <= 1 and len(set(best[k]) - set(subset)) <= 1:
            assert (*best[:k], subset, *best[k + 1 :]) in scores


@pytest.fixture(scope="module")
def defects():
    beta = {"crack": [[-1.8, 0.9, 0]], "rust": [[-1.5, 0, -0.8], [-2, 0.9, 0]]}
    truth = rekka.CopulaMarkovHazard("~ u + v").with_parameters(
        beta=beta, phi=dict.fromkeys(beta, 4), scale={"crack": SCALE[:2], "rust": SCALE[:3]}, dependence=4
    )
    at = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (1200, 2)), columns=["u", "v"])
    simulated = truth.simulate(at.assign(asset=at.index + 1), times=[0, 4, 8], seed=0)
    tables = {name: with_candidates(each.table) for name, each in simulated.items()}
    return {name: inspections(x, scale=simulated[name].scale.labels) for name, (x, _) in tables.items()}, tables[
        "rust"
    ][1]


@pytest.mark.long
def test_a_search_of_fifteen_candidates_for_two_defects(defects):
    records, terms = defects
    model = rekka.CopulaMarkovHazard(priors={"dependence": (0, 8), "rust": {"effect": {"v": (0.2, 2), "n3": (1, 2)}}})
    with quietly():
        search = search_covariates(model, records, terms, draws=100, chains=1)
    assert search.best.model.formula == {"crack": "~ u", "rust": ["~ v", "~ u"]} and search.best.method == "nuts"
    assert search.best.model.priors == {"dependence": [0, 8], "rust": {"effect": {"v": [0.2, 2]}}}
    assert search.table["defect"][:2].tolist() == ["crack", "rust"]
    with quietly():
        alone = search_covariates(rekka.MixedMarkovHazard(group="asset"), records["rust"], ["u", "v"])
    assert alone.exhaustive and alone.best.model.formula == search.best.model.formula["rust"]
    with pytest.raises(DataError, match="need a CopulaMarkovHazard"):
        search_covariates(MarkovHazard(), records, terms)
