"""More coefficients than rows: the active set, the prior for many terms, and output that stays short."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.comparison import sensitivity_runs
from ssgam_nb.design import blocks
from ssgam_nb.fitting import arrangement, target
from ssgam_nb.posterior import unshrunk
from tests.faults import FAMILIES
from tests.support import fit, quick


def table(rows, covariates, noise=1.0, seed=1):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, covariates))).add_prefix("x")
    return frame.assign(y=2 * frame["x0"] + 1.5 * np.sin(3 * frame["x1"]) + rng.normal(0, noise, rows))


def lines(count):
    return "y ~ sm(x1) + " + " + ".join(f"lin(x{k})" for k in range(count))


@cache
def wide_fit():
    return fit("y ~ .", table(150, 220, noise=0.2), draws=300, warmup=200, thin=1)


def active_terms(fitted):
    return fitted._results.checkpoints[0].tuning.active


@pytest.mark.slow
def test_the_true_terms_are_found_and_the_spikes_leave_the_error_variance_alone():
    fitted = wide_fit()
    assert set(fitted.inclusion.query("probability > 0.5").index) == {"lin(x0)", "lin(x1)", "sm(x1)"}
    assert len(active_terms(fitted)) < 30 and fitted.prior.v0 < ss.Prior.paper().v0 and fitted.prior.b_w > 1
    low, high = np.sqrt(fitted.posterior["phi"].quantile([0.005, 0.995]))
    assert low < 0.2 < high


@pytest.mark.slow
def test_a_sensitivity_run_has_the_v0_that_it_is_named_for():
    prior = sensitivity_runs(wide_fit(), [0.00025])[0.00025].target.prior
    assert (prior.v0, prior.b_w) == (0.00025, wide_fit().prior.b_w)


@pytest.mark.long
def test_with_the_papers_prior_the_spikes_take_the_error_variance():
    fitted = fit("y ~ .", table(150, 220, noise=0.2), prior=ss.Prior.paper(), draws=100, warmup=150, thin=1)
    assert fitted.prior == ss.Prior.paper(b_w=1) and np.sqrt(fitted.posterior["phi"].median()) < 0.1


@pytest.mark.slow
def test_what_a_user_reads_stays_short(tmp_path):
    fitted = wide_fit()
    text, chart = str(fitted.summary()), fitted.plot().to_dict()
    assert len(text.splitlines()) < 100 and "Variables not listed: 2" in " ".join(text.split())
    assert len(fitted.variables) == 220 and len(fitted.check_basis().query("k > 0")) == 220
    assert {"x0", "x1"} <= {panel["title"]["text"] for panel in chart["concat"]} and len(chart["concat"]) <= 12
    assert "of 220 effects" in " ".join(chart["title"]["text"])
    assert fitted.plot_variables().height <= 20 * 40
    fitted.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("<tr>") < 150
    assert len(str(ss.review(table(150, 220), "y")).splitlines()) < 50


@pytest.mark.slow
def test_a_fast_wave_among_many_smooths_is_still_flagged():
    data = table(400, 30)
    data["y"] += 1.5 * np.sin(45 * data["x7"])
    assert list(quick("y ~ .", data).check_basis().query("flagged").index) == ["sm(x7)"]


@pytest.mark.slow
@pytest.mark.long
def test_the_active_set_agrees_with_the_whole_sampler(monkeypatch):
    data = table(80, 520, noise=1.5)
    data["x2"] = data["x0"] + np.random.default_rng(2).normal(0, 0.1, 80)
    first = fit(lines(520), data, thin=1).inclusion
    monkeypatch.setattr(arrangement, "FEWEST_FOR_ACTIVE_SET", 10_000)
    second = fit(lines(520), data, thin=1, draws=400).inclusion
    undecided = (first["probability"] + second["probability"]).between(0.1, 1.9)
    off = (first["probability"] - second["probability"]) / np.hypot(first["mcse"], second["mcse"])
    assert undecided[["lin(x0)", "lin(x2)"]].all() and off[undecided].abs().max() < 4


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.alternate(0)
def test_every_family_goes_on_from_a_file_or_in_an_executor_with_the_same_draws(family, tmp_path, monkeypatch):
    monkeypatch.setattr(arrangement, "FEWEST_FOR_ACTIVE_SET", 50)
    data, formula, options = table(60, 70), lines(70), {"family": family, "warmup": 40, "thin": 1}
    ranks = data["y"].rank().astype(int)
    data["y"] = {"binomial": ranks > 30, "ordinal": ranks // 21}.get(family, 1 + ranks // 7)
    if family == "beta_binomial":
        data, options = data.assign(n=10), options | {"trials": "n"}
    if family == "survival":
        data, formula = data.assign(event=ranks % 4 > 0), formula.replace("y", "surv(y, event)")
    short = fit(formula, data, draws=10, **options)
    assert len(active_terms(short)) and short.variables.index[0] in ("x0", "x1")
    short.save(tmp_path / "fit.nc")
    with ThreadPoolExecutor(1) as pool:
        whole = fit(formula, data, draws=23, executor=pool, **options)
    assert ss.load(tmp_path / "fit.nc").extend(13, progress=False).posterior.equals(whole.posterior)


@pytest.mark.slow
@pytest.mark.long
def test_groups_sampling_weights_and_a_hurdle_with_an_active_set(monkeypatch):
    monkeypatch.setattr(arrangement, "FEWEST_FOR_ACTIVE_SET", 50)
    data = table(160, 170).assign(g=np.arange(160) % 80, w=1.0 + np.arange(160) % 3)
    data["amount"] = np.exp(data["y"] / 2) * (data["x2"] > -0.5)
    fits = [
        quick(lines(170) + " + rnd(g)", data),
        quick(lines(170), data, sampling_weights="w"),
        quick(lines(170).replace("y", "amount"), data, family="hurdle_gamma"),
    ]
    assert all({"x0", "x1"} <= set(each.variables.query("probability > 0.9").index) for each in fits)


def test_plot_draws_what_matters_or_might_and_says_how_to_see_the_rest():
    fitted = quick("y ~ .", table(400, 6))
    drawn = [panel["title"]["text"] for panel in fitted.plot().to_dict()["concat"]]
    assert drawn == list(fitted.variables.query("verdict not in ['no sign', 'negligible']").index) and len(drawn) < 6
    assert "show_all=True" in " ".join(fitted.plot().title.text)
    assert len(fitted.plot(show_all=True).concat) == 6
    data = table(400, 6)
    data["y"] -= data.iloc[:, 2:6] @ np.linalg.lstsq(data.iloc[:, 2:6], data["y"])[0]
    noise = quick("y ~ lin(x2) + lin(x3) + lin(x4) + lin(x5)", data)
    assert set(noise.variables["verdict"]) <= {"no sign", "negligible"}
    assert "No variable shows a sign" in " ".join(noise.plot().title.text)


def test_the_shortcuts_for_very_many_rows_change_no_number(monkeypatch):
    data = table(3000, 3).assign(w=1.0 + np.arange(3000) % 2)
    data["x2"] = np.exp(3 * data["x2"])
    usual = quick("y ~ .", data.assign(y=data["y"] + 50), weights="w")
    for module in (blocks, target, unshrunk):
        monkeypatch.setattr(module, "MANY_ROWS", 1000)
    shorter = quick("y ~ .", data.assign(y=data["y"] + 50), weights="w")
    assert np.allclose(shorter.design.matrix(), usual.design.matrix(), atol=1e-7)
    by_sums = unshrunk.unshrink(usual._results).p_values
    monkeypatch.undo()
    assert np.allclose(by_sums, unshrunk.unshrink(usual._results).p_values, atol=1e-6)
