"""The paper's simulation of a tunnel, by rekka and by vectorised NumPy with a dense inverse."""

import numpy as np

import rekka
from benchmarks.cases import peak_gigabytes, timed

INTERVALS, HORIZON, PATHS, LEVELS = (90, 180, 270, 360), 2700, 10_000, (41.6, 5, 10, 15, 20)


def with_numpy(light, life, tunnel, interval, batch=250):
    """The mean share of road at 41.6 lx at the last inspection. It counts the same levels, but no adjacent lamps."""
    rng, lamps, sections = np.random.default_rng(0), tunnel.lamps, tunnel.sections
    given = light.posterior.isel(chain=0, draw=0)
    gamma0, gamma1, phi = (given[name].sel(kind=list(lamps["kind"])).values for name in ("gamma0", "gamma1", "phi"))
    beta = given["beta"].sel(type="sodium", side=["down", "up"]).values
    log_rate, shape = (x.values[0, 0] for x in life.law(lamps[["hours"]]))
    inverse = np.linalg.inv(np.eye(sections) - float(given["rho"]) * (np.eye(sections, k=1) + np.eye(sections, k=-1)))

    def lives(lamp):
        return (rng.standard_exponential(lamp.shape) * np.exp(-log_rate)[lamp]) ** (1 / shape[lamp])

    below = np.zeros((HORIZON // interval, len(LEVELS), PATHS))
    for start in range(0, PATHS, batch):
        born, dies = np.zeros((batch, len(lamps))), lives(np.tile(lamps.index, (batch, 1)))
        for k, now in enumerate(range(interval, HORIZON + 1, interval)):
            flux = np.exp(-gamma0 * (now - born) ** gamma1) + phi * rng.standard_normal(born.shape)
            flux = flux.clip(min=0) * (dies > now)
            road = rng.standard_normal((batch, len(tunnel.strips), sections)) * given["psi"].values[:, None]
            road[..., ::2] += beta.T @ flux.reshape(batch, 2, -1)
            road = (road.reshape(-1, sections) @ inverse).reshape(batch, -1)
            below[k, :, start : start + batch] = [np.count_nonzero(road < level, axis=1) for level in LEVELS]
            dark = np.nonzero(dies <= now)
            born[dark], dies[dark] = now, now + lives(dark[1])
    return 1 - below[-1, 0].mean() / road.shape[1]


def with_rekka(light, life, tunnel, interval, paths=PATHS):
    risk = rekka.LightRisk(light, life, tunnel=tunnel, required=LEVELS[0])
    return float(risk.simulate(interval, horizon=HORIZON, paths=paths, seed=0, progress=False)["lit_road"][-1, 0, 0])


def main():
    fits = rekka.datasets.tunnel_fits()
    short, long = (rekka.datasets.tunnel_layout(lay_bys=False, length=length) for length in (2800, 28_000))
    with_rekka(*fits, short, 180, paths=100)  # Compilation.
    ours, quick = timed(lambda: [with_rekka(*fits, short, interval) for interval in INTERVALS])
    memory = peak_gigabytes()
    _, longer = timed(lambda: [with_rekka(*fits, long, interval) for interval in INTERVALS])
    theirs, slow = timed(lambda: [with_numpy(*fits, short, interval) for interval in INTERVALS])
    print(f"rekka {quick:5.1f} s, {memory:.2f} GB; road at 41.6 lx {np.round(ours, 4)}")
    print(f"NumPy {slow:5.1f} s, {slow / quick:.1f} times as long; road at 41.6 lx {np.round(theirs, 4)}")
    print(f"A tunnel ten times as long takes {longer:.1f} s, {longer / quick:.1f} times as long.")


if __name__ == "__main__":
    main()
