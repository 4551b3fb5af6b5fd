"""Seeds, interrupts, invariances and the tables of a fit."""

import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.sampler.conjugate import ConjugateKernel
from tests.support import CONTEXT, EVERY_TERM, fit, mixed_data, quick

DATA = ss.datasets.didactic()
FAMILIES = [{}, {"family": "poisson"}, {"family": "binomial", "trials": "n"}]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("sampler", ["collapsed", "paper"])
@pytest.mark.parametrize("options", FAMILIES)
def test_seeds_and_extending(options, sampler):
    before = np.random.get_state()  # noqa: NPY002

    def run(**more):
        return quick("y ~ x * f + rnd(g)", mixed_data(), sampler=sampler, chains=5, **options | more)

    first = run(seed=None)
    assert first.posterior.equals(run(seed=first.seed).posterior)
    assert not first.posterior.equals(run(seed=first.seed + 1).posterior)
    assert first.extend(25).posterior.identical(run(seed=first.seed, draws=65).posterior)  # so no new warm-up
    assert first.posterior.sizes["draw"] == 40
    assert all(np.array_equal(a, b) for a, b in zip(before, np.random.get_state(), strict=True))  # noqa: NPY002


def test_thinning_keeps_every_third_sweep():
    thinned, full = quick("y ~ sm1", DATA, thin=3, draws=20), quick("y ~ sm1", DATA, draws=60)
    assert np.array_equal(thinned.posterior["beta"], full.posterior["beta"][:, 2::3])


def interrupt_at(monkeypatch, sweep):
    real = ConjugateKernel.sweep

    def interrupted(self, rng, state, tuning, index, warmup):
        if index == sweep:
            raise KeyboardInterrupt
        return real(self, rng, state, tuning, index, warmup)

    monkeypatch.setattr(ConjugateKernel, "sweep", interrupted)


@pytest.mark.slow
def test_an_interrupt_keeps_the_draws(monkeypatch):
    interrupt_at(monkeypatch, 3000)
    with pytest.warns(ss.ConvergenceWarning, match="Interrupted"):
        stopped = quick("y ~ sm1 + f", DATA, draws=5000)
    monkeypatch.undo()
    kept = stopped.posterior.sizes["draw"]
    assert 1000 < kept <= 2970
    assert stopped.extend(10).posterior.equals(quick("y ~ sm1 + f", DATA, draws=kept + 10).posterior)


def test_an_interrupt_in_warmup_is_an_interrupt(monkeypatch):
    interrupt_at(monkeypatch, 10)
    with pytest.raises(KeyboardInterrupt):
        quick("y ~ sm1", DATA)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("progress", [True, False])
def test_a_progress_bar_is_drawn_on_a_terminal_and_not_in_a_log(progress, tmp_path):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    for destination in (tmp_path / "log", terminal):
        with open(destination, "w") as stream, redirect_stderr(stream), redirect_stdout(stream):
            quick("y ~ sm1", DATA, progress=progress)
            print("done")
    with open(screen, "rb", buffering=0) as shown:
        assert (b"Sampling" in shown.read(4000)) == progress and (tmp_path / "log").read_text() == "done\n"


