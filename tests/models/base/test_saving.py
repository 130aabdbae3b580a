import datetime
import json

import arviz
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rekka
from rekka import DataError
from rekka.inference import storage
from rekka.messages.phrases import Reader
from tests.helpers import inspections, made_up_fit, run_python, simulated
from tests.released.results import SAVED, saved

RELEASED = sorted(file.stem.removeprefix("format1_") for file in SAVED.glob("format1_*.nc"))


@pytest.fixture(scope="module")
def fit():
    table = simulated(600).table
    table = table.assign(
        種別=pd.Categorical(table["kind"], ["鋼", "RC", "PC"]),
        lanes=pd.array(table["asset"] % 3, "Int64"),
        built=pd.Timestamp("1970-01-01") + pd.to_timedelta(table["asset"] * 10, "D"),
        spare=pd.array([None, 1] * 1200, "Int8"),
        day=datetime.date(2020, 1, 1),
    )
    table.loc[3, "rating"] = "不明"
    model = rekka.MarkovHazard({"a": "~ 種別 + lanes", "b": "~ built"}, priors={"stay": {"a": (1, 30)}})
    return model.fit(inspections(table.set_axis("行" + table.index.astype(str))), seed=1, progress=False)


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "劣化.nc")
    return tmp_path / "劣化.nc"


def test_a_fit_comes_back_whole(fit, path):
    loaded = rekka.load(path)
    xr.testing.assert_identical(loaded.idata, fit.idata)
    for name in fit.records.frames:
        pd.testing.assert_frame_equal(getattr(loaded.records, name), getattr(fit.records, name))
    assert (repr(loaded), repr(loaded.records), loaded.bic) == (repr(fit), repr(fit.records), fit.bic)
    xr.testing.assert_identical(loaded.forecast_inventory([5]), fit.forecast_inventory([5]))
    assert "beta" in arviz.from_netcdf(path).posterior
    loaded.save(path)
    assert repr(rekka.load(path)) == repr(fit)


@pytest.mark.long
def test_loading_in_a_new_process_needs_no_pymc(fit, path):
    at = "{'種別': 'PC', 'lanes': 1, 'built': datetime.date(1980, 1, 1)}"
    printed = run_python(
        f"import datetime, rekka, sys; fit = rekka.load(sys.argv[1]); print(float(fit.forecast(5, {at})[..., "
        "0].mean()));"
        "fit.diagnose(); assert not {'pymc', 'pytensor'} & set(sys.modules)",
        path,
    )
    at = {"種別": "PC", "lanes": 1, "built": 1980}
    assert float(printed) == pytest.approx(float(fit.forecast(5, at)[..., 0].mean()), rel=1e-12)


def test_given_parameters_and_mixed_columns(tmp_path):
    table = simulated(300).table.assign(remark=[1, "two", None, 4.5] * 300)
    for fit in (made_up_fit(), rekka.MarkovHazard("~ x").fit(inspections(table), method="mle")):
        fit.save(tmp_path / "fit.nc")
        loaded = rekka.load(tmp_path / "fit.nc")
        pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert loaded.records.table["remark"].fillna("").tolist()[:4] == ["1", "two", "", "4.5"]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failed_save_leaves_the_earlier_file(fit, path, monkeypatch, failure):
    def fail(descriptor):
        raise failure

    earlier = path.read_bytes()
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(failure):
        fit.save(path)
    assert path.read_bytes() == earlier and list(path.parent.iterdir()) == [path]


