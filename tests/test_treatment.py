"""The effect of one treatment is that of an ordinary regression with the right confounders."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from tests import studies
from tests.faults import FAMILIES
from tests.support import fit, quick

pytestmark = pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")


def confounded(seed=1, rows=600):
    """Covariates, and a predictor in which `poor` cancels most of a treatment's effect of 0.25."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(rows, 3))).add_prefix("x").assign(poor=rng.binomial(1, 0.4, rows))
    data["treat"] = rng.binomial(1, np.where(data["poor"], 0.65, 0.08))
    return data, (0.3 * data["x0"] - 0.25 * data["poor"]).to_numpy()


def said(fitted):
    return " ".join(str(fitted.summary()).split())


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_the_estimate_of_the_true_model(family):
    data, eta = confounded()
    left, data, options = studies.respond(family, np.random.default_rng(2), data, eta + 0.25 * data["treat"].to_numpy())
    ours = fit(f"{left} ~ .", data, treatment="treat", **studies.SHORT | options)
    oracle = ours.update(f"{left} ~ u(treat) + u(poor) + u(x0)", treatment=None).coefficients().loc["u(treat)"]
    mean, lower, upper = ours.contrasts("treat", scale="link").iloc[0]
    assert abs(mean - oracle["mean"]) < oracle["sd"] / 3 and abs((upper - lower) / 2.563 / oracle["sd"] - 1) < 0.2
    assert str(ours.summary()).splitlines()[2].startswith("The effect of treat. Where treat is 1 rather than 0")
    assert "poor" in said(ours).partition("It is adjusted for")[2].partition("always")[0] and "overlap" not in said(
        ours
    )


def test_levels_and_numbers_and_refits(tmp_path):
    data, eta = confounded(rows=300)
    rng = np.random.default_rng(2)
    data = data.assign(arm=np.where(data["treat"], rng.choice(["high", "low"], 300), "control"), y=rng.normal(eta))
    data["dose"] = data["poor"] + rng.normal(size=300)
    arms = quick("y ~ poor + x0", data, treatment="arm")
    assert "high rather than control" in said(arms) and "low rather than control" in said(arms)
    assert "fct(arm)" not in arms.inclusion.index and arms.variables.loc["poor", "always"]
    assert not arms.update(treatment=None).variables["always"].any()
    dose = quick("y ~ poor + x0 * dose", data, treatment="dose", prior=ss.Prior(heredity="strong"))
    assert "For each unit of dose" in said(dose) and "lin(dose)" not in dose.inclusion.index

    dose.save(tmp_path / "fit.nc")
    loaded = ss.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(dose.summary()) and loaded.extend(5).posterior.equals(dose.extend(5).posterior)


@pytest.mark.slow
def test_it_leads_the_report(tmp_path):
    data, eta = confounded(rows=200)
    quick("y ~ treat + poor", data.assign(y=np.random.default_rng(2).normal(eta)), treatment="treat").report(
        path := tmp_path / "r.html"
    )
    html = path.read_text()
    assert html.index("The effect of treat.") < html.index("<h2>Findings") < html.index("double selection")


def test_simpsons_paradox_in_a_table_of_counts():
    """The kidney stones of Charig and others (1986): surgery is better for both sizes, and worse overall."""
    stones = {"by": ["surgery", "surgery", "needle", "needle"], "size": ["small", "large"] * 2}
    stones |= {"cured": [81, 192, 234, 55], "n": [87, 263, 270, 80]}
    fitted = fit("cured ~ by + size", stones, family="binomial", trials="n", treatment="by", **studies.SHORT)
    assert fitted.variables.loc["size", "always"] and 1.3 < fitted.contrasts("by", scale="ratio")["mean"].item() < 1.6


@pytest.mark.parametrize("treatment", ["sharp", "dose"])
def test_poor_overlap_is_warned_of(treatment):
    age, chance, noise = np.random.default_rng(1).normal(size=(3, 300))
    data = {"age": age, "sharp": age + chance / 5 > 0, "dose": age + chance / 5, "y": age + noise}
    with pytest.warns(ss.ModelWarning, match="hardly overlap"):
        fitted = quick("y ~ age", data, treatment=treatment)
    assert fitted.checks().loc["overlap", "status"] == "failed"


def test_a_confounders_level_without_events_is_still_bounded():
    data, _ = confounded(rows=400)
    data["site"] = np.where(np.arange(400) < 6, "tiny", np.where(data["poor"], "east", "west"))
    data["y"] = np.random.default_rng(2).binomial(1, 0.4, 400) * (data["site"] != "tiny")
    fitted = quick("y ~ site", data, family="binomial", treatment="treat")
    assert fitted.variables.loc["site", "always"] and fitted.coefficients()["sd"].max() < 5


@pytest.mark.parametrize(
    ("formula", "treatment", "message"),
    [
        ("y ~ x0", "trat", "Did you mean 'treat'"),
        ("y ~ x0", "y", "part of the response"),
        ("y ~ rnd(treat)", "treat", "not shrunk"),
        ("y ~ x0", ["treat"], "one column"),
    ],
)
def test_bad_treatments_are_refused(formula, treatment, message):
    data, eta = confounded(rows=50)
    with pytest.raises(ss.InputError, match=message):
        quick(formula, data.assign(y=eta), treatment=treatment)
