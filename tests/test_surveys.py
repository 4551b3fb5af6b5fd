"""Sampling weights give the population's answer, with the uncertainty of the sample."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ssgam_nb as ss
from ssgam_nb.cli import main
from ssgam_nb.model import analysis_of
from ssgam_nb.posterior.criteria import log_likelihood_chunks, pointwise_loo
from ssgam_nb.posterior.verdicts import MATTERS
from ssgam_nb.sklearn import SpikeSlabClassifier, SpikeSlabRegressor
from ssgam_nb.views.code import python_for
from tests import designs
from tests.faults import FAMILIES, FAULTS, surveyed
from tests.support import ROOT, assert_close, fit, quick

W = {"sampling_weights": "w"}


def survey(rows=500, seed=1):
    """Rows with a high z are oversampled, and the effect of x is larger in them. The population's z is N(0, 1)."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=rows), "z": rng.normal(0.7, 1, rows)})
    return data.assign(y=data["x"] * (1 + 0.5 * data["z"]) + rng.normal(size=rows), w=50 * np.exp(-0.7 * data["z"]))


def classical(x, y, w, mean, variance):
    """The weighted estimate for a canonical link, and its sandwich errors, with HC3's correction."""
    beta = np.zeros(x.shape[1])
    for _ in range(30):
        inverse = np.linalg.inv((x.T * (w * variance(x @ beta))) @ x)
        beta += inverse @ ((w * (y - mean(x @ beta))) @ x)
    leverage = w * variance(x @ beta) * np.vecdot(x @ inverse, x)
    return beta, np.linalg.norm(inverse @ (x.T * (w * (y - mean(x @ beta)) / (1 - leverage))), axis=1)


def test_a_slope_and_its_error_are_those_of_a_sandwich_estimate():
    data = survey()
    data["y"] -= 0.5 * data["x"] * data["z"]  # errors of one size, as the model assumes with or without weights
    x, y, w = np.c_[np.ones(len(data)), data["x"]], data["y"].to_numpy(), data["w"].to_numpy()
    beta, errors = classical(x, y, w, lambda eta: eta, np.ones_like)
    fitted = fit("y ~ u(x)", data, draws=300, thin=1, **W)
    assert_close(fitted.coefficients().loc["u(x)"], beta[1], errors[1])
    assert np.isclose(fitted.posterior["phi"].mean(), np.average((y - x @ beta) ** 2, weights=w), rtol=0.03)


def test_a_case_control_study_keeps_its_precision():
    rng = np.random.default_rng(1)
    y, w = np.repeat([1, 0], 400), np.repeat([1.0, 50.0], 400)
    data = pd.DataFrame({"y": y, "w": w, "x": rng.normal(0.5 * y)})
    beta, errors = classical(np.c_[np.ones(800), data["x"]], y, w, expit, lambda eta: expit(eta) * expit(-eta))
    fitted = fit("y ~ u(x)", data, family="binomial", thin=1, **W)
    assert_close(fitted.coefficients().loc["u(x)"], beta[1], errors[1])
    assert np.isclose(np.average(fitted.predict()["mean"], weights=w), 1 / 51, rtol=0.05)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.alternate(0)
def test_every_family_has_its_pseudo_likelihood_and_survives_a_file(family, tmp_path):
    formula, data, options = surveyed(family, np.random.default_rng(0))
    fitted = quick(formula, data, **options, treatment="f", draws=50, warmup=60)
    results = analysis_of(fitted).results
    deviance = -2 * sum(chunk.sum(axis=2) for chunk in log_likelihood_chunks(results))
    target, beta, values = results.target, results.flat("beta")[0], results.parameters
    eta = target.design.matrix() @ beta + target.data.offset + target.arrangement.stretching(target.design, beta)
    first = target.family.log_density(eta, target.data, {name: each[0] for name, each in values.items()}).sum()
    assert np.isclose(results.stats["deviance"][0, 0], -2 * first) and deviance.mean() < target.null_fit[1]
    assert fitted.checks().drop("convergence")["ok"].all()
    fitted.save(tmp_path / "fit.nc")
    loaded = ss.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(fitted.summary()) and "effective sample size" in " ".join(
        str(fitted.summary()).split()
    )
    assert loaded.extend(5).posterior.equals(fitted.extend(5).posterior)


