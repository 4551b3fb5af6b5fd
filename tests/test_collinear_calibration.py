"""The moves for correlated terms, many rows and unbounded flat terms are exact, and a broken one is caught."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ssgam_nb.fitting import arrangement
from ssgam_nb.fitting.settings import Settings
from ssgam_nb.fitting.target import prepare
from ssgam_nb.sampler import collinearity, corrected, integrated, marginal, passes, walks
from tests import geweke
from tests.test_calibration import PRIOR, assert_caught, assert_exact

pytestmark = pytest.mark.slow

NEAR_COPIES = "y ~ lin(x) + lin(twin) + lin(mirror) + sm(x, k=6) + sm(twin, k=6) + fct(f)"
GROUPED = "y ~ lin(x) + lin(twin) + rnd(g)"


def collinear(formula=NEAR_COPIES, family="gaussian", **options):
    """Three near copies of a covariate, one of them reversed, and two groupings that follow it."""
    rng, rows = np.random.default_rng(0), np.arange(30)
    x = np.sort(rng.uniform(size=30))
    data = pd.DataFrame({"y": rows % 2, "n": 1 + rows % 5, "x": x, "f": rows // 10, "g": rows // 5})
    data = data.assign(twin=x + rng.normal(0, 0.03, 30), mirror=rng.normal(0, 0.1, 30) - x)
    return prepare(formula, data, Settings(**{"prior": PRIOR, "family": family} | options))


@pytest.fixture(autouse=True)
def moves(monkeypatch):
    """Make the integrated move in every sweep, and record what it was given."""
    seen, choose = [], collinearity.Collinearity.choose
    monkeypatch.setattr(collinearity, "MOVE_EVERY", 1)
    monkeypatch.setattr(collinearity.Collinearity, "choose", lambda *a, **k: seen.append(choose(*a, **k)) or seen[-1])
    return seen


@pytest.fixture
def alone(monkeypatch):
    """Without the other moves of the coefficients, which would repair much of the harm of a broken one."""
    monkeypatch.setattr(passes.CollapsedMove, "update", lambda self, batches, state: state)
    monkeypatch.setattr(
        passes, "hamiltonian_move", lambda rng, likelihood, given, position, step: (position, np.ones(1))
    )


def accept_all(rng, ratio):
    return ratio > -30, np.ones(len(ratio))


@pytest.mark.parametrize(("family", "per_sweep"), [("gaussian", False), ("poisson", False), ("poisson", True)])
def test_the_integrated_move_and_its_swaps_are_exact(family, per_sweep, moves):
    assert_exact(collinear(family=family), visits=0.8, per_sweep=per_sweep)
    assert {len(swap.columns) > 2 for move in moves if move for swap in move.swaps} == {True, False}


@pytest.mark.parametrize(
    ("family", "every"), [("negative_binomial", 2), ("student_t", 2), ("gamma", 1), ("ordinal", 1)]
)
def test_the_surrogate_transition_is_exact_with_parameters(family, every, monkeypatch):
    monkeypatch.setattr(corrected, "pass_every", lambda problem: every)
    assert_exact(collinear("n ~ lin(x) + lin(twin) + sm(x, k=6)", family), visits=0.8, per_sweep=True)


def test_a_busy_sampler_is_exact_while_its_collapsed_moves_rest(monkeypatch):
    monkeypatch.setattr(passes, "MOSTLY_VISITED", 0.1)
    assert_exact(collinear("y ~ lin(x) + lin(twin) + fct(f)", "binomial"), visits=1.5)


def test_exact_with_a_searched_pair_beside_its_near_copy():
    formula = "y ~ lin(x) + lin(twin) + lin(mirror) + lin(x):lin(n) + lin(twin):lin(n)"
    assert_exact(collinear(formula, searched={("x", "n"): 9}), visits=0.8)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_exact_under_heredity(family):
    prior = replace(PRIOR, heredity="strong")
    assert_exact(collinear("y ~ lin(x) * lin(twin) + lin(mirror) + fct(f)", family, prior=prior), visits=0.8)


@pytest.mark.parametrize(("family", "per_sweep"), [("gaussian", False), ("poisson", False), ("poisson", True)])
def test_exact_beside_a_wide_term(family, per_sweep, monkeypatch, moves):
    monkeypatch.setattr(arrangement, "WIDE", 4)
    assert_exact(collinear(GROUPED, family), visits=0.8, per_sweep=per_sweep)
    assert any(move and move.wide is not None for move in moves)


def test_ignoring_the_other_visited_terms_is_caught(monkeypatch):
    def each_alone(system, precision, weighted_mean):
        kept = np.c_[np.eye(system.shape[1]), np.ones(system.shape[1])]
        return marginal.covariance_and_mean(system * kept, precision, weighted_mean)

    monkeypatch.setattr(integrated, "covariance_and_mean", each_alone)
    assert_caught(collinear(), visits=0.8)


def test_swaps_alone_are_exact_and_one_that_is_never_refused_is_caught(monkeypatch, alone):
    monkeypatch.setattr(integrated.Scan, "visit", lambda *arguments: None)
    assert_exact(collinear(), visits=0.8)
    monkeypatch.setattr(integrated, "metropolis", accept_all)
    assert_caught(collinear(), visits=0.8)


def test_neighbours_that_do_not_follow_are_caught(monkeypatch, alone):
    assert_exact(collinear("y ~ lin(x) + lin(twin) + lin(mirror)", "student_t"), visits=0.3)
    monkeypatch.setattr(integrated.Neighbours, "follow", lambda self, change: 0.0)
    assert_caught(collinear("y ~ lin(x) + lin(twin) + lin(mirror)", "student_t"), visits=0.3)


def test_a_wide_term_that_is_not_put_back_is_caught(monkeypatch, alone):
    def forgetful(*args, **kwargs):
        (state, signs), span = integrated.integrated_move(*args, **kwargs), args[1].layout.spans[-1]
        state.beta[:, span] = args[3].beta[:, span]
        return state, signs

    monkeypatch.setattr(arrangement, "WIDE", 4)
    monkeypatch.setattr(geweke, "CHAINS", 10_000)  # the Metropolis step undoes most of the harm
    assert_exact(collinear(GROUPED, "student_t"), visits=0.8)
    monkeypatch.setattr(passes, "integrated_move", forgetful)
    assert_caught(collinear(GROUPED, "student_t"), visits=0.8)


def test_an_unadjusted_surrogate_transition_is_caught(monkeypatch):
    monkeypatch.setattr(passes, "metropolis", accept_all)
    assert_caught(collinear(family="poisson"), visits=0.8, per_sweep=True)


def test_walks_along_weak_directions_are_exact_and_an_unadjusted_one_is_caught(monkeypatch):
    target = collinear("y ~ u(f) + u(x) + lin(twin)", "poisson")
    assert_exact(target)
    monkeypatch.setattr(walks, "metropolis", accept_all)
    assert_caught(target)
