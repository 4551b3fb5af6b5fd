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

# Each name loads its module on first use, so nobody waits for widgets or charts that they do not need.
_HOMES = {
    "charts.pictures": ["picture"],
    "comparison": ["compare", "sensitivity"],
    "teaching.basis_explorer": ["BasisExplorer"],
    "dashboards.browser": ["EffectBrowser"],
    "teaching.evidence_explorer": ["EvidenceExplorer"],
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
    "advice.data_review": ["DataReview", "review"],
    "model": ["Fit", "fit", "load"],
    "sampler.prior": ["Prior"],
}
_PUBLIC = sorted(["datasets", *(name for names in _HOMES.values() for name in names)])

if TYPE_CHECKING:  # type checkers and editors cannot follow that, and read a name that is repeated with `as` as public
    from .advice.data_review import DataReview as DataReview, review as review
    from .charts.pictures import picture as picture
    from .comparison import compare as compare, sensitivity as sensitivity
    from .dashboards.browser import EffectBrowser as EffectBrowser
    from .dashboards.monitor import monitor as monitor
    from .dashboards.picker import TermPicker as TermPicker
    from .dashboards.workbench import Workbench as Workbench
    from .data import datasets as datasets
    from .data.exposure import split_survival as split_survival
    from .design.design import Design as Design, build_design as build_design
    from .design.factor import fct as fct
    from .design.formula import Formula as Formula
    from .design.groups import rnd as rnd
    from .design.linear import lin as lin
    from .design.markov import mrf as mrf
    from .design.smooth import sm as sm
    from .design.surface import srf as srf
    from .design.terms import interaction as interaction, offset as offset
    from .design.timeline import ar as ar
    from .design.unpenalised import u as u
    from .errors import ConvergenceWarning as ConvergenceWarning, DataWarning as DataWarning
    from .errors import InputError as InputError, ModelWarning as ModelWarning
    from .files.reading import read_table as read_table
    from .model import Fit as Fit, fit as fit, load as load
    from .sampler.prior import Prior as Prior
    from .teaching.basis_explorer import BasisExplorer as BasisExplorer
    from .teaching.evidence_explorer import EvidenceExplorer as EvidenceExplorer
    from .teaching.mixing_explorer import MixingExplorer as MixingExplorer
    from .teaching.prior_explorer import PriorExplorer as PriorExplorer
else:
    __all__ = _PUBLIC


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
    return list(_PUBLIC)
