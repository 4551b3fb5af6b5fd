"""Predictions for rows that the model has not seen."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from tests.support import CONTEXT, fit, mixed_data, quick

DATA = mixed_data().astype({"f": "category"})
FIT = quick(
    "y ~ x * f + rnd(g) + rnd(g):lin(z) + mrf(r, neighbours=ring) + offset(log(n))",
    DATA,
    family="poisson",
    missing="drop",
    context=CONTEXT,
)
ROWS, WHOLE = DATA[:5], FIT.predict()[:5]


@pytest.mark.parametrize(
    "rows",
    [
        ROWS[ROWS.columns[::-1]],
        ROWS.assign(extra=np.inf),
        ROWS.drop(columns="y"),
        ROWS.astype({"f": str, "g": str, "r": str}),
        ROWS.astype({"g": float}),
        ROWS.assign(f=ROWS["f"].cat.set_categories(["c", "b", "a", "d"])),
        ROWS.to_dict("list"),
    ],
)
def test_other_shapes_of_the_same_rows(rows):
    pd.testing.assert_frame_equal(FIT.predict(rows), WHOLE)


def test_one_row_as_a_dict_and_no_rows():
    assert np.allclose(FIT.predict(ROWS.iloc[0].to_dict()), WHOLE[:1])
    assert FIT.predict(ROWS[:0]).shape == (0, 3)


def test_the_offset_comes_from_the_new_rows():
    assert np.allclose(FIT.predict(ROWS.assign(n=ROWS["n"] * 3)), 3 * WHOLE)
    with pytest.raises(ss.InputError, match=r"lack a column.*'n'"):
        FIT.predict(ROWS.drop(columns="n"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"f": "d"}, "does not know 'd'.*known levels are 'a', 'b', 'c'"),
        ({"r": 12}, "does not know '12'"),
        ({"x": "<5"}, "'x'.*'<5'"),
        ({"x": np.inf}, "'x' has the value inf"),
        ({"x": pd.Timestamp("2020")}, "held numbers"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ss.InputError, match=message):
        FIT.predict(ROWS.assign(**change))


@pytest.mark.slow
def test_an_unseen_group_gets_the_population_mean_and_its_spread():
    data = ss.datasets.sleepstudy()
    fitted = fit("Reaction ~ u(Days) + rnd(Subject) + rnd(Subject):lin(Days)", data)
    new = pd.DataFrame({"Days": [9, 9, 0], "Subject": ["Ann", "308", "Bob"]})
    band, table = fitted.predict(new), fitted.coefficients()["mean"]
    assert np.allclose(band["mean"][[0, 2]], table["intercept"] + table["u(Days)"] * np.array([9, 0]))
    pd.testing.assert_frame_equal(fitted.predict(new[2:]), band[2:])
    known = fitted.predict(data[data["Days"] == 9])["mean"]
    assert 0.8 < fitted.predict_draws(new)[:, :, 0].std() / known.std() < 1.4


def test_a_region_without_data_is_predicted_from_its_neighbours():
    effect = FIT.effect("r")["mean"]
    assert np.isclose(effect.sel(r="8"), effect.sel(r=["0", "7"]).mean())
    assert np.isfinite(FIT.predict(ROWS.assign(r=8))).all(axis=None)


def test_outside_the_range_a_bare_column_is_level_with_one_warning():
    with pytest.warns(ss.DataWarning, match="outside the training range") as caught:
        link = FIT.predict(DATA.iloc[[0, 0, 0]].assign(x=[2, 3, 4], z=-1), kind="link")["mean"]
    assert len(caught) == 1 and np.allclose(np.diff(link), 0)


@pytest.mark.parametrize("column", ["x", "f", "g", "r", "n"])
def test_a_gap_spoils_only_its_row(column):
    rows = ROWS.assign(**{column: ROWS[column].where(ROWS.index != 2)})
    band = FIT.predict(rows)
    assert band.loc[2].isna().all() and np.allclose(band.drop(2), WHOLE.drop(2))
    assert list(np.isnan(FIT.predict_draws(rows, kind="observation", seed=1)).any(("chain", "draw"))) == list(
        ROWS.index == 2
    )
    assert list(FIT.predict_terms(rows).isna().any(axis=1)) == list(ROWS.index == 2)
    assert FIT.predict(rows[2:3]).isna().all(axis=None)


def test_observations_use_the_new_trials():
    fitted = quick("y ~ x", DATA, family="binomial", trials="n")
    draws = fitted.predict_draws(ROWS.assign(n=1000), kind="observation", seed=1)
    assert draws.equals(fitted.predict_draws(ROWS.assign(n=1000), kind="observation", seed=1))
    assert np.allclose(draws.mean(("chain", "draw")), 1000 * fitted.predict(ROWS)["mean"], atol=4 * 16 / np.sqrt(160))
    with pytest.raises(ss.InputError, match="trials, 'n'"):
        fitted.predict_draws(ROWS[["x"]], kind="observation")
