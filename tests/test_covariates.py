"""The default model on the covariates that real data have."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssgam_nb as ss
from tests.support import fit, quick, rmse


def with_a_code():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(0, 10, 400), "z": rng.uniform(size=400), "f": ["a", "b"] * 200})
    truth = np.cos(data["x"])
    data["y"], data.loc[0, "x"] = rng.normal(truth, 0.3), 9999
    return data, truth


@pytest.mark.slow
def test_a_far_value_is_quoted_and_does_not_flatten_the_curve():
    data, truth = with_a_code()
    with pytest.warns(ss.DataWarning, match=r"x is 9999 in row 0, far from its other values \(0\.00\d* to 9\.9"):
        fitted = fit("y ~ x", data)
    assert rmse(fitted.predict()["mean"][1:], truth[1:]) < 0.09 and not fitted.check_basis()["flagged"].any()
    spec = fitted.plot("x").to_dict()
    assert "Off the axis: 1 row, out to 9999" in spec["title"]["subtitle"]
    assert all(row.get("x", 0) <= 10 for rows in spec["datasets"].values() for row in rows)
    grid = fitted.effect("x")["x"]
    assert grid[-1] == 9999 and (grid < 10).sum() >= 99


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:x is 9999")
@pytest.mark.parametrize("right", ["srf(x, z)", "srf(x, z, basis='thin_plate')", "f + f:x"])
def test_so_for_surfaces_and_interactions(right):
    data, truth = with_a_code()
    fitted = fit(f"y ~ {right}", data, draws=300)
    assert rmse(fitted.predict()["mean"][1:], truth[1:]) < 0.13 and fitted.plot().to_dict()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:x is 9999")
@pytest.mark.parametrize(
    "right", ["x + sm(x, knots='equal')", "srf(x, z, knots='equal')", "f + f:sm(x, knots='equal')"]
)
def test_refine_sees_what_equal_knots_miss(right):
    data, truth = with_a_code()
    first = fit(f"y ~ {right}", data, draws=300)
    assert first.check_basis()["flagged"].all() and rmse(first.predict()["mean"][1:], truth[1:]) > 0.5
    assert rmse(first.refine().predict()["mean"][1:], truth[1:]) < 0.15


@pytest.mark.slow
def test_refine_enlarges_an_interaction():
    rng = np.random.default_rng(1)
    x, sign = rng.uniform(size=800), np.tile([-1, 1], 400)
    first = fit("y ~ x * f", {"x": x, "f": sign, "y": rng.normal(sign * np.sin(45 * x), 0.5)}, draws=300)
    assert list(first.check_basis().query("flagged").index) == ["sm(x):fct(f)"]
    assert rmse(first.refine().predict()["mean"], sign * np.sin(45 * x)) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(("least", "scale"), [(0.01, "log"), (0, "symlog")])
def test_a_skewed_covariate_is_followed_and_drawn_on_a_log_axis(least, scale):
    rng = np.random.default_rng(1)
    x = np.maximum(rng.lognormal(0, 2, 600) - 0.1, least)
    truth = np.tanh(np.log(x + 0.1))
    fitted = fit("y ~ x", {"x": x, "y": rng.normal(truth, 0.3)}, draws=300)
    assert rmse(fitted.predict()["mean"], truth) < 0.3 * np.sqrt(15 / 600)
    assert fitted.plot("x").to_dict()["layer"][-1]["encoding"]["x"]["scale"]["type"] == scale


@pytest.mark.parametrize(
    "term", ["sm(x{})", "sm(x, knots='rank'{})", "srf(x, z{})", "srf(x, z, basis='thin_plate'{})", "sm(x{}):fct(f)"]
)
def test_beyond_the_data_a_smooth_holds_unless_told_to_continue(term):
    data = with_a_code()[0][1:]
    new = data.iloc[[0, 0, 0]].assign(x=[data["x"].max(), 12, 14])
    held, continued = (ss.build_design(f"y ~ lin(x) + {term.format(more)}", data) for more in ("", ", beyond='linear'"))
    assert np.array_equal(held.matrix(), continued.matrix())
    with pytest.warns(ss.DataWarning, match="outside the training range"):
        steps, other = (np.diff(design.matrix(new), axis=0) for design in (held, continued))
    assert (steps[:, 1] > 0).all() and np.allclose(steps[:, 2:], 0) and np.abs(other[:, 2:]).max() > 0.05


DOSES = pd.DataFrame({"dose": np.repeat([0.1, 0.2, 0.4], 30), "f": ["a", "b"] * 45}).assign(
    y=lambda rows: np.random.default_rng(0).normal(10 * rows["dose"], 0.3)
)


def test_a_number_with_few_values_is_interpolated(tmp_path):
    quick("y ~ dose * f", DOSES).update().save(tmp_path / "fit.nc")
    mean = ss.load(tmp_path / "fit.nc").predict({"dose": [0.2, 0.25, 0.4], "f": "a"})["mean"]
    assert np.isclose(mean[1], 0.75 * mean[0] + 0.25 * mean[2])
    with pytest.warns(ss.DataWarning, match="'0.25', '9' of dose.*interpolated"):
        mean = quick("y ~ dose * f", DOSES, treatment="dose").predict({"dose": [0.2, 0.25, 0.4, 9], "f": "a"})["mean"]
    assert np.allclose(mean[[1, 3]], [0.75 * mean[0] + 0.25 * mean[2], mean[2]])
    for right in ("fct(dose)", "dose + fct(dose, contrasts='poly')", ". + fct(dose)"):
        with pytest.raises(ss.InputError, match=r"does not know '0\.25'"):
            quick(f"y ~ {right}", DOSES).predict({"dose": 0.25, "f": "a"})


@pytest.mark.slow
@pytest.mark.parametrize("term", ["dose", "fct(dose)", "rnd(dose)"])
@pytest.mark.parametrize("dtype", ["float32", "Float32", "float[pyarrow]", "widened", "text"])
def test_a_dose_is_the_same_level_in_any_precision(term, dtype):
    single = DOSES["dose"].astype("float32")
    stored = {"widened": single.astype(float), "text": DOSES["dose"].map("{:.2f}".format)}
    data = DOSES.assign(dose=stored[dtype] if dtype in stored else single.astype(dtype))
    fitted = fit(f"y ~ {term}", data, draws=200)
    for new in (DOSES, DOSES.assign(dose=single), data):
        assert np.allclose(fitted.predict(new), fitted.predict())
    assert abs(fitted.predict({"dose": 0.1})["mean"].item() - 1) < 4 * 0.3 / np.sqrt(30)


@pytest.mark.parametrize("term", ["rnd(plot)", "fct(plot)"])
def test_labels_that_spell_one_number_stay_apart(term):
    plot = np.repeat([f"1.{k}" for k in range(1, 13)], 20)
    data = {"plot": plot, "y": np.random.default_rng(0).normal(3 * (plot == "1.10"), 0.3)}
    fitted = fit(f"y ~ {term}", data, draws=200)
    assert np.allclose(fitted.predict({"plot": ["1.1", "1.10"]})["mean"], [0, 3], atol=4 * 0.3 / np.sqrt(20))
    assert len(fitted.effect("plot")["plot"]) == 12
    with pytest.warns(ss.DataWarning, match="'1.1' and '1.10' are the same"):
        quick("y ~ plot", data)


@pytest.mark.parametrize("kind", [str, int])
def test_long_ids_survive_a_gap(kind):
    ids = [kind(202400000000000100 + k // 10) for k in range(200)]
    data = {"id": [None, *ids[1:]], "y": np.arange(200) // 10 + np.random.default_rng(0).normal(0, 0.3, 200)}
    with pytest.warns(ss.DataWarning, match="Dropped 1 of 200"):
        fitted = fit("y ~ rnd(id)", data, missing="drop", draws=200)
    for new in ([ids[60], None], pd.array([int(ids[60]), None], dtype="Int64"), [ids[60]]):
        assert abs(fitted.predict({"id": new})["mean"].iloc[0] - 6) < 4 * 0.3 / np.sqrt(10)
    with pytest.raises(ss.InputError, match="lost their last digits"):
        fitted.predict({"id": [float(ids[60])]})


@pytest.mark.slow
def test_the_unit_respects_weights():
    rng = np.random.default_rng(0)
    error = np.where(np.arange(400) < 20, 100, 0.3)
    data = pd.DataFrame({"x": rng.normal(size=400), "w": error**-2}).assign(
        y=lambda rows: rng.normal(0.5 * rows["x"], error)
    )
    for family in ("gaussian", "student_t"):
        whole, trimmed = (fit("y ~ x", rows, weights="w", family=family, draws=300) for rows in (data, data[20:]))
        assert whole.inclusion.loc["lin(x)", "probability"] > 0.99
        assert whole._results.target.arrangement.unit == pytest.approx(
            trimmed._results.target.arrangement.unit, rel=0.01
        )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "student_t", "gamma"])
def test_the_unit_is_measured_after_flat_terms(family):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"baseline": rng.normal(100, 50, 400), "treatment": ["no", "yes"] * 200, "z": rng.normal(size=400)}
    )
    y = rng.normal(data["baseline"] + 2 * (data["treatment"] == "yes"))
    data["y"] = np.exp(y / 100) if family == "gamma" else y
    probability = fit("y ~ u(baseline) + treatment + z", data, family=family, draws=300).inclusion["probability"]
    assert probability["fct(treatment)"] > 0.99 and probability.iloc[1:].max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "scale", "where"), [("gaussian", 500, "in the units of y"), ("poisson", 1, "on the log mean")]
)
def test_negligible_draws_the_line_where_it_is_told(family, scale, where, tmp_path):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(3000, 2)), columns=["small", "large"])
    eta = 3 + 0.02 * data["small"] + 0.6 * data["large"]
    data["y"] = rng.poisson(np.exp(eta)) if family == "poisson" else scale * rng.normal(eta, 0.1)
    for size, chosen in [(0.002, [True, True]), (0.1, [False, True])]:
        fitted = fit(
            "y ~ lin(small) + lin(large)", data, family=family, prior=ss.Prior(negligible=size * scale), draws=300
        )
        assert (fitted.inclusion["probability"] > 0.5).tolist() == chosen
        assert f"is under {size * scale:g}, or a difference under {2 * size * scale:g}, {where}" in " ".join(
            str(fitted.summary()).split()
        )
    assert fitted.update(prior=ss.Prior(v0=fitted.prior.v0, b_tau=fitted.prior.b_tau)).posterior.equals(
        fitted.posterior
    )
    fitted.save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").update(prior=fitted.prior, progress=False).posterior.equals(fitted.posterior)
    other = ss.sensitivity(fitted, v0=[0.01], progress=False).fits[0.01]
    assert other.prior == ss.Prior(v0=0.01, b_tau=fitted.prior.b_tau, b_w=1)
    with pytest.raises(ss.InputError, match="out of scale"):
        fitted.update(prior=ss.Prior(negligible=50 * scale))
    with pytest.raises(ss.InputError, match="only one of them"):
        ss.Prior(v0=0.01, negligible=1)


@pytest.mark.slow
@pytest.mark.parametrize("right", ["f + f:x", "f / lin(x)", "u(f) + u(f):u(x)", "f:lin(x)"])
def test_separate_slopes(right):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"f": rng.choice(list("abc"), 300), "x": rng.normal(size=300)})
    data["x"] -= data["x"].mean()
    data["y"] = rng.normal(data["f"].map({"a": 1.8, "b": 2.0, "c": 2.2}) * data["x"], 0.5)
    fitted = fit(f"y ~ {right}", data, draws=300)
    slopes = fitted.coefficients().filter(regex=r"\]:(lin|u)\(x\)", axis=0)
    exact = [np.polyfit(own["x"], own["y"], 1)[0] for _, own in data.groupby("f")]
    drawn = [np.polyfit(own["x"], fitted.predict(own)["mean"], 1)[0] for _, own in data.groupby("f")]
    assert (np.abs(np.subtract(drawn, exact)) < slopes["sd"] / 2).all()
    if right != "f + f:x":  # there each level has a bend too, which holds a little of its slope
        assert np.allclose(slopes["mean"], drawn)


@pytest.mark.slow
@pytest.mark.parametrize("right", ["species + species:site", "species / site"])
def test_nested_factors(right):
    site = np.repeat(np.arange(9), 20)
    y = np.random.default_rng(0).normal(np.tile([-2, 0, 2], 3)[site] + 2 * (site // 3))
    data = pd.DataFrame({"species": [f"s{k // 3}" for k in site], "site": [f"p{k}" for k in site], "y": y})
    fitted = fit(f"y ~ {right}", data)
    assert fitted.design.dims == [1, 2, 6]
    assert rmse(fitted.predict()["mean"], data.groupby("site")["y"].transform("mean")) < 0.05
    assert max(map(len, fitted.plot("species", "site").to_dict()["datasets"].values())) in (9, 180)


def test_a_main_effect_that_an_interaction_lacks_is_asked_for():
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, 300))
    with pytest.warns(ss.DataWarning, match=r"lin\(z\):lin\(x\) does not include lin\(x\)"):
        quick("y ~ lin(z) + lin(z):lin(x)", {"x": x, "z": z, "y": rng.normal(x * (2 + z))})


@pytest.mark.long
def test_intervals_in_an_empty_cell_are_honest():
    covered, cells = [], pd.DataFrame([(a, b) for a in "pqr" for b in "STU"], columns=["a", "b"])
    for seed in range(40):
        rng = np.random.default_rng(seed)
        truth = rng.normal(size=9) + np.repeat(rng.normal(size=3), 3) + np.tile(rng.normal(size=3), 3)
        data = cells.iloc[np.repeat(range(1, 9), 20)].assign(y=rng.normal(np.repeat(truth[1:], 20), 0.5))
        fitted = fit("y ~ a * b", data, draws=200, warmup=100)
        with pytest.warns(ss.DataWarning, match="1 of the new rows.*a = p with b = S"):
            band = fitted.predict(cells)
        covered.append(band["lower"][0] < truth[0] < band["upper"][0])
    assert np.mean(covered) > 0.8 - 3 * np.sqrt(0.8 * 0.2 / 40)
    with warnings.catch_warnings(action="ignore"):
        assert np.allclose(fitted.predict(cells[:1]), band[:1])
        flat = fitted.update("y ~ u(a) * u(b)").predict(cells[:1])
    assert (flat["upper"] - flat["lower"]).item() > 1000


@pytest.mark.slow
def test_an_absurd_count_is_doubted():
    rng = np.random.default_rng(1)
    a = rng.uniform(0, 10, 300)
    b = a + rng.normal(0, 0.5, 300)
    fitted = fit(
        "y ~ lin(a) + lin(b)", {"a": a, "b": b, "y": rng.poisson(np.exp(1 + a - b))}, family="poisson", draws=200
    )
    with pytest.warns(ss.DataWarning, match="over ten times the largest response"):
        fitted.predict({"a": 9, "b": 1})


def assert_same_answer(one, other, error=4.5):
    ours, theirs = one.inclusion, other.inclusion.loc[one.inclusion.index]
    assert ours["dim"].equals(theirs["dim"])
    assert (
        (ours["probability"] - theirs["probability"]).abs() <= error * np.hypot(ours["mcse"], theirs["mcse"]) + 1e-4
    ).all()
    draws = [each.predict_draws(kind="link").sortby("obs") for each in (one, other)]
    least = min(each.diagnostics()["ess_bulk"].min() for each in (one, other))
    gap = abs(draws[0].mean(("chain", "draw")) - draws[1].mean(("chain", "draw"))) / draws[0].std(("chain", "draw"))
    assert gap.max() < error * np.sqrt(2 / least)


@pytest.mark.slow
def test_renaming_one_of_many_levels_changes_nothing():
    town = np.repeat(np.arange(30), 6)
    y = np.random.default_rng(2).normal(2 * (town == 0))
    assert_same_answer(
        *(fit("y ~ town", {"y": y, "town": [f"M{k:02}" if k else name for k in town]}) for name in ("Albany", "Zurich"))
    )


@pytest.mark.slow
@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 1000),
    st.permutations("pqrs"),
    st.permutations(["y", "even", "crowded", "few", "f", "g"]),
    st.sampled_from([1e-6, 1e6, -1.0]),
    st.sampled_from(["gaussian", "binomial"]),
)
@pytest.mark.long
def test_row_order_level_names_column_order_and_units_change_nothing(seed, names, order, factor, family):
    rng, place = np.random.default_rng(seed), np.arange(144)
    data = pd.DataFrame(
        {"even": rng.uniform(size=144), "crowded": rng.lognormal(0, 1.5, 144), "few": rng.integers(1, 4, 144)}
    )
    data = data.assign(f=place % 4, g=np.array(list("abc"))[place // 4 % 3])  # balanced, so that singular values tie
    y = rng.normal(0.25 * np.log(data["crowded"]) + 0.5 * (data["f"] == 0) + 0.8 * (place % 12 == 5))
    data = data.assign(y=y > 0 if family == "binomial" else y, f=data["f"].map(dict(enumerate("pqrs"))))
    changed = data.assign(f=data["f"].map(dict(zip("pqrs", names, strict=True))))
    for name in ("even", "crowded", "few"):
        changed[name] = factor * (data[name] + 40)
    with warnings.catch_warnings(action="ignore", category=ss.DataWarning):
        one = fit("y ~ . + f:g", data, family=family)
        assert_same_answer(
            one, fit("y ~ . + f:g", changed[order].sample(frac=1, random_state=seed), family=family, seed=2)
        )


def test_a_repeated_code_near_the_other_values_gets_a_note():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"y": rng.normal(size=200), "weight": rng.uniform(50, 400, 200)})
    assert not ss.build_design("y ~ weight", data.assign(weight=data["weight"].mask(data.index < 5, 99))).notes
    for code in (999, -99):
        with pytest.warns(ss.DataWarning, match=f"weight is {code} in 5 rows"):
            ss.build_design("y ~ weight", data.assign(weight=data["weight"].mask(data.index < 5, code)))


def test_a_value_between_levels_is_a_guess_if_either_cell_is_empty():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"dose": rng.choice([1, 2, 4], 300), "site": rng.choice(list("abc"), 300)})
    data = data.query("dose != 4 or site != 'c'")
    data = data.assign(y=3.0 * (data["dose"] == 2) * (data["site"] == "a") + rng.normal(size=len(data)))
    fitted = quick("y ~ fct(dose, unseen='interpolate') * site", data)
    with pytest.warns(ss.DataWarning) as caught:
        band = fitted.predict({"dose": [3.9, 3.9], "site": ["b", "c"]})
    assert any("1 of the new rows have a combination" in str(each.message) for each in caught)
    widths = band["upper"] - band["lower"]
    assert widths[1] > 2 * widths[0]
    listed = fitted.coefficients().index
    assert sum(":" in name for name in listed) == 8


def test_a_surface_names_the_column_whose_far_value_is_off_its_axis():
    data = pd.DataFrame(np.random.default_rng(1).uniform(size=(300, 3)), columns=["income", "age", "y"])
    data.loc[0, "income"] = 9999
    with pytest.warns(ss.DataWarning, match="income is 9999"):
        fitted = quick("y ~ srf(income, age)", data)
    assert "Off the axis of income: 1 row" in fitted.plot().to_json()


def test_a_column_with_the_name_that_ar_uses_for_the_rows_order():
    x = np.random.default_rng(1).normal(size=(2, 100))
    fitted = quick("y ~ `(row)`", {"(row)": x[0], "y": 2 * x[0] + x[1] / 10})
    assert abs(fitted.contrasts("(row)", values=[0, 1])["mean"].iloc[0] - 2) < 0.1


def test_an_axis_spans_a_column_that_is_zero_in_most_rows():
    rng = np.random.default_rng(1)
    data = {"x": rng.normal(size=9), "z": [2.66] + [0.0] * 8, "y": rng.normal(size=9)}
    for chart in (quick("y ~ lin(z)", data).plot("z"), quick("y ~ srf(z, x)", data).plot("z", "x")):
        drawn = [row["x"] for rows in chart.to_dict()["datasets"].values() for row in rows if "mean" in row]
        assert (min(drawn), max(drawn)) == (0, 2.66)


def test_a_few_rows_do_not_show_that_a_factor_of_many_levels_is_nested():
    """With over 25 levels, five times their number is beyond the codes' own type."""
    data = pd.DataFrame({"site": [f"s{k % 30}" for k in range(120)], "f": [*"ab" * 35, *[None] * 50]})
    data["y"] = np.random.default_rng(1).normal(size=120)
    assert quick("y ~ fct(site) + f", data, missing="keep").design.nesting["site"] == ()
