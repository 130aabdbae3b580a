"""What a fitted model of illuminance can predict."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.predictive import REPEATS, Comparison
from rekka.inference.summary import POSITIVE, SAMPLE
from rekka.kernels.tunnel.spatial import left_out_kernel
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing, sentences, suggestion
from rekka.models.base.arguments import amounts, per_row
from rekka.models.base.batches import check_size
from rekka.models.base.exporting import Replicates
from rekka.models.base.fit import Fit
from rekka.models.base.leaving_out import LeftOutUnits
from rekka.models.illuminance.check import light_comparison
from rekka.models.illuminance.lamps import LampIndex, require_ages
from rekka.records.base import SIMULATED
from rekka.records.scale import several
from rekka.records.surveys import Surveys, lamp_states
from rekka.records.tunnel import Tunnel
from rekka.support.hints import Label, Numbers, Range
from rekka.tables.cells import label_key


def _spread(light: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Solve ``(I - rho W) y = light`` in place, for ``light`` (section, draw, strip) and ``rho`` (draw)."""
    rho = rho[:, None]
    pivots = [np.ones_like(rho)]
    for n in range(1, len(light)):
        light[n] += rho / pivots[-1] * light[n - 1]
        pivots.append(1 - rho**2 / pivots[-1])
    light[-1] /= pivots[-1]
    for n in range(len(light) - 2, -1, -1):
        light[n] = (light[n] + rho * light[n + 1]) / pivots[n]
    return light


