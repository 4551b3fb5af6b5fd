"""Spike-and-slab selection in generalized additive mixed models: which variables matter, and in what shape?

    import ssgam_nb as ss

    fit = ss.fit("y ~ sm1 + sm2 * f + lin1", ss.datasets.didactic(), seed=1)
    fit.inclusion
    fit.plot()

The names in `__all__` are the public interface. The subpackages are internal, and may change in any release.
"""

from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING, Any

from .comparison import compare, sensitivity
from .data import datasets
from .data.reading import read_table
from .data.survival import split_survival
from .design.design import Design, build_design
from .design.factor import fct
from .design.formula import Formula
from .design.groups import rnd
from .design.linear import lin
from .design.markov import mrf
from .design.smooth import sm
from .design.surface import srf
from .design.terms import interaction, offset
from .design.unpenalised import u
from .errors import ConvergenceWarning, DataWarning, InputError
from .model import Fit, fit, load
from .sampler.prior import Prior
