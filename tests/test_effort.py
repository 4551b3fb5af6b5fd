"""thin="auto": a fit works until it is precise, says why, and stops at its cap."""

import sys

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.cli import main
from ssgam_nb.fitting.run import MOST_THINNING, Run
from ssgam_nb.fitting.settings import Settings
from ssgam_nb.fitting.target import prepare
from tests.support import fit

# Too short a warm-up to raise the rate of the integrated move, and a slab so wide that twins seldom trade places.
SHORT = {"draws": 400, "warmup": 40, "prior": ss.Prior.paper()}
FORMULA = "y ~ lin(a) + lin(twin) + lin(b)"


def twins(rows=300, noise=0.01):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["a", "b"])
    return data.assign(twin=data["a"] + rng.normal(0, noise, rows), y=data["a"] + rng.normal(size=rows))


@pytest.mark.slow
def test_a_fit_goes_on_until_precise_and_has_the_draws_of_that_thinning(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    fitted = fit(FORMULA, twins(), progress=True, **SHORT)
    thin = fitted._results.thin
    assert 1 < thin < MOST_THINNING and fitted.posterior.sizes["draw"] == 400
    assert fitted.inclusion["mcse"].max() <= 0.015
    assert "Going on, since lin(" in capsys.readouterr().err
    assert fitted.posterior.equals(fit(FORMULA, twins(), thin=thin, **SHORT).posterior)
    assert fit(FORMULA, twins(), thin=thin // 2, **SHORT).inclusion["mcse"].max() > 0.015

    fitted.save(path := tmp_path / "fit.nc")
    longer = fit(FORMULA, twins(), thin=thin, **SHORT | {"draws": 450})
    assert ss.load(path).extend(50, progress=False).posterior.equals(longer.posterior)


def test_an_easy_model_makes_only_the_basic_effort():
    assert fit("y ~ lin(a) + lin(b)", twins())._results.checkpoints[0].sweeps == Settings.warmup + Settings.draws


@pytest.mark.slow
def test_the_cap_is_kept_and_the_warning_names_the_collinear_terms():
    with pytest.warns(ss.ConvergenceWarning, match=r"cap, thin=16.*lin\((a|twin)\) competes with lin\((a|twin)\)"):
        fitted = ss.fit(FORMULA, twins(3000), sampler="paper", seed=1, progress=False, **SHORT)
    assert fitted._results.checkpoints[0].sweeps == 40 + 16 * 400


def test_stopping_just_after_a_doubling_keeps_the_draws_so_far():
    run = Run(prepare(FORMULA, twins(), Settings(seed=1, **SHORT)))
    run.advance(run.total)
    assert run.thin == 2 and run.draws == 200 and "lin(" in run.reason
    assert run.results().posterior.equals(fit(FORMULA, twins(), thin=2, **SHORT | {"draws": 200}).posterior)


@pytest.mark.parametrize("thin", ["fast", 0, 1.5, None])
def test_a_bad_thin_is_refused(thin):
    with pytest.raises(ss.InputError, match="thin"):
        fit(FORMULA, twins(), thin=thin)


def test_the_monitor_says_why_it_goes_on():
    said, options = [], {"sampler": "paper", "seed": 1} | SHORT
    watching = ss.monitor(FORMULA, twins(3000), **options)
    watching._progress.status.observe(lambda change: said.append(change["new"]), "value")
    assert watching.wait()._results.thin == MOST_THINNING
    assert any("going on because lin(" in status for status in said)


def test_the_command_line_takes_a_thinning(capsys, tmp_path):
    twins().to_csv(path := tmp_path / "twins.csv", index=False)
    assert main(["fit", str(path), FORMULA, "--seed", "1", "--draws", "200", "--thin", "3"]) == 0
    assert "thinning 3;" in capsys.readouterr().out
