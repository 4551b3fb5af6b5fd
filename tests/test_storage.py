"""A saved fit is whole, safe to write, and opens in every later release."""

import datetime
import signal
import subprocess
import sys

import dateutil.tz
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import ssgam_nb as ss
from ssgam_nb.storage import fits as storage
from tests.support import CONTEXT, EVERY_TERM, ROOT, mixed_data, quick

DATA = mixed_data()
FIT = quick("y ~ x * f", DATA)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "options",
    [
        {"weights": "n"},
        {"family": "poisson", "chains": 5},
        {"family": "binomial", "trials": "n", "sampler": "paper"},
    ],
)
def test_a_loaded_fit_is_the_fit(options, tmp_path, monkeypatch):
    fitted = quick(EVERY_TERM, DATA, context=CONTEXT, **options)
    fitted.save(tmp_path / "fit.nc")
    with monkeypatch.context() as patch:  # the maps must be read, and not made again
        for name in ("svd", "qr", "eigh"):
            patch.delattr(np.linalg, name)
        loaded = ss.load(tmp_path / "fit.nc")
        pd.testing.assert_frame_equal(loaded.predict(DATA[:9].assign(g=99)), fitted.predict(DATA[:9].assign(g=99)))
    assert loaded.formula == fitted.formula and str(loaded.summary()) == str(fitted.summary())
    assert loaded.plot("x", "f").to_dict() == fitted.plot("x", "f").to_dict()
    assert loaded.extend(5).posterior.identical(fitted.extend(5).posterior)
    assert loaded.update().posterior.identical(fitted.posterior)
    with xr.open_dataset(tmp_path / "fit.nc") as plain:
        assert plain.attrs["format_version"] == 4 and np.array_equal(plain["beta"], fitted.posterior["beta"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"row {k}" for k in range(240)], name="who"),
        pd.date_range("2020", periods=240, tz="Europe/Paris"),
        pd.MultiIndex.from_product([range(120), ["a", "b"]], names=["k", None]),
        pd.CategoricalIndex(["b", "a"] * 120),
        pd.period_range("2000", periods=240, freq="M"),
        pd.Index([1, "a", None] * 80),
    ],
)
def test_the_index_survives(index, tmp_path):
    quick("y ~ x", DATA.set_axis(index)).save(tmp_path / "fit.nc")
    loaded = ss.load(tmp_path / "fit.nc").predict().index
    assert list(loaded) == list(index) and loaded.names == index.names


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("path", sorted((ROOT / "tests/saved").glob("*.nc")), ids=lambda path: path.name)
def test_files_of_every_released_format_open(path):
    loaded, expected = ss.load(path), pd.read_csv(path.with_suffix(".csv"))
    predicted = loaded.predict(expected)
    assert np.allclose(predicted, expected[predicted.columns])
    longer = loaded.extend(10, progress=False).posterior
    assert longer.isel(draw=slice(-10)).equals(loaded.posterior) and np.isfinite(longer["beta"]).all()
    assert len(loaded.plot(show_all=True).to_dict()["concat"]) > 2 and "Inclusion" in str(loaded.summary())


def test_every_format_has_a_saved_file():
    versions = {int(path.stem.split("-")[1]) for path in (ROOT / "tests/saved").glob("*.nc")}
    assert versions == set(range(1, storage.VERSION + 1))


