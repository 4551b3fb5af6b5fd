"""A column of any type in pandas or Arrow is fitted or clearly refused if it is used, and otherwise never matters."""

import datetime
import decimal
import io
import uuid
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ssgam_nb as ss
from ssgam_nb.sklearn import SpikeSlabRegressor
from tests.support import quick

pytestmark = pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")

ROWS = 36
SHORT = {"chains": 1, "draws": 3, "warmup": 2, "thin": 1}
BASE = pd.DataFrame(np.random.default_rng(1).normal(size=(ROWS, 2)), columns=["y", "x"])
DAY = datetime.datetime(2020, 1, 1)

# Each kind of value, from a small whole number.
whole, real, flag, word = int, lambda k: k / 4, lambda k: k % 2 == 1, "w{}".format
moment, span = lambda k: DAY + datetime.timedelta(k), datetime.timedelta
raw = "{:02}".format


def each(value, codes, gap=None):
    return [gap if code is None else value(code) for code in codes]


def in_pandas(dtype, value):
    return lambda codes: pd.Series(each(value, codes), dtype=object).astype(dtype)


def in_numpy(dtype, value):
    return lambda codes: pd.Series(np.array(each(value, codes, value(0)), dtype))


def sparse(value, **options):
    return lambda codes: pd.Series(pd.arrays.SparseArray(pd.Series(each(value, codes)).to_numpy(), **options))


def in_arrow(kind, value, then=lambda array: array):
    return lambda codes: pd.Series(pd.arrays.ArrowExtensionArray(then(pa.array(each(value, codes), kind))))


def union(array):
    return pa.UnionArray.from_sparse(pa.array([0] * len(array), pa.int8()), [array])


NUMBERS = {
    **{name: in_numpy(name, whole) for name in ("int8", "uint8", "int32", "uint64")},
    **{name: in_numpy(name, real) for name in ("float16", "float32", "longdouble", ">f8")},
    **{name: in_pandas(name, whole) for name in ("Int8", "UInt64", "Float32", "object")},
    "sparse floats": sparse(real),
    "sparse single floats": sparse(real, dtype="Sparse[float32]"),
    "sparse around 0": sparse(real, fill_value=0.0),
    "sparse whole numbers": sparse(whole, fill_value=0),
    "decimals": in_pandas(object, decimal.Decimal),
    **{f"arrow {kind}": in_arrow(kind, whole) for kind in (pa.int8(), pa.uint64(), pa.float32(), pa.float64())},
    "arrow half": in_arrow(pa.float32(), real, lambda array: array.cast(pa.float16())),
    **{f"arrow {kind}": in_arrow(kind, decimal.Decimal) for kind in (pa.decimal128(9, 2), pa.decimal256(9, 2))},
    "arrow runs": in_arrow(pa.int64(), whole, pa.compute.run_end_encode),
}
OTHER_VALUES = {
    "bool": in_numpy(bool, flag),
    "boolean": in_pandas("boolean", flag),
    **{name: in_pandas(name, word) for name in ("string[python]", "string[pyarrow]", "category")},
    "ordered": lambda codes: pd.Series(pd.Categorical(each(whole, codes), ordered=True)),
    **{f"datetime {unit}": in_pandas(f"datetime64[{unit}]", moment) for unit in ("s", "ns")},
    "zoned": lambda codes: pd.Series(pd.DatetimeIndex(each(moment, codes), tz="Asia/Tokyo")),
    "timedelta": in_pandas("timedelta64[ns]", span),
    "period": in_pandas("period[M]", lambda k: pd.Period("2020-01") + k),
    "interval": lambda codes: pd.Series(pd.arrays.IntervalArray(each(lambda k: pd.Interval(k, k + 1.0), codes))),
    "sparse bool": sparse(flag, fill_value=False),
    "sparse text": sparse(word),
    "sparse dates": sparse(moment),
    "sparse durations": sparse(span),
    "arrow bool": in_arrow(pa.bool_(), flag),
    **{f"arrow {kind}": in_arrow(kind, word) for kind in (pa.string(), pa.large_string(), pa.string_view())},
    "arrow dictionary": in_arrow(pa.string(), word, lambda array: array.dictionary_encode()),
    **{f"arrow {kind}": in_arrow(kind, lambda k: moment(k).date()) for kind in (pa.date32(), pa.date64())},
    **{f"arrow {kind}": in_arrow(kind, moment) for kind in (pa.timestamp("s"), pa.timestamp("ns", "UTC"))},
    "arrow duration": in_arrow(pa.duration("ms"), span),
}
ODD = {
    "complex": in_numpy(complex, real),
    "bytes": in_numpy("S2", raw),
    "lists": in_pandas(object, lambda k: [k, k]),
    "dicts": in_pandas(object, lambda k: {"k": k}),
    "arrays": in_pandas(object, lambda k: np.arange(k + 2)),
    "mixed": in_pandas(object, lambda k: [k, word(k), moment(k)][k % 3]),
    "huge": in_pandas(object, lambda k: 10**400 + k),
    "far dates": in_numpy("datetime64[s]", lambda k: 10**13 * k),
    "arrow far dates": in_arrow(pa.date32(), lambda k: 10**7 * k),
    "arrow null": lambda codes: pd.Series(pd.arrays.ArrowExtensionArray(pa.nulls(len(codes)))),
    **{f"arrow {kind}": in_arrow(kind, datetime.time) for kind in (pa.time32("s"), pa.time64("ns"))},
    **{
        f"arrow {kind}": in_arrow(kind, lambda k: raw(k).encode())
        for kind in (pa.binary(), pa.binary(2), pa.binary_view())
    },
    **{
        f"arrow {kind}": in_arrow(kind, lambda k: [k, k])
        for kind in (pa.list_(pa.int8()), pa.large_list(pa.int8()), pa.list_(pa.int8(), 2), pa.list_view(pa.int8()))
    },
    "arrow struct": in_arrow(pa.struct({"k": pa.int8()}), lambda k: {"k": k}),
    "arrow map": in_arrow(pa.map_(pa.string(), pa.int8()), lambda k: [("k", k)]),
    "arrow interval": in_arrow(pa.month_day_nano_interval(), lambda k: (k, 0, 0)),
    "arrow uuid": in_arrow(pa.uuid(), lambda k: uuid.UUID(int=k).bytes),
    "arrow union": in_arrow(pa.int8(), whole, union),
}
COLUMNS = NUMBERS | OTHER_VALUES | ODD
CODES = st.lists(st.one_of(st.none(), st.integers(0, 11)), min_size=1, max_size=12).map(
    lambda codes: ([0, *codes] * ROWS)[:ROWS]
)
TWELVE = [*range(12)] * 3
WITH_GAP = [*TWELVE[:-1], None]


