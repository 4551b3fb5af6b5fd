"""What users' frames and formulas look like, and what each must get."""

import datetime
import decimal
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ssgam_nb as ss
from ssgam_nb.data import frames
from ssgam_nb.design.expressions import quote
from ssgam_nb.fitting.run import Run
from tests.support import AWKWARD, SCRIPT, mixed_data, quick

DATA = mixed_data(120)
FORMULA = "y ~ n + f + lin(x)"
BASE = quick(FORMULA, DATA)


@pytest.mark.slow
@pytest.mark.parametrize(
    "dtype", ["Int64", "Float64", "string", "object", "int64[pyarrow]", "double[pyarrow]", "uint8", "float32"]
)
def test_numeric_dtypes(dtype):
    assert quick(FORMULA, DATA.astype({"n": dtype, "y": dtype})).posterior.equals(BASE.posterior)


@pytest.mark.parametrize(
    "data",
    [
        DATA.astype({"f": "string"}),
        DATA.astype({"f": "category"}),
        DATA.convert_dtypes(dtype_backend="pyarrow"),
        DATA.assign(n=[decimal.Decimal(int(n)) for n in DATA["n"]]),
        DATA.assign(f=" " + DATA["f"]),
        DATA.to_dict("list"),
        pl.from_pandas(DATA),
        pd.concat([DATA, DATA[["x"]]], axis=1),
    ],
)
def test_other_tables(data):
    assert quick(FORMULA, data).posterior.equals(BASE.posterior)


@pytest.mark.parametrize("dtype", ["boolean", "object", "bool[pyarrow]"])
def test_boolean_dtypes(dtype):
    data = DATA.assign(f=DATA["f"] == "a")
    assert quick(FORMULA, data.astype({"f": dtype})).posterior.equals(quick(FORMULA, data).posterior)


SPANS = pd.to_timedelta(DATA["n"], unit="D")
DAYS = pd.Timestamp("2020-01-01") + SPANS


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "column",
    [
        SPANS,
        DAYS,
        DAYS.dt.tz_localize("Asia/Tokyo"),
        DAYS.dt.date,
        DAYS.astype(str),
        DAYS.dt.to_period("D"),
        DAYS.astype("timestamp[s][pyarrow]"),
    ],
)
def test_dates_and_durations(column):
    fitted = quick(FORMULA, DATA.assign(n=column))
    assert np.allclose(fitted.coefficients().loc["lin(n)"], BASE.coefficients().loc["lin(n)"])  # per day
    assert fitted.effect("n")["n"].dtype.kind == ("m" if column is SPANS else "M")
    assert np.allclose(fitted.predict(DATA.assign(n=column)[:3]), BASE.predict()[:3])
    assert fitted.plot("n").to_dict()["layer"][-1]["encoding"]["x"]["type"] == (
        "quantitative" if column is SPANS else "temporal"
    )


@pytest.mark.parametrize(
    "index", [np.arange(120)[::-1], [7] * 120, pd.MultiIndex.from_product([range(60), ["p", "q"]]), DAYS]
)
def test_any_index(index):
    data = DATA.set_axis(index)
    fitted = quick(FORMULA, data)
    assert fitted.posterior.equals(BASE.posterior)
    for table in (fitted.predict(), fitted.predict(data), fitted.predict_terms(data)):
        assert table.index.equals(data.index)
    assert list(fitted.predict_draws(data).indexes["obs"]) == list(data.index)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", [*AWKWARD, "class", "_0_", "intercept", "1", "log(x)"])
def test_awkward_names(name, tmp_path):
    data = DATA.rename(columns={"n": name})
    fitted = quick(f"y ~ {quote(name)} + f + lin(x)", data)
    assert np.array_equal(fitted.posterior["beta"], BASE.posterior["beta"])
    assert f"sm({quote(name)})" in fitted.inclusion.index and name.replace("`", "``") in str(fitted.summary())
    assert np.array_equal(fitted.effect(name)["mean"], BASE.effect("n")["mean"])
    assert np.array_equal(fitted.effect(f"sm({quote(name)})")["mean"], BASE.effect("sm(n)")["mean"])
    assert "<b>" not in fitted._repr_html_() and "<script" not in fitted._repr_html_()
    assert ss.build_design("y ~ . - g - r - w - z", data).labels[-1] == f"sm({quote(name)})"
    fitted.save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").predict(data).equals(fitted.predict(data))


