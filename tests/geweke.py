"""A joint-distribution test of a sampler (Geweke 2004), on many independent chains at once.

Each chain starts from the prior and has its own response. Drawing the response given the parameters, and the
parameters given the response, both leave their joint distribution alone if the sampler is exact. So after any number
of rounds, each statistic must have the mean that it had at the start. The chains are independent, which makes the
Monte Carlo error of that difference known exactly.
"""

import os
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import stats

from ssgam_nb.families.base import Observations, by_chain
from ssgam_nb.families.parameters import Overdispersion
from ssgam_nb.sampler.active_set import ActiveSetKernel, ActiveTuning, WideData
from ssgam_nb.sampler.collinearity import Tuning
from ssgam_nb.sampler.conjugate import ConjugateKernel
from ssgam_nb.sampler.corrected import CorrectedKernel
from ssgam_nb.sampler.expansion import rescale
from ssgam_nb.sampler.layout import State
from ssgam_nb.sampler.paper import PaperKernel
from ssgam_nb.sampler.problem import Rows, Sufficient
from ssgam_nb.sampler.serial import with_series
from ssgam_nb.sampler.serial_sweep import Coordinates, Reference, SerialKernel, first_serial_tuning
from ssgam_nb.sampler.surrogate import Quadratic
from ssgam_nb.sampler.warmup import first_tuning
from ssgam_nb.support.arrays import dense
from ssgam_nb.support.threads import one_thread

LONG = bool(os.environ.get("SSGAM_LONG_CALIBRATION"))
CHAINS, ROUNDS = (8_000, 36) if LONG else (2_000, 12)
FALSE_ALARM = 1e-3  # for one whole test, shared among its statistics


def draw_parameter(rng, parameter, prior):
    """From the priors that the manual states."""
    if parameter.name == "cutpoints":
        return parameter.from_widths(rng.exponential(5, (CHAINS, len(parameter.labels) - 1)))
    if parameter.name.startswith("pull"):
        return rng.lognormal(0, 2, CHAINS)
    if parameter.name in ("phi", "sigma"):
        return (prior.b_phi / rng.gamma(prior.a_phi, size=CHAINS)) ** (1 if parameter.name == "phi" else 0.5)
    if parameter.name == "nu":
        return 1 + rng.gamma(2, 10, CHAINS)
    median = (
        np.where(rng.random(CHAINS) < prior.overdispersion, 10, 1e4) if isinstance(parameter, Overdispersion) else 10
    )
    return median * (1 / rng.random(CHAINS) - 1)


def draw_prior(rng, layout, prior, family):
    """Written from the model's definition, with none of the sampler's code."""
    shape = (CHAINS, len(layout.dims))
    w = rng.beta(*prior.w_shapes, CHAINS)
    chances = np.tile(w[:, None], shape[1])
    for term, chance in layout.fixed_chances:
        chances[:, term] = chance
    gamma = (rng.random(shape) < chances) | layout.flat | layout.always
    for term, parents in sorted(enumerate(layout.parents), key=lambda item: len(item[1])):
        if parents:
            gamma[:, term] &= (np.all if prior.heredity == "strong" else np.any)(gamma[:, parents], axis=1)
    tau2 = prior.b_tau / rng.gamma(prior.a_tau, size=shape)
    alpha = np.abs(rng.normal(0, np.sqrt(tau2 * np.where(gamma, 1, prior.v0))))
    alpha[:, layout.flat] = layout.flat_scale
    signs = rng.choice([-1, 1], (CHAINS, layout.dims.sum())) * np.repeat(~layout.flat, layout.dims)
    spherical = np.repeat(np.isin(range(len(layout.dims)), layout.spherical) & ~layout.flat, layout.dims)
    beta = np.repeat(alpha, layout.dims, axis=1) * rng.normal(signs * ~spherical, np.sqrt(1 + spherical))
    return State(
        beta, alpha, gamma, tau2, w, {each.name: draw_parameter(rng, each, prior) for each in family.parameters}
    )


def draw_series(rng, timeline, rho, sd):
    """A first-order autoregression for each chain, of shape (chains, points)."""
    series = np.zeros((CHAINS, len(timeline.gaps)))
    for point, gap in enumerate(timeline.gaps):
        a = 0 if np.isinf(gap) else rho**gap
        series[:, point] = a * series[:, point - 1] + sd * np.sqrt(1 - a**2) * rng.normal(size=CHAINS)
    return series