@pytest.mark.long
def test_very_uneven_weights_do_not_let_noise_matter():
    found = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(600, 8))).add_prefix("x")
        data = data.assign(y=rng.binomial(1, 0.3, 600), w=rng.lognormal(0, 1.2, 600))
        fitted = fit("y ~ .", data, family="binomial", chains=2, draws=150, warmup=60, thin=1, **W)
        found += list(fitted.variables["verdict"].isin(MATTERS))
    expected = 0.025 * len(found)  # as without weights
    assert sum(found) <= expected + 3 * np.sqrt(expected)


def test_only_the_weights_ratios_matter():
    data = survey(200)
    plain, weighted = quick("y ~ x + z", data), quick("y ~ .", data, **W)
    assert weighted.formula.columns == ("x", "z")
    assert quick("y ~ .", data.assign(w=7.3), **W).posterior.equals(plain.posterior)
    for scale in (2.0**-900, 2.0**900):
        assert quick("y ~ .", data.assign(w=scale * data["w"]), **W).posterior.equals(weighted.posterior)


def test_rows_of_weight_zero_are_dropped():
    data = survey(200)
    data.loc[:9, ["w", "x"]] = 0, 1e6
    with pytest.warns(ss.DataWarning, match="Dropped 10 of 200 rows whose sampling weight is 0"):
        fitted = quick("y ~ x", data, **W)
    assert fitted.posterior.equals(quick("y ~ x", data[10:], **W).posterior)
    with pytest.warns(ss.DataWarning, match="Dropped 10 of 199"):
        assert fitted.without(positions=[0]).data.index[0] == 11


@pytest.mark.parametrize(
    ("w", "options", "message"),
    [
        (-1.0, W, "cannot be negative"),
        (np.inf, W, "Infinite"),
        (0.0, W, "are zero"),
        ("heavy", W, "must hold numbers"),
        (1.0, {"sampling_weights": "v"}, "'v'"),
        (1.0, {"sampling_weights": [1.0]}, "name of a column"),
        (1.0, W | {"weights": "w"}, "both weights and sampling_weights"),
    ],
)
def test_bad_weights_are_refused(w, options, message):
    with pytest.raises(ss.InputError, match=message):
        quick("y ~ x", survey(50).assign(w=w), **options)


def test_contrasts_quantiles_and_importance_are_the_populations():
    data = survey(4000)
    fitted = quick("y ~ lin(x) * lin(z)", data, **W)
    assert abs(fitted.contrasts("x", values=[0, 1])["mean"].iloc[0] - 1) < 0.08  # 1.35 in the sample
    high, low = map(float, fitted.contrasts("z").index[0].split(" vs "))
    assert np.allclose([low, high], [-0.674, 0.674], atol=0.1)
    data["f"] = np.where(np.arange(4000) < 2000, "a", "b")
    data = data.assign(
        y=data["y"] * 0.01 + data["x"] + 2 * (data["f"] == "a"), w=np.where(data["f"] == "a", 1e-3, 0.009)
    )
    fitted = quick("y ~ lin(x) + f", data, **W)
    assert np.isclose(fitted.variables.loc["f", "importance"], 0.36 / 1.36, atol=0.03)  # a half in the sample
    assert np.isclose(fitted.inclusion.loc["fct(f)", "importance"], 0.36 / 1.36, atol=0.03)


def test_a_level_is_rare_by_its_rows():
    data = survey(300).assign(f=np.repeat(["a", "b", "c"], [149, 149, 2]))
    fitted = quick("y ~ f", data.assign(w=np.repeat([1, 0.001, 30], [149, 149, 2])), **W)
    assert analysis_of(fitted).assessment.sizes["f"].comparison.rare == ("c",)


def test_precisions_and_sampling_weights_go_together():
    data, rng = survey(1500), np.random.default_rng(3)
    data["n"] = rng.integers(1, 30, len(data))
    data["y"] = data["x"] + 2 * rng.normal(size=len(data)) / np.sqrt(data["n"])
    fitted = quick("y ~ x", data, weights="n", **W)
    assert np.isclose(fitted.posterior["phi"].mean(), 4, rtol=0.15) and fitted.checks().loc["weights", "ok"]


