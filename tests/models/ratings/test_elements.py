import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import rekka
from rekka import DataError, ElementHazard
from rekka.cli import main
from rekka.inference.log_density import LogDensity
from rekka.kernels.ratings.shares import shares_kernel
from rekka.models.ratings.elements.flows import (
    at_risk,
    binomial_terms,
    entries,
    leaving_chance,
    passing_chances,
    random_moves,
)
from tests.helpers import assert_recovers, quietly
from tests.oracles.elements import STATES, patch_table
from tests.oracles.gradients import numerical_gradient

pytestmark = pytest.mark.large_graph

HAZARD = np.array([0.06, 0.04, 0.03])
KINDS = {12: [1, 1, 1], 107: [0.5, 0.8, 1], 300: [2.5, 1.5, 2], 515: [1.6, 2, 1.2]}
KNOWN = ElementHazard(group="element").with_parameters(beta=np.log(HAZARD)[:, None], spread=0.5, epsilon=KINDS)


def quantities(table):
    return rekka.Quantities(table, asset=["structure", "element"], time="year", states=STATES)


def simulated(patches=10, count=400, seed=0, times=(0, 2, 6, 12)):
    return patch_table(np.tile(HAZARD, (count, 1)), patches, times, np.random.default_rng(seed))


def matrix(hazard, interval):
    return scipy.linalg.expm((np.diag(hazard, 1) - np.diag([*hazard, 0])) * interval)


