"""Formulas, and what each term type can represent."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import ssgam_nb as ss
from ssgam_nb.design.formula import bare_of, revise
from tests.support import CONTEXT, fit, mixed_data, rmse

DATA = mixed_data()


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("y ~ x + f + r", "lin(x) sm(x) fct(f) lin(r) sm(r)"),
        ("y ~ x - sm(x)", "lin(x)"),
        ("y ~ lin(x) * f", "lin(x) fct(f) lin(x):fct(f)"),
        ("y ~ (lin(x) + f + lin(z))**2 - f:lin(x)", "lin(x) fct(f) lin(z) lin(x):lin(z) fct(f):lin(z)"),
        ("y ~ (lin(x) + f)^9", "lin(x) fct(f) lin(x):fct(f)"),
        ("y ~ x:x", "lin(x) sm(x)"),
        ("y ~ . - x - z - w - r + rnd(g) + offset(log(n))", "fct(f) rnd(g)"),
        ("log1p(y) ~ lin(sqrt(x)) + u(I(x*z^2))", "lin(sqrt(x)) u(I(x*z**2))"),
        ("y ~ x + sm(x, k=30) + `f`", "lin(x) sm(x) fct(f)"),
    ],
)
def test_expansion(text, labels):
    design = ss.build_design(text, DATA)
    assert [label.replace(" ", "") for label in design.labels] == ["intercept", *labels.split()]


def test_python_constructors_equal_the_text():
    built = ss.Formula(
        "y",
        [
            "z",
            ss.lin("x"),
            ss.sm("x", k=30),
            ss.interaction(ss.sm("x"), ss.fct("f"), always=True),
            ss.offset("log(n)"),
        ],
    )
    text = "y ~ z + lin(x) + sm(x, k=30) + sm(x, always=True):fct(f) + offset(log(n))"
    assert built == ss.Formula.parse(text) and str(built) == text
    assert np.array_equal(ss.build_design(built, DATA).matrix(), ss.build_design(text, DATA).matrix())


def test_always_does_not_spread_to_generated_interactions():
    terms = ss.Formula.parse("y ~ lin(x, always=True) * fct(f, always=True)").terms
    assert [term.always for term in terms] == [True, True, False]


def missed(formula, target, data=DATA, context=None):
    """How much of a function the design cannot draw, relative to its size."""
    x = ss.build_design(formula, data, context=context).matrix()
    return rmse(x @ np.linalg.lstsq(x, target)[0], target) / np.std(target)


@pytest.mark.parametrize(
    "options", ["order=3", "order=3, knots='quantile'", "order=3, decomposition='mixed'", "degree=2, order=3"]
)
def test_lin_covers_what_the_penalty_leaves_free(options):
    skewed = DATA.assign(x=DATA["x"] ** 3)
    assert missed(f"y ~ lin(x) + sm(x, {options})", skewed["x"] ** 2, skewed) < 1e-8
    x = ss.build_design(f"y ~ lin(x) + sm(x, {options})", skewed).matrix()
    assert np.allclose(x[:, :3].T @ x[:, 3:], 0, atol=1e-7)


def test_quantile_knots_follow_detail_where_the_data_are_dense():
    skewed = DATA.assign(x=np.exp(8 * DATA["x"]))
    target = np.sin(6 * DATA["x"])
    assert (
        missed("y ~ lin(x) + sm(x, knots='quantile')", target, skewed)
        < 0.1
        < missed("y ~ x + sm(x, knots='equal')", target, skewed)
    )


@pytest.mark.parametrize(
    "options", ["basis='thin_plate'", "basis='thin_plate', decomposition='mixed'", "decomposition='mixed'"]
)
def test_a_surface_includes_its_plane(options):
    assert missed(f"y ~ srf(x, z, {options})", DATA["x"] - 2 * DATA["z"]) < 0.01


def test_a_cyclic_smooth_repeats_and_never_extrapolates():
    design = ss.build_design("y ~ sm(x, period=1) + sm(x):fct(f)", DATA)
    assert np.allclose(design.matrix(DATA.assign(x=DATA["x"] + 3)), design.matrix())
    assert missed("y ~ sm(x, period=1)", np.cos(2 * np.pi * DATA["x"])) < 0.02


def test_the_pieces_of_a_disconnected_map_can_differ():
    rng, pieces = np.random.default_rng(1), {0: [1], 1: [2], 3: [4], 4: [5], 6: [], 7: []}
    level = np.array([0, 0, 0, 2, 2, 2, -2, 4])[DATA["r"]]
    fitted = fit("y ~ mrf(r, neighbours=nb)", DATA.assign(y=rng.normal(level, 0.3)), context={"nb": pieces}, draws=300)
    assert rmse(fitted.predict()["mean"], level) < 0.15


def test_a_heavier_border_ties_a_region_closer():
    borders = pd.DataFrame({"a": ["x", "x", "p"], "b": ["p", "q", "q"], "weight": [9.0, 1.0, 1.0]})
    design = ss.build_design("y ~ mrf(r, neighbours=nb)", {"r": ["p", "q"] * 5}, context={"nb": borders})
    x, p, q = design.matrix({"r": ["x", "p", "q"]})
    assert np.allclose(x, 0.9 * p + 0.1 * q)


def test_a_correlated_group_without_data_borrows_from_its_kin():
    effects = np.array([0, 0, 0, 0, 0, 0, 0, 4.0])[DATA["r"]]
    fitted = fit(
        "y ~ rnd(r, corr=corr)",
        DATA.assign(y=np.random.default_rng(1).normal(effects)),
        context=CONTEXT,
        draws=300,
    )
    related, stranger = fitted.predict({"r": [8, 99]})["mean"]
    assert related > stranger + 1


@pytest.mark.slow
def test_sparse_and_dense_groups_give_the_same_posterior(monkeypatch):
    from ssgam_nb.fitting import arrangement

    formula = "y ~ u(x) + rnd(g) + rnd(g):lin(z)"
    sparse = fit(formula, DATA).coefficients()
    monkeypatch.setattr(arrangement, "WIDE", 100)
    plain = fit(formula, DATA).coefficients()
    assert (np.abs(sparse["mean"] - plain["mean"]) < 4 * np.sqrt(2 / 1000) * plain["sd"]).all()
    assert np.allclose(sparse["sd"], plain["sd"], rtol=4 / np.sqrt(1000))


@pytest.mark.parametrize(
    ("right", "intercept"),
    [
        ("f - (x - 1)", True),
        ("f + (x - 1)", False),
        ("f - (x + 1)", False),
        ("f - 1 - (x - 1)", True),
        ("f - (1 + x)", False),
    ],
)
def test_the_intercept_follows_the_signs_of_its_brackets(right, intercept):
    assert ss.Formula.parse(f"y ~ {right}").intercept is intercept


SKEWED = DATA.assign(a=np.exp(3 * DATA["x"] ** 2), k=np.arange(len(DATA)) % 3)
PIECES = [
    *["a", "z", "k", "f", "log(a)", "lin(a)", "lin(z, always=True)", "sm(a, k=8)", "sm(z, order=3)", "u(w)", "rnd(g)"],
    *["a * f", "a:z", "f / a", "lin(a):f", "a:lin(z)", "rnd(g):lin(a)", "(a - sm(a))", "sm(z, beyond='linear')"],
]
rights = st.builds(
    lambda added, removed: " + ".join(added) + removed,
    st.lists(st.sampled_from(PIECES), min_size=1, max_size=4),
    st.sampled_from(["", "", " - lin(a)", " - sm(a)", " - lin(a):fct(f)", " - 1"]),
)


def assert_the_same_model(first, second):
    far = SKEWED[:3].assign(a=[0.5, 1e3, 1e4], z=[-50, 0, 50])
    assert (first.labels, first.held, first.formula) == (second.labels, second.held, second.formula)
    assert bare_of(first.formula) == bare_of(second.formula) and str(first.formula) == str(second.formula)
    assert np.array_equal(first.matrix(far), second.matrix(far))


@pytest.mark.filterwarnings("ignore::ssgam_nb.errors.DataWarning")
@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(rights, st.booleans(), st.booleans())
@example("a * f + lin(z) + sm(z)", True, True)
@example("f / a", True, False)
def test_the_text_of_a_formula_gives_the_same_model(right, hold, ranks):
    try:
        design = ss.build_design(f"y ~ {right}", SKEWED, hold=hold, ranks=ranks)
    except ss.InputError:
        assume(False)
    assert_the_same_model(design, ss.build_design(str(design.formula), SKEWED, hold=hold, ranks=ranks))
    assert bare_of(ss.Formula.parse(str(design.formula))) == bare_of(design.formula)


@pytest.mark.filterwarnings("ignore::ssgam_nb.errors.DataWarning")
@pytest.mark.parametrize(("added", "held"), [("z", "az"), ("a:f", "a"), ("lin(a)", ""), ("lin(a):f", "")])
def test_the_text_of_an_update_knows_which_columns_were_bare(added, held):
    design = ss.build_design(revise(ss.Formula.parse("y ~ a + f", SKEWED), f". ~ . + {added}"), SKEWED)
    assert_the_same_model(design, ss.build_design(f"y ~ a + f + {added}", SKEWED))
    assert "".join(each.text for each in design.held) == held
    assert ("ranks=True" in str(design.formula)) == (added == "a:f")


@pytest.mark.parametrize("right", ["sm(x, bare=True)", "lin(x, bare=2)"])
def test_only_a_line_can_be_marked_as_bare(right):
    with pytest.raises(ss.InputError, match="bare"):
        ss.Formula.parse(f"y ~ {right}")