@pytest.mark.parametrize(("rows", "weight", "effect"), [(1000, 0.02, 0.3), (60, 5, 1)])
def test_a_minority_has_the_precision_of_its_own_rows_whatever_their_weight(rows, weight, effect):
    rng, minor = np.random.default_rng(1), np.arange(2000) < rows
    data = pd.DataFrame(rng.normal(size=(2000, 3)), columns=[*"xzy"]).assign(minor=minor, w=np.where(minor, weight, 1))
    data["y"] += effect * minor + 0.3 * data["x"]
    fitted = fit("y ~ minor + x + z", data, draws=300, thin=1, **W)
    x = np.c_[np.ones(2000), minor, data["x"]]
    beta, errors = classical(x, data["y"].to_numpy(), data["w"].to_numpy(), lambda eta: eta, np.ones_like)
    mean, lower, upper = fitted.contrasts("minor").iloc[0]
    assert_close({"mean": mean, "sd": (upper - lower) / 2.563}, beta[1], errors[1])
    assert_close(fitted.coefficients().loc["lin(x)"], beta[2], errors[2])
    assert fitted.variables["verdict"][["minor", "x"]].tolist() == ["differs", "linear"]


@pytest.mark.parametrize("name", ["nhanes", "schools"])
def test_real_surveys_agree_with_svyglm(name):
    formula, roles = {
        "nhanes": ("HI_CHOL ~ u(race) + u(agecat) + u(RIAGENDR)", {"SDMVPSU": "cluster", "SDMVSTRA": "stratum"}),
        "schools": ("api00 ~ u(ell) + u(meals) + u(mobility)", {"stype": "stratum"}),
    }[name]
    data = pd.read_csv(ROOT / f"tests/data/{name}.csv.gz")
    theirs = pd.read_csv(ROOT / "tests/reference/surveys.csv").query("survey == @name")[1:]
    ours = fit(formula, data, roles=roles, thin=1, **W).coefficients(interval=0.95)[1:]
    assert (np.abs(ours["mean"].to_numpy() - theirs["estimate"]) < theirs["error"] / 3).all()
    assert np.allclose(ours["upper"] - ours["lower"], theirs["upper"] - theirs["lower"], rtol=0.2, atol=0)


def test_random_groups_become_the_clusters_and_leave_the_weights_their_say():
    fitted, truth = designs.fitted("clusters sampled", "gaussian", seed=1)
    _, lower, upper = fitted.contrasts("a", interval=0.95).iloc[0]
    assert lower < truth < upper and "rnd(g)" not in fitted.design.labels and fitted.checks()["ok"].all()
    assert "sampling weights w, clusters g, no strata" in " ".join(str(fitted.summary()).split())
    as_written = eval(fitted.decisions["undo"].item(), {"fit": fitted})
    assert "rnd(g)" in as_written.design.labels and as_written.decisions.empty
    scope = {"data": fitted.data}
    exec(python_for(analysis_of(fitted).results), scope)
    assert scope["fit"].posterior.equals(fitted.posterior)


def test_weighted_units_do_not_confound_a_treatment_that_varies_within_them():
    """Its effect is 1 in the light units, which are a tenth of the population, and 0 in the rest."""
    rng, unit = np.random.default_rng(1), np.arange(1200) // 6
    level, light = rng.normal(size=200)[unit], unit % 2
    data = pd.DataFrame({"g": unit, "a": rng.logistic(size=1200) < 1.5 * level, "w": 9 - 8 * light})
    data["y"] = rng.normal(2 * level + light * data["a"])
    within = data[["a", "y"]] - data.groupby("g")[["a", "y"]].transform("mean")
    size = data["w"] @ within["a"] ** 2
    slope = data["w"] @ (within["a"] * within["y"]) / size
    error = np.linalg.norm(np.bincount(unit, data["w"] * within["a"] * (within["y"] - slope * within["a"]))) / size
    mean, lower, upper = fit("y ~ rnd(g)", data, treatment="a", settle=True, thin=1, **W).contrasts("a").iloc[0]
    assert abs(mean - slope) < error / 3 and 0.9 < (upper - lower) / 2.563 / error < 1.35


def test_clusters_need_no_weights_and_a_design_needs_two_of_them():
    rng, school = np.random.default_rng(1), np.arange(600) // 20
    data = pd.DataFrame({"school": school, "x": rng.normal(size=30)[school], "one": 1})
    data["y"] = rng.normal(rng.normal(size=30)[school])
    means = data.groupby("school").mean()
    beta, errors = classical(
        np.c_[np.ones(30), means["x"]], means["y"].to_numpy(), np.ones(30), lambda eta: eta, np.ones_like
    )
    assert_close(fit("y ~ u(x)", data, cluster="school", thin=1).coefficients().loc["u(x)"], beta[1], errors[1])
    for design in ({"cluster": "one"}, {"cluster": "school", "stratum": "school"}):
        with pytest.raises(ss.InputError, match="two clusters or more"):
            quick("y ~ x", data, **design)


