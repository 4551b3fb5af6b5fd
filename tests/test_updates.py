"""An update means what the same formula would mean if it were written out, and its code can be run."""

import numpy as np
import pytest

import ssgam_nb as ss
from ssgam_nb.views.code import python_for
from tests.support import mixed_data, quick

DATA = mixed_data().assign(k=lambda rows: rows["r"] % 4, ill=lambda rows: np.where(rows["y"] > 5, "case", "control"))
SHORT = {"draws": 3, "warmup": 2, "chains": 1}


@pytest.mark.parametrize(
    ("before", "change", "after"),
    [
        ("y ~ lin(x) + offset(z)", ". ~ . * f", "y ~ lin(x) * f + offset(z)"),
        ("y ~ lin(x) + f + offset(z)", ". ~ .^2", "y ~ lin(x) * f + offset(z)"),
        ("y ~ lin(x) + offset(z)", ". ~ .:f", "y ~ lin(x):f + offset(z)"),
        ("y ~ f + offset(z)", ". ~ . / lin(x)", "y ~ f / lin(x) + offset(z)"),
        ("y ~ lin(x) + offset(z)", ". ~ (. - offset(z)) * f", "y ~ lin(x) * f"),
        ("y ~ k", ". ~ . + fct(k, contrasts='poly')", "y ~ k + fct(k, contrasts='poly')"),
        ("y ~ k * lin(x)", ". ~ fct(k, contrasts='poly') + .", "y ~ k * lin(x) + fct(k, contrasts='poly')"),
        ("y ~ x + sm(x, k=8)", ". ~ . + sm(x, k=12)", "y ~ x + sm(x, k=12)"),
        ("surv(n, ill) ~ f", ". ~ . + sm(n, k=5)", "surv(n, ill) ~ f + sm(n, k=5)"),
    ],
)
def test_an_update_is_the_formula_written_out(before, change, after):
    family = "survival" if before.startswith("surv") else "gaussian"
    updated = quick(before, DATA, family=family, **SHORT).update(change)
    assert set(updated.formula.terms) == set(ss.Formula.parse(after, DATA).terms)


def test_an_update_never_loses_an_option_that_the_user_wrote():
    with pytest.raises(ss.InputError, match="Keep one"):
        quick("y ~ lin(x) + sm(x, period=1)", DATA, **SHORT).update(". ~ . + sm(x, k=8)")


def test_numpys_text_is_plain_text_in_formulas_and_code():
    x, knots, family, trials, heredity = np.array(["x", "quantile", "binomial", "n", "weak"])
    formula = ss.Formula("y", [ss.lin(x), ss.sm(x, knots=knots)])
    assert ss.Formula.parse(str(formula)) == formula
    data = DATA.set_axis(np.array([np.str_(f"r{k}") for k in DATA.index], dtype=object))
    fitted = quick(formula, data, family=family, trials=trials, prior=ss.Prior(heredity=heredity), **SHORT)
    fitted, names = fitted.without(["r1"]), {"data": data}
    exec(python_for(fitted._results), names)
    assert names["fit"].posterior.equals(fitted.posterior)


def test_the_event_can_be_named():
    usual, turned = (quick("ill ~ lin(x)", DATA, family="binomial", event=event) for event in (None, "control"))
    assert np.allclose(usual.predict()["mean"], 1 - turned.predict()["mean"], atol=0.03)
    assert "ill = control" in str(turned.update(seed=2)) and "event='control'" in python_for(turned._results)
    assert "event" not in python_for(turned.update("I(sign(y)) ~ lin(x)")._results)
    with pytest.raises(ss.InputError, match="the same event"):
        ss.compare({"usual": usual, "turned": turned})
    picker = ss.TermPicker(DATA, "ill ~ x", family="binomial", event="control")
    assert picker.options["event"] == "control"
    picker.formula = "I(1 * k) ~ x"
    assert picker.options["event"] is None
    for family, event, message in [("binomial", "cured", "never has"), ("gaussian", "case", "surv")]:
        with pytest.raises(ss.InputError, match=message):
            quick("ill ~ x", DATA, family=family, event=event)


def test_a_fit_with_two_predictors_takes_fewer_rows():
    data = ss.datasets.didactic()
    fewer = quick("y ~ lin(sm1)", data, spread="~ f").update(data=data.head(120))
    assert len(fewer.data) == 120 and "independence" in fewer.checks().index
