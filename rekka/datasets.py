"""Simulated records, ready to fit. None of them describes a real asset."""

import tomllib
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rekka.decisions.lighting.system import LightingCosts, LightingSystem
from rekka.models.counts.model import PoissonGamma
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.models.illuminance.model import SpatialIlluminance
from rekka.models.indicators.model import ContinuousHazard
from rekka.models.lifetimes.mixed.model import MixedWeibullHazard
from rekka.models.lifetimes.weibull.fit import WeibullFit
from rekka.models.lifetimes.weibull.model import WeibullHazard
from rekka.models.ratings.defects.model import CopulaMarkovHazard
from rekka.models.ratings.elements.model import ElementHazard
from rekka.models.ratings.hidden.model import HiddenMarkovHazard
from rekka.models.ratings.markov.model import MarkovHazard
from rekka.models.ratings.mixed.model import MixedMarkovHazard
from rekka.models.repeated.model import RepeatedFailures
from rekka.records.base import SIMULATED, simulating
from rekka.records.counts import Counts
from rekka.records.failure_log import FailureLog
from rekka.records.inspections import Inspections
from rekka.records.lifetimes import Lifetimes
from rekka.records.measurements import Measurements
from rekka.records.scale import FormerScale
from rekka.records.surveys import Surveys
from rekka.records.tunnel import Tunnel
from rekka.support.checks import require_choice
from rekka.support.hints import Label, Numbers, Rating
from rekka.tables.read import read_table


def bridges() -> Inspections:
    """Simulated crack ratings, a to e, of 800 bridges inspected about every five years.

    For `MarkovHazard`, and for `MixedMarkovHazard` with ``group="type"``. The covariates are ``type``, ``traffic``
    (vehicles a day) and ``coastal`` (0 or 1); ``area`` is the deck's, in square metres. As in real records, a few
    ratings are blank and some bridges are repaired.
    """
    with resources.as_file(resources.files("rekka") / "data" / "simulated_bridges.csv") as path:
        table = read_table(path)
    table.attrs["notes"].append(SIMULATED)
    with simulating():
        return Inspections(table, asset="bridge", time="inspected", rating="rating", scale=list("abcde"))


def ehime_bridges(seed: int = 0) -> Inspections:
    """Simulated ratings, 5 (sound) to 1, of 69 bridges of four types, each inspected twice. For `MixedMarkovHazard`.

    This is the size of Okubo, Chun and Mishima (2018), with the epsilons of their Table 3. Their Table 2 is too
    uncertain to simulate from, so the stays and the effects of ``age``, ``cars``, ``trucks`` and ``coast_km`` are made
    up.
    """
    rng = np.random.default_rng(seed)
    epsilon = published("okubo")["epsilon"]
    cars = rng.lognormal(np.log(3000), 0.9, 69)
    bridges = {"type": np.repeat(list(epsilon), [21, 33, 10, 5]), "age": rng.integers(5, 55, 69), "cars": cars.round()}
    bridges |= {"trucks": (cars * rng.uniform(0.05, 0.25, 69)).round(), "coast_km": rng.exponential(6, 69).round(1)}
    truth = MixedMarkovHazard("~ age + cars + trucks + coast_km", group="type").with_parameters(
        beta=[[-np.log(stay) - 0.5, 0.015, 0, 2e-4, -0.02] for stay in (7, 5, 9, 14)],
        phi=published("okubo")["phi"],
        epsilon=epsilon,
        scale=[5, 4, 3, 2, 1],
    )
    start = rng.choice([5, 4, 3, 2], 69, p=[0.55, 0.15, 0.2, 0.1])
    return truth.simulate(pd.DataFrame(bridges), times=[2008, 2013], rating=start, seed=seed)


