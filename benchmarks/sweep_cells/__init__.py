"""The cells of the sweep: each a population that a design claims, a chain, and the true value."""

from .binary import events, labels
from .finite import weighted_samples
from .groups import comparisons
from .independent import functions, independent_rows, two_variables
from .modelled import other_designs
from .models import crossed_clusters, fixed_effects, generalized, regressions, thin_designs
from .parts import CELLS
from .serial import series
from .surveys import clusters, strata_and_domains

__all__ = ["CELLS"]

for family in (
    independent_rows,
    two_variables,
    functions,
    comparisons,
    events,
    labels,
    strata_and_domains,
    clusters,
    weighted_samples,
    regressions,
    thin_designs,
    fixed_effects,
    generalized,
    crossed_clusters,
    series,
    other_designs,
):
    family()
