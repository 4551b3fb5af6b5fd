"""What the verdicts and the sentences claim is true: of simulated truths, and of the fit's own predictions."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import ssgam_nb as ss
from ssgam_nb.model import analysis_of
from ssgam_nb.posterior.verdicts import MATTERS
from tests import studies
from tests.faults import FAMILIES
from tests.support import fit, quick

pytestmark = pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning", "ignore::ssgam_nb.ModelWarning")


def short(formula, data, **options):
    return fit(formula, data, **studies.SHORT | options)


def said(fitted):
    return " ".join(str(fitted.summary()).split())


def sentence(fitted, name):
    return next(each for each in analysis_of(fitted).findings() if each.startswith(f"{name}: "))


def at_most_share(marks, share):
    """Whether so many could be marked by chance, if each is with this probability."""
    return stats.binom.sf(np.sum(marks) - 1, len(marks), share) > 0.001


@pytest.mark.long
def test_real_effects_are_not_dismissed_and_bounds_hold():
    table = pd.concat(studies.study(family, 200, seed=1) for family in FAMILIES)
    real = table.query("times_negligible >= 2")
    assert len(real) > 30 and (~real["verdict"].isin(MATTERS)).sum() > 10
    assert at_most_share(real["verdict"].isin(["negligible", "small"]), 0.05)
    assert at_most_share(table["at_most"] < table["size"], 0.1)


def test_a_small_study_bounds_what_it_cannot_see():
    """Least squares is the yardstick: the bound is near the far end of its 95% interval, whatever the spike does."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(100, 8))).add_prefix("x").assign(dose=[0, 1] * 50)
    y = data["x0"] + rng.normal(size=100)
    x = data.assign(one=1).to_numpy()
    beta, squares = np.linalg.lstsq(x, y)[:2]
    error = np.sqrt(squares[0] / 90 * np.linalg.inv(x.T @ x)[8, 8])
    fitted = short("y ~ .", data.assign(y=y - beta[8] * data["dose"] + error * data["dose"]))
    row = fitted.variables.loc["dose"]
    assert row["verdict"] == "no sign" and row["size"] < error / 3 and 2.5 < row["at_most"] / error < 3.8
    assert re.search(r"no sign of an effect of [^;]*dose[^;]*; up to .* is still possible", said(fitted))
    assert "is still possible" in " ".join(fitted.plot("dose").title.subtitle)
    assert "are associations" in said(fitted) and "shrunk toward zero" in fitted.summary()._repr_html_()


@pytest.mark.slow
def test_many_terms_do_not_make_a_variable_matter():
    fits = [studies.factorial_noise("gaussian", seed) for seed in range(8)]
    assert np.mean([each.variables["probability"].max() for each in fits]) > 0.5
    assert at_most_share([studies.has_finding(each) for each in fits], 0.1)
    runs = fits[0].data.assign(y=lambda runs: runs["y"] + 4 * (runs["a"] == "h"))
    assert fit("y ~ a * b * c * d", runs, thin=1).variables.loc["a", "verdict"] == "differs"


def test_a_rare_exposure_with_a_large_effect_matters():
    rng = np.random.default_rng(1)
    exposed = np.arange(20_000) < 40
    fitted = short(
        "y ~ .", {"exposed": exposed, "age": rng.normal(size=20_000), "y": exposed + rng.normal(size=20_000)}
    )
    table = fitted.variables
    assert table.loc["exposed", "probability"] < 0.75 and table["verdict"].tolist() == ["differs", "negligible"]