def luminaires(seed: int = 0) -> Inspections:
    """30,489 simulated ratings of 14,301 tunnel luminaires, whose scale changed in 2009. For `HiddenMarkovHazard`.

    The size, beta and the correspondence are those of Mizutani (2016), Tables 2.4 and 2.5. The thesis gives neither the
    dates nor the ``conversion``, so those are made up; ``distance`` and ``slope`` run from 0 to 1.
    """
    rng = np.random.default_rng(seed)
    values = published("hidden_markov")
    count = 14_301
    truth = HiddenMarkovHazard(values["formulas"], allowed=values["allowed"]).with_parameters(
        beta=values["beta"],
        scale=values["scale"],
        former=FormerScale(values["former_scale"], 2009),
        conversion=np.array([[1, 0, 0], [0.45, 0.55, 0], [0, 1, 0], [0, 0, 1]]),
    )
    tunnel = rng.integers(40, size=count)  # A tunnel's luminaires are installed and inspected together.
    years = np.column_stack(
        [rng.integers(low, high, 40) for low, high in ((1997, 2005), (2005, 2007), (2007, 2009), (2009, 2013))]
    )
    at = {"distance": rng.integers(5, size=count) / 4, "slope": (rng.integers(5, size=40) / 4)[tunnel]}
    table = truth.simulate(at, times=years[tunnel], seed=seed).table
    table = table.iloc[np.sort(np.argsort(rng.random(len(table)) - (table["asset"] % 3 == table.index % 3))[:30_489])]
    table.attrs = {"notes": [SIMULATED]}
    with simulating():
        columns = {name: name for name in ("asset", "time", "rating", "installed")}
        return Inspections(table.reset_index(drop=True), scale=values["scale"], former=truth.former, **columns)  # type: ignore[arg-type]


def joints(seed: int = 0, copula: str = "frank", dependence: float | None = None) -> dict[str, Inspections]:
    """Simulated ratings of 2,401 expansion joints, 333 of them for both defects. For `CopulaMarkovHazard`.

    The sizes and the parameters are those of Mizutani (2016), Tables 4.4 and 4.5. ``surface`` is inspected from the
    road, which must be closed, and ``underside`` from the piers. ``steel`` is 0 for a rubber joint.
    """
    rng = np.random.default_rng(seed)
    values = published("copula_markov")
    model = CopulaMarkovHazard(["~ steel", "~ 1", "~ steel"], copula=copula)
    scales = dict.fromkeys(values["phi"], (1, 2, 3, 4))
    truth = model.with_parameters(
        beta=values["beta"], phi=values["phi"], scale=scales, dependence=dependence or values["dependence"]
    )
    table = pd.DataFrame({"asset": np.arange(1, 2402), "steel": rng.integers(2, size=2401)})
    at = {"surface": table[:366], "underside": table[33:]}
    times = {"surface": 2002 + np.cumsum(rng.integers(1, 4, (366, 3)) * [0, 1, 1], axis=1)}
    times["underside"] = 1995 + np.cumsum(rng.integers(2, 5, (2368, 4)) * [0, 1, 1, 1], axis=1)
    rating: dict[str, Rating] = {"surface": rng.choice([1, 2, 3], 366, p=[0.74, 0.08, 0.18]), "underside": 1}
    simulated = truth.simulate(at, times=times, rating=rating, seed=seed)
    pairs = {"surface": 394, "underside": 6370}
    for name, records in simulated.items():  # Drop some last inspections, to leave the published numbers of pairs.
        last = records.table.index[~records.table["asset"].duplicated(keep="last")]
        kept = records.table.drop(rng.choice(last, len(records) - pairs[name], replace=False)).drop(
            columns="simulated_asset"
        )
        kept.attrs = {"notes": [SIMULATED]}
        simulated[name] = Inspections(kept, asset="asset", time="time", rating="rating", scale=scales[name])
    return simulated


