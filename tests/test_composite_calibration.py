"""The sweeps for several predictors are exact, and a broken update of any one of them is caught. See `geweke`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ssgam_nb.families.base import Observations, by_chain
from ssgam_nb.families.hurdle import HurdleNegativeBinomial
from ssgam_nb.families.negative_binomial import NegativeBinomial
from ssgam_nb.fitting import arrangement
from ssgam_nb.sampler import passes, walks
from ssgam_nb.sampler.chains import kernel_for
from ssgam_nb.sampler.surrogate import Quadratic
from ssgam_nb.sampler.two_predictors import TwoPredictors, TwoTunings, both_states, with_second
from ssgam_nb.sampler.warmup import first_tuning
from ssgam_nb.support.threads import one_thread
from tests.geweke import (
    FALSE_ALARM,
    ROUNDS,
    blind_reference,
    crude_tuning,
    draw_prior,
    statistics,
    with_correlated_subjects,
)
from tests.test_calibration import target_for

pytestmark = pytest.mark.slow

TERMS, SPREAD = "lin(z) + fct(f)", {"spread": "~ lin(z) + sm(z, k=6)"}
CASES = {
    "gaussian scatter": (f"n ~ {TERMS}", SPREAD | {"weights": "x"}),
    "scatter beside slopes": ("n ~ lin(z) + rnd(g) + rnd(g):lin(z)", SPREAD),
    "student t scatter": (f"n ~ {TERMS}", SPREAD | {"family": "student_t"}),
    "gamma scatter": (f"n ~ {TERMS}", SPREAD | {"family": "gamma", "weights": "m"}),
    "beta scatter": (f"x ~ {TERMS}", SPREAD | {"family": "beta", "weights": "m"}),
    "negative binomial scatter": (f"n ~ {TERMS} + offset(log(x + 3))", SPREAD | {"family": "negative_binomial"}),
    "hurdle gamma": (f"g ~ {TERMS}", {"family": "hurdle_gamma", "zeros": "~ lin(x)"}),
    "hurdle negative binomial": (f"g ~ {TERMS} + offset(log(n))", {"family": "hurdle_negative_binomial"}),
    "three categories": ("f ~ lin(x) + sm(x, k=6) + u(z)", {"family": "categorical"}),
    "a hurdle with levels that separate": (
        "g ~ lin(z)",
        {"family": "hurdle_gamma", "zeros": "~ fct(n, contrasts='sum')"},
    ),
    "categories with levels that separate": ("f ~ fct(I(n + 5 * y))", {"family": "categorical"}),
    "five categories": ("n ~ lin(x) + fct(f)", {"family": "categorical"}),
}


def as_given(rows, part, prior):
    """A part's problem with the prior of the test, and with the user's own weights and units."""
    data = replace(rows.data, weights=part.data.weights, offset=part.data.offset) if part else rows.data
    return replace(rows, layout=replace(rows.layout, flat_scale=0.5), prior=prior, data=data)


def predictor(rows, state):
    return rows.times(state.beta) + rows.data.offset


def simulated(rng, rows, state, weights=None):
    weights = rows.data.weights if weights is None else weights
    return rows.family.simulate(rng, predictor(rows, state), weights, by_chain(state.parameters))


def with_y(rows, y):
    return replace(rows, data=replace(rows.data, y=y))


class TwoParts:
    """A hurdle's likelihood factorises, so each part gets responses of its own, on the rows that it had."""

    def __init__(self, target):
        problem, self.prior = target.problem(), target.settings.prior
        parts = target.parts[target.response.main_name], target.parts[problem.name]
        first, second = (
            as_given(*each, self.prior) for each in zip((problem.first, problem.second), parts, strict=True)
        )
        self.problem = replace(problem, first=first, second=second)

    def draw(self, rng):
        one, two = (
            draw_prior(rng, rows.layout, self.prior, rows.family) for rows in (self.problem.first, self.problem.second)
        )
        first = self.problem.first
        one = with_correlated_subjects(rng, first.layout, getattr(first, "subject_terms", 0), one)
        return with_second(one, two.variables(), self.problem.name)

    def _weights(self, second):
        first, rows = self.problem.first, self.problem.second
        return first.data.weights * np.exp(-2 * predictor(rows, second)) if self.problem.coupled else first.data.weights

    def observe(self, rng, state):
        first, second = self.problem.first, self.problem.second
        one, two = both_states(state, self.problem.name)
        y = simulated(rng, first, one, self._weights(two))
        other = y if self.problem.coupled else simulated(rng, second, two)
        return replace(self.problem, first=with_y(first, y), second=with_y(second, other))

    def tuning(self, problem, per_sweep):
        first = crude_tuning(problem.first, False, per_sweep)
        if not problem.coupled:
            return TwoTunings(first=first, second=crude_tuning(problem.second, False, per_sweep))
        flat = Quadratic(np.full(len(problem.first.data.offset), 2.0), np.zeros(problem.second.layout.edges[-1]))
        return TwoTunings(first=first, second=replace(first_tuning(problem.second, flat), per_sweep=per_sweep))

    def measure(self, problem, state):
        first, second = problem.first, problem.second
        one, two = both_states(state, problem.name)
        data = Observations(first.data.y, self._weights(two), first.data.offset)
        fit = first.family.log_density(predictor(first, one), data, by_chain(one.parameters)).sum(axis=1)
        other = fit if problem.coupled else second.family.log_likelihood(predictor(second, two), second.data, {})
        of_second = statistics(second.layout, two, other)
        return statistics(first.layout, one, fit) | {f"second {name}": value for name, value in of_second.items()}