@pytest.mark.slow
def test_large_counts_get_the_verdicts_of_their_log():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"law": np.arange(192) >= 169, "petrol": rng.normal(size=192), "idle": rng.normal(size=192)})
    data["y"] = rng.negative_binomial(170, 170 / (170 + 1700 * 0.82 ** data["law"] * np.exp(-0.04 * data["petrol"])))
    counts, logs = short("y ~ .", data, family="negative_binomial"), short("log(y) ~ .", data)
    assert counts.variables["verdict"].equals(logs.variables["verdict"])
    assert counts.variables["verdict"].isin(MATTERS).sum() == 2
    assert counts.update(prior=ss.Prior.paper(unit=1)).variables.loc["petrol", "probability"] < 0.5
    assert "under 0.3," in said(counts.update(prior=ss.Prior(negligible=0.3)))
    small = data.assign(y=data["y"] // 400)
    auto, one = (quick("y ~ .", small, family="poisson", prior=ss.Prior(unit=unit)) for unit in ("auto", 1))
    assert auto.posterior.equals(one.posterior)


def test_levels_with_very_few_rows_set_nothing():
    rng = np.random.default_rng(1)
    f, g = np.r_[["a"] * 2, rng.choice(list("bcd"), 298)], np.r_[rng.choice(list("uv"), 297), ["odd"] * 3]
    data = pd.DataFrame({"f": f, "g": g, "once": np.arange(300) == 100})
    data["y"] = (
        9.0 * (f == "a") + (f == "d") - 0.4 * (f == "c") + 9 * (g == "odd") + 9 * data["once"] + rng.normal(0, 0.5, 300)
    )
    fitted = short("y ~ f + g + once", data)
    table = fitted.variables
    assert table.loc["f", "comparison"] == "d vs c" and abs(table.loc["f", "size"] - 1.4) < 0.3
    assert table["verdict"].to_dict() == {"f": "differs", "g": "unclear", "once": "unclear"}
    assert np.isnan(table.loc["once", "size"]) and "rests on levels with very few rows" in said(fitted)
    assert "against level b" in str(fitted.plot("f").to_dict()) and "very few rows" in str(fitted.contrasts("f"))


def test_contrasts_weigh_trials():
    arms = {"arm": ["old"] * 3 + ["new"] * 3, "via": ["web", "app", "kiosk"] * 2, "n": [60_000, 8000, 1000] * 2}
    fitted = short("k ~ arm * via", arms | {"k": [6000, 800, 300, 7800, 800, 150]}, family="binomial", trials="n")
    assert abs(fitted.contrasts("arm", values=["old", "new"])["mean"].item() - 1650 / 69_000) < 0.001


@pytest.mark.parametrize("formula", ["y ~ zone / site", "y ~ zone + site"])
def test_nested_factors_move_together(formula):
    site, rng = np.repeat(np.arange(8), 30), np.random.default_rng(1)
    data = pd.DataFrame({"site": [f"s{k}" for k in site], "zone": np.where(site < 3, "north", "south")})
    data["y"] = 3 * (site >= 3) + np.array([-1, 1, 0, 0.5, 0.5, -0.5, 0, -0.5])[site] + rng.normal(0, 0.3, 240)
    fitted, sites, zones = short(formula, data), *(data.groupby(name)["y"].mean() for name in ("site", "zone"))
    assert np.allclose(fitted.contrasts("site")["mean"], sites[1:] - sites["s0"], atol=0.05)
    assert np.allclose(fitted.contrasts("zone")["mean"], zones["south"] - zones["north"], atol=0.02)
    assert fitted.variables.loc["site", ["verdict", "comparison"]].tolist() == ["differs", "s1 vs s0"]
    assert fitted.variables.loc["zone", "verdict"] not in ("no sign", "negligible") and "depends on" not in said(fitted)
    assert list(fitted.contrasts("site", by="zone").loc["south"].index) == [f"s{k} vs s3" for k in range(4, 8)]
    with pytest.raises(ss.InputError, match="cannot change within"):
        fitted.contrasts("zone", by="site")


def test_plots_that_only_some_zones_have_are_compared_there():
    cells = pd.DataFrame({"zone": list("NNNSS"), "plot": list("abcab"), "mean": [0, 1, 3, 5, 5]})
    data = cells.loc[cells.index.repeat(20)].assign(y=lambda rows: np.random.default_rng(1).normal(rows["mean"], 0.1))
    table = short("y ~ zone / plot", data).contrasts("plot")
    assert np.allclose(table, np.array([[0.6], [3.0]]), atol=0.15)


@pytest.mark.slow
def test_hazard_ratios_by_time():
    rng = np.random.default_rng(1)
    s = rng.choice(["a", "b"], 1200)
    t = rng.exponential(size=1200) ** np.where(s == "a", 1 / 0.6, 1 / 2.5)
    data = pd.DataFrame({"s": s, "t": np.minimum(t, 2), "e": t < 2})
    fitted = short("surv(t, e) ~ s + t:s", data, family="survival")

    def log_ratio(times):
        a, b = (fitted.predict(pd.DataFrame({"t": times, "s": level}), kind="link")["mean"] for level in "ab")
        return b - a

    table = fitted.contrasts("s", by="t", scale="ratio")["mean"]
    assert np.allclose(np.log(table), log_ratio(table.index.get_level_values("t").astype(float)))
    assert table.iloc[0] < 1 < table.iloc[-1] and "the hazard ratio is" in said(fitted)
    assert np.isclose(fitted.contrasts("s", scale="link")["mean"].item(), log_ratio(t[t < 2]).mean())


def predicted(fitted, rows, kind="response"):
    """The draws of the mean response, averaged over the trials, by the public predictions alone."""
    draws = fitted.predict_draws(rows, kind=kind)
    if "category" in draws.dims:
        draws = (draws * np.arange(1, draws.sizes["category"] + 1)).sum("category")
    weights = rows["n"] if fitted.family == "beta_binomial" else None
    return np.average(draws.to_numpy().reshape(-1, len(rows)), axis=1, weights=weights)


def assert_words_are_true(fitted, data, text):
    values = np.quantile(data["x"], np.linspace(0.05, 0.95, 19))
    curve = np.array([predicted(fitted, data.assign(x=value)).mean() for value in values])
    low, middle, high = np.abs(np.diff(curve[::6]) / np.diff(values[::6]))
    course, slack = text.partition(". At ")[0], np.ptp(curve) / 4
    if turn := re.search(r"(rises|falls) until about (\S+),", course):
        peaked = curve * (1 if turn[1] == "rises" else -1)
        assert np.interp(float(turn[2]), values, peaked) > max(peaked.max() - slack / 5, peaked[0], peaked[-1])
    elif way := re.search(r"(rises|falls)(?! overall)", course):
        rising = curve * (1 if way[1] == "rises" else -1)
        assert rising[-1] > rising[0] and (np.maximum.accumulate(rising) - rising).max() < slack
    claims = {
        "steadily": max(low, middle, high) < 1.6 * min(low, middle, high),
        "at low values": low >= max(middle / 1.05, 1.4 * high),
        "at middle values": middle > 1.4 * max(low, high),
        "at high values": high >= max(middle / 1.05, 1.4 * low),
    }
    assert all(true for words, true in claims.items() if words in course), (course, low, middle, high)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("family", FAMILIES)
@settings(
    max_examples=3,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)
@given(
    shape=st.sampled_from([np.positive, *studies.CURVES]),
    strength=st.sampled_from([-1.2, 0.8, 1.5]),
    extra=st.sampled_from(["", " + lin(x):f", " + offset(x / 2)", " + lin(z):f"]),
    seed=st.integers(0, 99),
)
@pytest.mark.alternate(0)
def test_contrasts_and_words_are_true_of_the_predictions(family, shape, strength, extra, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(-1, 1, 200), "z": rng.normal(size=200), "f": rng.choice(list("abc"), 200)})
    curve = shape(data["x"].to_numpy())
    eta = strength * (curve - curve.mean()) / curve.std() + 0.4 * data["z"] + (data["f"] == "b") - 0.5
    left, data, options = studies.respond(family, rng, data, eta.to_numpy())
    if "n" in data:
        data["n"] += rng.integers(0, 3, 200) ** 2
    fitted = quick(f"{left} ~ x + lin(z) + f{extra}", data, **options)
    scale = "link" if family == "survival" else "response"  # its mean time is tested against the survival curves

    for name, values in [("x", rng.uniform(-0.9, 0.9, 2)), ("f", rng.permutation(list("abc"))[:2])]:
        for kind in {scale, "link"}:
            first, second = (predicted(fitted, data.assign(**{name: value}), kind) for value in values)
            table = fitted.contrasts(name, values=values, scale=kind).iloc[0]
            assert np.allclose(table, [np.mean(second - first), *np.quantile(second - first, [0.1, 0.9])])

    for name in set(analysis_of(fitted).assessment.having("linear", "curved", "differs")) - {"z"}:
        row, text = fitted.variables.loc[name], sentence(fitted, name)
        second, first = (label if name == "f" else float(label) for label in row["comparison"].split(" vs "))
        assert row["comparison"].replace(" vs ", " rather than ") in text and row["at_most"] >= row["size"]
        difference = fitted.contrasts(name, values=[first, second])["mean"].item()
        assert re.findall(r"higher|lower", text.replace("higher category", "").partition("rather")[2])[
            -1 if "times as high" in text else 0
        ] == ("higher" if difference > 0 else "lower")
        assert ":f" in extra or np.isclose(row["size"], abs(difference), rtol=0.03)
        if name == "x" and family != "survival":
            assert_words_are_true(fitted, data, text)


