import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataError, MarkovHazard, search_covariates
from tests.helpers import SCALE, inspections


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