def test_a_level_stays_text_in_the_summary():
    fitted = quick(
        "y ~ u(f)",
        DATA.assign(f=DATA["f"].replace("c", "z" + SCRIPT), y=DATA["y"].gt(5).map({True: "z" + SCRIPT, False: "a"})),
        family="binomial",
    )
    assert fitted.summary()._repr_html_().count("&lt;script&gt;") == 4
    assert "<script" not in fitted._repr_html_() + fitted.summary()._repr_html_()


def test_x1_is_not_x10():
    fitted = quick("y ~ x1 + x10", DATA.rename(columns={"x": "x1", "z": "x10"}))
    assert fitted.effect("x1").attrs["terms"] == ["lin(x1)", "sm(x1)"]


def test_levels():
    ordered = DATA.assign(f=pd.Categorical(DATA["f"], ["c", "unused", "a", "b"]), r=2 + DATA["r"] % 2)
    fitted = quick("y ~ f + r", ordered)
    assert list(fitted.effect("f")["f"]) == ["c", "a", "b"] and list(fitted.effect("r")["r"]) == [2, 3]
    assert list(fitted.inclusion["dim"]) == [2, 1]


def test_missing_values():
    data = DATA.astype({"n": "Int64"})
    data.loc[[0, 1], "x"], data.loc[[1], "f"], data.loc[5, "n"], data["z"] = np.nan, None, pd.NA, np.nan
    with pytest.warns(ss.DataWarning) as caught:
        fitted = quick(FORMULA, data, missing="drop")
    assert [str(each.message) for each in caught if each.category is ss.DataWarning] == [
        "Dropped 3 of 120 rows with missing values: 1 in 'n', 1 in 'f', 2 in 'x'."
    ]
    assert fitted.posterior.equals(quick(FORMULA, DATA.drop([0, 1, 5])).posterior) and "Dropped 3" in str(
        fitted.summary()
    )
    with pytest.raises(ss.InputError, match="2 in 'x'"):
        quick(FORMULA, data, missing="raise")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("no", "yes"),
    [
        (False, True),
        (0, 1),
        (0.0, 1.0),
        ("no", "yes"),
        ("No", "Yes"),
        ("control", "case"),
        ("cat", "dog"),
        (1, 2),
    ],
)
def test_binary_responses(no, yes):
    event = DATA["y"] > 5
    fitted = quick("y ~ x", DATA.assign(y=event.map({False: no, True: yes})), family="binomial")
    assert fitted.posterior.equals(quick("y ~ x", DATA.assign(y=event), family="binomial").posterior)
    assert f"y = {str(yes).removesuffix('.0')}," in str(fitted.summary())


@pytest.mark.parametrize("value", [3.0, "same"])
def test_constant_columns(value):
    data = DATA[["y", "x"]].assign(c=value)
    with pytest.warns(ss.DataWarning, match="'c', which does not vary"):
        assert list(quick("y ~ .", data).inclusion.index) == ["lin(x)", "sm(x)"]
    with pytest.raises(ss.InputError, match="'c' has the one value"):
        quick("y ~ x + c", data)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("y ~ x + copy", DATA.assign(copy=DATA["x"])),
        ("y ~ u(x) + u(copy) + lin(x)", DATA.assign(copy=DATA["x"])),
        ("y ~ (x + z + w + f)^2", DATA[:25]),
        ("y ~ f * fct(r)", DATA[(DATA["f"] != "a") | (DATA["r"] > 3)]),
        ("x ~ z", DATA.assign(x=2 * DATA["z"])),
    ],
)
def test_degenerate_designs_fit(formula, data):
    fitted, response = quick(formula, data, warmup=100), data[formula[0]]
    assert np.isfinite(fitted.posterior["beta"]).all()
    assert np.std(fitted.predict()["mean"] - response) <= np.std(response)