def use(data):
    """What a script does with a column that the model uses."""
    fitted = quick("y ~ lin(x) + c", data, **SHORT)
    assert fitted.predict(data)["mean"].count() == len(fitted.data)
    return fitted


@pytest.mark.slow_after(16)
@pytest.mark.parametrize("name", COLUMNS)
def test_a_used_column_fits_or_is_refused(name):
    data = BASE.assign(c=COLUMNS[name](TWELVE))
    model = SpikeSlabRegressor("c", **SHORT)
    try:
        use(data)
        assert np.isfinite(model.fit(data["c"].to_frame(), data["y"]).predict(data["c"].to_frame())).all()
    except ss.InputError as error:
        assert name in ODD and "'c'" in str(error)


@pytest.mark.slow
@pytest.mark.parametrize("name", NUMBERS)
def test_numbers_keep_their_values(name):
    fitted = use(BASE.assign(c=COLUMNS[name](TWELVE)))
    assert np.allclose(fitted.data["c"] / fitted.data["c"].max() * 11, TWELVE) and "sm(c)" in fitted.inclusion.index


@pytest.mark.slow
@settings(max_examples=100, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(COLUMNS)), CODES, st.sampled_from(["y ~ c", "y ~ rnd(c)", "y ~ u(c)", "c ~ x", "y ~ ."]))
def test_any_values_in_any_role_fit_or_are_refused(name, codes, formula):
    data = BASE.assign(c=COLUMNS[name](codes))
    try:
        fitted = quick(formula, data, **SHORT)
    except ss.InputError:
        return
    assert np.isfinite(fitted.predict()["mean"]).all() and len(fitted.data) >= ROWS - codes.count(None)