class Categories:
    def __init__(self, target):
        self.problem = as_given(target.problem(), None, target.settings.prior)

    def draw(self, rng):
        return draw_prior(rng, self.problem.layout, self.problem.prior, self.problem.family)

    def observe(self, rng, state):
        return with_y(self.problem, simulated(rng, self.problem, state))

    def tuning(self, problem, per_sweep):
        return crude_tuning(problem, False, per_sweep)

    def measure(self, problem, state):
        fit = problem.family.log_density(predictor(problem, state), problem.data, {}).sum(axis=1)
        return statistics(problem.layout, state, fit)


def worst_statistic(case, per_sweep=False):
    rng, target = np.random.default_rng(1), target_for(*CASES[case])
    model = (Categories if target.response.shares_terms else TwoParts)(target)
    state = model.draw(rng)
    before = model.measure(problem := model.observe(rng, state), state)
    with one_thread(), np.errstate(all="ignore"), blind_reference():
        for index in range(ROUNDS):
            problem = model.observe(rng, state) if index else problem
            state = kernel_for(problem).sweep(rng, state, model.tuning(problem, per_sweep), index, 0).state
    after = model.measure(problem, state)
    changes = {name: after[name] - before[name] for name in before if np.any(after[name] != before[name])}
    for prefix in ("", "second ") if isinstance(model, TwoParts) else ("",):  # or the test would say nothing
        assert np.mean(changes[f"{prefix}gamma 1"] != 0) > 0.02
    scores = {name: abs(change.mean() / stats.sem(change)) for name, change in changes.items()}
    name = max(scores, key=scores.get)
    return name, scores[name], stats.norm.isf(FALSE_ALARM / 2 / len(scores))


def assert_exact(case, **how):
    name, score, bound = worst_statistic(case, **how)
    assert score < bound, f"{name} drifted by {score:.1f} standard errors"


def assert_caught(case):
    _, score, bound = worst_statistic(case)
    assert score > bound


@pytest.mark.parametrize("case", CASES)
def test_the_sweep_is_exact(case):
    assert_exact(case)


@pytest.mark.parametrize("case", ["gaussian scatter", "three categories"])
def test_exact_with_one_correction_for_each_sweep(case):
    assert_exact(case, per_sweep=True)


def test_categories_are_exact_with_wide_terms(monkeypatch):
    monkeypatch.setattr(arrangement, "WIDE", 4)
    assert len(target_for(*CASES["three categories"]).layout.segments) == 2
    assert_exact("three categories")


@pytest.mark.parametrize("case", [case for case in CASES if case.endswith("scatter")])
def test_a_mean_that_ignores_the_scatter_is_caught(case, monkeypatch):
    monkeypatch.setattr(TwoPredictors, "given_scatter", lambda self, beta: self.first.data)
    assert_caught(case)


def test_a_scatter_about_the_wrong_mean_is_caught(monkeypatch):
    right = TwoPredictors.given_mean
    monkeypatch.setattr(TwoPredictors, "given_mean", lambda self, beta, values: right(self, 0.5 * beta, values))
    assert_caught("gaussian scatter")


def test_counts_that_are_not_truncated_are_caught(monkeypatch):
    monkeypatch.setattr(HurdleNegativeBinomial, "log_likelihood", NegativeBinomial.log_likelihood)
    assert_caught("hurdle negative binomial")


@pytest.mark.parametrize("case", ["hurdle gamma", "three categories"])
def test_an_update_without_its_correction_is_caught(case, monkeypatch):
    monkeypatch.setattr(passes, "metropolis", lambda rng, ratio: (ratio > -30, np.ones(len(ratio))))
    assert_caught(case)


@pytest.mark.parametrize("case", [case for case in CASES if "separate" in case])
def test_a_walk_along_a_level_that_forgets_the_prior_is_caught(case, monkeypatch):
    monkeypatch.setattr(walks, "_log_shape_prior", lambda layout, beta, alpha: 0.0)
    assert_caught(case)
