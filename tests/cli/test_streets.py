"""``rekka plan`` for pavements, and ``rekka renew``."""

import json
from pathlib import Path

import numpy as np
import pytest

import rekka
from tests.cli.test_programme import QUICKLY, _folder, run  # noqa: F401

DATA = Path(__file__).parents[2] / "data"
HIGHWAY = [DATA / "simulated_highway.csv", "--asset", "section", "--time", "year"]
PAVING = ["--treatments", "pavement", "--size", "miles,lanes", "--size-unit", "lane-mile", "--horizon", "6"]
PIPES = [DATA / "simulated_pipes.csv", "--log", DATA / "simulated_breaks.csv", "--asset", "pipe"]
PIPES += ["--installed", "laid", "--failed", "date"]
COSTS = ["--size", "length", "--replace", "400", "--each-failure", "40000", "--horizon", "6", "--runs", "4"]


@pytest.mark.long
def test_syracuse_goes_from_its_raw_files_to_projects_on_a_map(real_data):
    files = sorted((real_data / "syracuse").glob("RoadRatings*.csv"))
    reading = "--asset streetID --time dateRated --time-format my --rating overall --scale 10,9,8,7,6,5,4,3+2+1"
    planning = "--treatments pavement --size length,width --size-unit ft2 --poor 5 --budget 5e6 --horizon 6"
    joining = "--route streetName --segment-length length --least-length 1000 --setup-cost 10000"
    lines = ["--geometry", real_data / "syracuse" / "street_shapefile.zip", "--geometry-id", "STREET_ID"]
    command = ["plan", *files, *f"{reading} {planning} {joining}".split(), *lines, *QUICKLY, "--method", "mle"]
    assert len(files) == 16 and "--unreadable skip" in run(*command, status=1)
    run(*command, "--unreadable", "skip", "--save", "p.nc", "--geojson", "p.geojson", "--report", "p.html")
    programme = rekka.load("p.nc").programme()
    assert len(programme.projects) > 100 and programme.cost > 0.95 * 4 * 5e6
    features = json.loads(Path("p.geojson").read_text("utf-8"))["features"]
    assert len(features) == len(programme.works) and np.mean([bool(each["geometry"]) for each in features]) > 0.95


@pytest.mark.long
@pytest.mark.xdist_group("indicators.test_paths")
@pytest.mark.parametrize(
    "rating",
    ["--value iri --scale federal-iri", "--surface asphalt --iri iri --cracking cracking --rutting rutting"],
    ids=["roughness", "federal class"],
)
def test_measurements_are_planned_to_a_share_of_lane_miles(rating):
    aim = ["--targets", "Poor,0.05,3", "--save", "p.nc"]
    said = run("plan", *HIGHWAY, *rating.split(), *PAVING, *aim, *QUICKLY, "--method", "mle", "--runs", "40")
    plan = rekka.load("p.nc")
    assert plan.assets["size"].sum() == 40 * 2 + 40 * 1 and "starting costs" in said
    assert plan.by_year()["share rated Poor"][3:].max() <= 0.05 and plan.budget[0] > 0


def test_the_starting_costs_of_pavements_are_written_for_a_scale():
    run("treatments", "pavement", "sheet.xlsx", "--scale", "5,4,3,2,1")
    assert {each.cost_per for each in rekka.read_treatments("sheet.xlsx")} == {"lane-mile"}


@pytest.mark.interpreted
def test_a_register_and_its_log_become_a_programme():
    files = ["--programme", "p.csv", "--report", "p.html", "--save", "p.nc", "--save-fit", "fit.nc"]
    model = ["--formula", "~ material + np.log(length)", "--method", "mle"]
    said = run("renew", *PIPES, *model, *COSTS, "--new", "material=ductile", "--budget", "400e3", *files)
    plan = rekka.load("p.nc")
    assert plan.headline() in " ".join(said.split()) and "allow for their own failures" in Path("p.html").read_text()
    assert rekka.read_table("p.csv")["asset"].tolist() == plan.programme().works["asset"].tolist() != []
    again = run("renew", "--fit", "fit.nc", *COSTS, "--new", "material=ductile", "--budget", "400e3")
    assert plan.headline() in " ".join(again.split())


def test_a_saved_fit_plans_a_table_of_ages_to_a_limit():
    rekka.WeibullHazard().with_parameters(beta=[-3 * np.log(40)], shape=3).save("fit.nc")
    Path("lamps.csv").write_text("id,age\n007,50\n008,5\n009,\n")
    limit = ["--max-failures", "0.05", "--horizon", "3", "--excluded", "out.csv", "--programme", "p.csv"]
    said = run("renew", "lamps.csv", "--fit", "fit.nc", "--asset", "id", "--age", "age", "--replace", "100", *limit)
    assert "The least level budget" in said and "007,0,replace" in Path("p.csv").read_text()
    assert "009,its age is blank" in Path("out.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["renew", *PIPES, *COSTS], "Give a --budget"),
        (["renew", *PIPES, "--replace", "1", "--budget", "1"], "Give the cost of a failure"),
        (["renew", *PIPES, *COSTS, "--budget", "1", "--size", "metres"], "metres"),
        (["renew", *PIPES, *COSTS, "--budget", "1", "--geometry-id", "pipe"], "needs --geometry"),
        (["renew", *HIGHWAY, "--value", "iri", *COSTS, "--budget", "1"], "Renewals need lifetimes"),
        (["plan", *HIGHWAY, "--value", "iri", *PAVING, "--budget", "1"], "needs a --scale"),
        (["plan", *HIGHWAY, "--iri", "iri", *PAVING, "--budget", "1"], "needs --surface"),
        (["plan", *HIGHWAY, "--least-length", "1", *PAVING, "--budget", "1"], "needs --route"),
    ],
)
def test_a_slip_is_refused_before_any_fit(arguments, message, monkeypatch):
    monkeypatch.setattr(rekka.extend.Model, "fit", pytest.fail)
    assert message in " ".join(run(*arguments, status=1).split())