def workflow(data):
    """The results of all that takes rows from a table. The gap in x makes the fit drop one."""
    fitted = quick("y ~ lin(x)", data, **SHORT)
    return [
        fitted.posterior["beta"],
        fitted.without([5]).posterior["beta"],
        fitted.predict(data),
        fitted.explain(7)["mean"],
    ]


def same(found, expected):
    return all(np.array_equal(one, other, equal_nan=True) for one, other in zip(found, expected, strict=True))


GAPPY = BASE.assign(x=BASE["x"].mask(BASE.index == 3))


@pytest.fixture(scope="module")
def expected():
    with warnings.catch_warnings(action="ignore"):
        return workflow(GAPPY)


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.alternate(0)
def test_an_unused_column_never_matters(name, expected):
    data = GAPPY.assign(c=COLUMNS[name](WITH_GAP))
    assert same(workflow(data), expected)
    assert len(ss.split_survival(data.assign(t=BASE["y"].abs(), e=1), "t", "e")) > ROWS
    features = data["c"].to_frame().assign(x=BASE["x"])
    assert len(SpikeSlabRegressor("lin(x)", **SHORT).fit(features, BASE["y"]).predict(features)) == ROWS
    if isinstance(data["c"].dtype, pd.ArrowDtype):
        table = pa.Table.from_pandas(GAPPY).append_column("c", data["c"].array.__arrow_array__())
        assert same(workflow(table), expected)


@pytest.mark.slow
def test_the_workbench_takes_a_table_with_every_type(expected, tmp_path):
    data = GAPPY.assign(**{name: make(WITH_GAP) for name, make in COLUMNS.items()})
    bench = ss.Workbench(data, "y ~ lin(x)", blocking=True, seed=1, **SHORT)
    bench.run()
    assert np.array_equal(bench.fit.posterior["beta"], expected[0])
    bench.save(tmp_path / "history.zip")
    bench = ss.Workbench()
    bench.load(tmp_path / "history.zip")
    assert len(bench.history) == 1 and np.array_equal(bench.fit.update(progress=False).posterior["beta"], expected[0])
    bench.close()
    ss.TermPicker(data).close()
    for name in ("sparse floats", "sparse text"):  # together, they are recodings of each other
        picker = ss.TermPicker(data[["y", name]])
        assert name in picker.formula.columns
        picker.close()


def test_unused_columns_of_polars_never_matter(expected):
    odd = [pl.Series("a", [[1]] * ROWS), pl.Series("b", [{"k": 1}] * ROWS), pl.Series("c", [object()] * ROWS)]
    assert same(workflow(pl.from_pandas(GAPPY).with_columns(odd)), expected)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("form", ["file", "seconds", "objects", "text"])
@pytest.mark.parametrize("start", ["1500-03-01", "9990-03-01"])
def test_dates_beyond_the_range_of_nanoseconds(start, form, tmp_path):
    rng = np.random.default_rng(1)
    days = rng.integers(0, 3000, 150)
    dates = np.datetime64(start) + days
    ends = np.where(days % 10, np.datetime64("2020-01-01") + days, np.datetime64("9999-12-31"))
    kind = {"seconds": "datetime64[s]", "objects": object}.get(form, str)
    data = pd.DataFrame({"when": dates.astype(kind), "until": ends.astype(kind), "y": rng.normal(days / 1000, 0.1)})
    if form == "file":
        data = ss.read_table(io.StringIO(data.to_csv(index=False)))
    table = ss.review(data, "y").table
    assert list(table["kind"]) == ["date", "date", "number"] and f"from {dates.min()} to" in table["reason"].iloc[0]
    with warnings.catch_warnings(action="ignore", category=ss.DataWarning):
        bench = ss.Workbench(data, "y ~ when + until", draws=50, warmup=50, seed=1, blocking=True)
        bench.run()
        bench._tabs.selected_index = 3
        assert "Predicted" in bench._what_if._answer.value
        assert not bench._notice.text + bench._monitor._notice.text + bench._browser._notice.text
        bench.fit.save(tmp_path / "fit.nc")
        bench.fit.report(tmp_path / "fit.html")
        fitted = ss.load(tmp_path / "fit.nc")
    assert np.allclose(fitted.predict(data)["mean"], days / 1000, atol=0.1)
    later = fitted.contrasts("when", values=[str(np.datetime64(start) + k) for k in (500, 2500)])
    assert abs(later["mean"].iloc[0] - 2) < 0.1