def lognormal_costs(rows=2000):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": rng.choice(["a", "b"], rows), "area": rng.uniform(1, 5, rows)})
    return data.assign(cost=np.where(data["g"] == "b", 20, 10) * rng.lognormal(0, 0.8, rows))


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("left", "family"),
    [(left, "gaussian") for left in ("log10(cost)", "sqrt(cost)", "log2(cost)", "log1p(cost)", "log(cost / 100 + 1)")]
    + [("log(cost)", "student_t")],
)
def test_a_transformed_response_comes_back_with_the_right_mean(left, family):
    data = lognormal_costs()
    fitted, groups = short(f"{left} ~ u(g)", data, family=family), data.groupby("g")["cost"]
    means = fitted.predict({"g": ["a", "b"]}, kind="original")["mean"].to_numpy()
    assert abs(means @ groups.size() / len(data) / data["cost"].mean() - 1) < 0.01
    assert np.isclose(fitted.contrasts("g", scale="original")["mean"].item(), means[1] - means[0])
    assert np.isclose(fitted.predict_draws({"g": ["a"]}, kind="original").mean(), means[0])
    ratio = fitted.contrasts("g", scale="ratio", interval=0.999).iloc[0]
    assert (
        ratio["lower"] < 2 < ratio["upper"]
        if left in ("log10(cost)", "log2(cost)", "log(cost)")
        else ratio["lower"] > 1
    )


