"""The command line."""

import json
import os
import sys

import pytest

import ssgam_nb as ss
from ssgam_nb.cli import main
from tests.support import NC


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ss.datasets.nc_sids().to_csv("nc.csv", sep=";", decimal=",", index=False)
    ss.datasets.nc_sids_neighbours().to_csv("nb.csv", index=False)
    (tmp_path / "dates.csv").write_text("y,day\n1,01/02/2020\n2,01/03/2020\n4,01/04/2020\n")


@pytest.mark.slow
def test_fit_prints_saves_and_reports(capsys, tmp_path):
    arguments = [
        "--family",
        "poisson",
        "--seed",
        "3",
        "--context",
        "nb=nb.csv",
        "--save",
        "fit.nc",
        "--report",
        "fit.html",
    ]
    assert main(["fit", "nc.csv", NC, *arguments]) == 0
    assert capsys.readouterr() == (str(ss.load("fit.nc").summary()) + "\n", "")
    assert ss.load("fit.nc").seed == 3 and "mrf(county)" in (tmp_path / "fit.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "required"),
        (["fit", "nc.csv"], "formula"),
        (["fit", "nc.csv", "sids", "~", "lon"], "quotes"),
        (["fit", "absent.csv", "y ~ x"], "No such file"),
        (["fit", "nc.csv", "sids ~ birth"], "Did you mean 'births'"),
        (["fit", "nc.csv", "sids ~ lon +\n+"], "Cannot read the formula"),
        (["fit", "nc.csv", "sids ~ lon", "--family", "pois"], "'poisson'"),
        (["fit", "nc.csv", "sids ~ lon", "--seed", "x"], "--seed"),
        (["fit", "nc.csv", "sids ~ lon", "--save", "no/fit.nc"], "folder"),
        (["fit", "nc.csv", "sids ~ lon", "--save", "nc.csv"], "overwrite"),
        (["fit", "dates.csv", "y ~ day"], "--read"),
        (["lab", "absent.csv"], "No such file"),
    ],
)
def test_errors_are_one_line(arguments, words, capsys):
    assert main(arguments) == 2
    out, error = capsys.readouterr()
    assert not out and error.count("\n") == 1 and words in error


def test_read_options_settle_ambiguity(capsys):
    assert main(["fit", "dates.csv", "y ~ lin(day)", "--read", "dayfirst=True", "--draws", "50"]) == 0
    assert "3 observations" in capsys.readouterr().out


@pytest.mark.skipif(os.name != "posix", reason="JupyterLab is started in another way")
def test_lab_never_overwrites(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(os, "execv", lambda _, command: (started.append(command), sys.exit()))
    (tmp_path / "workbench.ipynb").write_text("mine")
    with pytest.raises(SystemExit):
        main(["lab", "nc.csv"])
    assert (tmp_path / "workbench.ipynb").read_text() == "mine" and started[0][2:4] == [
        "jupyterlab",
        "workbench-2.ipynb",
    ]
    exec(json.loads((tmp_path / "workbench-2.ipynb").read_text())["cells"][1]["source"], names := {})
    assert "births" in names["bench"].formula.columns