@pytest.mark.slow
def test_a_real_write_error_leaves_the_fit_and_the_old_file(tmp_path):
    FIT.save(path := tmp_path / "fit.nc")
    before = path.read_bytes()
    code = (
        "import gc, resource, sys, ssgam_nb as ss; fit = ss.load(sys.argv[1])\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))\n"
        "try: fit.save(sys.argv[1])\n"
        "except OSError: gc.collect(); print(len(fit.predict()))"
    )
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "240\n")
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == before


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_save_leaves_the_old_file(tmp_path):
    FIT.save(path := tmp_path / "fit.nc")
    code = (
        "import os, sys, ssgam_nb as ss; os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
        "ss.load(sys.argv[1]).save(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == -9
    assert ss.load(path).posterior.identical(FIT.posterior)


def test_bad_files(tmp_path):
    FIT.save(path := tmp_path / "fit.nc")
    whole = path.read_bytes()
    spot = whole.index(FIT.posterior["w"].to_numpy().tobytes()[:16])
    flipped = whole[:spot] + bytes([whole[spot] ^ 1]) + whole[spot + 1 :]
    for content, message in [
        (whole[:-100], "cut short"),
        (whole[:3], "cut short"),
        (b"", "cut short"),
        (flipped, "damaged"),
        (b"a,b\n1,2\n", "not a fit"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ss.InputError, match=message):
            ss.load(path)
    xr.Dataset({"a": ("k", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ss.InputError, match="not a fit"):
        ss.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = storage.VERSION + 1
    with pytest.raises(ss.InputError, match="newer release"):
        ss.load(path)
    for call, place in [
        (ss.load, tmp_path / "absent.nc"),
        (FIT.save, tmp_path),
        (FIT.save, tmp_path / "no/fit.nc"),
    ]:
        with pytest.raises(ss.InputError, match=r"no file|folder"):
            call(place)


ZONES = st.one_of(
    st.none(),
    st.timezones(),
    st.sampled_from([dateutil.tz.gettz("Europe/Paris"), dateutil.tz.tzutc(), dateutil.tz.tzoffset("odd", 5400)]),
    st.integers(-700, 700).map(lambda minutes: datetime.timezone(datetime.timedelta(minutes=minutes), "named")),
)
TIMES = st.datetimes(datetime.datetime(1980, 1, 1), datetime.datetime(2035, 1, 1))
SINGLE = st.one_of(
    *(st.integers(), st.text(), st.floats(allow_nan=False), st.booleans(), st.binary(), st.dates(), TIMES, st.times()),
    *(st.decimals(allow_nan=False), st.integers(0, 9).map(lambda low: pd.Interval(low, low + 1))),
)
LABELS = st.one_of(SINGLE, st.tuples(SINGLE, SINGLE))


def twelve(values):
    return st.lists(values, min_size=1, max_size=4).map(lambda found: (found * 12)[:12])


INDEXES = st.one_of(
    twelve(LABELS).map(lambda labels: pd.Index(labels, dtype=object, tupleize_cols=False)),
    st.builds(lambda times, zone: pd.DatetimeIndex(times, tz="UTC").tz_convert(zone), twelve(TIMES), ZONES),
    st.builds(
        lambda zone: pd.IntervalIndex.from_breaks(pd.date_range("2020", periods=13, tz="UTC").tz_convert(zone)), ZONES
    ),
    st.builds(
        lambda dates, words: pd.MultiIndex.from_arrays([dates, words]), twelve(st.dates()), twelve(st.text("ab"))
    ),
    twelve(st.integers(1, 9)).map(lambda values: pd.CategoricalIndex(pd.cut(values, [0, 5, 10]))),
    twelve(st.integers(-(10**9), 10**9)).map(lambda values: pd.to_timedelta(values, unit="ms")),
    twelve(st.integers(-9, 9)).map(lambda values: pd.Index(values, dtype="Int64")),
)


@pytest.mark.slow
@settings(max_examples=40, deadline=None)
@given(INDEXES, st.one_of(st.none(), st.text(), st.tuples(st.integers(), st.text())))
def test_whatever_saves_loads(index, name):
    index = index if index.nlevels > 1 else index.rename(name)
    fitted = quick("y ~ lin(x)", DATA[:12].set_axis(index), draws=2, warmup=2, chains=1)
    loaded = storage.from_bytes(storage.as_bytes(fitted._results), "fit.nc").design.rows.index
    assert list(loaded) == list(index) and loaded.names == index.names
    if getattr(index, "tz", None):
        assert loaded.tz_localize(None).equals(index.tz_localize(None))


def test_damage_anywhere_is_noticed():
    whole, rng = storage.as_bytes(FIT._results), np.random.default_rng(1)
    for spot in [*range(100), *range(len(whole) - 60, len(whole)), *rng.integers(len(whole), size=300)]:
        flipped = whole[:spot] + bytes([whole[spot] ^ 1]) + whole[spot + 1 :]
        for content in {flipped, whole[:spot], whole[:spot].ljust(len(whole), b"\0"), whole + b"\n"} - {whole}:
            with pytest.raises(ss.InputError):
                storage.from_bytes(content, "fit.nc")


def test_a_file_that_another_program_holds_open_is_not_called_damaged(tmp_path):
    FIT.save(path := tmp_path / "fit.nc")
    code = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        try:
            assert ss.load(path).posterior.equals(FIT.posterior)
        except ss.InputError as error:
            assert "is locked" in str(error)


def scribble(value):
    """Overwrite whatever can be written to."""
    if isinstance(value, xr.DataTree):
        return [scribble(group.dataset) for group in value.children.values()]
    if isinstance(value, xr.Dataset):
        return [scribble(variable.to_numpy()) for variable in value.variables.values()]
    if isinstance(value, pd.DataFrame):
        value.iloc[0, 0] = value.iloc[-1, 0]
    elif isinstance(value, list):
        value.clear()
    elif value.flags.writeable and value.dtype.kind in "if":
        value[...] = 7


def stored(fitted, path):
    """All that a file holds. Its bytes may also have the time of writing."""
    fitted.save(path)
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return tree.load()


def test_nothing_that_a_fit_returns_can_change_it(tmp_path):
    fitted = quick("y ~ x * f + rnd(r, corr=corr)", DATA, context=CONTEXT)
    before = stored(fitted, tmp_path / "before.nc"), fitted.variables, fitted.inclusion, fitted.predict()
    design = fitted.design
    for value in [
        *(fitted.posterior, fitted.to_datatree(), fitted.effect("x"), fitted.predict_draws().to_numpy()),
        *(fitted.variables, fitted.inclusion, fitted.diagnostics(), fitted.check_basis()),
        *(design.rows, design.labels, design.dims, design.blocks[1].transform, fitted.formula.context["corr"].values),
    ]:
        scribble(value)
    assert stored(fitted, tmp_path / "after.nc").identical(before[0]) and fitted.design.labels and fitted.design.dims
    assert all(
        now.equals(then)
        for now, then in zip((fitted.variables, fitted.inclusion, fitted.predict()), before[1:], strict=True)
    )


@pytest.mark.slow
def test_a_fit_of_format_1_keeps_its_defaults_when_refitted():
    loaded = ss.load(ROOT / "tests/saved/format-1-poisson.nc")
    smooths = [part for term in loaded.formula.terms for part in term.parts if part.kind in ("sm", "srf")]
    assert smooths and all(part.option("knots") and part.option("beyond") == "linear" for part in smooths)
    far = loaded.design.rows[:3].assign(x=5.0)
    with pytest.warns(ss.DataWarning, match="continue linearly"):
        assert np.allclose(
            loaded.update(draws=5, progress=False).design.matrix(far), loaded.design.matrix(far), atol=1e-6
        )