def test_compare_ranks_a_response_against_its_log():
    data = lognormal_costs(200)
    fits = {left: short(f"{left} ~ g", data) for left in ("cost", "log(cost)", "log10(cost)", "I(cost / 1000)")}
    table = ss.compare(fits)
    assert table.loc["cost", "elpd_diff"] < -4 * table.loc["cost", "se_diff"]
    for one, same in [("cost", "I(cost / 1000)"), ("log(cost)", "log10(cost)")]:
        assert np.allclose(table.loc[one, ["elpd_loo", "dic"]], table.loc[same, ["elpd_loo", "dic"]], atol=1)
    rate = quick("log(cost / area) ~ g", data)
    assert rate.contrasts("g", scale="ratio").attrs["scale"] == "ratio of geometric means of cost / area"
    with pytest.raises(ss.InputError, match="own units"):
        quick("I(1 / cost) ~ g", data).predict(kind="original")
    with pytest.raises(ss.InputError, match="cannot be compared"):
        ss.compare({"cost": fits["cost"], "area": short("area ~ g", data)})


def test_a_column_may_be_named_like_a_new_transform():
    data = {"y": [1.0, 3, 2, 5], "log2(a/b)": [1, 2, 4, 3], "log10(fold change)": [4, 1, 2, 3]}
    design = ss.build_design(ss.Formula("y", [ss.lin("log2(a/b)"), ss.lin("log10(fold change)")]), data)
    assert design.formula.columns == ("log2(a/b)", "log10(fold change)")


def test_levels_are_compared_only_where_both_occur():
    cells = pd.DataFrame(
        {"deck": ["crew", "first", "first", "third", "third"], "child": [0, 0, 1, 0, 1], "y": [9, 0, 2, 1, 5]}
    )
    data = cells.loc[cells.index.repeat(20)].assign(y=lambda rows: np.random.default_rng(1).normal(rows["y"], 0.1))
    fitted = short("y ~ deck * child", data)
    assert np.allclose(fitted.contrasts("child"), 3, atol=0.1) and abs(fitted.variables.loc["child", "size"] - 3) < 0.1
    assert list(fitted.contrasts("child", by="deck").index.get_level_values("deck")) == ["first", "third"]
    assert "occur with both" in sentence(fitted, "child")


def test_a_mean_that_cannot_be_turned_back_is_doubted():
    data = lognormal_costs(600)
    data["cost"] *= 1000 * ((data["g"] == "b") | (data["area"] > 4) | (np.arange(600) % 2 == 0))
    with pytest.warns(ss.DataWarning, match="do not rely on these means"):
        quick("log1p(cost) ~ g", data).predict(kind="original")
