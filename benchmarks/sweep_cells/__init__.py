"""The cells of the sweep: each a population that a design claims, a chain, and the true value."""

from .binary import events, labels
from .effects import effect_sizes, ratio_metrics
from .families import many_results
from .finite import weighted_samples
from .groups import comparisons
from .independent import functions, independent_rows, two_variables
from .metrics import metrics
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
    metrics,
    effect_sizes,
    ratio_metrics,
    many_results,
):
    family()
