"""What holds for every model."""

import os
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from rekka.inference.log_density import LogDensity
from rekka.models.base.model import Model
from tests.cases import CASES, OWN_TESTS
from tests.helpers import english_in, quietly, run_python
from tests.released import densities, pinned

LARGE_GRAPHS = (
    "CopulaMarkovHazard",
    "MixedWeibullHazard",
    "SemiMarkovHazard",
    "DegradationPath",
    "ElementHazard",
    "MaintainedMarkovHazard",
    "MultiStateHazard",
)


def case(name, *values):
    marks = [pytest.mark.xdist_group(OWN_TESTS[name])] + [pytest.mark.large_graph] * (name in LARGE_GRAPHS)
    return pytest.param(*values, id=name, marks=marks)


every_model = pytest.mark.parametrize(("model", "table", "make"), [case(type(c[0]).__name__, *c) for c in CASES])


def test_these_are_all_the_models():
    assert {type(each[0]).__name__ for each in CASES} == set(Model.kinds) & set(rekka.__all__)


@every_model
def test_order_units_and_spelling_do_not_change_the_posterior(model, table, make):
    def density(table):
        with quietly():
            target = LogDensity(model.build(make(table), merge=True))
        point = np.append(np.linspace(-0.3, 0.3, target.parameters), np.full(target.size - target.parameters, 0.1))
        return target(point)[0]

    expected = density(table)

    @settings(max_examples=3)
    @given(st.integers(1, 999), st.sampled_from([1e-3, 5e4]), st.sampled_from([" {} ", "\u3000{}"]))
    def check(seed, unit, padding):
        other = table.sample(frac=1, random_state=seed)
        for name in other.columns.intersection(["asset", "g", "rating", "strip"]):
            texts = other[name].astype("str").str.upper()
            wide = texts.map(lambda text: "".join(chr(ord(c) + 0xFEE0) for c in text))
            other[name] = texts.mask(np.arange(len(texts)) % 2 == 0, wide).map(padding.format)
        assert density(other.assign(x=other.get("x", 0) * unit + 2000 * unit)) == pytest.approx(expected, rel=1e-9)

    check()


@every_model
def test_a_wild_step_of_the_sampler_does_no_harm(model, table, make):
    """Parameters may overflow or vanish there. A kernel that sized an array by one would crash the process."""
    with quietly():
        target = LogDensity(model._build(model.problem(make(table))))
    expected = target(np.zeros(target.size))[0]
    steps = np.concatenate([size * np.eye(target.parameters, target.size) for size in (-800, -40, 40, 800)])
    with np.errstate(all="ignore"):
        target.at_each(steps)
    assert target(np.zeros(target.size))[0] == expected


def assert_is_at_home_in_arviz(fit):
    idata = fit.to_arviz()
    (log_likelihood,) = idata.log_likelihood.data_vars.values()
    pointwise = fit.pointwise_log_likelihood()
    np.testing.assert_allclose(log_likelihood.sum(log_likelihood.dims[2]), pointwise @ pointwise["weight"], rtol=1e-8)
    assert set(idata.observed_data.data_vars) == set(idata.posterior_predictive.data_vars) != set()
    for name, observed in idata.observed_data.data_vars.items():
        drawn = idata.posterior_predictive[name]
        assert drawn.dims == ("chain", "draw", *observed.dims) and np.isfinite(drawn).all()
        assert abs(drawn.median() - observed.median()) <= observed.std() + 1e-9 or set(np.unique(observed)) == {0, 1}
    if len(idata.observed_data.data_vars) == 1:
        assert observed.size == len(fit.records)


def exchange_folder():
    return os.environ.get("REKKA_EXCHANGE") and Path(os.environ["REKKA_EXCHANGE"])


@every_model
def test_a_fit_survives_saving_and_has_a_report(model, table, make, tmp_path):
    with quietly():
        fit = model.fit(make(table), seed=0, draws=10, tune=10, chains=2, progress=False)
    path = (exchange_folder() or tmp_path) / f"{type(model).__name__}-pymc{version('pymc')[0]}.nc"
    fit.save(path)
    path.with_suffix(".txt").write_text(
        repr(fit.records) + fit.summary().iloc[:, :4].to_csv(float_format="%.9g"), "utf-8"
    )
    loaded = rekka.load(path)
    xr.testing.assert_identical(loaded.idata, fit.idata)
    pd.testing.assert_frame_equal(loaded.records.excluded, fit.records.excluded)
    assert (repr(loaded), loaded.model.settings(), loaded.bic) == (repr(fit), model.settings(), fit.bic)
    xr.testing.assert_allclose(*(each.thin(2).pointwise_log_likelihood() for each in (loaded, fit)))
    assert_is_at_home_in_arviz(loaded)
    rekka.write_report(loaded, tmp_path / "report.html", language="ja")
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert english_in(tmp_path / "report.html") == []


@pytest.mark.exchange
def test_fits_from_the_other_pymc_open_here():
    """`.ci/run` calls this in both installations, after each has saved its fits."""
    paths = [p for p in exchange_folder().glob("*.nc") if not p.stem.endswith(version("pymc")[0])]
    assert len(paths) == len(CASES)
    for path in paths:
        fit = rekka.load(path)
        found = repr(fit.records) + fit.summary().iloc[:, :4].to_csv(float_format="%.9g")
        assert found == path.with_suffix(".txt").read_text("utf-8")
        assert np.isfinite(fit.thin(2).pointwise_log_likelihood()).all()


@pytest.mark.long
def test_loading_any_fit_needs_no_pymc():
    code = (
        "import rekka, sys; [repr(rekka.load(p)) for p in sys.argv[1:]]; print({'pymc', 'pytensor'} & set(sys.modules))"
    )
    assert run_python(code, *(Path(__file__).parents[1] / "saved").glob("*.nc")) == "set()\n"


@pytest.mark.parametrize(
    "name",
    [case(name, name) for name in densities.DEFAULTS if name not in ("MultiStateHazard", "RepeatedFailures")]
    + [pytest.param(name, marks=[pytest.mark.long, pytest.mark.interpreted]) for name in densities.OPTIONS],
)
def test_the_log_density_is_the_released_one(name):
    released = next(each[name] for each in pinned("densities").values() if name in each)
    arguments = (densities.DEFAULTS | densities.OPTIONS)[name]
    assert densities.density(*arguments) == pytest.approx(released, rel=1e-9, abs=1e-9)
