"""A treatment's effect respects the design of its study."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.stats import nchypergeom_fisher

import ssgam_nb as ss
from ssgam_nb.model import analysis_of
from ssgam_nb.views.code import python_for
from ssgam_nb.views.methods import methods
from tests import designs
from tests.support import fit, quick

pytestmark = pytest.mark.filterwarnings("ignore")
SHORT = {"draws": 200, "warmup": 100, "thin": 1, "settle": True}


def said(fitted):
    return " ".join(str(fitted.summary()).split())


def effect(fitted, name="a", **options):
    """The first contrast, and half the width of its 95% interval."""
    mean, lower, upper = fitted.contrasts(name, interval=0.95, **options).iloc[0]
    return mean, (upper - lower) / 2


def t_interval(first, second=None):
    test = stats.ttest_1samp(first, 0) if second is None else stats.ttest_ind(first, second, equal_var=False)
    lower, upper = test.confidence_interval()
    return (lower + upper) / 2, (upper - lower) / 2


def agree(ours, classical):
    return abs(ours[0] - classical[0]) < classical[1] / 6 and abs(ours[1] / classical[1] - 1) < 0.2


@pytest.mark.long
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("name", designs.DESIGNS)
def test_intervals_cover(name, family):
    error, half = designs.errors(name, family, range(30), draws=100, warmup=100)
    assert np.sum(np.abs(error) < half) >= stats.binom.ppf(0.001, 30, 0.95)
    assert abs(error.mean()) < 3.3 * error.std() / np.sqrt(30)


def test_the_effect_is_that_within_units_and_survives_a_file(tmp_path):
    fitted, _ = designs.fitted("units confound", "gaussian", seed=1)
    data = fitted.data.astype(float)
    within = data - data.groupby("g").transform("mean")
    mean, half = effect(fitted)
    assert abs(mean - np.linalg.lstsq(within[["a", "x"]], within["y"])[0][0]) < half / 6
    raw = data.groupby("a")["y"].mean().diff()[1]
    assert (
        f"a difference of {raw:.3g} for 1 against 0. The estimate moves from that mainly by adjusting for g."
        in said(fitted)
    )
    assert np.isclose(fitted.explain(3)["mean"].sum(), fitted.predict()["mean"][3])
    fitted.save(tmp_path / "fit.nc")
    loaded, new = ss.load(tmp_path / "fit.nc"), data.head(2).assign(g=[0, 1000])
    assert str(loaded.summary()) == str(fitted.summary()) and loaded.predict(new).equals(fitted.predict(new))


def test_unequal_scatter_gets_welchs_interval_and_a_plain_trial_keeps_its_own():
    rng, treated = np.random.default_rng(1), np.arange(300) < 40
    data = pd.DataFrame({"a": treated, "y": rng.normal(0, 1 + 2 * treated)})
    fitted = fit("y ~ a", data, treatment="a", **SHORT)
    assert agree(effect(fitted), t_interval(data["y"][:40], data["y"][40:]))
    assert "Its interval is the design's" in methods(analysis_of(fitted).assessment, 0.95)
    assert "should be up to" not in said(fitted) and fitted.variables.loc["a", "verdict"] == "treatment"
    plain = fit("y ~ a", data.assign(a=np.arange(300) % 2, y=rng.normal(size=300)), treatment="a", **SHORT)
    assert "design's" not in methods(analysis_of(plain).assessment, 0.95)


def test_sites_are_a_sample():
    fitted, _ = designs.fitted("sites differ", "gaussian", seed=1)
    by_site = fitted.data.groupby(["g", "a"], observed=True)["y"].mean().unstack().diff(axis=1).iloc[:, 1]
    assert agree(effect(fitted), t_interval(by_site))
    scope = {"data": fitted.data}
    exec(python_for(analysis_of(fitted).results), scope)
    assert scope["fit"].posterior.equals(fitted.posterior)


@pytest.mark.parametrize("sites", ["rnd(site)", "site"])
def test_whole_sites_are_judged_by_their_number(sites):
    rng, site = np.random.default_rng(1), np.arange(360) // 30
    data = pd.DataFrame({"site": [f"s{k}" for k in site], "a": site % 2, "y": rng.normal(rng.normal(size=12)[site])})
    means, fitted = data["y"].groupby(site).mean(), fit(f"y ~ a + {sites}", data, treatment="a", **SHORT)
    (mean, half), (of_means, right) = effect(fitted), t_interval(means[1::2], means[::2])
    assert abs(half / right - 1) < 0.2 and abs(mean - of_means) < right / 2  # the sites' prior is not quite normal
    assert fitted.checks().loc["overlap", "ok"]


def test_an_effect_that_varies_is_averaged_over_all_rows_until_that_is_undone():
    fitted, truth = designs.fitted("effect varies", "gaussian", seed=1)
    assert abs(effect(fitted)[0] - truth) < effect(fitted)[1]
    undone = eval(fitted.decisions["undo"].item(), {"fit": fitted})
    assert effect(undone)[0] - truth > effect(undone)[1] and undone.update(draws=20).formula == undone.formula


def test_rows_that_lack_a_confounder_have_no_say():
    fitted, _ = designs.fitted("gaps", "gaussian", seed=1)
    assert len(fitted.data) == 600 and agree(effect(fitted), effect(fitted.update(missing="drop")))
    assert "rows that lack x cannot be adjusted" in said(fitted) and fitted.checks().loc["overlap", "ok"]


@pytest.mark.parametrize("months", [[0, 2, 4, 8], list(range(8)), ["pre", "week 4", "week 8"]])
def test_each_visit_has_its_own_effect(months):
    rng, (subject, visit) = np.random.default_rng(1), np.divmod(np.arange(80 * len(months)), len(months))
    data = pd.DataFrame(
        {"id": subject, "visit": np.array(months)[visit], "arm": np.where(subject % 2, "drug", "placebo")}
    )
    data["y"] = rng.normal(rng.normal(size=80)[subject] - 0.7 * (subject % 2) * (visit > 0))
    fitted = fit("y ~ arm + visit + rnd(id)", data, treatment="arm", **SHORT)
    table = fitted.contrasts("arm", by="visit")
    raw = data.groupby(["visit", "arm"])["y"].mean().unstack().eval("drug - placebo")
    assert set(table.index.get_level_values("arm")) == {"drug vs placebo"} and np.allclose(
        table["mean"], raw, atol=0.08
    )
    change = (
        said(fitted).partition(f"from visit {months[0]} to {months[-1]}, the change where arm is drug is ")[2].split()
    )
    assert abs(float(change[0]) - (raw.iloc[0] - raw.iloc[-1])) < 0.08 and change[1] == "lower"


def test_every_arm_is_compared_with_the_control():
    rng, arm = np.random.default_rng(1), np.resize(["A", "Usual care", "B"], 150)
    fitted = quick("y ~ 1", {"arm": arm, "y": rng.normal(np.resize([-1, 0, 2], 150))}, treatment="arm")
    assert list(fitted.contrasts("arm").index) == ["A vs Usual care", "B vs Usual care"]
    assert fitted.variables.loc["arm", "comparison"] == "B vs Usual care" and "No single variable" not in said(fitted)


def outcomes(rng):
    data = pd.DataFrame({"drug": rng.integers(2, size=200), "pain_0": rng.normal(size=200)})
    data["pain_1"] = rng.normal(data["pain_0"] - 1.5 * data["drug"])
    return data.assign(pain_2=rng.normal(data["pain_1"]))


def test_other_outcomes_are_asked_about_and_both_answers_run():
    data = outcomes(np.random.default_rng(1))
    with pytest.raises(ss.InputError, match=r"with them, and a difference of -1.* without") as refusal:
        quick("pain_2 ~ .", data, treatment="drug")
    without, with_them = (quick(text, data, treatment="drug") for text in str(refusal.value).split("'")[1::2])
    assert effect(without, "drug")[0] < -1 < -0.5 < effect(with_them, "drug")[0]


def test_a_baseline_and_an_idle_namesake_are_not_asked_about():
    rng = np.random.default_rng(1)
    data = outcomes(rng).drop(columns="pain_2").assign(pain_elsewhere=rng.normal(size=200))
    data["pain_0"] += data["drug"]
    assert {"pain_0", "pain_elsewhere"} < set(quick("pain_1 ~ .", data, treatment="drug").formula.columns)


@pytest.mark.parametrize("lost", [0, 50])
def test_matched_pairs_get_the_odds_ratio_of_their_discordant_pairs(lost):
    exposed = np.repeat([[1, 0], [0, 1], [1, 1], [0, 0]], [60, 20, 70, 70], axis=0).ravel()
    data = pd.DataFrame({"case": np.tile([1, 0], 220), "pair": np.arange(440) // 2, "a": exposed})
    data["pair"] = np.where(data["pair"] < 215, data["pair"], np.nan)  # rows with no pair have no say
    data = data.drop(200 + 3 * np.arange(lost))  # nor have those whose partner is lost
    fitted = fit("case ~ rnd(pair)", data, treatment="a", **SHORT)
    assert agree(effect(fitted, scale="link"), (np.log(3), 1.96 * np.sqrt(1 / 60 + 1 / 20)))
    assert "conditional logistic regression" in said(fitted)


@pytest.mark.parametrize("is_matched", [True, False])
def test_an_effect_that_ignores_matching_fails_a_check_and_gets_no_slopes(is_matched):
    rng, sets = np.random.default_rng(1), np.arange(450) // 3
    x = rng.normal(size=150)[sets] + rng.normal(size=450)
    risk = pd.Series(1.5 * x + rng.gumbel(size=450))
    case = risk.groupby(sets).rank() == 3 if is_matched else risk > 1.5
    checks = quick("case ~ x + rnd(set)", {"case": 1 * case, "x": x, "set": sets}).checks()
    assert list(checks.index[~checks["ok"]].drop("convergence", errors="ignore")) == ["matching"] * is_matched


def test_a_cut_off_is_named_and_no_rows_are_advised_that_do_not_exist():
    score, noise = np.random.default_rng(1).normal(size=(2, 300))
    fitted = quick("y ~ score", {"score": score, "a": score > 0, "y": score + noise}, treatment="a")
    message = fitted.checks().loc["overlap", "message"]
    assert "decided by a cut-off in score" in message and "could have had either" not in message


def test_sets_with_several_cases_get_the_conditional_odds_ratio():
    rng, sizes = np.random.default_rng(1), np.tile([4, 6], 100)
    sets = np.repeat(range(200), sizes)
    exposed = 1 * (rng.random(len(sets)) < rng.beta(0.7, 0.7, 200)[sets])
    ranks = pd.Series(0.7 * exposed + rng.logistic(size=len(sets))).groupby(sets).rank()
    data = pd.DataFrame({"case": 1 * (ranks > sizes[sets] / 2), "set": sets, "a": exposed})
    tables = [(len(own), own["a"].sum(), own["case"].sum(), own["a"] @ own["case"]) for _, own in data.groupby("set")]
    *margins, seen = np.transpose(tables)
    exact = brentq(lambda beta: nchypergeom_fisher(*margins, np.exp(beta)).mean().sum() - seen.sum(), -3, 3)
    error = nchypergeom_fisher(*margins, np.exp(exact)).var().sum() ** -0.5
    assert agree(effect(fit("case ~ rnd(set)", data, treatment="a", **SHORT), scale="link"), (exact, 1.96 * error))
