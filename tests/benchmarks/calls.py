"""A small model's time goes on the number of NumPy calls, and not on their arithmetic. This counts them."""

import dis
import sys
from collections import Counter

import ssgam_nb as ss
from ssgam_nb.fitting.run import Run
from tests.benchmarks.work import model

KINDS = {"CALL": "calls", "CALL_KW": "calls", "BINARY_OP": "operators", "COMPARE_OP": "operators"}
KINDS |= {"BINARY_SUBSCR": "subscripts", "STORE_SUBSCR": "subscripts"}
SWEEPS = 120


def per_sweep(name, seed):
    """What the package's code executes after warm-up, less the calls of its own functions. Most of it is NumPy."""
    formula, data, options = model(name)
    results = ss.fit(formula, data, seed=seed, draws=10, thin=1, progress=False, **options)._results
    run, counts = Run(results.target, results), Counter()
    run.aim_for(20 + SWEEPS)
    run.advance(10)

    def count(frame, event, _):
        if event == "opcode" and (kind := KINDS.get(dis.opname[frame.f_code.co_code[frame.f_lasti]])):
            counts[kind] += 1
        return count

    def enter(frame, event, _):
        if not frame.f_globals["__name__"].startswith("ssgam_nb"):
            return None
        counts["calls"] -= 1
        frame.f_trace_opcodes = True
        return count

    sys.settrace(enter)
    try:
        run.advance(SWEEPS)
    finally:
        sys.settrace(None)
    return {kind: total / SWEEPS for kind, total in counts.items()} | {"all": counts.total() / SWEEPS}