def test_damaged_foreign_and_newer_files(fit, path):
    whole = path.read_bytes()
    place = whole.index(fit.posterior["beta"].values[0, 0, 0, 0].tobytes())
    for content, message in [
        (whole[: len(whole) // 2], "damaged"),
        (whole[:place] + b"12345678" + whole[place + 8 :], "damaged"),
        (b"\x80\x04 a pickle", "not a fit saved by rekka"),
        (b"", "not a fit saved by rekka"),
    ]:
        path.write_bytes(content)
        with pytest.raises(DataError, match=message):
            rekka.load(path)
    fit.idata.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(DataError, match="not a fit saved by rekka"):
        rekka.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file["rekka"].attrs["format_version"] = storage.FORMAT_VERSION + 1
    with pytest.raises(DataError, match="Upgrade rekka"):
        rekka.load(path)


def rewritten(path, change):
    """The file as another program saves it again, which loses the seal."""
    with xr.open_datatree(path, engine="h5netcdf") as opened:
        tree = opened.load().copy(deep=True)
    change(tree)
    tree.to_netcdf(path.with_name("rewritten.nc"), engine="h5netcdf")
    return path.with_name("rewritten.nc")


def test_another_program_may_add_to_a_fit_but_not_change_it(fit, path):
    def add(tree):
        tree["posterior"]["mine"] = 2 * tree["posterior"]["beta"]

    def change(tree):
        tree["posterior"]["beta"] = 2 * tree["posterior"]["beta"]

    xr.testing.assert_identical(rekka.load(rewritten(path, add)).posterior["beta"], fit.posterior["beta"])
    with pytest.raises(DataError, match="altered posterior/beta"):
        rekka.load(rewritten(path, change))
    with pytest.raises(DataError, match="altered attribute point_log_likelihood"):
        rekka.load(rewritten(path, lambda tree: tree.attrs.update(point_log_likelihood=0.0)))
    with h5py.File(path, "r+") as file:
        file["posterior/beta"][0, 0] += 1
    with pytest.raises(DataError, match="has changed since it was saved"):
        rekka.load(path)


@pytest.mark.parametrize("name", RELEASED)
def test_every_kind_of_fit_opens_after_it_is_rewritten_unchanged(name, tmp_path):
    fit = saved(name)
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(rekka.load(rewritten(tmp_path / "fit.nc", lambda tree: None)).posterior, fit.posterior)


def test_a_rewritten_file_without_digests_opens_with_a_warning(tmp_path):
    (path := tmp_path / "old.nc").write_bytes((SAVED / "format1_markov.nc").read_bytes())
    with pytest.warns(rekka.DataWarning, match="cannot tell what it changed"):
        loaded = rekka.load(rewritten(path, lambda tree: None))
    pd.testing.assert_frame_equal(loaded.summary(), saved("markov").summary())
    with pytest.raises(rekka.DataWarning):  # As an error, it is not mistaken for damage.
        rekka.load(path)


def test_a_stored_formula_is_not_run(path, tmp_path):
    idata, description, tables = storage.read(path)
    attack = f"~ I(open({str(tmp_path / 'ran')!r}, 'w').write(''))"
    description["design"]["learnt"][attack] = description["design"]["learnt"]["~ 1"]
    storage.write(path, idata, description, tables)
    with pytest.raises(DataError, match="A formula may use"):
        rekka.load(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", RELEASED)
def test_files_of_released_formats_still_open(name):
    expected = json.loads((SAVED / f"format1_{name}.json").read_text(encoding="utf-8"))
    fit = saved(name)
    np.testing.assert_allclose(fit.summary()["mean"], expected["means"], rtol=1e-12)
    prediction = getattr(fit.defect(expected["defect"]) if "defect" in expected else fit, expected["method"])(
        **{name: expected[name] for name in expected.keys() & {"at"}}, **expected.get("arguments", {})
    )
    assert float(prediction.mean()) == pytest.approx(expected["mean"], rel=1e-9)
    assert (len(fit.records), len(fit.records.excluded)) == (expected["observations"], expected["excluded"])
    assert fit.diagnose().checks or fit.diagnose().problems


def test_a_fit_of_format_2_opens_with_its_messages():
    fit = rekka.load(SAVED / "format2_markov.nc")
    means = [-1.124926115, 0.0372177023, -2.4871264175, -0.2246922411, -2.2863105863, -0.0073925143]
    np.testing.assert_allclose(fit.summary()["mean"], means, atol=1e-10)
    assert [line.code for line in fit.records.warnings] == ["improving-ratings", "rows-left-out"]
    assert all(line.render(Reader("ja")) != line for line in (*fit.records.warnings, *fit.records.reason_counts()))


def test_a_file_tells_which_release_wrote_it(path):
    with h5py.File(path) as new, h5py.File(SAVED / "plan_format1.nc") as old:
        assert new["rekka"].attrs["rekka_version"] == rekka.__version__ != old["rekka"].attrs["rekka_version"]


def test_records_of_format_1_drop_what_is_untrue_once_repairs_are_modelled():
    table = simulated(60).table.assign(work=lambda rows: np.where(rows["asset"] < 9, 2006, np.nan))
    table.loc[(table["asset"] > 50) & (table["time"] == 2015), "rating"] = "a"
    with pytest.warns(rekka.DataWarning):
        records = inspections(table, repaired="work")
    description, tables = records.saved()
    in_english = json.loads(json.dumps({key: value for key, value in description.items() if key != "reasons"}))
    old = rekka.Inspections.restore(in_english, tables).with_repairs()
    new = records.with_repairs()
    assert records.notes != old.notes == new.notes and records.warnings != old.warnings == new.warnings
