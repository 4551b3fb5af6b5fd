"""Run the benchmarks, or those whose names contain any of the arguments, and print their medians.

Every run is a fresh process, so that its peak memory is its own. Nothing else should be running on the machine.
With `--against`, each run of ours alternates with one of the package at that commit, and the ratios are printed.
"""

import argparse
import io
import json
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import tempfile
from statistics import median

from tests.benchmarks.hard import PEERS
from tests.benchmarks.panels import COMPARED, PANELS, TIMED
from tests.benchmarks.questions import MODELS as VALIDATED
from tests.composites import KINDS
from tests.crossed import SHAPES
from tests.designs import DESIGNS
from tests.detection import INFORMATION
from tests.faults import FAMILIES

CHILD = """
import importlib, json, resource, sys, warnings
warnings.simplefilter("ignore")
module, function, argument, seed, *rest = sys.argv[1:]
figures = getattr(importlib.import_module("tests.benchmarks." + module), function)(argument, int(seed), *rest)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(json.dumps(figures | ({"peak MB": peak} if module in ("speed", "waits") else {})))
"""
START_UP = """
import json, time
began = time.perf_counter()
import ssgam_nb as ss
imported = time.perf_counter()
fit = ss.fit
loaded = time.perf_counter()
from tests.support import DIDACTIC
fit(DIDACTIC, ss.datasets.didactic(), seed=1, progress=False)
first = time.perf_counter() - loaded
print(json.dumps({"import": imported - began, "with ss.fit loaded": loaded - began, "first didactic fit": first}))
"""
SMALL = ["didactic", "pima", "nc"]
ALONE = ["boston", "binomial-1000000", "survival-10000"]  # with no rival
SHOWN = {"pima": 3, "ames": 1, "boston pairs": 1}  # with their runs
WIDE = {"gaussian-100": 3, "gaussian-300": 1, "gaussian-1000": 1, "gaussian-5000": 1, "binomial-1000": 1}  # with runs
HARD = {"verbagg": 3, "attrition": 3, "cars93": 3, "ad_data": 1, "meats": 1, "ames with t": 1}  # with runs
PATIENCE = 400  # seconds for a run at another commit
GAPPED = ("gaussian", "binomial", "count", "factor")
SEARCHED = ["1000x30", "10000x30", "300x200"]  # rows by covariates
SURVEYED = ["gaussian", "binomial", "poisson"]
LARGE = [
    "oscillating",
    "gaussian-8000",
    "gaussian-1000000",
    "binomial-5000",
    "binomial-50000",
    "poisson-5000",
    "poisson-50000",
    "negative_binomial-50000",
    "wide",
    "groups",
]