def pavements(seed: int = 0, share: float = 1.0) -> Measurements:
    """10,635 simulated deflection readings of 4,005 sites of unknown age, by ``category``. For `ContinuousHazard`.

    The sizes and the parameters are those of Mizutani (2016), Tables 3.1, 3.4 and 3.5. The ages are made up: 90% are
    from 5 to 17 years, and the column ``true_age`` has them. ``share`` shrinks the categories.
    """
    rng = np.random.default_rng(seed)
    values = published("continuous")
    category = np.repeat(np.arange(1, 13), np.ceil(np.array(values["sites"]) * share).astype(int))
    truth = ContinuousHazard("~ 0 + C(category)", ages=(5, 17)).with_parameters(
        beta=values["beta"], theta=values["theta"], sigma=values["sigma"], levels={"category": range(1, 13)}
    )
    times = 2006 + np.cumsum(rng.uniform(0.3, 2.0, (len(category), 3)), axis=1).round(3)
    table = truth.simulate({"category": category}, times=times, seed=seed).table.drop(columns="installed")
    table = table.drop(rng.choice(table.index[2::3], round(len(category) * 1380 / 4005), replace=False)).reset_index(
        drop=True
    )
    table.attrs = {"notes": [SIMULATED]}
    return Measurements(table, asset="asset", time="time", value="value", time_format="number")


def patrols(seed: int = 0, hot: int = 0) -> Counts:
    """28,294 simulated patrol records of 94 sections in one year, with about 134 obstacles. For `PoissonGamma`.

    The sizes, the effects of ``length`` (km) and ``trucks``, and phi are those of Kaito, Kobayashi, Katoh and Ikuta,
    Tables 1 and 2. The lengths, the days between patrols and ``traffic`` (vehicles a day) are made up. ``hot``
    sections, marked in the column ``planted``, get six times their rate.
    """
    rng = np.random.default_rng(seed)
    values = published("patrols")
    route = pd.Series(np.repeat(list(values["sections"]), list(values["sections"].values())))
    sections = pd.DataFrame({"section": route + (route.groupby(route).cumcount() + 1).astype(str), "route": route})
    sections["length"] = (0.1 + rng.exponential(0.06, 94)).clip(max=0.6).round(2)
    sections = sections.assign(
        trucks=route.map(values["trucks"]), traffic=11 * route.map(values["trucks"]), planted=rng.permutation(94) < hot
    )
    days = 1 + (rng.permutation(301) < 64)
    level = np.exp(sections[["length", "trucks"]] @ values["slopes"]).sum()
    truth = PoissonGamma("~ length + trucks + I(planted * 1)").with_parameters(
        beta=[np.log(values["events"] / 365 / level), *values["slopes"], np.log(6)], phi=values["phi"]
    )
    return truth.simulate(
        sections.loc[sections.index.repeat(301)], exposure=np.tile(days, 94), section="section", seed=seed
    )


def lamps(seed: int = 0) -> Lifetimes:
    """Simulated lives, in years, of 5,055 sodium lamps. For `WeibullHazard`.

    The size and the parameters are those of Hirakawa, Mizutani, Obama and Kaito, Table 4. ``hours`` is how long a lamp
    is lit each day: 24, 18 or 12, in made-up shares.
    """
    rng = np.random.default_rng(seed)
    values = published("lighting")["lamp"]
    truth = WeibullHazard("~ I(hours == 24) + I(hours == 18)").with_parameters(
        beta=[values["intercept"], values["lit_24_hours"], values["lit_18_hours"]], shape=values["shape"]
    )
    return truth.simulate(
        {"hours": rng.choice([24, 18, 12], 5055)}, until=rng.uniform(0.5, 6, 5055).round(2), seed=seed
    )


def pipes(assets: int = 3000, seed: int = 0) -> FailureLog:
    """Simulated breaks of water pipes from 2005 to 2024. For `RepeatedFailures`. Every parameter is made up.

    The covariates are ``material`` and ``length``, in metres. Cast iron was laid until 1970, and ductile iron since.
    """
    rng = np.random.default_rng(seed)
    laid = rng.uniform(1920, 2020, assets).round(1)
    register = {"material": np.where(laid < 1970, "cast", "ductile"), "length": rng.lognormal(4.5, 0.6, assets).round()}
    truth = RepeatedFailures("~ material + np.log(length)").with_parameters(
        beta=[-14.2, -0.5, 0.9], shape=2.3, phi=1.2, levels={"material": ["cast", "ductile"]}
    )
    return truth.simulate(pd.DataFrame(register), installed=laid, since=2005, until=2025, seed=seed)


