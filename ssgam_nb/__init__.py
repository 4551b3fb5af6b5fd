"""Spike-and-slab selection in generalized additive mixed models: which variables matter, and in what shape?

    import ssgam_nb as ss

    fit = ss.fit("y ~ sm1 + sm2 * f + lin1", ss.datasets.didactic(), seed=1)
    fit.variables
    fit.plot()

The names in `__all__` are the public interface. The subpackages are internal, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support import parallel  # noqa: F401  (it must be imported before any fork, and before the main thread ends)

if TYPE_CHECKING:
    from .charts.pictures import picture
    from .comparison import compare, sensitivity
    from .teaching.basis_explorer import BasisExplorer
    from .dashboards.browser import EffectBrowser
    from .teaching.mixing_explorer import MixingExplorer
    from .dashboards.monitor import monitor
    from .dashboards.picker import TermPicker
    from .teaching.prior_explorer import PriorExplorer
    from .dashboards.workbench import Workbench
    from .data import datasets
    from .files.reading import read_table
    from .data.exposure import split_survival
    from .design.design import Design, build_design
    from .design.factor import fct
    from .design.formula import Formula
    from .design.groups import rnd
    from .design.linear import lin
    from .design.markov import mrf
    from .design.smooth import sm
    from .design.surface import srf
    from .design.timeline import ar
    from .design.terms import interaction, offset
    from .design.unpenalised import u
    from .errors import ConvergenceWarning, DataWarning, InputError, ModelWarning
    from .advice.first_model import DataReview, review
    from .model import Fit, fit, load
    from .sampler.prior import Prior

__all__ = [
    "BasisExplorer",
    "ConvergenceWarning",
    "DataReview",
    "DataWarning",
    "Design",
    "EffectBrowser",
    "Fit",
    "Formula",
    "InputError",
    "MixingExplorer",
    "ModelWarning",
    "Prior",
    "PriorExplorer",
    "TermPicker",
    "Workbench",
    "build_design",
    "compare",
    "datasets",
    "fct",
    "fit",
    "interaction",
    "lin",
    "load",
    "monitor",
    "mrf",
    "offset",
    "picture",
    "read_table",
    "review",
    "rnd",
    "sensitivity",
    "sm",
    "split_survival",
    "srf",
    "ar",
    "u",
]


# Each name loads its module on first use, so nobody waits for widgets or charts that they do not need.
_HOMES = {
    "charts.pictures": ["picture"],
    "comparison": ["compare", "sensitivity"],
    "teaching.basis_explorer": ["BasisExplorer"],
    "dashboards.browser": ["EffectBrowser"],
    "teaching.mixing_explorer": ["MixingExplorer"],
    "dashboards.monitor": ["monitor"],
    "dashboards.picker": ["TermPicker"],
    "teaching.prior_explorer": ["PriorExplorer"],
    "dashboards.workbench": ["Workbench"],
    "files.reading": ["read_table"],
    "data.exposure": ["split_survival"],
    "design.design": ["Design", "build_design"],
    "design.factor": ["fct"],
    "design.formula": ["Formula"],
    "design.groups": ["rnd"],
    "design.linear": ["lin"],
    "design.markov": ["mrf"],
    "design.smooth": ["sm"],
    "design.surface": ["srf"],
    "design.timeline": ["ar"],
    "design.terms": ["interaction", "offset"],
    "design.unpenalised": ["u"],
    "errors": ["ConvergenceWarning", "DataWarning", "InputError", "ModelWarning"],
    "advice.first_model": ["DataReview", "review"],
    "model": ["Fit", "fit", "load"],
    "sampler.prior": ["Prior"],
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module(".data.datasets", __name__)
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
