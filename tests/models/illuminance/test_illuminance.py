import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataError
from scripts.run_manual import ROOT
from tests.helpers import assert_converged, assert_recovers, quietly
from tests.oracles.illuminance import moments

COLUMNS = {"survey": "survey", "position": "position", "strip": "strip", "value": "illuminance"}
TRUTH = rekka.datasets.tunnel_fits()[0]


def states(records):
    ids = records.tunnel.lamps["lamp"]
    return records.states.assign(survey=np.repeat(records.surveys, len(ids)), lamp=np.tile(ids, len(records.surveys)))


def again(records, table=None, **options):
    options = {"tunnel": records.tunnel, "lamps": states(records), **COLUMNS, **options}
    return rekka.Surveys(records.table if table is None else table, **options)


@pytest.fixture(scope="module")
def short():
    return rekka.datasets.tunnel(length=700)


@pytest.mark.long
def test_tables_2_and_3_are_recovered():
    records = rekka.datasets.tunnel()
    assert (len(records), records.tunnel.sections) == (2 * 2688, 448)
    fit = rekka.SpatialIlluminance().fit(records, seed=1, progress=False)
    assert_converged(fit)
    assert_recovers(fit, **{name: TRUTH.posterior[name].values[0, 0] for name in fit.parameters})
    assert len(fit.summary()) == 38 and "not to fade: 'fluorescent, 24 h'" in fit.describe()


def test_the_model_is_the_dense_normal_of_its_estimates(short):
    table = short.table.mask((np.arange(len(short.table)) % 7 == 0)[:, None] & (short.table.columns == "illuminance"))
    records = again(short, table)
    fit = rekka.SpatialIlluminance(steady=["fluorescent", "sodium, 24 h"]).fit(records, method="mle")
    given, lamps, total = fit.posterior.isel(chain=0, draw=0), records.tunnel.lamps, 0
    beta = np.array([given["beta"].sel(type=a, side=b) for a, b in zip(lamps["type"], lamps["side"], strict=True)])
    for (_, own), y in zip(states(records).groupby("survey"), records.readings(), strict=True):
        kinds, lit = given.sel(kind=list(lamps["kind"])), ~own["dark"].to_numpy()
        flux = lit * np.exp(-kinds["gamma0"].values * own["age"].fillna(0).to_numpy() ** kinds["gamma1"].values)
        parts = (beta, given["psi"].values, flux, lit * kinds["phi"].values, lamps.index, lamps["section"])
        (mean, covariance), seen = moments(float(given["rho"]), *parts, 1, len(y)), np.isfinite(y).ravel()
        residual, covariance = (y.ravel() - mean)[seen], covariance[np.ix_(seen, seen)]
        total -= (np.linalg.slogdet(2 * np.pi * covariance)[1] + residual @ np.linalg.solve(covariance, residual)) / 2
    assert fit.log_likelihood == pytest.approx(total, rel=1e-9)
    np.testing.assert_allclose(fit.profile()[0, 0].values.ravel(), mean, rtol=1e-9)
    assert len(records.excluded) == np.isnan(records.readings()).sum() == 192


def test_compare_finds_that_a_dim_lamp_is_dim_in_every_strip(short):
    with quietly():
        fits = {
            name: rekka.SpatialIlluminance(flux_noise=name).fit(short, method="laplace", seed=0, draws=200)
            for name in ("strip", "lamp")
        }
        assert list(rekka.compare(fits).index) == ["lamp", "strip"]
    with pytest.raises(DataError, match="only one 'cell'"):
        rekka.compare(fits, leave_out="survey")


def test_types_can_share_their_output_and_none_need_fade(short):
    model = rekka.SpatialIlluminance(shared={"all": ["sodium", "fluorescent"]}, steady=["sodium", "fluorescent"])
    fit = model.fit(short, method="mle")
    assert list(fit.posterior["type"]) == ["all"] and (fit.flux(5000) == 1).all()
    assert len(fit.simulate(seed=0)) == len(short)


