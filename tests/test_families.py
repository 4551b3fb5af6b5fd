"""Each family agrees with classical fits, and works with everything else. The figures from R were made with R 4.2.

The files in tests/data come from R's packages MASS (quine: Quine, through Aitkin 1978; housing: Madsen 1976) and
survival (lung: Loprinzi and others 1994).
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit

import ssgam_nb as ss
from ssgam_nb.cli import main
from tests.support import CONTEXT, EVERY_TERM, ROOT, assert_close, fit, mixed_data, quick

GRADES = ["poor", "fair", "<b>good</b>", "best"]
DATA = mixed_data().assign(
    amount=lambda rows: (rows["y"] + 0.5) * (1 + rows["w"]),
    grade=lambda rows: pd.cut(rows["y"], [-1, 3, 6, 10, 99], labels=GRADES),
    ended=lambda rows: rows["r"] > 1,
)
NEW = {
    "negative_binomial": ("y", {}),
    "beta_binomial": ("y", {"trials": "n"}),
    "student_t": ("amount", {"weights": "n"}),
    "gamma": ("amount", {"weights": "n"}),
    "ordinal": ("grade", {}),
    "survival": ("surv(amount, ended)", {}),
}


@pytest.mark.slow
def test_quine():
    data = pd.read_csv(ROOT / "tests/data/quine.csv")
    fitted = fit("Days ~ u(Eth) + u(Sex) + u(Age) + u(Lrn)", data, family="negative_binomial")
    assert_close(fitted.coefficients().loc["u(Eth)[N]"], -0.569, 0.153)
    theta = fitted.posterior["theta"]
    assert_close({"mean": float(theta.mean()), "sd": float(theta.std())}, 1.27, 0.16)


@pytest.mark.slow
def test_housing():
    data = pd.read_csv(ROOT / "tests/data/housing.csv")
    order = pd.CategoricalDtype(["Low", "Medium", "High"], ordered=True)
    data = data.loc[data.index.repeat(data["Freq"])].astype({"Sat": order, "Infl": order})
    data["Type"] = pd.Categorical(data["Type"], ["Tower", "Apartment", "Atrium", "Terrace"])
    data["Cont"] = pd.Categorical(data["Cont"], ["Low", "High"])
    fitted = fit("Sat ~ u(Infl) + u(Type) + u(Cont)", data, family="ordinal")
    table = fitted.coefficients()
    assert_close(table.loc["u(Infl)[High]"], 1.289, 0.127)
    assert_close(table.loc["cutpoint[Low|Medium]"], -0.496, 0.125)
    assert_close(table.loc["cutpoint[Medium|High]"], 0.691, 0.125)
    chances = fitted.predict({"Infl": "Low", "Type": "Tower", "Cont": "Low"})
    assert list(chances.columns) == ["Low", "Medium", "High"]
    assert np.allclose(chances, np.diff(expit([-np.inf, -0.496, 0.691, np.inf])), atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["beta_binomial", "student_t", "gamma"])
def test_maximum_likelihood(family):
    rng = np.random.default_rng(1)
    x, n = rng.normal(size=1500), rng.integers(2, 30, 1500)

    def distribution(p):
        eta, extra = p[0] + p[1] * x, np.exp(p[2:])
        if family == "beta_binomial":
            return stats.betabinom(n, expit(eta) * extra[0], expit(-eta) * extra[0])
        if family == "student_t":
            return stats.t(extra[1], eta, extra[0] / np.sqrt(n))
        return stats.gamma(extra[0] * n, scale=np.exp(eta) / (extra[0] * n))

    names = {"beta_binomial": ["theta"], "student_t": ["sigma", "nu"], "gamma": ["shape"]}[family]
    truth = np.array([-0.5, 0.4, np.log(4), np.log(3)])[: 2 + len(names)]
    y = distribution(truth).rvs(random_state=rng)

    def cost(p):
        found = distribution(p)
        return -(found.logpmf(y) if family == "beta_binomial" else found.logpdf(y)).sum()

    best = optimize.minimize(cost, truth, method="Nelder-Mead", tol=1e-7).x
    steps = 1e-3 * np.eye(len(best))
    hessian = [
        [cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b) for a in steps]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-6)))

    fitted = fit("y ~ u(x)", {"y": y, "x": x, "n": n}, family=family, **NEW[family][1])
    logs = [np.log(fitted.posterior[name].to_numpy()) for name in names]
    rows = [*fitted.coefficients().to_dict("records"), *({"mean": each.mean(), "sd": each.std()} for each in logs)]
    for row, estimate, error in zip(rows, best, errors, strict=True):
        assert_close(row, estimate, error)
    assert f"null {2 * optimize.minimize(lambda p: cost(np.insert(p, 1, 0)), np.delete(best, 1)).fun:,.1f}" in str(
        fitted.summary()
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Leaving out single rows")  # so many overlapping terms can pass for a pattern
@pytest.mark.parametrize("family", NEW)
@pytest.mark.alternate(1)
def test_every_term_prediction_comparison_and_saving(family, tmp_path):
    left, options = NEW[family]
    data = DATA if left == "y" else DATA.drop(columns="y")  # the checks would take a spare y for a coordinate
    fitted = quick(left + EVERY_TERM[1:], data, family=family, context=CONTEXT, **options)
    whole = fitted.predict()
    assert len(whole) == 240 and np.isfinite(whole).all(axis=None)
    pd.testing.assert_frame_equal(fitted.predict(DATA.iloc[[17]]), whole.iloc[[17]])
    assert np.allclose(fitted.predict_terms().sum(axis=1), fitted.predict(kind="link")["mean"])
    means = fitted.predict_draws().mean(("chain", "draw"))
    assert np.allclose(means, whole if family == "ordinal" else whole["mean"])
    assert not np.isnan(fitted.predict_draws(DATA[:5], kind="observation", seed=1)).any()
    tree = fitted.to_datatree(log_likelihood=True)
    assert tree["log_likelihood"]["y"].sizes["obs"] == 240
    assert np.allclose(-2 * tree["log_likelihood"]["y"].sum("obs"), tree["sample_stats"]["deviance"])

    small = fitted.update(f"{left} ~ x + offset(log(n))")
    assert np.isfinite(ss.compare({"all": fitted, "small": small}).astype(float)).all(axis=None)
    for chart in (small.plot(scale="response", residuals=True), small.plot_residuals(), small.plot_trace()):
        assert "NaN" not in chart.to_json()
    small.report(tmp_path / "report.html")

    fitted.save(tmp_path / "fit.nc")
    loaded = ss.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(fitted.summary()) and loaded.predict().equals(whole)
    assert loaded.extend(5).posterior.identical(fitted.extend(5).posterior)
    assert loaded.update().posterior.identical(fitted.posterior)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_executors_and_extending_give_the_same_draws():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for family, (left, options) in NEW.items():
            there = quick(f"{left} ~ x + f", DATA, family=family, chains=6, executor=pool, **options)
            assert there.posterior.identical(there.update(draws=15).extend(25).posterior)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("family", NEW)
def test_command_line(family, tmp_path, capsys):
    DATA.to_csv(path := tmp_path / "data.csv", index=False)
    left, options = NEW[family]
    flags = [f"--{name}={value}" for name, value in options.items()] + ["--order", ",".join(GRADES)] * (left == "grade")
    assert main(["fit", str(path), f"{left} ~ x", "--family", family, "--draws=50", "--seed=1", *flags]) == 0
    assert capsys.readouterr().out.strip() == str(
        fit(f"{left} ~ x", DATA, family=family, draws=50, **options).summary()
    )


@pytest.mark.slow
def test_offsets_shift_the_predictor():
    for family in ("negative_binomial", "student_t", "gamma", "ordinal"):
        left, options = NEW[family]
        plain, shifted = (
            fit(f"{left} ~ u(x){more}", DATA, family=family, draws=500, **options).coefficients().loc["u(x)"]
            for more in ("", " + offset(2 * x)")
        )
        assert abs(plain["mean"] - 2 - shifted["mean"]) < 4 * plain["sd"] * np.sqrt(2 / 400)


@pytest.mark.slow
def test_outliers_do_not_set_the_unit_of_student_t():
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, 300))
    y = 0.5 * x + rng.normal(size=300)
    y[:9] = 1e7
    fitted = fit("y ~ x + z", {"x": x, "z": z, "y": y}, family="student_t")
    assert (fitted.inclusion["probability"] > 0.5).tolist() == [True, False, False, False]
    slope = fitted.coefficients().loc["lin(x)"]
    assert abs(slope["mean"] - 0.5) < 3 * slope["sd"] < 0.3 and fitted.checks().loc["convergence", "ok"]


@pytest.mark.slow
def test_a_gamma_response_that_varies_little_still_has_effects():
    rng = np.random.default_rng(1)
    x = rng.normal(size=300)
    fitted = fit("y ~ x", {"x": x, "y": rng.gamma(1e4, 37 * np.exp(0.01 * x) / 1e4)}, family="gamma")
    assert (fitted.inclusion["probability"] > 0.5).tolist() == [True, False]
    slope = fitted.coefficients().loc["lin(x)"]
    assert abs(slope["mean"] - 0.01) < 3 * slope["sd"] < 0.003


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("y", [DATA["y"] // 4 * 10, DATA["y"] > 5, DATA["grade"].astype("category")])
def test_ordinal_responses_that_have_an_order(y):
    chances = quick("y ~ lin(x)", DATA.assign(y=y), family="ordinal", warmup=200).predict()
    assert list(chances.columns) == [str(value) for value in y.drop_duplicates().sort_values()]
    assert np.allclose(chances.sum(axis=1), 1) and np.allclose(
        chances.mean(), y.value_counts(normalize=True).sort_index(), atol=0.03
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("f ~ x", {"family": "ordinal"}, "no evident order: 'a', 'b', 'c'.*order="),
        ("unordered ~ x", {"family": "ordinal"}, "no evident order"),
        ("x ~ z", {"family": "ordinal"}, "whole numbers"),
        ("grade ~ x", {"family": "gaussian"}, "family='ordinal'"),
        ("y ~ x", {"family": "gamma"}, "has the value 0.*above 0"),
        ("ended ~ x", {"family": "beta_binomial"}, "trials="),
        ("y ~ x", {"family": "negative_binomial", "weights": "n"}, "weights go with"),
        ("y ~ x", {"family": "negative_binomial", "sampler": "paper"}, "paper's sampler cannot"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ss.InputError, match=message):
        quick(formula, DATA.assign(unordered=DATA["grade"].cat.as_unordered()), **options)


@pytest.mark.slow
def test_only_like_responses_are_compared():
    fits = {family: quick("y ~ x", DATA, family=family) for family in ("poisson", "ordinal", "student_t")}
    assert len(ss.compare({name: fits[name] for name in ("poisson", "ordinal")})) == 2
    with pytest.raises(ss.InputError, match="cannot be compared"):
        ss.compare(fits)