def with_serial_prior(rng, target, state):
    timeline = target.design.timeline
    rho = 2 * rng.beta(2, 2, CHAINS) - 1
    values = {"rho": rho if timeline.regular else np.abs(rho)}
    if target.has_latent_series:
        values["series_sd"] = rng.exponential(1, CHAINS)
        values["series"] = draw_series(rng, timeline, values["rho"], values["series_sd"])
    return replace(state, parameters=state.parameters | values)


def serial_sweep(rng, target, plain, state, index):
    """With a reference that is fixed in advance, and so is poor."""
    timeline = target.design.timeline
    problem = with_series(plain, timeline.points, timeline.gaps, timeline.regular, unit=1.0)
    typical = {each.name: each.typical() for each in plain.family.parameters} | {"rho": 0.4, "series_sd": 0.7}
    averages = {name: np.asarray(value) for name, value in typical.items()}
    averages |= {
        "point": Coordinates(problem).point(typical)[0],
        "beta": np.zeros(state.beta.shape[1]),
        "centre": problem.data.offset,
    }
    kernel, one_chain = (
        SerialKernel(problem),
        replace(problem, data=replace(problem.data, y=np.ones(problem.data.y.shape[1]))),
    )
    kernel._reference = Reference(one_chain, averages)  # the chains' own responses must not shape what they share
    kernel._axes = np.eye(len(averages["point"])) / 2
    return kernel.sweep(rng, state, first_serial_tuning(problem, averages), index, 0).state


def statistics(layout, state, log_likelihood):
    found = {"w": state.w, "w^2": state.w**2, "fit": np.arcsinh(log_likelihood)}
    parameters = dict(state.parameters)
    if (rho := parameters.pop("rho", None)) is not None:
        found |= {"rho": rho, "rho^2": rho**2}
    if (series := parameters.pop("series", None)) is not None:
        z = series / parameters["series_sd"][:, None]
        found |= {
            "series": z.mean(axis=1),
            "series^2": (z**2).mean(axis=1),
            "lag * rho": rho * (z[:, 1:] * z[:, :-1]).mean(axis=1),
        }
    for name, value in parameters.items():
        for k, log in enumerate(np.log(value[None] if value.ndim == 1 else np.diff(value).T)):
            found |= {f"log {name} {k}": log, f"log^2 {name} {k}": log**2}
    for first, second in combinations(np.flatnonzero(layout.selected)[:4], 2):  # collinear terms are wrong together
        one, other = (np.tanh(state.beta[:, layout.spans[term].start]) for term in (first, second))
        found |= {
            f"gamma {first} * gamma {second}": 1.0 * state.gamma[:, first] * state.gamma[:, second],
            f"beta {first} * beta {second}": one * other,
        }
    for term, span in enumerate(layout.spans):
        beta = state.beta[:, span]
        xi = beta / state.alpha[:, [term]]
        found |= {
            f"gamma {term}": state.gamma[:, term].astype(float),
            f"gamma * w {term}": state.gamma[:, term] * state.w,
            f"log alpha {term}": np.log(state.alpha[:, term]),
            f"alpha {term}": np.tanh(state.alpha[:, term]),
            f"log tau2 {term}": np.log(state.tau2[:, term]) * ~layout.flat[term],  # a flat term has no tau2
            f"|xi| {term}": np.abs(xi).mean(axis=1),
            f"xi^2 {term}": (xi**2).mean(axis=1),
            f"mean beta {term}": np.tanh(beta).mean(axis=1),
            f"beta^2 {term}": np.tanh(beta**2).mean(axis=1),
        }
    return found


