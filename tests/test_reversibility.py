"""One move from exact posterior draws. A joint-distribution test of whole sweeps is too blunt for a small bias.

Each chain draws its parameters from the prior and then its own data, so it starts in its posterior. If the move is
reversible, the states before and after it are exchangeable. So f(old) g(new) - g(old) f(new) has the mean zero for
any f and g, and with g = 1 that says that the move is invariant.
"""

from copy import deepcopy

import numpy as np
import pytest
from scipy import stats

from ssgam_nb.families.base import Observations
from ssgam_nb.families.poisson import Poisson
from ssgam_nb.sampler import candidates, idle, integrated
from ssgam_nb.sampler.candidates import GaussianTarget
from ssgam_nb.sampler.collapse import CollapsedMove, plan_batches
from ssgam_nb.sampler.curvature import Curvature
from ssgam_nb.sampler.heredity import Heredity
from ssgam_nb.sampler.integrated import CollinearSet, make_swap
from ssgam_nb.sampler.layout import Layout, State
from ssgam_nb.sampler.prior import Prior
from ssgam_nb.sampler.problem import Rows
from ssgam_nb.sampler.variance_moves import StraightenedCloud, variance_move

PRIOR = Prior.paper()
CALLS, CELLS = 100, 12_000  # a call's chains share its coins, so the error comes from the spread between calls
FALSE_ALARM = 1e-4  # of one test


class Model:
    """Signed terms with a Gaussian likelihood, whose columns all have the same correlation."""

    def __init__(self, dims, information, correlation):
        count, none = sum(dims), np.zeros(len(dims), bool)
        self.layout = Layout(np.array(dims), none, none, narrow=len(dims), flat_scale=1)
        self.gram = information * (correlation + (1 - correlation) * np.eye(count))
        self.curvature, self.heredity = Curvature(self.layout, {(0, 0): self.gram}), Heredity(self.layout, None)

    def draw(self, rng, chains):
        """A state, its signs, and the h of data drawn given it, all rotated."""
        gamma = rng.random((chains, len(self.layout.dims))) < 0.5
        tau2 = PRIOR.b_tau / rng.gamma(PRIOR.a_tau, size=gamma.shape)
        alpha = np.abs(rng.normal(0, np.sqrt(tau2 * np.where(gamma, 1, PRIOR.v0))))
        signs = rng.choice([-1.0, 1.0], (chains, len(self.gram)))
        beta = self.layout.spread(alpha) * rng.normal(signs)
        linear = beta @ self.gram + rng.standard_normal(beta.shape) @ np.linalg.cholesky(self.gram).T
        beta, signs, linear = map(self.curvature.rotate, (beta, signs, linear))
        return State(beta, alpha, gamma, tau2, np.full(chains, 0.5), {}), signs, linear

    def target(self, linear):
        return GaussianTarget(PRIOR, self.heredity, self.curvature, linear, np.ones(len(linear)))

    def collapsed(self, rng, state, signs, linear, order):
        move = CollapsedMove(rng, self.target(linear), state, signs)
        return move.update(plan_batches(self.curvature)[::order], state)

    def integrated(self, fresh, swap):
        """The move that visits the first two terms, with the others as neighbours."""
        swaps = [make_swap(self.curvature, [0, 1])] if swap else []
        closeness = 1.0 * (np.arange(len(self.layout.dims)) >= 2)

        def move(rng, state, signs, linear, order):
            chosen = CollinearSet(np.arange(2)[::order], swaps, closeness, None)
            return integrated.integrated_move(rng, self.target(linear), chosen, state, signs, fresh)[0]

        return move

    def features(self, state, linear):
        """Bounded functions of the first two terms' scales and first coefficients, as (chains, features)."""
        large, first, columns = state.alpha[:, :2] > 0.15, self.layout.edges[:2], np.eye(len(self.gram))
        covariance = np.linalg.inv(
            self.curvature.times(columns) + columns / self.layout.spread(state.alpha)[:, None] ** 2
        )
        z = (state.beta - np.vecdot(covariance, linear[:, None])) / np.sqrt(covariance.diagonal(0, 1, 2))
        z, xi = np.tanh(z[:, first]), state.beta[:, first] / state.alpha[:, :2]
        return np.c_[np.ones(len(xi)), large, large.all(axis=1), np.tanh(xi**2 / 2), z, z * large, z * large[:, ::-1]]


def beyond_chance(means):
    """Whether any column of the calls' means is further from zero than Monte Carlo error allows."""
    return stats.ttest_1samp(means, 0).pvalue.min() < FALSE_ALARM / means.shape[1]


def is_irreversible(model, move):
    """Of the move that goes through the terms forward or backward with equal chances."""
    rng, chains = np.random.default_rng(1), CELLS // len(model.gram) ** 2

    def asymmetry(order):
        state, signs, linear = model.draw(rng, chains)
        new = move(rng, state, signs, linear, order)
        products = model.features(state, linear).T @ model.features(new, linear)
        return (products - products.T)[np.triu_indices(len(products), 1)] / chains

    return beyond_chance(np.array([asymmetry(1) + asymmetry(-1) for _ in range(CALLS)]))


def test_the_collapsed_move_is_reversible():
    model = Model([1, 3, 2], information=10, correlation=0.8)
    assert not is_irreversible(model, model.collapsed)


@pytest.mark.slow
def test_an_antithetic_choice_that_always_turns_one_way_is_caught(monkeypatch):
    model = Model([1, 1], information=10, correlation=0.3)
    assert not is_irreversible(model, model.collapsed)
    monkeypatch.setattr(candidates, "TURN", (0.15, 0.25))
    assert is_irreversible(model, model.collapsed)


