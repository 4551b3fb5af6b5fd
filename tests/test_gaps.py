"""`missing="keep"`, and the check on lost rows."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.posterior.verdicts import MATTERS
from ssgam_nb.sklearn import SpikeSlabRegressor
from tests.faults import FAMILIES, sound
from tests.gapped import CAUSES, gapped

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHORT = {"chains": 2, "draws": 200, "warmup": 100, "thin": 1, "seed": 1, "progress": False}


def keep(formula, data, **options):
    return ss.fit(formula, data, missing="keep", **SHORT | options)


def words(fit):
    return " ".join(str(fit.summary()).split())


@pytest.fixture(scope="module")
def table():
    return gapped("gaussian", "chance", np.random.default_rng(0))


@pytest.fixture(scope="module")
def kept(table):
    return keep("y ~ .", table)


def test_every_row_is_used_and_the_bookkeeping_is_no_variable(table, kept):
    pd.testing.assert_frame_equal(kept.data, table)
    assert sorted(kept.variables.index) == ["idle", "w", "x", "z"]
    assert not any("gaps" in label for label in [*kept.inclusion.index, *kept.coefficients().index, str(kept.formula)])
    assert f"kept in {table.isna().any(axis=1).sum()} of 500 rows" in words(kept)
    assert "Having no value" not in words(kept)


def test_a_complete_table_gives_the_draws_that_it_gives_by_default(table):
    complete = table.dropna()
    assert (
        keep("y ~ x * z", complete).posterior["beta"].equals(ss.fit("y ~ x * z", complete, **SHORT).posterior["beta"])
    )


def test_a_contrast_is_between_values_that_were_seen():
    data = gapped("gaussian", "x", np.random.default_rng(1), rows=3000)
    low, high = data["x"].quantile([0.25, 0.75])
    found = keep("y ~ .", data).contrasts("x", interval=0.999)
    assert [float(each) for each in found.index[0].split(" vs ")] == pytest.approx([high, low], abs=0.005)
    assert found["lower"].item() < np.sin(1.5 * high) - np.sin(1.5 * low) + 0.4 * (high - low) < found["upper"].item()


@pytest.mark.slow
@pytest.mark.long
def test_an_idle_stand_in_stays_out():
    tables = [gapped("gaussian", cause, np.random.default_rng(seed)) for seed, cause in enumerate(CAUSES * 3)]
    assert sum(keep("y ~ .", data).variables["verdict"]["z"] in MATTERS for data in tables) <= 3  # 2.6% if 10% do


def test_intervals_for_rows_with_gaps_cover_their_own_means(kept):
    rng = np.random.default_rng(5)
    z, noise, w = rng.normal(size=(3, 2000))
    x = 0.7 * z + np.sqrt(0.51) * noise
    truth, new = np.sin(1.5 * x) + 0.4 * x + 0.2 * w, pd.DataFrame({"x": np.nan, "z": z, "w": w, "idle": 0.0})
    band = kept.predict(new)
    assert 0.7 < ((band["lower"] < truth) & (truth < band["upper"])).mean() < 0.9
    pd.testing.assert_frame_equal(kept.predict(new.iloc[[7]]), band.iloc[[7]])


def test_a_column_that_had_no_gaps_is_guessed_from_the_others(table):
    fit = keep("y ~ x + z", table.dropna())
    seen, unseen = (fit.predict({"x": x, "z": [-1.5, 1.5]}) for x in ([-1.0, 1.0], [None, None]))
    assert unseen["mean"].iloc[1] - unseen["mean"].iloc[0] > 1.5  # z does nothing itself
    assert ((unseen["upper"] - unseen["lower"]) > 3 * (seen["upper"] - seen["lower"])).all()


def test_an_explanation_names_the_gap_and_adds_up(table, kept):
    label = table.index[table["x"].isna()][0]
    steps, band = kept.explain(label), kept.predict(table.loc[[label]]).iloc[0]
    assert steps.loc["x", "value"] == "(missing)"
    assert [steps["prediction"].iloc[-1], *steps.attrs["band"][1:]] == pytest.approx(band.tolist())


def test_no_garage_stored_as_a_gap_is_found():
    rng = np.random.default_rng(2)
    area, none = rng.normal(30, 5, 600), rng.random(600) < 0.2
    data = pd.DataFrame({"area": area, "kind": rng.choice(["attached", "apart"], 600)}).mask(np.c_[none, none])
    data["rooms"] = rng.integers(1, 20, 600)
    data["y"] = np.where(none, -3, 0.2 * (area - 30)) + 0.1 * data["rooms"] + rng.normal(size=600)
    fit = keep("y ~ .", data)
    text = words(fit)
    assert text.count("Having no value") == 1 and "Having no value for area and kind itself goes with y" in text
    assert float(text.split("y is lower by ")[1].split()[0]) == pytest.approx(3, abs=0.35)
    assert fit.coefficients().loc["lin(area)", "mean"] == pytest.approx(0.2, abs=0.03)


def test_a_column_of_ticks_and_blanks_is_a_factor():
    rng = np.random.default_rng(3)
    tick = rng.random(200) < 0.4
    fit = keep("y ~ .", pd.DataFrame({"pool": np.where(tick, 1.0, np.nan), "y": 2.0 * tick + rng.normal(size=200)}))
    assert fit.predict({"pool": [1.0, np.nan]})["mean"].tolist() == pytest.approx([2, 0], abs=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.alternate(1)
def test_every_family_keeps_gaps_in_every_kind_of_term(family, tmp_path):
    rng = np.random.default_rng(4)
    rows = 1200 if family == "binomial" else 300  # 300 answers of yes or no leave a unclear, even with no gaps
    formula, data, options, _ = sound(family, rng, rows)
    data["g"], data["p"], data["q"], data["r"] = rng.integers(0, 12, rows), *rng.random((3, rows))
    for name in "abfgpr":
        data[name] = data[name].mask(rng.random(rows) < 0.15)
    fit = keep(
        f"{formula} + lin(a):f + rnd(g) + lin(b):rnd(g) + srf(p, q) + u(r)", data, draws=60, warmup=60, **options
    )
    assert len(fit.data) == rows and fit.variables["verdict"]["a"] in MATTERS
    predicted = fit.predict(data)
    assert predicted.notna().all().all() and np.allclose(predicted, fit.predict())
    fit.save(tmp_path / "fit.nc")
    reopened = ss.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(reopened.predict(data), predicted)
    assert words(reopened) == words(fit) and reopened.data["a"].isna().sum() == data["a"].isna().sum()


def test_placeholders_never_reach_the_design(kept):
    design = kept.design
    gap = kept.data["x"].isna()
    moved = design.rows.assign(x=design.rows["x"].mask(gap, 1e6))
    assert all(np.array_equal(block.matrix(design.rows), block.matrix(moved)) for block in design.blocks)


def test_rows_without_a_response_or_an_offset_still_go(table):
    data = table.assign(y=table["y"].mask(table.index < 5), base=np.where(table.index >= 497, np.nan, 0.0))
    fit = keep("y ~ x + offset(base)", data)
    assert fit.data.index.tolist() == list(range(5, 497))
    assert fit.without(positions=[0]).data.index[0] == 6


def test_lost_rows_fail_over_a_twentieth_and_the_fix_keeps_them(table, tmp_path):
    def lost(count):
        data = table[["y", "z", "w"]].assign(z=table["z"].mask(table.index < count))
        return ss.fit("y ~ .", data, missing="drop", **SHORT)

    assert "lost rows" not in lost(0).checks().index and lost(25).checks().loc["lost rows", "ok"]
    fit = lost(26)
    assert (fit.checks().index[0], fit.checks()["fix"].iloc[0]) == ("lost rows", 'fit.update(missing="keep")')
    fit.save(tmp_path / "fit.nc")
    assert not ss.load(tmp_path / "fit.nc").checks().loc["lost rows", "ok"]
    assert len(fit.update(missing="keep", progress=False).data) == 500


@pytest.mark.parametrize("complete", [0, 1])
def test_a_refusal_for_too_few_rows_offers_to_keep_them(table, complete):
    data = table.assign(z=table["z"].where(table.index < 250 + complete), w=table["w"].where(table.index >= 250))
    with pytest.raises(ss.InputError, match="missing='keep' would use them"):
        ss.fit("y ~ z + w", data, missing="drop", **SHORT)


def test_a_column_of_gaps_alone_is_refused_by_name(table):
    with pytest.raises(ss.InputError, match="'z' has a gap in every row"):
        keep("y ~ x + lin(z)", table.assign(z=np.nan))


def test_the_estimators_take_nan(table, kept):
    x = table.drop(columns="y").to_numpy()
    model = SpikeSlabRegressor(chains=2, draws=200, warmup=100, thin=1, random_state=1).fit(x, table["y"])
    assert np.allclose(model.predict(x), kept.predict()["mean"])