def road_equipment(seed: int = 0, share: float = 1.0) -> Lifetimes:
    """Simulated lives, in years, of 114,470 road lights in 38 groups. For `MixedWeibullHazard` with ``group="group"``.

    The groups' sizes and the parameters are those of Mizutani (2016), Tables 5.3 and 5.4. Ages are made up: each group
    was installed in three batches, 5 to 30 years ago, and is inspected four times a year. ``share`` shrinks the groups.
    """
    rng = np.random.default_rng(seed)
    values = published("mixed_weibull")
    sizes = np.ceil(np.array(values["group_sizes"]) * share).astype(int)
    group = np.repeat(np.arange(len(sizes)), sizes)
    ages = rng.integers(5, 31, (len(sizes), 3))[group, rng.integers(3, size=len(group))]
    truth = MixedWeibullHazard(group="group").with_parameters(**values["estimates"])
    return truth.simulate({"group": group + 1}, until=ages, interval=0.25, seed=seed)


def lighting_system(**options: Any) -> LightingSystem:
    """The tunnel of Hirakawa, Mizutani, Obama and Kaito, at their estimates. ``options`` replace its arguments.

    The paper does not give the luminaires' scaled distance from the entrance. It is 0.25 here, which makes 17 years
    the longest life within its limit on luminaire risk, as the paper finds.
    """
    values = published("lighting")
    lamp, ballast, luminaire = (values[part] for part in ("lamp", "ballast", "luminaire"))
    rates = [[luminaire["intercepts"][0]], [luminaire["intercepts"][1] + 0.25 * luminaire["distance"]]]
    arguments: dict[str, Any] = {
        "lamp": WeibullHazard().with_parameters(beta=[lamp["intercept"] + lamp["lit_24_hours"]], shape=lamp["shape"]),
        "ballast": WeibullHazard().with_parameters(beta=[ballast["intercept"]], shape=ballast["shape"]),
        "luminaire": MarkovHazard().with_parameters(beta=rates, scale=[1, 2, 3]),
        "costs": LightingCosts(**values["costs"]),
    }
    return LightingSystem(**{**arguments, "units": 100, "discount": 0.04, **options})


def tunnel_layout(hours: Numbers = (24, 12), *, lay_bys: bool = True, length: float = 2800) -> Tunnel:
    """The tunnel of Hirakawa, Obama, Hayashi and Kaito: 448 sections, 6 strips, and 448 sodium lamps in facing pairs.

    The paper gives neither the mix of ``hours``, which the pairs take in turn, nor where the six lay-bys are. Here each
    has five sections of fluorescent light.
    """
    plain = Tunnel.regular(length=length, spacing=12.5, type="sodium", hours=hours)
    if not lay_bys:
        return plain
    positions = (np.floor(np.arange(1, 7)[:, None] / 7 * plain.sections) + np.arange(5) + 0.5) * plain.section_length
    bays = {"lamp": [f"bay {k + 1}" for k in range(30)], "position": positions.ravel()}
    bays |= {"side": np.tile(np.repeat(["up", "down"], 5), 3), "type": "fluorescent", "hours": 24}
    lamps = pd.concat([plain.lamps[list(bays)], pd.DataFrame(bays)], ignore_index=True)
    return Tunnel(lamps, length=length, lamp="lamp", position="position", side="side", type="type", hours="hours")