class Counts(Model):
    """The same terms with Poisson rows, as one idle block. Its `linear` is X'y, which is sufficient."""

    def __init__(self, dims):
        self.x = np.random.default_rng(0).normal(0, 0.2, (sum(dims), 12)) + np.linspace(-0.2, 0.2, 12)
        super().__init__(dims, information=1, correlation=0)

    def draw(self, rng, chains):
        state, signs, _ = super().draw(rng, chains)
        self.y = rng.poisson(np.exp(1 + state.beta @ self.x))
        return state, signs, np.arcsinh((self.y - np.e) @ self.x.T)

    def move(self, rng, state, signs, linear, order):
        problem = Rows(self.layout, PRIOR, Poisson(), (self.x,), Observations(self.y, np.ones(12), np.ones(12)))
        block, new = idle.IdleBlock(problem, np.arange(len(self.layout.dims)), np.linspace(0.5, 2, 12)), deepcopy(state)
        idle.idle_move(rng, block, new, np.ones(self.y.shape), {}, block.times(state.beta))
        return new


@pytest.mark.slow
def test_the_move_of_an_idle_block_is_reversible_and_needs_its_correction(monkeypatch):
    model = Counts([1, 2])
    assert not is_irreversible(model, model.move)
    monkeypatch.setattr(idle, "metropolis", lambda rng, ratio: (np.isfinite(ratio), None))
    assert is_irreversible(model, model.move)


@pytest.mark.slow
@pytest.mark.parametrize("dims", [[1, 1], [2, 3, 1]])
@pytest.mark.parametrize(("fresh", "swap"), [(True, True), (False, True), (False, False)])
def test_the_integrated_move_is_reversible(dims, fresh, swap):
    model = Model(dims, information=20, correlation=0.999)
    assert not is_irreversible(model, model.integrated(fresh, swap))


@pytest.mark.slow
def test_neighbours_may_depend_on_their_own_scales_and_not_on_the_visited_ones(monkeypatch):
    model, right = Model([1, 1, 1, 1], information=20, correlation=0.9), integrated.neighbouring_columns
    monkeypatch.setattr(integrated, "MOST_NEIGHBOURS", 1)
    assert not is_irreversible(model, model.integrated(fresh=False, swap=True))

    def by_the_visited(target, closeness, alpha):
        return right(target, closeness, alpha * np.where(alpha[:, :1] > 0.15, 1, 1 / alpha**2))

    monkeypatch.setattr(integrated, "neighbouring_columns", by_the_visited)
    assert is_irreversible(model, model.integrated(fresh=False, swap=True))


@pytest.mark.slow
def test_candidates_from_before_a_swap_are_caught(monkeypatch):
    model, drawn, scales = Model([1, 1], information=20, correlation=0.999), integrated.draw_candidates, {}

    def move(rng, state, signs, linear, order):
        scales["old"] = state.alpha.T
        return model.integrated(fresh=True, swap=True)(rng, state, signs, linear, order)

    def stale(rng, target, alpha, count, terms):
        return drawn(rng, target, scales["old"][terms], count, terms)

    monkeypatch.setattr(integrated, "draw_candidates", stale)
    assert is_irreversible(model, move)


@pytest.mark.slow
def test_whitening_in_the_order_of_the_visits_is_caught(monkeypatch):
    model = Model([1, 1], information=20, correlation=0.999)
    monkeypatch.setattr(integrated, "fixed_order", lambda columns: np.arange(len(columns)))
    assert is_irreversible(model, model.integrated(fresh=False, swap=False))


def move_together():
    """Whether two large terms take correlated steps where all candidates have the same weight."""
    rng = np.random.default_rng(1)
    offsets = np.array([candidates.draw_offsets(rng, np.array([400, 400]), 50, 6) for _ in range(500)])
    steps = np.sin(2 * np.pi * offsets).mean(axis=-1)  # on the circle, and averaged over the choice
    return beyond_chance(steps.prod(axis=1).mean(axis=1, keepdims=True))


def test_short_arcs_are_placed_for_each_term_and_a_shared_place_is_caught(monkeypatch):
    assert not move_together()
    monkeypatch.setattr(candidates, "arcs_before", lambda rng, count, shape: np.full(shape, rng.integers(count)))
    assert move_together()


@pytest.mark.parametrize("corrected", [True, False])
def test_a_jump_is_reversible_and_needs_the_density_of_its_cloud(corrected, monkeypatch):
    """On a bent ridge, with a cloud that is off its centre. The walk and the jumps are tried apart."""
    rng = np.random.default_rng(1)
    cloud = StraightenedCloud(rng.normal(0.2, 1, (30, 2)), powers=np.array([2, 0]), spikes=np.array([0.02, 0]))
    if not corrected:
        monkeypatch.setattr(cloud, "log_density", lambda points: 0.0)

    def ridge(x):
        return -(x[:, 0] ** 2 + (x[:, 1] - x[:, 0] ** 2) ** 2) / 2

    def asymmetry(axis, jumps):
        old = rng.normal(size=(300, 2))
        old[:, 1] += old[:, 0] ** 2
        new, _, _ = variance_move(rng, ridge, old, ridge(old), np.array(axis), cloud, jumps)
        before, after = (np.c_[np.ones(300), np.tanh(x), np.tanh(x) ** 2] for x in (old, new))
        return (before.T @ after - after.T @ before)[np.triu_indices(5, 1)]

    assert beyond_chance(np.array([asymmetry([0, 0], 3) for _ in range(CALLS)])) != corrected
    assert not beyond_chance(np.array([asymmetry([1, 0.5], 0) for _ in range(CALLS)]))
