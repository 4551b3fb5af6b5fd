"""The same model in JAGS, a general-purpose sampler that shares no code with ssgam_nb.

Only the design matrix is taken from ssgam_nb. On Debian or Ubuntu, `apt install jags` provides the program.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

import ssgam_nb as ss

MODEL = """model {
  eta <- intercept + shift + TERMS
  for (i in 1:n) {
    LIKELIHOOD
  }
  for (j in 1:p) {
    alpha[j] ~ dnorm(0, precision[j] / ifelse(gamma[j], 1, v0))
    precision[j] ~ dgamma(a_tau, b_tau)
    gamma[j] ~ dbern(w)
  }
  for (k in 1:q) {
    xi[k] ~ dnorm(2 * m[k] - 1, 1)
    m[k] ~ dbern(0.5)
  }
  w ~ dbeta(a_w, b_w)
  intercept ~ dnorm(0, 1e-4)
}"""
LIKELIHOODS = {
    "binomial": "y[i] ~ dbern(ilogit(eta[i]))",
    "poisson": "y[i] ~ dpois(exp(eta[i]))",
    "gaussian": "y[i] ~ dnorm(eta[i], noise)\n  }\n  for (once in 1:1) {\n    noise ~ dgamma(1e-4, 1e-4)",
}


def _dump(values: dict[str, ArrayLike]) -> str:
    """Data in the R syntax that JAGS reads."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = f"c({', '.join(map(repr, array.ravel('F').tolist()))})"
        lines.append(f'"{name}" <- ' + (f"structure({text}, .Dim = c{array.shape})" if array.ndim == 2 else text))
    return "\n".join(lines) + "\n"


def slab_probabilities(
    design: ss.Design,
    y: ArrayLike,
    family: str,
    *,
    offset: ArrayLike = 0,
    draws: int = 2000,
    warmup: int = 500,
    chains: int = 2,
) -> np.ndarray:
    """Each draw's probability of the slab under the default prior, of shape (chains, draws, terms).

    The design must have an intercept and no `u` terms. The chains run in parallel.
    """
    prior = ss.Prior.paper(b_w=1)
    x, dims, y = design.matrix()[:, 1:], np.array(design.dims[1:]), np.asarray(y, dtype=float)
    data = {
        "X": x,
        "y": 2 * (y - y.mean()) / y.std(ddof=1) if family == "gaussian" else y,
        "shift": offset + np.zeros(len(y)),
    }
    data |= {"n": len(y), "p": len(dims), "q": dims.sum()}
    spans = [
        (f"{last - dim + 1}:{last}", "*" if dim == 1 else "%*%") for last, dim in zip(dims.cumsum(), dims, strict=True)
    ]
    terms = " + ".join(f"alpha[{j}] * (X[, {span}] {times} xi[{span}])" for j, (span, times) in enumerate(spans, 1))
    data |= {name: getattr(prior, name) for name in ("v0", "a_tau", "b_tau", "a_w", "b_w")}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(MODEL.replace("TERMS", terms).replace("LIKELIHOOD", LIKELIHOODS[family]))
        (folder / "data.R").write_text(_dump(data))
        running = []
        for chain in range(chains):
            start = _dump({"alpha": np.full(len(dims), 0.1), ".RNG.seed": chain + 1})
            (folder / f"start{chain}.R").write_text(start + '".RNG.name" <- "base::Mersenne-Twister"\n')
            (folder / f"run{chain}.cmd").write_text(
                f"model in model.bug\ndata in data.R\ncompile\nparameters in start{chain}.R\ninitialize\n"
                f"update {warmup}\nmonitor alpha\nmonitor w\nupdate {draws}\ncoda *, stem(out{chain})\n"
            )
            running.append(subprocess.Popen(["jags", f"run{chain}.cmd"], cwd=folder, stdout=subprocess.DEVNULL))
        if any([process.wait() for process in running]):  # noqa: C419  (wait for every one)
            raise RuntimeError("JAGS failed.")
        samples = np.array(
            [np.loadtxt(folder / f"out{chain}chain1.txt")[:, 1].reshape(-1, draws).T for chain in range(chains)]
        )
    alpha, w, scale = samples[:, :, :-1], samples[:, :, -1:], np.sqrt(prior.b_tau / prior.a_tau)
    slab, spike = (stats.t.pdf(alpha, 2 * prior.a_tau, scale=scale * np.sqrt(v)) for v in (1, prior.v0))
    return w * slab / (w * slab + (1 - w) * spike)


if __name__ == "__main__":
    pima = ss.datasets.pima()
    fit = ss.fit("diabetes ~ .", pima, family="binomial", prior=ss.Prior.paper(), draws=4000, seed=1)
    from_jags = slab_probabilities(fit.design, pima["diabetes"], "binomial", draws=10_000)
    print(pd.DataFrame({"ssgam_nb": fit.inclusion["probability"], "JAGS": from_jags.mean(axis=(0, 1))}).round(2))
