"""Properties that must hold for any input. The examples are derived from the tests' names, so runs repeat."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ssgam_nb as ss
from ssgam_nb.design.expressions import quote
from tests.support import AWKWARD, CONTEXT, mixed_data, quick

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
DATA = mixed_data(60)
names = st.one_of(st.sampled_from(AWKWARD), st.text(max_size=8))
flags, shares = st.booleans(), st.floats(0.5, 1)


def main_effects(a, b):
    a, b = st.just(quote(a)), st.just(quote(b))
    x = st.one_of(a, a.map("log({})".format), a.map("I(-2 * {}^2 / (1 + 1e-7))".format))
    return st.one_of(
        st.builds(ss.lin, x, degree=st.integers(1, 10), always=flags),
        st.builds(
            ss.sm,
            x,
            k=st.none() | st.integers(5, 1000),
            order=st.integers(1, 4),
            keep=shares,
            always=flags,
            knots=st.sampled_from(["equal", "quantile"]),
            period=st.none() | st.floats(1e-9, 1e20),
        ),
        st.builds(ss.fct, a, contrasts=st.sampled_from(["sum", "poly"])),
        st.builds(ss.rnd, a, corr=st.sampled_from([None, CONTEXT["corr"]])),
        st.builds(ss.mrf, a, neighbours=st.just(CONTEXT["ring"]), keep=shares),
        st.builds(ss.srf, x, b, basis=st.sampled_from(["tensor", "thin_plate"]), always=flags),
    )


@st.composite
def formulas(draw):
    y, *columns = draw(st.lists(names, min_size=9, max_size=9, unique=True))
    a, b, c = (draw(main_effects(columns[k], columns[k + 1])) for k in (0, 2, 4))
    pool = [
        a,
        b,
        c,
        ss.interaction(a, b),
        ss.interaction(c, a, b, always=draw(flags)),
        ss.u(quote(columns[6])),
        quote(columns[7]),
        ss.offset(quote(y)),
    ]
    return ss.Formula(quote(y), draw(st.permutations(pool))[: draw(st.integers(0, 8))], intercept=draw(flags))


@pytest.mark.slow
@given(formulas())
def test_a_formula_parses_back_from_its_text(formula):
    assert ss.Formula.parse(str(formula), context=formula.context) == formula


PIECES = [
    *"xzfy.~+-*:^()`,='\"012 /|\\\n",
    "**",
    "sm(",
    "lin(",
    "srf(",
    "I(",
    "log(",
    "offset(",
    "u(",
    "rnd(",
    "k=",
    "always=",
    "True",
    "1e999",
    " x ",
    "-1",
    "()",
    "in",
]


@pytest.mark.slow
@settings(max_examples=1500)
@given(
    st.one_of(st.text(), st.lists(st.sampled_from(PIECES), max_size=12).map(lambda pieces: "y ~ " + "".join(pieces)))
)
def test_any_text_parses_or_is_refused(text):
    try:
        formula = ss.Formula.parse(text, DATA)
    except ss.InputError:
        return
    assert ss.Formula.parse(str(formula), DATA) == formula


@settings(max_examples=400)
@example(b",;")
@given(st.one_of(st.binary(max_size=40), st.text('ab12.,;"\n -/%(', max_size=30).map(str.encode)))
def test_any_file_is_read_or_refused(content):
    with contextlib.suppress(ss.InputError), warnings.catch_warnings(action="ignore"):
        assert len(ss.read_table(io.BytesIO(content))) > 0


TERMS = [
    "x",
    "lin(z, degree=3)",
    "sm(w, period=1)",
    "sm(n, knots='quantile')",
    "sm(z, decomposition='mixed')",
    "fct(f, contrasts='helmert')",
    "rnd(g)",
    "rnd(r, corr=corr)",
    "mrf(r, neighbours=ring)",
    "srf(x, w, k=5)",
    "srf(z, w, basis='thin_plate', k=10)",
    "x:f",
    "sm(x):sm(z)",
    "fct(r):fct(half)",
    "rnd(r):lin(x)",
    "lin(x):lin(z):f",
]


@st.composite
def models(draw):
    data = mixed_data(8 * draw(st.integers(8, 16)), draw(st.integers(0, 1000)))
    data = data.assign(x=data["x"] * 10.0 ** draw(st.integers(-6, 6)), half=np.arange(len(data)) // 8 % 2)
    return "y ~ " + " + ".join(draw(st.lists(st.sampled_from(TERMS), min_size=1, max_size=4, unique=True))), data


def test_a_factor_may_be_coded_in_two_ways_in_one_design():
    design = ss.build_design("y ~ lin(x):lin(z):f + x:f + x", mixed_data(64, 0))
    assert design.dims[design.labels.index("lin(x):fct(f)")] == 2
    assert design.dims[design.labels.index("lin(x):lin(z):fct(f)")] == 3
    assert np.allclose(design.matrix(), np.hstack([block.matrix(design.rows) for block in design.blocks]))


@pytest.mark.slow
@given(models(), st.integers(0, 1000))
def test_designs_are_centred_scaled_and_blind_to_row_order(model, seed):
    formula, data = model
    design = ss.build_design(formula, data, context=CONTEXT)
    matrix = design.matrix()
    for block in np.split(matrix, np.cumsum(design.dims)[:-1], axis=1)[1:]:
        assert np.allclose(block.mean(axis=0), 0) and np.isclose(np.linalg.norm(block) / np.sqrt(len(data)), 0.5)
    shuffled = ss.build_design(formula, data.sample(frac=1, random_state=seed), context=CONTEXT)
    assert np.allclose(shuffled.matrix(data), matrix, atol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*only the bend")
@settings(max_examples=15)
@given(models(), st.sampled_from(["gaussian", "poisson"]), names)
def test_saving_and_loading_changes_nothing(model, family, name):
    formula, data = model
    name = "column " + name
    fitted = quick(
        f"{formula} + {quote(name)}",
        data.assign(**{name: "level " + data["f"] + name}),
        family=family,
        context=CONTEXT,
        draws=10,
    )
    with tempfile.TemporaryDirectory() as folder:
        fitted.save(Path(folder, "fit.nc"))
        loaded = ss.load(Path(folder, "fit.nc"))
    assert loaded.formula == fitted.formula and loaded.extend(3).posterior.identical(fitted.extend(3).posterior)
    pd.testing.assert_frame_equal(loaded.predict(), fitted.predict())