@pytest.mark.slow
@pytest.mark.parametrize("column", ["y", "sm1", "lin3"])
@pytest.mark.parametrize(("times", "plus"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
def test_units_do_not_change_the_selection(column, times, plus):
    formula = "y ~ sm1 * f + lin1 + u(lin3)"
    base, moved = (
        fit(formula, data, draws=300, warmup=100)
        for data in (DATA, DATA.assign(**{column: DATA[column] * times + plus}))
    )
    gap, error = (
        (base.inclusion["probability"] - moved.inclusion["probability"]).abs(),
        np.hypot(base.inclusion["mcse"], moved.inclusion["mcse"]),
    )
    assert (gap <= 4 * error + 1e-6).all()
    slope = moved.coefficients().loc["u(lin3)", "mean"] * {"y": 1 / times, "lin3": times}.get(column, 1)
    assert abs(slope - base.coefficients().loc["u(lin3)", "mean"]) < 0.2 * base.coefficients().loc["u(lin3)", "sd"]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("options", FAMILIES)
def test_training_rows_give_the_fitted_values_for_every_term(options):
    data = mixed_data()
    fitted = quick(EVERY_TERM, data, context=CONTEXT, **options)
    link = fitted.design.matrix() @ fitted.posterior["beta"].mean(("chain", "draw")).to_numpy() + np.log(data["n"])
    assert np.allclose(fitted.predict(kind="link")["mean"], link)
    assert np.allclose(fitted.predict_terms(data).sum(axis=1), link)
    whole = fitted.predict()
    pd.testing.assert_frame_equal(fitted.predict(data), whole)
    for row in (0, 17, 239):
        pd.testing.assert_frame_equal(fitted.predict(data.iloc[[row]]), whole.iloc[[row]])
    assert np.allclose(fitted.predict_draws().mean(("chain", "draw")), whole["mean"])
    tree = fitted.to_datatree(log_likelihood=True)
    assert np.allclose(-2 * tree["log_likelihood"]["y"].sum("obs"), tree["sample_stats"]["deviance"])


@pytest.mark.parametrize("contrasts", ["sum", "treatment", "helmert", "poly"])
def test_coefficients_rebuild_the_predictor(contrasts):
    from ssgam_nb.design.factor import contrast_matrix

    fitted = quick(f"y ~ lin(lin3, degree=2) + u(sm1) + fct(f, contrasts='{contrasts}')", DATA)
    mean, levels = (
        fitted.coefficients()["mean"],
        np.eye(3) if contrasts == "sum" else contrast_matrix(contrasts, 3),
    )
    x = np.column_stack([np.ones(200), DATA["lin3"], DATA["lin3"] ** 2, DATA["sm1"], levels[DATA["f"].cat.codes]])
    assert np.allclose(x @ mean, fitted.predict()["mean"])


def test_without_an_intercept_u_terms_are_those_of_least_squares():
    fitted = fit("y ~ u(f) + u(sm1) - 1", DATA)
    table, x = fitted.coefficients(), np.column_stack([np.eye(3)[DATA["f"].cat.codes], DATA["sm1"]])
    assert (np.abs(table["mean"] - np.linalg.lstsq(x, DATA["y"])[0]) < 4 * table["sd"] / np.sqrt(3000)).all()


def test_a_model_that_cannot_reach_the_level_says_so():
    with pytest.warns(ss.DataWarning, match="must average zero"):
        quick("y ~ f - 1", DATA)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With - 1")
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ u(x) * u(f)", "y ~ rnd(g) - 1", "y ~ offset(log(n))"])
@pytest.mark.parametrize("sampler", ["collapsed", "paper"])
@pytest.mark.parametrize("options", FAMILIES[:2])
def test_the_smallest_models(formula, sampler, options, tmp_path):
    fitted = quick(formula, mixed_data(), sampler=sampler, **options)
    assert "240 observations" in str(fitted.summary()) and np.isfinite(fitted.predict()).all(axis=None)
    assert fitted.models()["probability"].sum() == pytest.approx(1)
    fitted.save(tmp_path / "fit.nc")
    assert str(ss.load(tmp_path / "fit.nc").summary()) == str(fitted.summary())


def test_update_changes_only_what_it_is_told():
    first = quick("y ~ sm1", DATA, prior=ss.Prior(v0=0.01), seed=7)
    assert first.update("y ~ f + sm2").posterior.equals(
        quick("y ~ f + sm2", DATA, prior=ss.Prior(v0=0.01), seed=7).posterior
    )
    with pytest.raises(ss.InputError, match="Did you mean 'draws'"):
        first.update(draw=10)


def test_a_fit_is_not_changed_by_its_inputs_or_outputs():
    data = DATA.copy()
    fitted = quick("y ~ sm1 + f", data)
    before = str(fitted.summary()), fitted.update().predict()
    data.loc[:, "sm1"] = 0.0
    table = fitted.inclusion
    table.loc[:, "probability"] = 0.0
    assert str(fitted.summary()) == before[0] and fitted.update().predict().equals(before[1])


@pytest.mark.slow
def test_importing_loads_no_charts_or_widgets():
    code = "import sys, ssgam_nb; ssgam_nb.fit; print(sorted({'altair', 'ipywidgets', 'anywidget'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
