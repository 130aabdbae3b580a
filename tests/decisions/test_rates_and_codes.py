"""No decision tool reads a rate or a code in another way than its help says, or ignores what its fit knows."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rekka
from rekka.cli import main
from rekka.decisions.costs import discount_per_unit

REPAIRS = rekka.RepairCosts(inspection=1, preventive=20, emergency=400)
REPLACEMENTS = rekka.ReplacementCosts(planned=1, failure=4)
LIGHTING = rekka.LightingCosts(lamp=9, ballast=20, luminaire=150, tie=1, inspection=1, closure=2000)
UNITS = {"months": 12, "hours": 8766}


def lives(years, year=1):
    return rekka.WeibullHazard().with_parameters(beta=[-3 * np.log(years * year)], shape=3)


def ratings(year=1, model=None):
    fit = (model or rekka.MarkovHazard()).with_parameters(beta=np.full((2, 1), -np.log(8 * year)), scale=[1, 2, 3])
    fit.metadata["time_unit"] = "years" if year == 1 else "time units"
    return fit


def lighting(year=1, **options):
    parts = {"lamp": lives(3, year), "ballast": lives(9, year), "luminaire": ratings(year)}
    return rekka.LightingSystem(units=100, costs=LIGHTING, **parts | options)


TOOLS = {
    "life-cycle cost": lambda discount: rekka.LifeCycleCost(ratings(), REPAIRS, discount=discount),
    "replacement": lambda discount: rekka.Replacement(lives(9), REPLACEMENTS, discount=discount),
    "lighting": lambda discount: lighting(discount=discount),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_a_discount_factor_is_pointed_out(tool):
    TOOLS[tool](0.05)
    with pytest.warns(rekka.DataWarning, match="discount factor, pass discount=0.0526"):
        TOOLS[tool](0.95)


@pytest.mark.parametrize("year", UNITS.values(), ids=UNITS)
def test_replacement_is_the_same_in_any_unit(year):
    in_years = rekka.Replacement(lives(9), REPLACEMENTS, discount=0.04).optimize().iloc[0]
    best = rekka.Replacement(lives(9, year), REPLACEMENTS, discount=0.04, period=year).optimize().iloc[0]
    assert (best["age"] / year, best["cost"] * year) == pytest.approx((in_years["age"], in_years["cost"]))
    with pytest.warns(rekka.DataWarning, match="4% for each unit .* period=12 for months"):
        assert rekka.Replacement(lives(9, year), REPLACEMENTS, discount=0.04).optimize().attrs["warnings"]


@pytest.mark.parametrize("year", UNITS.values(), ids=UNITS)
def test_lighting_is_the_same_in_any_unit(year):
    in_years = lighting(discount=0.04).evaluate([2] * 5)["cost"].item()
    cost = lighting(year, discount=0.04, period=year).evaluate([2 * year] * 5)["cost"].item()
    assert cost * year == pytest.approx(in_years)
    with pytest.warns(rekka.DataWarning, match="4% for each unit"):
        lighting(year, discount=0.04).evaluate([2 * year] * 5)


def test_lamps_in_hours_beside_a_system_in_years():
    with pytest.warns(rekka.DataWarning, match="given as lamp, a unit lasts about 26,298"):
        lighting(lamp=lives(3, 8766)).evaluate([2] * 5)


@pytest.mark.parametrize("year", UNITS.values(), ids=UNITS)
def test_life_cycle_cost_is_the_same_in_any_unit(year):
    def total(year):
        fit = ratings(year)
        discount = discount_per_unit(0.04, year, fit.time_unit)
        cost = rekka.LifeCycleCost(fit, REPAIRS, horizon=20 * year, period=year, discount=discount)
        return cost.evaluate(3 * year)["total"].item()

    assert total(year) == pytest.approx(total(1))


@pytest.mark.parametrize("period", [1, 12])
def test_a_yearly_discount_on_months_is_pointed_out(period):
    with pytest.warns(rekka.DataWarning, match="a year is 12 units, pass discount=0.00327"):
        rekka.LifeCycleCost(ratings(12), REPAIRS, horizon=240, period=period, discount=0.04)


@pytest.mark.long
def test_the_command_takes_a_yearly_discount_for_lives_in_hours(tmp_path):
    lives(9, 8766).save(tmp_path / "hours.nc")
    options = ["--costs", "planned=1,failure=4", "--discount", "0.04", "--period", "8766"]
    result = CliRunner().invoke(
        main, ["replace", str(tmp_path / "hours.nc"), *options, "--out", str(tmp_path / "a.csv")]
    )
    assert result.exit_code == 0, result.output
    in_years = rekka.Replacement(lives(9), REPLACEMENTS, discount=0.04).optimize()["age"].item()
    assert pd.read_csv(tmp_path / "a.csv")["age"].item() == pytest.approx(8766 * in_years)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("replace none.nc --costs planned=1,failure=4,failure=5", "two amounts"),
        ("replace none.nc --costs planned=1,failed=4", "failure=AMOUNT"),
        ("light-risk none.nc --lives none.nc --required 1 --target 1 --horizon 5 --intervals 1,x", "--intervals"),
    ],
)
def test_a_bad_option_is_refused_before_any_fit_is_opened(line, message):
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == 1 and message in result.stderr


def test_a_type_of_lamp_that_the_tunnel_lacks():
    light, life = rekka.datasets.tunnel_fits()
    tunnel = rekka.datasets.tunnel_layout(24, lay_bys=False, length=100)
    with pytest.warns(rekka.DataWarning, match="no lamps of the type 'LED'. Its types are 'sodium'"):
        rekka.LightRisk(light, {"sodium": life, "LED": None}, tunnel=tunnel, required=40)


def test_units_of_a_group_that_the_fit_lacks():
    model = rekka.MixedWeibullHazard(group="tunnel", acceleration=False)
    fit = model.with_parameters(beta=[-6.0], shape=3, phi=5, epsilon={"A": 1.0, "B": 1.5})
    policies = rekka.Replacement(fit, REPLACEMENTS)
    with pytest.warns(rekka.DataWarning, match="no group 'C'"):
        assert policies.optimize(units={"C": 9, "B": 20, "A": 10})["units"].to_dict() == {"A": 10, "B": 20}
    with pytest.raises(rekka.DataError, match="lacks 'B'"):
        policies.optimize(units={"A": 10, "b": 20})


def test_routes_are_matched_to_sections_by_label():
    sections = pd.DataFrame({"longest_interval": [2.0, 5.0]}, ["S1", "S2"])
    routes = rekka.patrol_routes(sections, pd.Series({"S2": "B", "S1": "A"}))
    assert routes["interval"].to_dict() == {"A": 2, "B": 5}


def test_tools_that_take_ratings_to_be_true_warn_of_errors():
    too_well = [[1, 0, 0], [0.3, 0.7, 0], [0, 0.3, 0.7]]
    fit = ratings(model=rekka.HiddenMarkovHazard(errors=np.array(too_well)))
    with pytest.warns(rekka.ModelWarning, match="allows for errors in ratings"):
        cost = rekka.LifeCycleCost(fit, REPAIRS, as_published=True)
    assert [line.code for line in cost.optimize().attrs["warnings"]] == ["decision-ignores-errors"]
    with pytest.warns(rekka.ModelWarning, match="allows for errors in ratings"):
        lighting(luminaire=fit)
    rekka.LifeCycleCost(ratings(model=rekka.HiddenMarkovHazard(errors=np.eye(3))), REPAIRS, as_published=True)