def crude_tuning(problem, split, per_sweep):
    """A surrogate fitted at the offset alone, so that the Metropolis steps have real errors to correct."""
    eta, values = problem.data.offset, {each.name: each.typical() for each in problem.family.parameters}
    information = problem.family.information(eta, problem.data, values)
    linear = problem.project(np.clip(problem.family.score(eta, problem.data, values), -100, 100))
    tuning = first_tuning(problem, Quadratic(information, linear))
    tuning = replace(
        tuning,
        per_sweep=per_sweep,
        hamiltonian_steps=np.full_like(tuning.hamiltonian_steps, 2.0),  # one coarse step, for the same reason
        parameter_steps=dict.fromkeys(tuning.parameter_steps, 1.6),
    )
    if split:  # every term alone, each with the fallback for poorly accepted terms
        terms = len(problem.layout.dims)
        tuning = replace(tuning, group_edges=np.arange(terms + 1), group_acceptance=np.zeros(terms))
    return tuning


def wide_sweep(rng, problem, active, state, index, per_sweep):
    own = Tuning() if problem.family.conjugate else crude_tuning(problem.part(active), False, per_sweep)
    return ActiveSetKernel(problem).sweep(rng, state, ActiveTuning(active=active, of_active=own), index, 0).state


def worst_statistic(target, sampler="collapsed", rescaling=False, split=False, visits=0.0, per_sweep=False, active=()):
    """The name and z-score of the statistic that drifted most, and the bound that an exact sampler keeps.

    `visits` is each term's chance of the integrated move, and `per_sweep` makes each sweep a surrogate transition.
    With some `active` terms, the others are idle.
    """
    rng = np.random.default_rng(1)
    layout, prior, family = replace(target.layout, flat_scale=0.5), target.settings.prior, target.family
    segments = target.arrangement.segments(target.design, target.design.rows)
    x, size, offset = np.hstack([dense(segment) for segment in segments]), target.data.weights, target.data.offset

    timeline = target.design.timeline

    def predictor(state):
        series = state.parameters["series"][:, timeline.points] if target.has_latent_series else 0
        return state.beta @ x.T + offset + series

    def observe(state):
        values = state.parameters
        if timeline and not target.has_latent_series:
            errors = draw_series(rng, timeline, values["rho"], np.sqrt(values["phi"]))[:, timeline.points]
            return Observations(predictor(state) + errors / np.sqrt(size), size, offset)
        return Observations(family.simulate(rng, predictor(state), size, by_chain(values)), size, offset)

    def measure(state, data):
        density = family.log_density(predictor(state), data, by_chain(state.parameters))
        return statistics(layout, state, density.sum(axis=1))

    first = draw_prior(rng, layout, prior, family)
    state = first = with_serial_prior(rng, target, first) if timeline else first
    before = measure(state, data := observe(state))
    with one_thread(), np.errstate(all="ignore"):
        for index in range(ROUNDS):
            data = observe(state) if index else data
            if active:
                wide = WideData(layout, prior, family, tuple(segment.T for segment in segments), data)
                state = wide_sweep(rng, wide, np.array(active), state, index, per_sweep)
                continue
            if family.conjugate and not timeline:
                problem = Sufficient.accumulate(layout, prior, family, [(segments, data)])
            else:
                problem = Rows(layout, prior, family, tuple(segment.T for segment in segments), data)
            if timeline:
                state = serial_sweep(rng, target, problem, state, index)
                continue
            if sampler == "paper":
                state = PaperKernel(problem, rescaling).sweep(rng, state, None, index, 0).state
                continue
            kernel = ConjugateKernel(problem) if family.conjugate else CorrectedKernel(problem)
            tuning = Tuning() if family.conjugate else crude_tuning(problem, split, per_sweep)
            if visits:
                tuning = replace(tuning, visit_rates=np.where(layout.flat[: layout.narrow], 0.0, visits))
            state = kernel.sweep(rng, state, tuning, index, 0).state
            state = rescale(layout, state) if rescaling else state

    # A sampler that never moves is exact too, so the test would say nothing about it.
    assert (state.gamma != first.gamma)[:, layout.selected].mean() > 0.03
    assert all((value != first.parameters[name]).mean() > 0.5 for name, value in state.parameters.items())
    after = measure(state, data)
    changes = {name: after[name] - before[name] for name in before if np.any(after[name] != before[name])}
    scores = {name: change.mean() / stats.sem(change) for name, change in changes.items()}
    name = max(scores, key=lambda key: abs(scores[key]))
    return name, abs(scores[name]), stats.norm.isf(FALSE_ALARM / 2 / len(scores))