class IlluminanceFit(Fit[Surveys]):
    """A fitted model of illuminance. Where a method takes ``tunnel``, it may be another with the same kinds of lamp,
    strips and section length.
    """

    parameters: ClassVar[tuple[str, ...]] = ("rho", "beta", "psi", "gamma0", "gamma1", "phi")
    positive: ClassVar[tuple[str, ...]] = ("gamma1",)

    def parameter_ranges(self) -> dict[str, Range]:
        return dict.fromkeys(("psi", "gamma0", "gamma1", "phi"), POSITIVE) | {"rho": (0.0, 0.5)}

    @property
    def tunnel(self) -> Tunnel:
        return Tunnel.restore(self.metadata["tunnel"]) if self.records is None else self.records.tunnel

    @property
    def lamp_index(self) -> LampIndex:
        return LampIndex(**self.metadata["catalogue"])

    def checked_tunnel(self, tunnel: Tunnel | None) -> Tunnel:
        """``tunnel`` if this fit can predict for it, or by default the fitted one."""
        fitted = self.tunnel
        if tunnel is None:
            return fitted
        if not isinstance(tunnel, Tunnel) or (tunnel.strips, tunnel.section_length) != (
            fitted.strips,
            fitted.section_length,
        ):
            raise DataError(
                f"tunnel must be a rekka.Tunnel with the fitted strips ({listing(fitted.strips)}) and sections of "
                f"{fitted.section_length:g} m."
            )
        return tunnel

    def output_draws(self) -> np.ndarray:
        """``beta``, shaped (draw, output, strip); see `LampIndex`."""
        return self.flat_draws("beta").reshape(self.n_draws, -1, self.posterior.sizes["strip"])

    def _fades(self) -> np.ndarray:
        return self.flat_draws("gamma0").any(axis=0)

    def _lamp_flux(self, lit: pd.DataFrame) -> np.ndarray:
        check_size(self.n_draws * len(lit))
        age = require_ages(lit, self._fades())
        return np.exp(-self.flat_draws("gamma0")[:, lit["kind"]] * age ** self.flat_draws("gamma1")[:, lit["kind"]])

    def describe(self) -> str:
        steady = np.array(self.lamp_index.kinds)[~self._fades()]
        note = Phrase("Taken not to fade: {kinds}.", kinds=listing(steady, quote=True))
        return sentences(super().describe(), note if len(steady) else "")

    def flux(self, ages: Numbers) -> xr.DataArray:
        """The share of its first light that a lit lamp of each ``kind`` gives, on average, at these ages."""
        draws = self.posterior
        return xr.ufuncs.exp(-draws["gamma0"] * amounts(ages, "age") ** draws["gamma1"]).rename("flux")

    def _expected(self, tunnel: Tunnel, states: pd.DataFrame) -> xr.DataArray:
        lit = self.lamp_index.lit(tunnel, states)
        return self.light_from(tunnel, lit["section"].to_numpy(), lit["output"].to_numpy(), self._lamp_flux(lit))

    def light_from(self, tunnel: Tunnel, sections: np.ndarray, outputs: np.ndarray, flux: np.ndarray) -> xr.DataArray:
        """The expected illuminance under lamps in these sections, whose ``flux`` is shaped (draw, lamp)."""
        check_size(self.n_draws * tunnel.sections * len(tunnel.strips))
        beta = self.output_draws()
        light = np.zeros((tunnel.sections, self.n_draws, len(tunnel.strips)))
        for section, output, lamp_flux in zip(sections, outputs, flux.T, strict=True):
            light[section] += beta[:, output] * lamp_flux[:, None]
        samples = self.posterior[list(SAMPLE)]
        values = _spread(light, self.flat_draws("rho")).reshape(
            len(light), samples.sizes["chain"], samples.sizes["draw"], -1
        )
        coords = {"position": tunnel.centres, **samples.coords, "strip": tunnel.strips}
        return xr.DataArray(values, coords, ("position", *SAMPLE, "strip"), "illuminance").transpose(*SAMPLE, ...)

    def illuminance(
        self, dark: Sequence[Label] = (), *, age: Numbers = 0, tunnel: Tunnel | None = None
    ) -> xr.DataArray:
        """The expected illuminance by ``position`` and ``strip``, when the lamps with the ids ``dark`` are out.

        ``age`` is one for all lamps, one for each row of ``tunnel.lamps``, or a Series by the lamps' ids.
        """
        tunnel = self.checked_tunnel(tunnel)
        out = np.isin(np.arange(len(tunnel.lamps)), tunnel.find(pd.Series(several(dark), name="dark", dtype=object)))
        ages = per_row(age, "age", pd.Index(tunnel.lamps["lamp"]))
        return self._expected(tunnel, pd.DataFrame({"age": ages.values, "dark": out}))

    def profile(self, survey: Label | None = None) -> xr.DataArray:
        """The expected illuminance in a fitted survey, by default the last, beside the ``measured`` one."""
        records = self.fitted_records("to compare with")
        keys = [label_key(label) for label in records.surveys]
        if survey is not None and label_key(survey) not in keys:
            raise DataError(f"There is no survey {survey!r}. {suggestion(survey, keys)}")
        k = len(keys) - 1 if survey is None else keys.index(label_key(survey))
        count = len(self.tunnel.lamps)
        expected = self._expected(self.tunnel, records.states.iloc[k * count : (k + 1) * count])
        return expected.assign_coords(
            measured=(("position", "strip"), records.readings()[k]), survey=records.surveys[k]
        )

    def adjacent_failures(self, *, age: Numbers = 0, tunnel: Tunnel | None = None) -> xr.DataArray:
        """The expected illuminance of the darkest strip when two adjacent lamps are out, for each ``pattern``.

        The pair is the one nearest the middle of the tunnel. Its ``place`` is under a dark lamp, or in a section beside
        one.
        """
        tunnel = self.checked_tunnel(tunnel)
        by_pattern = {}
        section = tunnel.lamps["section"].to_numpy()
        for pattern, pairs in tunnel.adjacent().groupby("pattern", sort=False):
            pair = pairs[["first", "second"]].to_numpy()[np.abs(section[pairs["first"]] - tunnel.sections / 2).argmin()]
            light = self.illuminance(tunnel.lamps["lamp"].iloc[pair], age=age, tunnel=tunnel)
            beside = np.clip(section[pair][:, None] + [-1, 1], 0, tunnel.sections - 1).ravel()
            darkest = [light.isel(position=rows).min(["position", "strip"]) for rows in (section[pair], beside)]
            by_pattern[pattern] = xr.concat(darkest, pd.Index(["under", "beside"], name="place", dtype=object))
        if not by_pattern:
            raise DataError("This tunnel has no two adjacent lamps.")
        return xr.concat(by_pattern.values(), pd.Index(by_pattern, name="pattern", dtype=object)).transpose(
            *SAMPLE, ...
        )

    def simulate(
        self, lamps: pd.DataFrame | None = None, *, tunnel: Tunnel | None = None, seed: int | None = None
    ) -> Surveys:
        """Simulated surveys from one random posterior draw, with a reading in the middle of each cell, ready to fit.

        ``lamps`` has the columns ``survey``, ``lamp``, ``age`` and ``dark``. By default the fitted surveys are
        repeated.
        """
        rng = np.random.default_rng(seed)
        tunnel = self.checked_tunnel(tunnel)
        if lamps is None:
            records = self.fitted_records("to repeat. Give lamps=")
            ids = records.tunnel.lamps["lamp"]
            lamps = records.states.assign(
                survey=np.repeat(records.surveys, len(ids)), lamp=np.resize(ids, len(records.states))
            )
        surveys, states = lamp_states(lamps, tunnel, ("survey", "lamp", "age", "dark"))
        readings = self.one_draw(rng)._random_readings(tunnel, self.lamp_index.lit(tunnel, states), len(surveys), rng)
        cells = [surveys, np.minimum(tunnel.centres, tunnel.length), tunnel.strips]
        table = pd.MultiIndex.from_product(cells, names=["survey", "position", "strip"]).to_frame(index=False)
        table["illuminance"] = readings.ravel()
        table.attrs = {"notes": [SIMULATED]}
        columns = {"survey": "survey", "position": "position", "strip": "strip", "value": "illuminance"}
        return Surveys(table, tunnel=tunnel, lamps=lamps, **columns)

    def _random_readings(self, tunnel: Tunnel, lit: pd.DataFrame, surveys: int, rng: np.random.Generator) -> np.ndarray:
        """Shaped (draw, survey, section, strip), under these ``lit`` lamps."""
        strips = len(tunnel.strips)
        light = self.flat_draws("psi") * rng.standard_normal((tunnel.sections, surveys, self.n_draws, strips))
        noise = rng.standard_normal((len(lit), self.n_draws, 1 if self.metadata["shared"] else strips))
        flux = self._lamp_flux(lit).T[..., None] + self.flat_draws("phi").T[lit["kind"], :, None] * noise
        np.add.at(light, (lit["section"], lit["survey"]), self.output_draws().swapaxes(0, 1)[lit["output"]] * flux)
        return _spread(light, self.flat_draws("rho")).transpose(2, 1, 0, 3)

    def comparisons(self) -> list[Comparison]:
        readings = self.records.readings()
        lit = self.lamp_index.lit(self.tunnel, self.records.states)
        repeats = self.repeated(2 * REPEATS)._random_readings(self.tunnel, lit, len(readings), np.random.default_rng(0))
        seen = np.isfinite(readings)
        return [light_comparison(readings[seen], repeats[:, seen])]

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        readings = self.records.readings()
        check_size(self.n_draws * readings.size)
        lit = self.lamp_index.lit(self.tunnel, self.records.states)
        seen = np.isfinite(readings)
        drawn = [
            some._random_readings(self.tunnel, lit, len(readings), rng)[:, seen]
            for some in self.in_batches(readings.size)
        ]
        return [Replicates("illuminance", self.records.unit, readings[seen], np.concatenate(drawn))]

    def _left_out(self) -> Iterator[np.ndarray]:
        """For each survey, the (draw, cell) log-density of each reading given all the others."""
        lamps = self.lamp_index.lit(self.tunnel, self.records.states)
        rho, psi, phi = map(self.flat_draws, ("rho", "psi", "phi"))
        beta = self.output_draws()
        for survey, y in enumerate(self.records.readings()):
            lit = lamps[lamps["survey"] == survey]
            seen = np.isfinite(y)
            check_size(self.n_draws * y.size)
            data = (
                lit["output"].to_numpy(),
                lit["section"].to_numpy(),
                [self.metadata["shared"]],
                np.nan_to_num(y),
                seen,
            )
            draws = zip(rho[:, None], beta, psi, self._lamp_flux(lit), phi[:, lit["kind"]], strict=True)
            yield np.array([left_out_kernel(*draw, *data)[seen.ravel()] for draw in draws])

    def left_out_units(self, leave_out: str | None) -> LeftOutUnits:
        cells = len(self.fitted_records("to leave out"))
        if leave_out not in (None, "cell"):
            raise DataError("Readings depend on their neighbours, so only one 'cell' can be left out at a time.")
        return LeftOutUnits.all_distinct("cell", cells, self._left_out())
