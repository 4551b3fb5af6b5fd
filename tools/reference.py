"""The API reference, as pages for Sphinx's autodoc."""

import inspect

import ssgam_nb as ss

GROUPS = {
    "Fitting": ["fit", "Prior", "Fit", "load", "compare", "sensitivity"],
    "Terms and formulas": [
        "lin",
        "sm",
        "fct",
        "rnd",
        "mrf",
        "srf",
        "ar",
        "u",
        "offset",
        "interaction",
        "Formula",
        "build_design",
        "Design",
    ],
    "Data": ["read_table", "review", "DataReview", "split_survival", "datasets"],
    "Dashboards and charts": [
        "Workbench",
        "TermPicker",
        "EffectBrowser",
        "monitor",
        "picture",
        "PriorExplorer",
        "EvidenceExplorer",
        "BasisExplorer",
        "MixingExplorer",
    ],
    "Errors and warnings": ["InputError", "DataWarning", "ModelWarning", "ConvergenceWarning"],
}
THEIRS = "BaseEstimator, RegressorMixin, ClassifierMixin, _MetadataRequester"  # scikit-learn documents what these give
ESTIMATORS = ["SpikeSlabRegressor", "SpikeSlabClassifier"]


def entry(name: str) -> str:
    """The directive that documents a public name."""
    member = getattr(ss, name)
    if inspect.ismodule(member):
        functions = "".join(f".. autofunction:: ssgam_nb.{name}.{key}\n" for key in member.__all__)
        return f"{name}\n{'-' * len(name)}\n\n{member.__doc__}\n\n{functions}"
    if not inspect.isclass(member):
        return f".. autofunction:: ssgam_nb.{name}\n"
    members = " labels, dims, matrix" if member is ss.Design else ""  # the rest of it is internal
    # The base classes of a `Fit` only group its members, and autodoc cannot follow the source's order through them.
    inherited = "   :inherited-members:\n   :member-order: alphabetical\n" if member is ss.Fit else ""
    return f".. autoclass:: ssgam_nb.{name}\n   :members:{members}\n{inherited}"


def pages() -> dict[str, str]:
    """Each page's reStructuredText, by its title."""
    if missing := set(ss.__all__).difference(*GROUPS.values()):
        raise ValueError(f"Add {sorted(missing)} to a group in {__name__}.")
    entries = {title: [entry(name) for name in names] for title, names in GROUPS.items()}
    entries["scikit-learn"] = [
        f".. autoclass:: ssgam_nb.sklearn.{name}\n   :members:\n   :inherited-members: {THEIRS}\n"
        "   :exclude-members: set_score_request, set_fit_request\n"
        for name in ESTIMATORS
    ]
    return {title: f"{title}\n{'=' * len(title)}\n\n" + "\n".join(found) for title, found in entries.items()}
