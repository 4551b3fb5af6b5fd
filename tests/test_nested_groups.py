"""Ids that start afresh in each site are nested in it, and their effect is not the site's."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.dashboards.decisions import GROUPS, LEAVE_OUT, USE
from tests.support import ROOT, fit
from tests.test_clear_path import chosen, decide

pytestmark = pytest.mark.filterwarnings("ignore")
NESTED = "rnd(centre):rnd(patient)"


def trial(centres=3, patients=30, visits=4):
    """Patients differ greatly, and centres not at all."""
    rng, who = np.random.default_rng(1), np.arange(centres * patients * visits) // visits
    own = rng.normal(size=(centres, patients))
    own = 3 * (own - own.mean(axis=1, keepdims=True)).ravel()
    data = pd.DataFrame(
        {"centre": who // patients, "patient": who % patients + 1, "visit": np.arange(len(who)) % visits}
    )
    return data.assign(age=rng.integers(20, 70, len(own))[who], y=rng.normal(own[who]))


@pytest.mark.parametrize("without", [[], ["age"], ["visit"]])
@pytest.mark.parametrize("centres", [3, 15])
def test_a_trait_or_the_visits_show_that_ids_start_afresh(without, centres):
    found = ss.review(trial(centres).drop(columns=without).sample(frac=1, random_state=1), "y")
    assert NESTED in found.formula and "+ rnd(patient)" not in found.formula
    assert f"{30 * centres} groups" in found.table.loc["patient", "reason"]


def test_ids_that_are_unique_or_that_visit_every_centre_are_not_nested():
    data = trial()
    unique = data.assign(patient=data["patient"] + 30 * data["centre"])
    travelling = data.assign(age=20 + data["patient"] * 7 % 11, visit=data["visit"] + 4 * data["centre"])
    for each in (unique, travelling):
        formula = ss.review(each, "y").formula
        assert "rnd(patient)" in formula and NESTED not in formula


@pytest.mark.parametrize("outer", ["centre", "rnd(centre)"])
def test_the_patients_effect_is_not_credited_to_the_centre(outer):
    found = fit(f"y ~ {outer} + {NESTED}", trial(), draws=300, thin=1)
    centre, patient = found.variables.loc["centre"], found.variables.loc["patient"]
    assert centre["verdict"] != "differs" and centre["size"] < 1 and centre["importance"] < 0.02
    assert patient["verdict"] == "differs" and patient["size"] > 5
    text = " ".join(str(found).split())
    assert "its 90 levels within centre differ" in text and "interaction" not in text
    steps = found.explain(trial().nlargest(1, "y"))["mean"]
    assert steps["patient"] > 5 and abs(steps["centre"]) < 1


def test_one_click_changes_nested_groups_and_another_restores_them():
    picker = ss.TermPicker(trial())
    for choice in (USE, GROUPS, LEAVE_OUT, GROUPS):
        decide(picker, "patient", choice)
        assert chosen(picker)["patient"] == choice and (NESTED in str(picker.formula)) == (choice == GROUPS)
    picker._study.time.value = "visit"
    assert "tells all the subjects apart" in picker._notice.text and "ar(" not in str(picker.formula)


@pytest.mark.slow
def test_the_respiratory_trial_has_111_patients():
    data = ss.read_table(ROOT / "tests/data/respiratory.csv")
    first = ss.review(data, "outcome", treatment="treat")
    found = fit(first.formula, data, **first.options)
    assert found.checks()["ok"].all() and "111 levels" in str(found.summary())
    effect = found.contrasts("treat", interval=0.95).iloc[0]
    means = data.groupby(["treat", "center", "id"])["outcome"].mean().groupby("treat")
    difference, error = means.mean()["P"] - means.mean()["A"], np.hypot(*means.sem())
    assert abs(effect["mean"] - difference) < error and effect["upper"] - effect["lower"] > 3 * error
    assert found.contrasts("center")["lower"].iloc[0] > 0 and found.variables.loc["center", "verdict"] == "unclear"