def tunnel_fits() -> tuple[IlluminanceFit, WeibullFit]:
    """The illuminance and the lamps' lives, in days, that Hirakawa, Obama, Hayashi and Kaito estimate."""
    values = published("illuminance")
    light = {name: values[name] for name in ("rho", "beta", "psi", "gamma0", "gamma1", "phi")}
    return (
        SpatialIlluminance().with_parameters(tunnel=tunnel_layout(), **light),
        WeibullHazard("~ I(hours / 24)").with_parameters(**values["lamp"]),
    )


def tunnel(seed: int = 0, length: float = 2800) -> Surveys:
    """Two simulated surveys of `tunnel_layout` under `tunnel_fits`, with ages in days. For `SpatialIlluminance`.

    They are 2,430 and 2,610 days after opening, and dark lamps are replaced every 180 days. The fluorescent lamps
    are all lit, and have no ages.
    """
    light, life = tunnel_fits()
    layout = tunnel_layout(length=length)
    rng = np.random.default_rng(seed)
    distribution = life.life_distribution(layout.lamps[["hours"]])
    log_rate = distribution.log_rate.values[0, 0]
    shape = distribution.shape.values[0, 0]
    sodium = (layout.lamps["type"] == "sodium").to_numpy()
    born, dies = np.zeros((2, len(shape)))
    states = []
    for day in range(-90, 2611, 180):
        now = max(day, 0)
        dark = sodium & (dies <= now)
        state = {"lamp": layout.lamps["lamp"], "age": np.where(sodium, now - born, np.nan), "dark": dark * 1}
        states.append(pd.DataFrame({"survey": f"day {day}", **state}))
        lives = (rng.standard_exponential(len(shape)) / np.exp(log_rate)) ** (1 / shape)
        born = np.where(dark, now, born)
        dies = np.where(dark, now + lives, dies)
    return light.simulate(pd.concat(states[-2:], ignore_index=True), tunnel=layout, seed=int(rng.integers(2**63)))


def published(source: str) -> dict[str, Any]:
    """Estimates as the publications print them; see ``rekka/data/published.toml``."""
    sources = tomllib.loads((resources.files("rekka") / "data" / "published.toml").read_text(encoding="utf-8"))
    require_choice(source, "source", sources)
    return dict(sources[source])


def elements(seed: int = 0, bridges: int = 120) -> pd.DataFrame:
    """Simulated bridge elements of four kinds, with the columns of `rekka.read_elements`. The rates are made up."""
    speeds: dict[Label, ArrayLike] = {12: [1, 1, 1], 107: [0.6, 0.7, 0.8], 215: [0.4, 0.5, 0.6], 300: [2.5, 2, 2]}
    truth = ElementHazard(group="element").with_parameters(
        beta=np.log([[0.04], [0.03], [0.035]]), patches=4, spread=0.6, epsilon=speeds
    )
    rng = np.random.default_rng(seed)
    built = np.repeat(rng.integers(1975, 2014, bridges), len(speeds))
    times = np.column_stack([built, np.broadcast_to(np.arange(2016, 2025, 2), (len(built), 5))])
    rows = truth.simulate(pd.DataFrame({"element": np.resize(list(speeds), len(built))}), times=times, seed=seed).table
    rows = rows[rows["time"] >= 2016]
    element = rows["asset"].to_numpy() - 1
    size = rng.lognormal(0, 0.6, bridges).repeat(len(speeds)) * np.resize([6000, 700, 90, 80], len(built))
    shares = rows[truth.scale.labels].cumsum(axis=1).pipe(lambda ends: ends.div(ends.iloc[:, -1], axis=0))
    ends = (shares.to_numpy() * size[element, None]).round()
    table = pd.DataFrame(
        {
            "structure": [f"B{number}" for number in element // len(speeds) + 1],
            "year": rows["time"].to_numpy(int),
            "element": rows["element"].to_numpy(),
            "parent": 0,
            "total": ends[:, -1],
            **dict(zip(truth.scale.labels, np.diff(ends, prepend=0).T, strict=True)),
        }
    )
    table.attrs = {"notes": [SIMULATED]}
    return table
