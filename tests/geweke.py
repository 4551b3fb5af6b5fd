"""A joint-distribution test of a sampler (Geweke 2004), on many independent chains at once.

Each chain starts from the prior and has its own response. Drawing the response given the parameters, and the
parameters given the response, both leave their joint distribution alone if the sampler is exact. So after any number
of rounds, each statistic must have the mean that it had at the start. The chains are independent, which makes the
Monte Carlo error of that difference known exactly.
"""

import os
from copy import copy
from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import numpy as np
from scipy import stats

from ssgam_nb.families.base import Observations, by_chain
from ssgam_nb.families.parameters import Overdispersion
from ssgam_nb.sampler import latent_sweep
from ssgam_nb.sampler.active_set import ActiveSetKernel, ActiveTuning, WideData
from ssgam_nb.sampler.collinearity import Tuning
from ssgam_nb.sampler.conjugate import ConjugateKernel
from ssgam_nb.sampler.corrected import CorrectedKernel
from ssgam_nb.sampler.expansion import rescale
from ssgam_nb.sampler.latent import Latent, LatentRows
from ssgam_nb.sampler.latent_sweep import LatentKernel
from ssgam_nb.sampler.layout import State
from ssgam_nb.sampler.paper import PaperKernel
from ssgam_nb.sampler.problem import Rows, Sufficient
from ssgam_nb.sampler.reference import Reference, first_latent_tuning
from ssgam_nb.sampler.surrogate import Quadratic
from ssgam_nb.sampler.variance_moves import Coordinates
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
    elif timeline.term.option("noise", True):
        values["noise_share"] = rng.random(CHAINS) ** 2
        sd = np.sqrt(state.parameters["phi"] * (1 - values["noise_share"]))
        values["series"] = draw_series(rng, timeline, values["rho"], sd)
    return replace(state, parameters=state.parameters | values)


def with_correlated_subjects(rng, layout, count, state):
    """The last `count` terms, up to three, get a uniform correlation matrix. That is drawn by rejection."""
    if count < 2:
        return state
    matrices = np.tril(rng.uniform(-1, 1, (3 * CHAINS, count, count)), -1)
    matrices += matrices.mT + np.eye(count)
    r = matrices[np.linalg.eigvalsh(matrices)[:, 0] > 0][:CHAINS]
    partials = [r[:, k, 0] for k in range(1, count)]
    if count == 3:
        partials.append((r[:, 2, 1] - r[:, 1, 0] * r[:, 2, 0]) / np.sqrt((1 - r[:, 1, 0] ** 2) * (1 - r[:, 2, 0] ** 2)))
    xi = np.sqrt(2) * np.linalg.cholesky(r) @ rng.normal(size=(CHAINS, count, layout.dims[-1]))
    own = (state.alpha[:, -count:, None] * xi).reshape(CHAINS, -1)
    beta = np.hstack([state.beta[:, : -own.shape[1]], own])
    return replace(state, beta=beta, parameters=state.parameters | {"partial_correlation": np.column_stack(partials)})


def latent_tuning(problem):
    """With a reference and a cloud that are fixed in advance, and so are poor."""
    latent = Latent(problem)
    coordinates = Coordinates(latent)
    point = coordinates.point(coordinates.first_values(1))[0]
    averages = {each.name: each.typical() for each in problem.family.parameters} | {
        "point": point,
        "cloud": point + np.random.default_rng(0).normal(-0.5, 1.2, (40, len(point))),
        "beta": np.zeros(latent.rows.layout.edges[-1]),
        "centre": latent.rows.data.offset,
        "weights": latent.rows.data.weights,
    }
    return first_latent_tuning(latent, averages)


def blind_reference():
    """A context in which the chains' own responses do not shape the reference that they share."""

    def blind(latent, averages):
        latent, data = copy(latent), latent.rows.data
        latent.rows = replace(latent.rows, data=replace(data, y=np.ones(len(data.offset))))
        return Reference(latent, averages)

    return patch.object(latent_sweep, "Reference", blind)


def statistics(layout, state, log_likelihood):
    found = {"w": state.w, "w^2": state.w**2, "fit": np.arcsinh(log_likelihood)}
    parameters = dict(state.parameters)
    if (rho := parameters.pop("rho", None)) is not None:
        found |= {"rho": rho, "rho^2": rho**2}
    if (share := parameters.pop("noise_share", None)) is not None:
        found |= {"share": share, "root of share": np.sqrt(share)}
    if (partials := parameters.pop("partial_correlation", None)) is not None:
        count = 2 if partials.shape[1] == 1 else 3
        first, second = (
            state.beta[:, span] / state.alpha[:, [k]] for k, span in enumerate(layout.spans[-count:][:2], -count)
        )
        found["correlation * product"] = partials[:, 0] * (first * second).mean(axis=1)
        for k, each in enumerate(partials.T):
            found |= {f"partial {k}": each, f"partial^2 {k}": each**2}
    if (series := parameters.pop("series", None)) is not None:
        sd = parameters["series_sd"] if share is None else np.sqrt(parameters["phi"] * (1 - share))
        z = series / sd[:, None]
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
    if isinstance(problem, LatentRows):
        return latent_tuning(problem)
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

    timeline, subject_terms = target.design.timeline, len(target.arrangement.subject_terms)
    latent = target.rows_problem(scale=1.0) if timeline or subject_terms else None

    def predictor(state):
        series = state.parameters["series"][:, timeline.points] if target.has_latent_series else 0
        return state.beta @ x.T + offset + series

    def observe(state):
        values = state.parameters
        if "noise_share" in values:
            noise = np.sqrt(values["phi"] * values["noise_share"])[:, None] * rng.normal(size=(CHAINS, len(size)))
            errors = values["series"][:, timeline.points] + noise
            return Observations(predictor(state) + errors / np.sqrt(size), size, offset)
        if timeline and not target.has_latent_series:
            errors = draw_series(rng, timeline, values["rho"], np.sqrt(values["phi"]))[:, timeline.points]
            return Observations(predictor(state) + errors / np.sqrt(size), size, offset)
        return Observations(family.simulate(rng, predictor(state), size, by_chain(values)), size, offset)

    def measure(state, data):
        density = family.log_density(predictor(state), data, by_chain(state.parameters))
        return statistics(layout, state, density.sum(axis=1))

    first = with_correlated_subjects(rng, layout, subject_terms, draw_prior(rng, layout, prior, family))
    state = first = with_serial_prior(rng, target, first) if timeline else first
    before = measure(state, data := observe(state))
    with one_thread(), np.errstate(all="ignore"), blind_reference():
        for index in range(ROUNDS):
            data = observe(state) if index else data
            if active:
                wide = WideData(layout, prior, family, tuple(segment.T for segment in segments), data)
                state = wide_sweep(rng, wide, np.array(active), state, index, per_sweep)
                continue
            if latent:
                problem = replace(latent, layout=layout, prior=prior, data=data)
                state = LatentKernel(problem).sweep(rng, state, latent_tuning(problem), index, 0).state
                continue
            if family.conjugate:
                problem = Sufficient.accumulate(layout, prior, family, [(segments, data)])
            else:
                problem = Rows(layout, prior, family, tuple(segment.T for segment in segments), data)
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
