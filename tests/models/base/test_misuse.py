"""Where a fit is used for what it cannot give, the user is told."""

import inspect

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rekka
from rekka import DataError, plots
from rekka.messages.errors import collected_warnings
from tests import cases
from tests.helpers import BETA, SCALE, inspections, quietly
from tests.released.results import SAVED, saved

NAMES = sorted(path.stem.removeprefix("format1_") for path in SAVED.glob("format1_*.nc"))


def codes(call):
    with collected_warnings(silently=True) as messages:
        call()
    return [message.code for message in messages]


def test_a_model_of_ratings_learns_the_groups_that_have_a_history():
    model = rekka.MixedMarkovHazard("~ x", group="g")
    records = inspections(cases.RATINGS)
    fit = model.with_parameters(beta=BETA, phi=2, scale=SCALE, epsilon={0: 1, 1: 2, 2: 0.5})
    assert not fit.inventory(records).warnings
    epsilon = fit.with_histories(records).posterior["epsilon"].squeeze().to_series()
    assert list(epsilon.index) == list("01234") and epsilon[:3].tolist() == [1, 2, 0.5]
    with quietly():
        one_visit = inspections(cases.RATINGS.query("g < 3 or time == 2015"))
    assert fit.with_histories(one_visit) is fit


@pytest.mark.parametrize(
    "call",
    [
        lambda: (
            rekka.ElementHazard("~ x", group="g")
            .with_parameters(beta=BETA, spread=0.3)
            .inventory(cases.quantities(cases.ELEMENTS))
        ),
        lambda: (
            rekka.MixedWeibullHazard(group="g", acceleration=False)
            .with_parameters(beta=[-4], shape=2, phi=3)
            .expected_failures(1, cases.lifetimes(cases.OTHERS))
        ),
    ],
)
def test_other_models_warn_that_they_do_not(call):
    assert "unused-history" in codes(call)


@pytest.mark.parametrize("index", [0, 2, 7, 8, 11])
def test_build_warns_of_weighted_rows_if_it_merges(index):
    model, table, make = cases.CASES[index]
    twice = pd.concat([table, table.assign(asset=table["asset"] + 1000)], ignore_index=True)
    assert "weighted-rows" in codes(lambda: model.build(make(twice), merge=True))
    assert "weighted-rows" not in codes(lambda: model.build(make(twice)))


@pytest.mark.interpreted
def test_distinct_rows_and_rekka_s_own_fit_get_no_such_warning():
    assert not codes(lambda: rekka.WeibullHazard().build(cases.lifetimes(cases.OTHERS)))
    fits = []
    records = rekka.Counts({"n": [0, 1, 1, 2, 3] * 8, "days": 1}, count="n", exposure="days")
    assert "weighted-rows" not in codes(lambda: fits.append(rekka.Poisson().fit(records, method="mle")))
    assert fits[0].log_likelihood < 0 and not hasattr(fits[0].idata, "log_likelihood")


def test_arviz_gives_its_own_error_for_an_old_file():
    from arviz_stats import loo

    fit = saved("markov")
    with xr.open_datatree(SAVED / "format1_markov.nc", engine="h5netcdf") as file:
        assert fit.log_likelihood == file.attrs["log_likelihood"]
    with pytest.raises(TypeError, match="log likelihood not found"):
        loo(fit.idata)


@pytest.mark.parametrize("name", NAMES)
def test_intervals_by_mle_stay_within_the_range(name):
    """With vast standard errors, only coefficients may be negative, and no share may pass 1."""
    with quietly():
        fit = saved(name).one_draw(np.random.default_rng(0))
    fit.idata = fit.idata.copy()
    fit.idata.attrs = {"method": "mle"}
    fit.idata["standard_errors"] = xr.full_like(fit.posterior.isel(chain=0, draw=0, drop=True), 1e6)
    table = fit.summary()
    variable = table.index.str.split("[").str[0]
    assert set(variable[table["lower"] < 0]) <= {"beta", "theta", "repair_beta", "dependence"}
    shares = ["conversion", "misrating", "repair_result", "dated", "just_entered", "never_fail", "wild", "rho"]
    assert (table["upper"][variable.isin(shares)] <= 1).all()
    assert (table["lower"] <= table["mean"]).all() and (table["mean"] <= table["upper"]).all()


def test_covariates_far_outside_the_records_are_warned_of():
    fit = saved("mixed_markov")
    oldest = fit.records.table["age"].max()
    for age, expected in [(0, []), (2 * oldest, []), (-5, ["negative-covariate"]), (19900101, ["far-covariate"])]:
        with np.errstate(all="ignore"):
            assert codes(lambda age=age: fit.hazard(pd.DataFrame({"age": [10, age]}))) == expected


def test_given_parameters_know_of_ages_and_dates():
    fit = rekka.MarkovHazard("~ age + built", advancing=["age"]).with_parameters(beta=[[-2, 0, 0]], scale=[1, 2])
    assert codes(lambda: fit.hazard({"age": -5, "built": 1990})) == ["negative-covariate"]
    assert codes(lambda: fit.hazard({"age": 5, "built": [1985, 19900101]})) == ["date-as-number"]
    assert not codes(lambda: fit.hazard({"age": 500, "built": [-3, 50_000, 19900101]}))


@pytest.mark.parametrize("name", plots.__all__)
def test_a_figure_refuses_what_it_cannot_draw(name):
    draw = getattr(plots, name)
    parameters = inspect.signature(draw).parameters
    needed = [each for each, parameter in parameters.items() if parameter.default is parameter.empty]
    first, *others = (each for each in needed if parameters[each].kind is not inspect.Parameter.VAR_KEYWORD)
    subject = rekka.MarkovHazard() if name in ("coefficients", "trace") else saved("poisson")
    with pytest.raises(DataError):
        draw(**{first: subject}, **dict.fromkeys(others, 1))


def test_figures_of_groups_refuse_elements():
    for draw in (plots.benchmark, plots.group_paths):
        with pytest.raises(DataError, match="needs a model of ratings with groups"):
            draw(saved("elements"))
    with pytest.raises(DataError, match="no parameter 'beta'"):
        plots.trace(saved("continuous"))
    assert plots.hazard(fit=saved("elements")).get_title("left")
    plt.close("all")