def test_an_empty_interaction_is_dropped():
    with pytest.warns(ss.DataWarning, match=r"Dropped fct\(f\):fct\(twin\)"):
        assert len(quick("y ~ f * twin", DATA.assign(twin=DATA["f"])).inclusion) == 2


def with_value(column, value):
    return DATA.assign(**{column: [value, *DATA[column][1:]]})


WIDE = pd.DataFrame(np.random.default_rng(1).normal(size=(100, 61))).add_prefix("x")
REFUSALS = [
    ("y ~ id", DATA.assign(id=[f"p{k}" for k in range(120)]), {}, "'id'.*'p0'.*identifier"),
    ("y ~ x", with_value("x", "n/a"), {}, "'x'.*'n/a'"),
    ("y ~ .", with_value("x", "<5"), {}, "'x'.*'<5'"),
    ("y ~ u(x)", with_value("x", "<5"), {}, "'x'.*'<5'"),
    ("y ~ sm(x)", with_value("x", "<5"), {}, "'x'.*'<5'"),
    ("y ~ x", with_value("y", "<5"), {}, "'y'.*'<5'"),
    ("y ~ x", DATA.assign(x=[f"{x:.1%}" for x in DATA["x"]]), {}, "'x' looks numeric.*%"),
    ("y ~ x", with_value("x", np.inf), {}, "'x' has the value inf"),
    ("y ~ x", with_value("y", -np.inf), {}, "'y' has the value -inf"),
    ("y ~ log(x)", with_value("x", 0), {}, r"log\(x\) is -inf"),
    ("y ~ x + offset(log(n))", with_value("n", 0), {}, "'n' is 0"),
    ("y ~ x", with_value("y", -1), {"family": "poisson"}, "'y' has the value -1"),
    ("y ~ x", with_value("y", 2.5), {"family": "poisson"}, "'y' has the value 2.5"),
    ("y ~ x", with_value("y", 99), {"family": "binomial", "trials": "n"}, "99.*trials in 'n'"),
    ("y ~ x", DATA, {"family": "binomial"}, "two values.*trials="),
    ("y ~ x", with_value("n", -2), {"weights": "n"}, "'n' has the value -2"),
    ("y ~ x", DATA.assign(y=3), {}, "same outcome"),
    ("y ~ x", DATA.assign(y=0), {"family": "poisson"}, "same outcome"),
    ("y ~ x", DATA.assign(y=True), {"family": "binomial"}, "same outcome"),
    ("y ~ x", DATA[:0], {}, "no rows"),
    ("y ~ x", DATA.assign(x=np.nan), {}, "'x' has a gap in every row"),
    ("y ~ x", DATA.assign(x=np.nan), {"missing": "drop"}, "Every row has a missing value"),
    ("y ~ x", DATA.assign(x=[[1]] * 120), {}, "'x' holds lists"),
    ("y ~ x", pd.concat([DATA, DATA[["z"]].set_axis(["x"], axis=1)], axis=1), {}, "named 'x'"),
    ("y ~ x", "data.csv", {}, "read_table"),
    ("y ~ weigth", DATA.assign(weight=1), {}, "Did you mean 'weight'"),
    ("yy ~ x", DATA, {}, "Did you mean 'y'"),
    ("y ~ smm(x)", DATA, {}, "Did you mean 'sm'"),
    ("y ~ s(x)", DATA, {}, "Did you mean 'sm'"),
    ("y ~ sm(x, perod=1)", DATA, {}, "Did you mean 'period'"),
    ("y ~ fct(f, contrasts='helmut')", DATA, {}, "Did you mean 'helmert'"),
    ("y ~ x", DATA, {"family": "poison"}, "Did you mean 'poisson'"),
    ("y ~ x", DATA, {"draws": 0}, "draws must be"),
    ("y ~ x + (1 | g)", DATA, {}, r"rnd\(g\)"),
    ("y ~ x^2", DATA, {}, r"I\(x\^2\)"),
    ("y ~ x + y", DATA, {}, "uses the response"),
    ("x + z", DATA, {}, "needs a response"),
    ("y ~ mrf(r)", DATA, {}, "neighbours="),
    ("y ~ mrf(r, neighbours=nb)", DATA, {}, "context="),
    ("y ~ mrf(r, neighbours=nb)", DATA, {"context": {"nb": {0: [1]}}}, "does not know '2'"),
    ("y ~ lin(x):f", DATA, {"prior": ss.Prior(heredity="strong")}, r"needs lin\(x\)"),
    ("y ~ __import__('os')", DATA, {}, "Unknown function '__import__'"),
    ("y ~ sm(x, k=exit())", DATA, {}, "Unknown function 'exit'"),
    ("y ~ I(x.__class__)", DATA, {}, "Unknown column"),
    ("x0 ~ (" + " + ".join(WIDE.columns[1:]) + ")^6", WIDE, {}, "more than 25,000 terms"),
    ("y ~ sm(x, k=10**9)", DATA, {}, "from 4 to 1,000"),
    ("y ~ sm(x, k=9**9**9)", DATA, {}, "from 4 to 1,000"),
    ("y ~ " + "(" * 1000 + "x" + ")" * 1000, DATA, {}, "more than 30 deep"),
    ("y ~ " + "x + " * 300_000 + "x", DATA, {}, "limit is 1,000,000"),
    (
        "x0 ~ (" + " + ".join(WIDE.columns[1:41]) + ")^2",
        WIDE,
        {},
        r"coefficients.*GB.*largest terms are sm\(x1\):sm\(x2\)",
    ),
]


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    REFUSALS,
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals_come_before_sampling_or_any_large_allocation(formula, data, options, message, monkeypatch):
    monkeypatch.setattr(Run, "__init__", lambda *_: pytest.fail("sampling began"))
    tracemalloc.start()
    try:
        with pytest.raises(ss.InputError, match=message):
            quick(formula, data, **options)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_bad_survival_data():
    people = pd.DataFrame({"t": [1.0, 2, 3], "e": [1, 0, 1], "since": datetime.date(2020, 1, 1)})
    for changes, message in [
        ({"t": [0, 1, 2]}, "above 0"),
        ({"e": [0, 1, 2]}, "two values"),
        ({"e": 0}, "no events"),
        ({"e": ["relapse", "remission", "relapse"]}, "Recode it as 1"),
        ({"exposure": 1}, "Rename"),
    ]:
        with pytest.raises(ss.InputError, match=message):
            ss.split_survival(people.assign(**changes), "t", "e")
    with pytest.raises(ss.InputError, match="split_survival"):
        BASE.survival(DATA)


def test_each_column_is_cleaned_once_even_when_rows_are_dropped(monkeypatch):
    cleaned, real = [], frames.clean_column
    monkeypatch.setattr(frames, "clean_column", lambda column: (cleaned.append(column.name), real(column))[1])
    data = pd.DataFrame({"y": [None, *range(29)], "x": ["lost", *map(str, range(1, 30))], "f": ["z", *"ab" * 14, "a"]})
    with pytest.warns(ss.DataWarning, match="Dropped 1 of 30"):
        fitted = quick("y ~ lin(x) + f", data)
    assert sorted(cleaned) == ["f", "x", "y"]
    assert fitted.design.dims == [1, 1, 1] and fitted.design.rows["x"].tolist() == list(range(1, 30))


def test_a_level_that_gaps_remove_is_named():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {"y": rng.normal(size=40), "boot": rng.normal(size=40), "type": ["van", "small", "large", "small"] * 10}
    )
    data.loc[data["type"] == "van", "boot"] = np.nan
    with pytest.warns(ss.DataWarning, match="Dropped 10 of 40 rows.* No row is left in which 'type' is 'van'"):
        ss.build_design("y ~ boot + type", data)