def cases():
    """A name, the number of runs, the program that it needs, and what the child process is to call."""
    yield "start-up", 5, None, None
    for name in SMALL + LARGE:
        yield (
            name,
            5 if name in SMALL else 1 if name in ("wide", "gaussian-1000000") else 3,
            None,
            ("speed", "fit", name),
        )
        if name in SMALL:
            yield f"{name}, paper", 1, None, ("speed", "fit", name, "paper")
            yield f"{name}, JAGS", 1, "jags", ("rivals", "jags", name)
        if name != "wide":  # mgcv refuses more coefficients than rows
            yield f"{name}, mgcv", 1, "Rscript", ("rivals", "mgcv", name)
    yield from ((name, 1 if "1000000" in name else 3, None, ("speed", "fit", name)) for name in ALONE)
    yield from ((f"waiting for {name}", count, None, ("waits", "showing", name)) for name, count in SHOWN.items())
    yield from ((f"covariates {size}", count, None, ("waits", "wide", size)) for size, count in WIDE.items())
    yield from ((f"calls of {name}", 1, None, ("calls", "per_sweep", name)) for name in ("didactic", "pima", "boston"))
    yield from ((f"hard tables, {name}", count, None, ("hard", "fit", name)) for name, count in HARD.items())
    yield from ((f"hard tables, {name}, R", 1, "Rscript", ("hard", "peer", name)) for name in PEERS)
    for family in ("gaussian", "binomial", "negative_binomial", "survival"):
        yield f"settling, {family}", 1, None, ("settling", "sound_tables", family)
    yield "families", 3, None, ("speed", "families", "1000")
    yield from ((f"checks, {name}", 1, None, ("quality", name, "")) for name in ("power", "false_alarms"))
    yield "checks, independence", 1, None, ("independence", "false_alarms", "315")
    yield "checks, ties, sound data", 1, None, ("ties", "false_alarms", "")
    yield "checks, ties, spread", 1, None, ("ties", "piles", "spread")
    yield from ((f"claims, {name}", 1, None, ("claims", name, "")) for name in ("large", "factorial"))
    for name in ("verdicts", "treatment"):
        yield from ((f"claims, {name}, {family}", 1, None, ("claims", name, family)) for family in FAMILIES)
    yield from (
        (f"detection, t of 5, {kind}", 1, None, ("detection", "strong", kind)) for kind in ("expected", "exact")
    )
    yield from ((f"detection, z of 3.5, {name}", 1, None, ("detection", "moderate", name)) for name in INFORMATION)
    yield from ((f"predict, {family}", 1, None, ("speed", "predict", family)) for family in ("gaussian", "binomial"))
    yield from ((f"real data, {name}", 1, None, ("real", name, "")) for name in ("accuracy", "decoys", "mixing"))
    yield from ((f"gaps, stand-ins, {kind}", 1, None, ("gaps", "stand_ins", kind)) for kind in GAPPED)
    yield from ((f"gaps, cost, {family}", 1, None, ("gaps", "cost", family)) for family in ("gaussian", "poisson"))
    yield from ((f"far values, {name}", 1, None, ("far_values", name, "")) for name in ("real", "line"))
    yield from ((f"interactions, {shape}", 1, None, ("interactions", "power", shape)) for shape in SHAPES)
    yield "interactions, false alarms", 1, None, ("interactions", "false_alarms", "2")
    yield from ((f"interactions, {size}", 3, None, ("interactions", "cost", size)) for size in SEARCHED)
    yield from ((f"parts, credit, {kind}", 1, None, ("composites", "credit", kind)) for kind in KINDS)
    yield from ((f"parts, plain, {kind}", 1, None, ("composites", "plain_noise", kind)) for kind in SURVEYED[:2])
    yield from ((f"parts, cost, {kind}", 1, None, ("composites", "cost", kind)) for kind in [*KINDS, "plain beta"])
    yield from (
        (f"parts, real, {kind}", 1, None, ("composites", "real", kind)) for kind in [*KINDS, "beta with spread"]
    )
    yield from ((f"repeated measures, {name}", 1, None, ("panels", "full_model", name)) for name in PANELS)
    yield from ((f"repeated measures, {name}, lme", 1, "Rscript", ("panels", "lme", name)) for name in TIMED)
    yield from ((f"slopes, {name}, lmer", 1, "Rscript", ("panels", "agreement", name)) for name in COMPARED)
    yield "repeated measures, subjects", 1, None, ("panels", "growth", "")
    yield "ar, real series", 1, None, ("serial", "real", "")
    yield from ((f"ar, long, {family}", 1, None, ("serial", "long", family)) for family in ("gaussian", "poisson"))
    for name in ("coverage", "noise"):
        yield from ((f"surveys, {name}, {family}", 1, None, ("surveys", name, family)) for family in SURVEYED)
    for family in SURVEYED:
        yield from (
            (f"designs, {name}, {family}", 1, None, ("designs", "coverage", f"{name},{family}")) for name in DESIGNS
        )
    yield "designs, matching", 1, None, ("designs", "matching", "")
    yield from ((f"surveys, curves, {family}", 1, None, ("surveys", "curve_power", family)) for family in SURVEYED[:2])
    yield from ((f"surveys, {name}", 1, None, ("surveys", name, "")) for name in ("false_alarms", "weights_check"))
    yield from ((f"review, {name}", 1, None, ("first_models", name, "")) for name in ("raw_tables", "leakage_errors"))
    yield from ((f"questions, AUC, {size}", 1, None, ("questions", "validation", size)) for size in "01")
    yield from ((f"questions, cost, {name}", 1, None, ("questions", "cost", name)) for name in VALIDATED)
    yield from ((f"questions, curves, {family}", 1, None, ("questions", "curves", family)) for family in SURVEYED[:2])
    yield "questions, incidence", 1, None, ("questions", "incidence", "")
    yield "reading", 1, None, ("files", "reading", "")
    yield "executor", 1, None, ("speed", "spread", "2")
    yield from ((f"refusal, {what}", 1, None, ("speed", "refuse", what)) for what in ("terms", "basis", "memory"))
    yield from ((name, 1, "chromium", ("widgets", name, "")) for name in ("watching", "explorers"))
    yield from (
        (f"quality, {family}", 1, None, ("quality", "quality", family))
        for family in ("gaussian", "binomial", "poisson")
    )