def test_published_figures():
    life = rekka.datasets.tunnel_fits()[1].median_life({"hours": [12, 24]})
    np.testing.assert_allclose(life.squeeze(), [2093, 1466], atol=0.5)
    assert float(TRUTH.flux(1000).sel(kind="sodium, 12 h").squeeze()) == pytest.approx(0.656, abs=5e-4)
    plain = rekka.datasets.tunnel_layout(lay_bys=False)
    assert plain.adjacent()["pattern"].value_counts().to_dict() == {"along": 446, "diagonal": 446, "across": 224}
    drop = (TRUTH.illuminance(tunnel=plain) - TRUTH.illuminance(["up 100"], tunnel=plain))[0, 0, :, 0]
    np.testing.assert_allclose(drop[198:200], [92.7, 32.3], atol=0.05)  # The paper says 88.0 and 50.0.
    pairs = TRUTH.adjacent_failures(tunnel=plain)[0, 0]
    both = TRUTH.illuminance(["up 100", "down 100"], tunnel=plain)
    assert float(pairs.sel(pattern="across", place="under")) == pytest.approx(float(both[0, 0, 198].min()))


def test_readings_by_the_metre_are_averaged_in_any_order():
    tunnel = rekka.Tunnel.regular(length=20, spacing=10, strips=["左", "右"], staggered=True)
    lamps = pd.DataFrame({"lamp": tunnel.lamps["lamp"], "age": 100, "dark": [0, 1, 0, 0]})
    table = pd.DataFrame({"m": np.arange(-2, 20), "strip": "左", "lx": np.arange(-2, 20) + 10.0})
    table.loc[table["m"].between(5, 9), "lx"] = -999
    options = {"tunnel": tunnel, "lamps": lamps, "position": "m", "strip": "strip", "value": "lx"}
    with pytest.raises(DataError, match=r"not far below 0.*missing=\['-999'\]"):
        rekka.Surveys(table, **options)
    records = rekka.Surveys(table[::-1], missing=[-999], **options)
    np.testing.assert_array_equal(records.readings()[0], np.column_stack([[12, np.nan, 22, 27], [np.nan] * 4]))
    assert records.reasons().to_dict() == {"no reading": 5, "outside the tunnel": 2} and "5 gaps" in repr(records)
    with pytest.warns(rekka.DataWarning, match="exactly 0"):
        rekka.Surveys(table.replace(-999, 0), **options)


@pytest.mark.parametrize(("name", "cell"), [("side", "left"), ("position", np.nan), ("hours", 12)])
def test_a_lamp_that_changes_between_surveys_is_refused(name, cell):
    lamps = pd.read_csv(ROOT / "data/simulated_tunnel_lamps.csv")
    readings = pd.read_csv(ROOT / "data/simulated_tunnel_readings.csv")
    lamps.loc[0, name] = cell
    columns = {"illuminance": "lux", "position": "position", "strip": "strip", "survey": "survey"}
    with pytest.raises(DataError, match=f"rows of one lamp must agree in '{name}'"):
        rekka.Surveys.from_lamps(readings, lamps=lamps, length=500, **columns)


def test_bad_input(short):
    lamps, table = states(short), short.tunnel.lamps
    layout = {"position": "position", "side": "side", "lamp": "lamp", "length": 700}
    for message, call in {
        "lacks 1 lamp": lambda: again(short, lamps=lamps[1:]),
        "one age and one state": lambda: again(short, lamps=pd.concat([lamps, lamps[:1].assign(age=1)])),
        "one of the tunnel's": lambda: again(short, short.table.assign(strip=7)),
        "1 .dark. or 0": lambda: again(short, lamps=lamps.assign(dark=None)),
        "from 0 to 100 m": lambda: rekka.Tunnel(table, **layout | {"length": 100}),
        "id of its own": lambda: rekka.Tunnel(table.assign(lamp=1), **layout),
        "needs an age": lambda: rekka.SpatialIlluminance(steady=[]).build(short),
        "Did you mean 'sodium'": lambda: rekka.SpatialIlluminance(steady=["sodum"]).build(short),
        "no covariates": lambda: rekka.SpatialIlluminance("~ x"),
        "knows no lamp": lambda: TRUTH.illuminance(tunnel=rekka.datasets.tunnel_layout(18)),
        "fitted strips": lambda: TRUTH.illuminance(tunnel=rekka.Tunnel.regular(length=100, spacing=10)),
        "A lamp must be": lambda: TRUTH.illuminance(["up 999"]),
    }.items():
        with pytest.raises(DataError, match=message):
            call()
