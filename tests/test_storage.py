"""A saved fit is whole, safe to write, and opens in every later release."""

import signal
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssgam_nb as ss
from ssgam_nb.storage import fits as storage
from tests.support import CONTEXT, EVERY_TERM, ROOT, mixed_data, quick

DATA = mixed_data()
FIT = quick("y ~ x * f", DATA)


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
    assert loaded.formula == fitted.formula and str(loaded) == str(fitted)
    assert loaded.plot("x", "f").to_dict() == fitted.plot("x", "f").to_dict()
    assert loaded.extend(5).posterior.identical(fitted.extend(5).posterior)
    assert loaded.update().posterior.identical(fitted.posterior)
    with xr.open_dataset(tmp_path / "fit.nc") as plain:
        assert plain.attrs["format_version"] == 2 and np.array_equal(plain["beta"], fitted.posterior["beta"])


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


@pytest.mark.parametrize("path", sorted((ROOT / "tests/saved").glob("*.nc")), ids=lambda path: path.name)
def test_files_of_every_released_format_open(path):
    loaded, expected = ss.load(path), pd.read_csv(path.with_suffix(".csv"))
    predicted = loaded.predict(expected)
    assert np.allclose(predicted, expected[predicted.columns])
    longer = loaded.extend(10, progress=False).posterior
    assert longer.isel(draw=slice(-10)).equals(loaded.posterior) and np.isfinite(longer["beta"]).all()
    assert len(loaded.plot().to_dict()["concat"]) > 2 and "Inclusion" in str(loaded)


def test_every_format_has_a_saved_file():
    versions = {int(path.stem.split("-")[1]) for path in (ROOT / "tests/saved").glob("*.nc")}
    assert versions == set(range(1, storage.VERSION + 1))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    FIT.save(path := tmp_path / "fit.nc")
    before, real = path.read_bytes(), xr.Dataset.to_netcdf

    def full_disk(self, target, **options):
        real(self, target, **options)
        raise OSError("No space left on device")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", full_disk)
    with pytest.raises(OSError, match="No space"):
        FIT.extend(5).save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == before


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_save_leaves_the_old_file(tmp_path):
    FIT.save(path := tmp_path / "fit.nc")
    code = (
        "import os, sys, xarray as xr, ssgam_nb as ss; real = xr.Dataset.to_netcdf\n"
        "xr.Dataset.to_netcdf = lambda *a, **k: (real(*a, **k), os.kill(os.getpid(), 9))\n"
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


def test_a_fit_of_format_1_keeps_its_defaults_when_refitted():
    loaded = ss.load(ROOT / "tests/saved/format-1-poisson.nc")
    smooths = [part for term in loaded.formula.terms for part in term.parts if part.kind in ("sm", "srf")]
    assert smooths and all(part.option("knots") and part.option("beyond") == "linear" for part in smooths)
    far = loaded.design.rows[:3].assign(x=5.0)
    with pytest.warns(ss.DataWarning, match="continue linearly"):
        assert np.allclose(
            loaded.update(draws=5, progress=False).design.matrix(far), loaded.design.matrix(far), atol=1e-6
        )
