"""The cells of the sweep: each a population that a design claims, a chain, and the true value."""

from .adjusted import adjusted_comparisons
from .binary import events, labels
from .calibrated import calibrated_samples
from .composed import of_columns, of_groups, of_series
from .effects import effect_sizes, ratio_metrics
from .families import many_results
from .finite import weighted_samples
from .groups import comparisons
from .independent import functions, independent_rows, two_variables
from .joint import separate_groups, tables_and_repeated_measures, terms_and_surveys
from .metrics import metrics
from .modelled import other_designs, return_levels
from .models import crossed_clusters, fixed_effects, generalized, regressions, thin_designs
from .parts import CELLS
from .rare_parts import sums_of_rare_shares, survival_curves
from .serial import series
from .several_calls import imputations, separate_data, shared_resamples
from .surveys import clusters, strata_and_domains
from .twenty_tests import skewed_arms, under_each_design
from .unequal import unequal_units

__all__ = ["CELLS", "TOPIC_OF_CELL"]

_FAMILIES = {
    "One sample": (independent_rows, two_variables, functions),
    "Comparisons and 0/1 outcomes": (comparisons, events, labels),
    "Strata, clusters and surveys": (strata_and_domains, clusters, weighted_samples, unequal_units),
    "Regressions": (regressions, thin_designs, fixed_effects, generalized, crossed_clusters),
    "Time series": (series,),
    "Other designs": (other_designs, return_levels),
    "Metrics and effect sizes": (metrics, effect_sizes, ratio_metrics),
    "Many results at once": (many_results, skewed_arms, under_each_design),
    "Functions of results": (of_columns, of_groups, of_series),
    "Functions of rare shares": (survival_curves, sums_of_rare_shares),
    "Several calls": (shared_resamples, separate_data, imputations),
    "Joint tests": (separate_groups, terms_and_surveys, tables_and_repeated_measures),
    "Adjusted comparisons": (adjusted_comparisons,),
    "Calibrated weights": (calibrated_samples,),
}
TOPIC_OF_CELL = {}

for topic, families in _FAMILIES.items():
    for add_cells in families:
        add_cells()
    TOPIC_OF_CELL |= {name: topic for name in CELLS if name not in TOPIC_OF_CELL}
