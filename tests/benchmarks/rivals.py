"""JAGS on the same model, and mgcv on its nearest one."""

import runpy
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ssgam_nb as ss
from tests.benchmarks.speed import timed
from tests.benchmarks.work import model, worst_ess
from tests.support import AS_PUBLISHED, ROOT, rmse

R_SCRIPT = """
suppressMessages(library(mgcv))
d <- read.csv("data.csv", stringsAsFactors = TRUE)
if ("g" %in% names(d)) d$g <- factor(d$g)
if (file.exists("nb.csv")) {{
  e <- read.csv("nb.csv")
  nb <- split(match(c(e[, 2], e[, 1]), levels(d$county)), factor(c(e[, 1], e[, 2]), levels(d$county)))
}}
seconds <- system.time(m <- {call})[["elapsed"]]
writeLines(as.character(seconds), "seconds")
if (nrow(d) <= 1000) {{
  write.csv(as.data.frame(predict(m, se.fit = TRUE)), "link.csv")
  write.csv(summary(m)$s.table, "terms.csv")
}}
"""
TIME_LIMIT = 150


def jags(name, seed):
    """Two chains side by side, one on each core."""
    formula, data, options = model(name)
    formula = AS_PUBLISHED if name == "didactic" else formula  # the prior that the JAGS model has
    sample = runpy.run_path(str(ROOT / "nbs/tutorials/jags_check.py"))["slab_probabilities"]
    design = ss.build_design(formula, data, context=options.get("context"))
    y, offset = data[formula.split()[0]], np.log(data["births"]) if name == "nc" else 0
    p_slab, seconds = timed(lambda: sample(design, y, options.get("family", "gaussian"), offset=offset))
    reference = pd.read_csv(ROOT / "tests/reference" / f"{name.replace('nc', 'nc_sids')}.csv")["probability"]
    ess = worst_ess(p_slab)
    return {
        "seconds": seconds,
        "ESS": ess,
        "ESS/s": ess / seconds,
        "largest gap to reference": (p_slab.mean(axis=(0, 1)) - reference).abs().max(),
    }


def smooths(columns, options=""):
    return " + ".join(f"s({name}{options})" for name in columns)


def run_mgcv(right, data, family="gaussian", response="y", neighbours=None, select=True):
    """The seconds that the fit took, and for small data its predictor and its table of smooths."""
    how = "bam({}, discrete = TRUE, nthreads = 2)" if len(data) > 1000 else 'gam({}, method = "REML")'
    call = how.format(f"{response} ~ {right}, data = d, family = {family}, select = {str(select).upper()}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False)
        if neighbours is not None:
            neighbours.to_csv(folder / "nb.csv", index=False)
        (folder / "fit.R").write_text(R_SCRIPT.format(call=call))
        subprocess.run(["Rscript", "fit.R"], cwd=folder, check=True, capture_output=True, timeout=TIME_LIMIT)
        tables = [
            pd.read_csv(path, index_col=0) if path.exists() else None
            for path in (folder / "link.csv", folder / "terms.csv")
        ]
        return float((folder / "seconds").read_text()), *tables


def mgcv(name, seed):
    formula, data, options = model(name)
    numeric = [column for column in data if column[0] == "x"]
    right = {
        "didactic": "f + noise4 + "
        + smooths(["sm1", "sm2", "lin1", "lin2", "lin3", "noise1", "noise2", "noise3"])
        + " + ti(sm1, sm2, k = 4) + ti(sm1, lin1, k = 4) + ti(sm2, lin1, k = 4) + "
        + smooths(["sm1", "sm2", "lin1"], ", by = ordered(f)"),
        "pima": smooths(data.columns[:-1]),
        "nc": 's(nonwhite_share) + s(county, bs = "mrf", k = 50, xt = list(nb = nb)) + offset(log(births))',
        "oscillating": smooths(numeric, ", k = 30"),
        "groups": smooths(numeric) + ' + s(g, bs = "re")',
    }.get(name, smooths(numeric))
    try:
        seconds, link, _ = run_mgcv(
            right,
            data,
            options.get("family", "gaussian").replace("negative_binomial", "nb()"),
            formula.split()[0],
            options.get("context", {}).get("nb"),
            select=name != "oscillating",  # with k = 30, selecting too takes mgcv past the time limit
        )
    except subprocess.TimeoutExpired:
        return {"gave up after": TIME_LIMIT}
    return {"seconds": seconds} | ({"RMSE": rmse(link["fit"], data["eta"])} if name == "oscillating" else {})