@pytest.fixture(scope="module")
def by_kind():
    table = patch_table(HAZARD * np.tile(list(KINDS.values()), (100, 1)), 5, (0, 4, 10), np.random.default_rng(1))
    table = table.assign(element=np.resize(list(KINDS), len(table)), structure=table["structure"] // 4)
    model = ElementHazard(group="element", medians={38: {"cs1": (20, 30)}, 12: {"cs3": 23}})
    table = pd.concat([table, table[:1].assign(element=38)], ignore_index=True)  # It has no pair.
    return model.fit(quantities(table), method="laplace", seed=1)


@given(st.lists(st.floats(0.01, 0.5), min_size=3, max_size=3), st.floats(0.1, 30), st.integers(0, 99))
def test_the_expected_flows_are_those_of_the_matrix_exponential(hazard, interval, seed):
    before = np.random.default_rng(seed).dirichlet(np.ones(4), 1)
    moved = (before - before @ matrix(hazard, interval)).cumsum(axis=1)[:, :3]
    chance = leaving_chance(passing_chances(np.array([hazard]), np.array([interval])), before[:, :3], entries(moved))
    np.testing.assert_allclose(chance * (before[:, :3] + entries(moved)), moved, rtol=1e-7, atol=1e-14)


def test_an_element_of_one_patch_has_the_markov_likelihood():
    table = simulated(patches=1)
    ratings = table.assign(rating=table[STATES].to_numpy().argmax(axis=1))
    inspections = rekka.Inspections(ratings, asset="structure", time="year", rating="rating", scale=range(4))
    markov = rekka.MarkovHazard().fit(inspections, method="mle")
    fit = ElementHazard(patches=1).fit(quantities(table), method="mle")
    assert fit.log_likelihood == pytest.approx(markov.log_likelihood, abs=1e-5)
    assert fit.pointwise_log_likelihood().pipe(lambda x: x @ x["weight"]).item() == pytest.approx(fit.log_likelihood)
    np.testing.assert_allclose(fit.summary(), markov.summary(), rtol=1e-4)


@given(st.integers(2, 5), st.integers(0, 999))
def test_the_kernel_sums_the_binomial_terms(states, seed):
    rng = np.random.default_rng(seed)
    passing = passing_chances(rng.uniform(0.01, 0.5, (3, states)), rng.uniform(1, 10, 3))
    patches = rng.uniform(1, 50, (3, states))
    case = rng.integers(3, size=20)
    before = rng.dirichlet(np.ones(states + 1), 20)[:, :-1] * (rng.random((20, states)) < 0.7)
    moved = random_moves(passing[case], before, patches[case], patches.max(axis=1)[case], rng)
    terms = binomial_terms(leaving_chance(passing[case], before, entries(moved)), moved, at_risk(before, moved))
    total, _ = shares_kernel(passing, patches, case, before, moved, np.full(20, 2.0))
    assert total[0] == pytest.approx(2 * (patches[case] * terms).sum(), rel=1e-9)


def test_the_gradient(by_kind):
    target = LogDensity(by_kind.model.build(by_kind.records))
    point = 0.3 * np.sin(np.arange(target.size))
    np.testing.assert_allclose(target(point)[1], numerical_gradient(lambda x: target(x)[0], point), 1e-5, 1e-5)


@pytest.mark.parametrize("patches", [3, 10, 100])
def test_hazards_and_patches_are_recovered_in_any_unit(patches):
    table = simulated(patches)
    fit = ElementHazard().fit(quantities(table), method="mle")
    assert_recovers(fit, beta=np.log(HAZARD)[:, None])
    np.testing.assert_allclose(fit.patches(), patches, rtol=0.25)
    table[STATES] *= np.where(table["structure"] % 2, 0.0929, 144)[:, None]
    np.testing.assert_allclose(ElementHazard().fit(quantities(table), method="mle").summary(), fit.summary(), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("patches", [3, 10, 100])
def test_intervals_hold_the_truth(patches):
    inside = []
    for seed in range(100):
        with quietly(rekka.ModelWarning):
            summary = ElementHazard().fit(quantities(simulated(patches, 200, seed)), method="mle").summary()
        inside.append(abs(summary["mean"] - np.log(HAZARD)) < 1.645 * summary["sd"])
    assert 0.85 <= np.mean(inside) <= 0.95


def test_elements_of_a_bridge_that_err_together_count_as_one():
    table = simulated()
    copies = pd.concat([table.assign(element=kind) for kind in (12, 16, 38, 107)], ignore_index=True)
    once, copied = (ElementHazard().fit(quantities(each), method="mle").summary() for each in (table, copies))
    np.testing.assert_allclose(copied["sd"], once["sd"], rtol=0.1)


def test_the_simulator_leaves_as_many_unchanged_and_scatters_as_much():
    """Patches of very unequal sizes: most pairs change, and most by little."""
    parts = [simulated(1, 1500, seed, (0, 3))[STATES].pipe(lambda x: x.div(x.sum(axis=1), axis=0)) for seed in range(8)]
    table = simulated(1, 1500, 0, (0, 3)).assign(**sum(part * 0.5**k for k, part in enumerate(parts)))
    fit = ElementHazard().fit(quantities(table), method="mle")
    repeat = fit.simulate(seed=1)
    assert repeat.moved().any(axis=1).mean() == pytest.approx(fit.records.moved().any(axis=1).mean(), abs=0.06)
    np.testing.assert_allclose(repeat.moved().mean(axis=0), fit.records.moved().mean(axis=0), rtol=0.2)
    np.testing.assert_allclose(fit.model.fit(repeat, method="mle").patches(), fit.patches(), rtol=0.35)


def test_kinds_are_recovered_and_experts_are_heard(by_kind):
    epsilon = by_kind.kinds().sel(group=list(map(str, KINDS)))
    assert (
        abs(epsilon.mean(["chain", "draw"]) - HAZARD * list(KINDS.values())) < 3.5 * epsilon.std(["chain", "draw"])
    ).all()
    slab = by_kind.median_stay({"element": 38}).sel(state="cs1")
    np.testing.assert_allclose(slab.quantile([0.05, 0.95]), [20, 30], rtol=0.05)
    unseen, seen = (by_kind.median_stay({"element": kind}).sel(state="cs1") for kind in (999, 12))
    assert np.log(unseen).std() > 3 * np.log(seen).std()


def test_each_kind_is_worth_its_own_number_of_patches():
    columns = simulated(patches=2, count=100).assign(element=205)
    records = quantities(pd.concat([simulated(patches=100), columns], ignore_index=True))
    with quietly():  # Two kinds say little of their spread, but the patches are estimated before the draws.
        fit = ElementHazard(group="element").fit(records, method="laplace", seed=1, draws=100)
    np.testing.assert_allclose([fit.patches(12).median(), fit.patches(205).median()], [100, 2], rtol=0.35)


def test_pooling_kinds_that_differ_is_a_miss(by_kind):
    with pytest.warns(rekka.ModelWarning) as caught:
        ElementHazard().fit(by_kind.records, method="mle")
    assert "group='element'" in str(caught[0].message)


def test_a_prior_of_the_median_holds_where_the_records_are_silent():
    with quietly(rekka.PriorWarning):
        records = quantities(patch_table(np.tile([0.05, 1e-9, 1], (99, 1)), 4, (0, 4), np.random.default_rng(0)))
        fit = ElementHazard(priors={"median": {"cs3": (8, 12)}}).fit(records, method="laplace", seed=1)
    np.testing.assert_allclose(fit.median_stay().sel(state="cs3").quantile([0.05, 0.95]), [8, 12], rtol=0.05)
    assert fit.agency_table()["rests_on"].tolist() == ["the records", "the prior", "the prior"]


def test_the_agency_table(by_kind):
    table = KNOWN.agency_table()
    hazard = HAZARD * KINDS[300]
    np.testing.assert_allclose(table.loc["300", "median_years"], np.log(2) / hazard)
    np.testing.assert_allclose(table.loc["300", "to cs1":"to cs4"], matrix(hazard, 1)[:3], atol=1e-14)
    own = by_kind.agency_table()
    assert own.loc[("38", "cs1"), "changes"] == 0 and own.loc[("12", "cs1"), "rests_on"] == "the records"


def today():
    rows = [("A", 12, 2024, 60, 40, 0, 0), ("A", 107, 2024, 0, 5, 5, 0), ("B", 12, 2022, 300, 0, 0, 100)]
    return quantities(pd.DataFrame(rows, columns=["structure", "element", "year", *STATES]))


def test_forecasts_of_elements_bridges_and_the_inventory():
    starts = [([0.6, 0.4, 0, 0], 12, 5), ([0, 0.5, 0.5, 0], 107, 5), ([0.75, 0, 0, 0.25], 12, 7)]
    expected = np.array([shares @ matrix(HAZARD * KINDS[kind], years) for shares, kind, years in starts])
    np.testing.assert_allclose(
        KNOWN.forecast_elements(5, today()).sel(row=["A|12", "A|107", "B|12"]).squeeze(), expected, atol=1e-12
    )
    np.testing.assert_allclose(KNOWN.forecast_inventory(5, today()).squeeze(), expected.mean(axis=0))
    index = expected @ [100, 200 / 3, 100 / 3, 0]
    by_bridge = KNOWN.health_index(5, today(), by="structure", unit_costs={12: 1, 107: 30})
    np.testing.assert_allclose(by_bridge.squeeze(), [(100 * index[0] + 300 * index[1]) / 400, index[2]])
    assert KNOWN.health_index(5, today()).item() == pytest.approx(index.mean())


def test_a_treatment_acts_on_the_quantity_in_a_state():
    patch = rekka.Treatment("patch", cost=2, effect={"cs3": "cs1", "cs4": "cs2"}, where={"element": 12})
    plan = rekka.Network(KNOWN, today(), [patch], penalty={"cs3": 3, "cs4": 10}).plan(budget=1000, horizon=5, seed=1)
    certain = plan.works.query("year == 0 and probability > 0.99")
    assert certain[["asset", "cost"]].to_numpy().tolist() == [["B|12|cs4", 200]]
    assert not plan.works["asset"].str.startswith("A|107").any()


def test_damage_that_breeds_damage_is_a_miss():
    sound, damaged = (
        patch_table(np.tile(HAZARD * k, (400, 1)), 10, (0, 4), np.random.default_rng(0), age)
        for k, age in ((0.3, 0), (2, 20))
    )
    table = pd.concat([sound, damaged.assign(structure=damaged["structure"] + 400)])
    with pytest.warns(rekka.ModelWarning, match="damage already there"), quietly(rekka.PriorWarning):
        ElementHazard().fit(quantities(table), method="mle")


def test_fits_are_compared_only_at_the_same_patches():
    records = quantities(simulated().assign(x=lambda table: table["structure"] % 2))
    free = {formula: ElementHazard(formula).fit(records, method="mle") for formula in ("~ 1", "~ x")}
    with pytest.raises(DataError, match="patches="):
        rekka.compare(free)
    held = {formula: ElementHazard(formula, patches=10).fit(records, method="mle") for formula in free}
    assert rekka.compare(held)["bic"].idxmin() == "~ 1"
    with pytest.raises(DataError, match="patches="):
        rekka.search_covariates(ElementHazard(), records, ["x"])


def test_from_files_to_a_plan_on_the_command_line(tmp_path, monkeypatch, by_kind):
    monkeypatch.chdir(tmp_path)
    table = by_kind.records.table[["structure", "element", *STATES, "year"]]
    titles = ["BID01", "BE01", "BCS01", "BCS02", "BCS03", "BCS04"]
    for name, year in (("2004.csv", 2004), ("latest.csv", 2010)):
        table[table["year"] == year].iloc[:, :-1].set_axis(titles, axis=1).to_csv(name, index=False)
    (tmp_path / "works.csv").write_text("treatment,rating,cost,result\npatch,cs3,2,cs1\nreplace,cs4,9,cs1\n")
    flags = (
        "--year 2010 --method laplace --treatments works.csv --penalty cs3=1,cs4=4 --budget 5e4 --horizon 4 --runs 20"
    )
    result = CliRunner().invoke(main, f"plan 2004.csv latest.csv {flags} --budgets none --report plan.html".split())
    assert result.exit_code == 0, result.output
    assert "ElementHazard('~ 1', group='element') fitted to 400 pairs" in result.stdout
    assert "|cs4" in (tmp_path / "plan.html").read_text("utf-8")


@pytest.mark.long
def test_oregon_converges_with_no_flags(real_data, tmp_path):
    files = [
        real_data / name for name in ("2015OR_ElementData.xml", "oregon_elements_2024.txt", "oregon_elements_snbi.csv")
    ]
    outputs = ["--report", tmp_path / "report.html", "--save", tmp_path / "fit.nc"]
    result = CliRunner().invoke(main, ["fit", "--year", "2025", *map(str, files + outputs)])
    assert result.exit_code == 0 and rekka.load(tmp_path / "fit.nc").diagnose().ok
    assert "Rates for a management system" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ElementHazard(medians={12: {"cs1": 9}}), "need group="),
        (lambda: ElementHazard(group="element", medians={12: 9}), "dict by group"),
        (lambda: ElementHazard(group="element", medians={12: {"cs1": -9}}), "must be a range"),
        (lambda: ElementHazard(patches=0), "above 0"),
        (lambda: ElementHazard(patches=[1, 2]).build(quantities(simulated(count=9))), "each of the 3"),
        (lambda: ElementHazard().build(today()), "no pair"),
        (lambda: KNOWN.health_index(0, today(), unit_costs={12: 1}), "lacks the element 107"),
        (lambda: KNOWN.forecast_elements(1, today().table), "rekka.Quantities"),
        (
            lambda: KNOWN.health_index(
                0, rekka.Quantities(today().table, asset="structure|element", time="year", states=STATES[::-1])
            ),
            "fit's order",
        ),
        (
            lambda: rekka.Network(
                KNOWN, today(), [rekka.Treatment("x", cost=1, effect={"cs4": "cs1"})], penalty={"cs4": 1}, size="cs1"
            ),
            "leave out size",
        ),
        (lambda: KNOWN.predicted_transitions(), "totals"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call()