def run(call, seed, package=None):
    """One run's figures. `package` is a folder with another `ssgam_nb`."""
    arguments = [START_UP] if call is None else [CHILD, *call[:3], str(seed), *call[3:]]
    done = subprocess.run(
        [sys.executable, "-P", "-c", *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [package, os.getcwd()]))},
        check=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE if package else None,
        text=True,
        timeout=PATIENCE if package else None,
    )
    return json.loads(done.stdout.splitlines()[-1])


def run_other(call, seed, package):
    """The same at another commit, or the reason why it gave none."""
    try:
        return run(call, seed, package)
    except subprocess.TimeoutExpired:
        return f"gave up after {PATIENCE} s"
    except subprocess.CalledProcessError as error:
        return (error.stderr.strip() or "its process was killed").splitlines()[-1][:150]


def medians(runs):
    return {key: median(each[key] for each in runs) for key in runs[0]}


def as_text(figures):
    return "; ".join(f"{key} {value if isinstance(value, str) else f'{value:.4g}'}" for key, value in figures.items())


def print_comparison(figures, others):
    if reasons := [each for each in others if isinstance(each, str)]:
        return print(f"    then: {reasons[0]}", flush=True)
    then = medians(others)
    ratios = {
        key: figures[key] / old for key, old in then.items() if key in figures and not isinstance(old, str) and old
    }
    print(f"    then: {as_text(then)}\n    now over then: {as_text(ratios)}", flush=True)


def main(wanted, package):
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True)
    ours, failed = {}, []
    for name, count, program, call in cases():
        if wanted and not any(word in name for word in wanted):
            continue
        if program and not shutil.which(program):
            print(f"{name}: skipped, since {program} is not installed")
            continue
        runs, others = [], []
        try:
            for seed in range(1, count + 1):
                runs.append(run(call, seed))
                if package and program in (None, "chromium"):
                    others.append(run_other(call, seed, package))
        except subprocess.CalledProcessError:
            failed.append(name)
            continue
        figures = ours[name] = medians(runs)
        if "seconds" in figures and "," in name and (base := ours.get(name.split(",")[0])):
            by_rate = "ESS/s" in figures
            figures["ours is faster by"] = (
                base["ESS/s"] / figures["ESS/s"] if by_rate else figures["seconds"] / base["seconds"]
            )
        print(f"{name} ({count}): {as_text(figures)}", flush=True)
        if others:
            print_comparison(figures, others)

    return f"Failed: {', '.join(failed)}" if failed else 0


def unpack(commit, folder):
    """Write the package as it was at a commit, compiled as an installed one would be."""
    archive = subprocess.run(["git", "archive", commit, "ssgam_nb"], check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return folder


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("words", nargs="*")
parser.add_argument("--against", metavar="COMMIT")
given = parser.parse_args()
with tempfile.TemporaryDirectory() as scratch:
    sys.exit(main(given.words, given.against and unpack(given.against, scratch)))
