"""The samplers are exact for every family and term type. `make calibrate` runs the long version."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.families import cutpoints, parameters
from ssgam_nb.families.parameters import Positive, Variance
from ssgam_nb.families.student_t import Freedom
from ssgam_nb.fitting import arrangement
from ssgam_nb.fitting.settings import Settings
from ssgam_nb.fitting.target import prepare
from ssgam_nb.sampler import active_set, hamiltonian, idle, joint, passes, variance_moves
from tests.geweke import worst_statistic

pytestmark = pytest.mark.slow

# Milder than the default, so that chains cross between spike and slab within a few rounds.
PRIOR = ss.Prior(v0=0.01, a_tau=5, b_tau=3, a_w=2, b_w=2, a_phi=4, b_phi=4)
RING = {k: [(k + 1) % 7] for k in range(7)} | {7: [], 8: [0]}  # with an island, and a region without data
CORR = pd.DataFrame(0.6 ** np.abs(np.subtract.outer(range(8), range(8))))
MIXED = "y ~ lin(x) + sm(x, k=6) + fct(f)"
REPEATED = "y ~ lin(x) + fct(f) + rnd(g) + rnd(g):lin(x) + ar(x, by=g)"
CROSSED = "y ~ (lin(x) + lin(z) + fct(f))^3"

CASES = {
    "gaussian": (MIXED, {}),
    "binomial": (MIXED, {"family": "binomial"}),
    "poisson with an offset": (MIXED + " + offset(log(n))", {"family": "poisson"}),
    "binomial with trials": (MIXED, {"family": "binomial", "trials": "n"}),
    "negative binomial": (MIXED + " + offset(log(n))", {"family": "negative_binomial"}),
    "beta-binomial": (MIXED, {"family": "beta_binomial", "trials": "n"}),
    "student t": (MIXED, {"family": "student_t", "weights": "n"}),
    "gamma": (MIXED.replace("y", "n"), {"family": "gamma"}),
    "gamma with weights": (MIXED.replace("y", "n"), {"family": "gamma", "weights": "z"}),
    "beta": ("x ~ lin(z) + sm(z, k=6) + fct(f)", {"family": "beta", "weights": "m"}),
    "beta with ends": ("I((n - 1) / 4) ~ lin(z)", {"family": "beta", "weights": "m"}),
    "ordinal": (MIXED.replace("y", "n"), {"family": "ordinal"}),
    "survival": ("surv(z, y) ~ lin(x) + fct(f) + lin(z):lin(x)", {"family": "survival"}),
    "survival in steps": ("surv(n, y, step=1) ~ lin(x) + fct(f) + lin(n):lin(x)", {"family": "survival"}),
    "weights": (MIXED + " + offset(z)", {"weights": "n"}),
    "rnd": ("y ~ u(x) + rnd(g, independent=True) + rnd(g):lin(x)", {}),
    "two correlated slopes": ("y ~ lin(x) + rnd(g) + rnd(g):lin(x) + rnd(g):lin(n)", {"weights": "z"}),
    "repeated measures": (REPEATED, {"weights": "n"}),
    "repeated counts": (REPEATED, {"family": "negative_binomial"}),
    "slopes under heredity": (
        "y ~ lin(x) + rnd(g) + rnd(g):lin(x) + fct(f)",
        {"family": "binomial", "prior": replace(PRIOR, heredity="strong")},
    ),
    "correlated rnd": ("y ~ rnd(g, corr=corr)", {"family": "poisson"}),
    "mrf": ("y ~ lin(x) + mrf(g, neighbours=ring)", {"family": "poisson"}),
    "tensor srf": ("y ~ srf(x, z, k=4)", {"family": "binomial", "trials": "n"}),
    "thin plate srf": ("y ~ srf(x, z, k=8, basis='thin_plate') + srf(x, z):lin(n)", {}),
    "smooth options": ("y ~ sm(x, k=6, period=1) + sm(z, k=6, decomposition='mixed') + lin(z, degree=2)", {}),
    "sum contrasts and the rank axis": ("y ~ lin(x) + sm(x, k=6, knots='rank') + fct(f, contrasts='sum')", {}),
    "always": ("y ~ lin(x) + sm(x, k=6, always=True) + fct(f)", {"family": "binomial"}),
    "correlated errors": (MIXED + " + ar(by=f) + offset(z)", {"weights": "n"}),
    "errors with no noise": ("y ~ lin(z) + fct(f) + ar(x, noise=False)", {}),
    "a latent series with ties": ("y ~ lin(x) + fct(f) + ar(g)", {}),
    "a latent series of counts": ("y ~ lin(z) + fct(f) + ar(x)", {"family": "negative_binomial"}),
    "a latent series of grades": ("n ~ lin(x) + fct(f) + ar()", {"family": "ordinal"}),
    "strong heredity": (CROSSED, {"prior": replace(PRIOR, heredity="strong")}),
    "weak heredity": (CROSSED, {"prior": replace(PRIOR, heredity="weak")}),
    "a searched pair": ("y ~ lin(x) * lin(z) + fct(f)", {"searched": {("x", "z"): 9}}),
    "a searched pair under heredity": (
        "y ~ lin(x) * fct(f)",
        {"family": "binomial", "searched": {("x", "f"): 9}, "prior": replace(PRIOR, heredity="strong")},
    ),
    "strong heredity, poisson": (
        "y ~ lin(x) * fct(f)",
        {"family": "poisson", "prior": replace(PRIOR, heredity="strong")},
    ),
}
FAMILIES = ["gaussian", "binomial", "poisson with an offset"]


def target_for(formula, options):
    rng, rows = np.random.default_rng(0), np.arange(24)
    x = rng.uniform(size=24)
    data = {
        "y": rows % 2,
        "x": x,
        "z": x + rng.uniform(size=24),
        "f": rows % 3,
        "g": rows % 8,
        "n": 1 + rows % 5,
        "m": 40 + 10 * (rows % 5),  # so that no simulated proportion is rounded to 0 or 1
    }
    return prepare(formula, pd.DataFrame(data), Settings(**{"prior": PRIOR} | options), {"ring": RING, "corr": CORR})


def assert_exact(target, **how):
    name, score, bound = worst_statistic(target, **how)
    assert score < bound, f"{name} drifted by {score:.1f} standard errors"


def assert_caught(target, **how):
    _, score, bound = worst_statistic(target, **how)
    assert score > bound


@pytest.mark.parametrize("case", CASES)
def test_collapsed_sampler_is_exact(case):
    assert_exact(target_for(*CASES[case]))


@pytest.mark.parametrize("case", ["binomial with trials", "poisson with an offset", "strong heredity, poisson"])
def test_exact_with_each_term_in_its_own_group(case):
    assert_exact(target_for(*CASES[case]), split=True)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_exact_with_wide_terms_and_several_blocks(family, monkeypatch):
    monkeypatch.setattr(arrangement, "WIDE", 4)
    monkeypatch.setattr(joint, "cluster_terms", partial(joint.cluster_terms, limit=3))
    formula = "y ~ rnd(g, independent=True) + rnd(g):lin(z) + mrf(g, neighbours=ring)"
    formula += " + lin(x) + lin(z) + fct(f) + fct(n)"
    target = target_for(formula, {"family": family})
    assert len(target.arrangement.uncentred) == 2 and len(target.layout.segments) == 4
    assert_exact(target)


@pytest.fixture
def two_idle_blocks(monkeypatch):
    monkeypatch.setattr(active_set, "SCAN", 2)
    monkeypatch.setattr(active_set.ActiveSetKernel, "_rounds", lambda self, active: 2)


@pytest.mark.parametrize("case", [*FAMILIES, "weights", "student t", "ordinal", "negative binomial"])
def test_exact_with_an_active_set(case, two_idle_blocks):
    assert_exact(target_for(*CASES[case]), active=(0, 1), per_sweep=case == "negative binomial")


def test_exact_with_heredity_in_the_active_set(two_idle_blocks):
    target = target_for("y ~ sm(z, k=6) + lin(x) * fct(f) + lin(n)", {"prior": replace(PRIOR, heredity="strong")})
    assert_exact(
        target,
        active=tuple(
            k for k, label in enumerate(target.design.labels) if not set(label) & set("z") and label != "lin(n)"
        ),
    )


def test_idle_terms_without_their_correction_are_caught(monkeypatch, two_idle_blocks):
    monkeypatch.setattr(idle, "metropolis", lambda rng, ratio: (ratio > -30, np.ones(len(ratio))))
    assert_caught(target_for(*CASES["poisson with an offset"]), active=(0, 1))


def test_an_active_set_that_ignores_the_idle_terms_is_caught(monkeypatch, two_idle_blocks):
    right = active_set.ActiveSet.kernel_given
    monkeypatch.setattr(active_set.ActiveSet, "kernel_given", lambda self, rest: right(self, 0 * rest))
    assert_caught(target_for(*CASES["gaussian"]), active=(0, 1))


@pytest.mark.parametrize("case", [*FAMILIES, "weak heredity"])
def test_paper_sampler_is_exact_without_rescaling(case):
    assert_exact(target_for(*CASES[case]), sampler="paper")


@pytest.mark.parametrize("sampler", ["collapsed", "paper"])
@pytest.mark.parametrize("case", FAMILIES)
def test_the_rescaling_step_is_caught(case, sampler):
    assert_caught(target_for(*CASES[case]), sampler=sampler, rescaling=True)


@pytest.mark.parametrize("module", [passes, hamiltonian])
def test_a_missing_metropolis_correction_is_caught(module, monkeypatch):
    monkeypatch.setattr(module, "metropolis", lambda rng, ratio: (ratio > -30, np.ones(len(ratio))))
    assert_caught(target_for(*CASES["poisson with an offset"]))


def test_a_wrong_error_variance_is_caught(monkeypatch):
    right = Variance.draw
    monkeypatch.setattr(
        Variance, "draw", lambda self, rng, prior, squares, rows: right(self, rng, prior, squares, rows - 1)
    )
    assert_caught(target_for(*CASES["gaussian"]))


@pytest.mark.parametrize("case", ["negative binomial", "beta-binomial", "student t", "gamma"])
def test_a_parameter_update_without_its_jacobian_is_caught(case, monkeypatch):
    def without_jacobian(self, given, prior):
        return given.log_likelihood + self.log_prior(given.values[self.name], prior)

    monkeypatch.setattr(Positive, "log_posterior", without_jacobian)
    monkeypatch.setattr(parameters, "SMALL_TABLE", 0)  # or the exact jumps would hide it
    assert_caught(target_for(*CASES[case]))


def test_overdispersion_is_exact_by_its_walk_alone(monkeypatch):
    monkeypatch.setattr(parameters, "SMALL_TABLE", 0)
    assert_exact(target_for(*CASES["negative binomial"]))


def test_moving_the_scale_without_its_prior_is_caught(monkeypatch):
    monkeypatch.delattr(Freedom, "log_posterior")
    assert_caught(target_for(MIXED, {"family": "student_t", "prior": replace(PRIOR, a_phi=400, b_phi=400)}))


def test_cutpoints_without_their_metropolis_correction_are_caught(monkeypatch):
    monkeypatch.setattr(cutpoints, "metropolis", lambda rng, ratio: (ratio > -30, np.ones(len(ratio))))
    assert_caught(target_for(*CASES["ordinal"]))


@pytest.mark.parametrize("case", ["repeated measures", "a latent series of counts"])
def test_a_move_of_the_variances_without_its_correction_is_caught(case, monkeypatch):
    monkeypatch.setattr(variance_moves, "metropolis", lambda rng, ratio: (ratio > -3, np.ones(len(ratio))))
    assert_caught(target_for(*CASES[case]))