@pytest.mark.slow
def test_leaving_a_row_out_takes_all_its_weight():
    data = survey(150)
    fitted = fit("y ~ u(x)", data, draws=500, thin=1, **W)
    results = analysis_of(fitted).results
    m, x, y = results.target.data.multipliers, np.c_[np.ones(150), data["x"]], data["y"].to_numpy()
    inverse = np.linalg.inv((x.T * m) @ x)
    spread = np.vecdot(x @ inverse, x)
    errors = (y - x @ inverse @ ((m * y) @ x)) / (1 - m * spread)
    variance = float(results.posterior["phi"].mean()) * (1 + spread / (1 - m * spread))
    exact = -0.5 * (np.log(2 * np.pi * variance) + errors**2 / variance)
    assert abs(m @ (pointwise_loo(results)[0] - exact)) < 2  # the formula takes the variance as known
    table = ss.compare({"line": fitted, "nothing": fitted.update("y ~ 1")})
    assert list(table.index) == ["line", "nothing"] and table["dic"].is_monotonic_increasing
    with pytest.raises(ss.InputError, match="same sampling weights"):
        ss.compare({"weighted": fitted, "plain": fitted.update(sampling_weights=None)})


def test_the_check_of_weights_comes_first_and_names_the_other_kind():
    formula, data, options = FAULTS["sampling weights as precisions"][1](np.random.default_rng(0))
    fitted = quick(formula, data, **options)
    assert fitted.checks().index[0] == "weights" and "sampling_weights" in fitted.checks()["message"].iloc[0]
    cured, scope = fitted.update(weights=None, **W), {"data": data}
    exec(python_for(analysis_of(cured).results), scope)
    assert scope["fit"].posterior.equals(cured.posterior)


def test_the_estimators_take_sample_weight():
    data, short = survey(200), {"draws": 40, "warmup": 30, "thin": 1, "random_state": 1}
    model = SpikeSlabRegressor(**short).fit(data[["x", "z"]], data["y"], sample_weight=data["w"])
    assert model.fit_.posterior.equals(quick("y ~ .", data, **W).posterior)
    labels = np.where(data.index < 5, 2, data["y"] > 0)
    model = SpikeSlabClassifier(**short).fit(data[["x"]], labels, sample_weight=data["w"] * (labels < 2))
    assert list(model.classes_) == [0, 1] and model.predict_proba(data[["x"]]).shape == (200, 2)


@pytest.mark.slow
def test_the_command_line_and_the_report(tmp_path, capsys):
    survey(200).to_csv(tmp_path / "survey.csv", index=False)
    options = ["--sampling-weights", "w", "--draws", "50", "--seed", "1", "--report", str(tmp_path / "fit.html")]
    main(["fit", str(tmp_path / "survey.csv"), "y ~ .", *options])
    assert "sampling weights w, no clusters, no strata; effective" in capsys.readouterr().out
    assert "linearised sandwich variances" in (tmp_path / "fit.html").read_text()


@pytest.mark.parametrize("coarse", [False, True])
def test_survival_is_weighted_and_counts_subjects(coarse):
    """The hazard ratio is e in the heavy half of the sample, and 1 / e in the half that stands for next to nobody."""
    rng, heavy = np.random.default_rng(1), np.arange(600) % 2
    x = rng.integers(0, 2, 600)
    time = rng.exponential(4 * np.exp(-x * (2 * heavy - 1)))
    whole = pd.DataFrame({"who": range(600), "x": x, "w": 1 + 999 * heavy, "start": 0.0, "event": time < 6})
    whole["stop"] = np.minimum(np.ceil(time) if coarse else time, 6)
    late = whole[whole["stop"] > 2]
    split = pd.concat([whole.drop(late.index), late.assign(stop=2.0, event=False), late.assign(start=2.0)])
    options = {"family": "survival", "sampling_weights": "w", "draws": 100, "warmup": 60}
    fits = [quick("surv(stop, event, entry=start, id=who) ~ u(x)", each, **options) for each in (whole, split)]
    for each in fits:
        slope = each.coefficients().iloc[-1]
        assert abs(slope["mean"] - 1) < 3 * slope["sd"] < 0.5
        assert analysis_of(each).results.response.effective_size == pytest.approx(300, rel=0.05)
    one, other = (pointwise_loo(analysis_of(each).results)[0] for each in fits)
    assert len(other) == 600 and other.mean() == pytest.approx(one.mean(), rel=0.05)
    assert ss.compare({"x": fits[1], "none": fits[1].update(". ~ . - u(x)")}).index[0] == "x"
