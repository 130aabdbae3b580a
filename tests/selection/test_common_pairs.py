"""Models of ratings that use different pairs of the same records are ranked on the same observations."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import rekka
from tests import mixes
from tests.helpers import SCALE, inspections, quietly
from tests.oracles import multi_state as oracle

pytestmark = pytest.mark.interpreted
MODELS = {
    "plain": rekka.MarkovHazard(),
    "hidden": rekka.HiddenMarkovHazard(errors="neighbours"),
    "maintained": rekka.MaintainedMarkovHazard(),
    "both": rekka.MultiStateHazard(repair="~ 1", errors="neighbours"),
}


def fits_of(records, names, method="laplace"):
    with quietly():
        return {name: MODELS[name].fit(records, method=method, seed=0, draws=400) for name in names}


@pytest.mark.parametrize("leave_out", [None, "asset"])
@pytest.mark.parametrize(
    ("mix", "best", "others"),
    [(("errors",), "hidden", ["plain", "maintained"]), (("errors", "repairs"), "both", ["hidden", "maintained"])],
)
def test_the_true_model_is_ranked_first(mix, best, others, leave_out):
    fits = fits_of(mixes.simulated(mix, 600), [*others, best])
    with quietly():
        table = rekka.compare(fits, leave_out=leave_out)
    assert table.index[0] == best == table["aic"].idxmin()
    assert (table["elpd_diff"] > 2 * table["dse"])[1:].all()
    assert (table["pairs"] == min(len(fit.records) for fit in fits.values())).all()


def test_a_plain_model_loses_nothing_to_a_hidden_one_where_ratings_are_true():
    table = rekka.compare(fits_of(mixes.simulated((), 600), ["plain", "hidden"], "mle"))
    assert table.index[0] == "plain" and np.ptp(table["log_likelihood"]) < 5


def test_each_rating_is_scored_given_that_it_does_not_improve():
    records = mixes.simulated(("errors", "repairs"), 300, times=(2000, 2003, 2006, 2009))
    fits = fits_of(records, ["plain", "both"], "mle")
    draw = fits["both"].posterior.isel(chain=0, draw=0)
    chain = oracle.Chain(4, None, draw["repair_result"].values, draw["misrating"].values)
    step = scipy.linalg.expm(3 * chain.generator(*(np.exp(draw[x].values[:, 0]) for x in ("beta", "repair_beta"))))
    total = 0
    for _, rows in records.table.groupby("asset"):
        ratings = [SCALE.index(each) for each in rows["rating"]]
        is_new = rows["installed"].notna().any()
        belief = np.eye(4)[0] if is_new else draw["start"].values[1 + ratings[0]]
        for before, after in zip([0, *ratings] if is_new else ratings, ratings[not is_new :], strict=False):
            chances = belief @ step @ chain.misrating
            total += np.log(chances[after] / chances[before:].sum()) if after >= before else 0
            belief = chain.seen(belief @ step, after)[1]
    table = rekka.compare(fits)
    assert table.loc["both", "log_likelihood"] == pytest.approx(total, rel=1e-7)
    assert table.loc["plain", "log_likelihood"] == pytest.approx(fits["plain"].log_likelihood, rel=1e-8)


def test_a_model_with_memory_is_ranked_beside_one_without():
    records = mixes.simulated(("stays",), 500)
    with quietly():
        models = {"plain": rekka.MarkovHazard("~ x"), "stays": rekka.SemiMarkovHazard("~ x")}
        fits = rekka.fit_many(models, records, method="laplace", seed=0, draws=400)
        table = rekka.compare(fits)
    assert table.index[0] == "stays" and set(table["left_out"]) == {"pair"} and "pairs" not in table
    assert table.loc["plain", "elpd"] == pytest.approx(rekka.compare({"plain": fits["plain"]})["elpd"].item(), abs=1e-6)


def test_rows_that_repeat_an_inspection_are_left_out_for_all_or_none():
    table = mixes.simulated((), 600, times=range(2000, 2017, 2)).table.drop(columns="installed")
    with quietly():
        records = inspections(pd.concat([table, table.assign(time=table["time"] + 1)], ignore_index=True))
        models = {"plain": rekka.MarkovHazard(), "stays": rekka.SemiMarkovHazard()}
        fits = rekka.fit_many(models, records, method="mle")
    assert (rekka.compare(fits)["pairs"] == len(fits["stays"].records)).all()
    assert len(fits["stays"].records) < 0.6 * len(fits["plain"].records)


def test_fits_to_other_records_are_refused():
    one, other = (
        fits_of(mixes.simulated(("errors",), 60, seed=seed), [name], "mle")
        for seed, name in enumerate(["plain", "maintained"])
    )
    with pytest.raises(rekka.DataError, match="only on the same records"):
        rekka.compare(one | other)


def test_a_fit_to_the_earlier_years_alone_is_refused():
    records = mixes.simulated((), 60)
    with pytest.raises(rekka.DataError, match="only on the same records"):
        rekka.compare(fits_of(records, ["plain"], "mle") | fits_of(records.until(2008), ["maintained"], "mle"))


def test_no_model_is_charged_for_improvements_that_another_takes_for_repairs():
    records = mixes.simulated(("errors", "repairs"), 150)
    with quietly():
        fits = {"hidden": MODELS["hidden"].replace(repair=1).fit(records, method="laplace", seed=0, draws=50)}
    fits |= fits_of(records, ["maintained"])
    alone, beside_plain = (
        rekka.compare(each).loc["maintained", "log_likelihood"]
        for each in (fits | fits_of(records, ["both"], "mle"), fits | fits_of(records, ["plain"], "mle"))
    )
    assert alone == pytest.approx(beside_plain)


def test_hidden_models_alone_can_leave_out_pairs():
    with quietly():
        table = rekka.compare(fits_of(mixes.simulated(("errors",), 60), ["hidden"]), leave_out="pair")
    assert table["left_out"].item() == "pair" and table["elpd"].item() < 0
