"""Which interval ``"auto"`` takes after a call: for a function of results, and as a fallback."""

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy
from pdboot.inference.distribution import Caveat, Distribution, among
from pdboot.inference.formula_limits import has_curve
from pdboot.inference.rules.evidence import PIVOTS, Combination, Setting
from pdboot.inference.rules.rows import Rule, Thresholds

# A glm's estimate is biased away from 0, and a percentile interval doubles that.
_GLM_FUNCTION_DOF = 150
# A variance that is short by this factor takes a 95% interval to 92%.
_POOLED_SHORTFALL = 1.25


def enough_dof_for_functions(setting: Setting) -> float:
    """Return the degrees of freedom under which a function of terms takes the jackknife."""
    return _GLM_FUNCTION_DOF if setting.statistic == "glm" and setting.design != "bayesian" else 0


def allowance_in_pooling(d: Distribution) -> tuple[Array, Array]:
    """Return the degrees of freedom of each imputation's result, and the factor on its variance.

    That variance is the square of `se`, unless the replicates are known to show far too little.
    """
    ratio, formula_dof = accuracy.allowance(d, robust=True)
    ratio = np.where(among(d.rule, "classical"), ratio, d.inflation)
    by_formula = among(d.rule, "classical", "jackknife", "restricted")
    return np.where(by_formula, formula_dof, d.dof), np.where(ratio > _POOLED_SHORTFALL, ratio, 1.0)


def inflation_of_function(method: Array, inflation: Array) -> Array:
    """Biased results are no means, and the variance of their replicates falls farther short.

    For the variance of 10 normal values it is 0.67 of the truth, and for their standard deviation
    0.72: about the cube of a mean's 0.9.
    """
    return np.where(among(method, "expanded_basic"), inflation**3, inflation)


OF_FUNCTIONS: tuple[Rule[Combination], ...] = (
    Rule(
        "extreme or rank",
        "projection",
        when="`max`, `min` or `rank`",
        fits=lambda c, t: c.projects,
        because=lambda a, t: (
            "the results may be tied or nearly so, and no percentile of the replicates then holds"
        ),
    ),
    Rule(
        "imputations on a link",
        "classical",
        when="`pool` of a ratio between groups, a variance, a correlation or the like",
        fits=lambda c, t: c.imputed & c.has_link,
        because=lambda a, t: (
            f"Rubin's rules, here for {a.count('imputations', 'imputation')} and with "
            f"{a.degrees('classical_dof')}, hold best for a log or for Fisher's z"
        ),
    ),
    Rule(
        "imputations",
        "t",
        when="Any other `pool`, and any function of several pooled results",
        fits=lambda c, t: c.imputed,
        because=lambda a, t: (
            f"Rubin's rules give a variance, here from {a.count('imputations', 'imputation')} and "
            f"with {a.degrees()} by Barnard and Rubin's formula"
        ),
    ),
    Rule(
        "function of series",
        "classical",
        when="Under `blocks`, a function of means, terms or other smooth statistics without long "
        "gaps",
        fits=lambda c, t: c.has_long_run,
        because=lambda a, t: (
            "it may be more persistent than any series in it, and so needs a long-run variance of "
            "its own"
        ),
    ),
    Rule(
        "function of classical terms",
        "classical",
        when="A linear function of a regression's terms, which all take `classical`",
        fits=lambda c, t: c.all_classical,
        because=lambda a, t: "every term in it takes that interval",
    ),
    Rule(
        "function of thin terms",
        "jackknife",
        when="A linear function of terms, of which one takes `jackknife` or `restricted`; or one "
        "of a `glm` with under {t.glm_dof} of the jackknife's degrees of freedom, unless under "
        "`bayesian`",
        fits=lambda c, t: c.offers_jackknife & (c.some_thin | (c.term_dof < c.enough_dof)),
        thresholds=Thresholds(glm_dof=_GLM_FUNCTION_DOF),
        because=lambda a, t: (
            f"it rests on few {a.unit}s, with {a.degrees('jackknife_dof')}, so that a bootstrap "
            "interval would be off"
        ),
    ),
    Rule(
        "function of basic parts",
        "basic",
        when="Some part takes `basic`",
        fits=lambda c, t: c.some_basic,
        because=lambda a, t: "a result that it is made of takes that interval",
    ),
    Rule(
        "function in a survey",
        "t",
        when="Some part is under `replicate_weights`, or of a small `survey`",
        fits=lambda c, t: c.by_spread,
        because=lambda a, t: (
            f"the survey's replicates are used for their spread only, here with {a.degrees()}"
        ),
    ),
    Rule(
        "function of biased parts",
        "expanded_basic",
        when="It joins {t.parts} or more results, and the mean of its replicates is over "
        "{t.errors} standard errors from the estimate, beyond chance",
        fits=lambda c, t: (c.n_parts >= t.parts) & (c.offset > t.errors),
        thresholds=Thresholds(parts=3, errors=0.2),
        because=lambda a, t: (
            f"the small offsets of its {a.count('n_parts', 'result')} add up, so that percentiles "
            "would be off centre"
        ),
    ),
    Rule(
        "function",
        "expanded_percentile",
        when="Anything else",
        fits=lambda c, t: True,
        because=lambda a, t: (
            "a function of several results keeps only their replicates, which is all that this "
            "interval needs"
        ),
    ),
)
"""For a function of several results, such as a difference of two or a prediction."""


def _lacks_its_method(d: Distribution) -> Array:
    return np.asarray((d.methods.astype(np.int64) >> d.rule.astype(np.int64)) & 1 == 0)


def _often_without_spread(d: Distribution, share: float, where: Array | bool = True) -> Array:
    """Tell where over a `share` of the studentized limits on one side are infinite."""
    found = among(d.rule, *PIVOTS) & where
    if d.limits is None or not found.any():
        return np.zeros_like(found)
    found &= ~np.isfinite(d.limits.sum(axis=-1))
    limits = d.limits[found]
    infinite = np.maximum(np.isposinf(limits).sum(axis=-1), np.isneginf(limits).sum(axis=-1))
    count, chance = accuracy.defined_count(limits), d.part("without_spread")[found]
    # Where the data's ties account for the count, their chance decides, so that the seed does not.
    explained = np.abs(infinite - chance * count) <= 5 * np.sqrt(chance * count)
    found[found] = np.where(explained, chance, infinite / count) > share
    return found


# The share does not depend on the level, so that intervals nest and a p-value can invert them.
_WITHOUT_SPREAD = Thresholds(share=0.01)

FALLBACKS: tuple[Rule[Distribution], ...] = (
    Rule(
        "small strata without spread",
        "classical",
        when="The method is `studentized` or `guarded`, but over {t.share:.0%} of the resamples on "
        "one side have no spread, and the strata are small",
        fits=lambda d, t: _often_without_spread(
            d, t.share, d.has(Caveat.SMALL_STRATA) & d.offers("classical")
        ),
        thresholds=_WITHOUT_SPREAD,
        because=lambda a, t: (
            f"over {t.share:.0%} of the resamples have no spread to divide by, and small strata "
            "have too few distinct resamples for percentiles"
        ),
    ),
    Rule(
        "comparison without spread",
        "classical",
        when="The same share, where the method is `guarded` by `classical`",
        fits=lambda d, t: _often_without_spread(
            d, t.share, among(d.rule, "guarded") & ~d.offers("jackknife")
        ),
        thresholds=_WITHOUT_SPREAD,
        because=lambda a, t: (
            f"over {t.share:.0%} of the resamples have no spread to divide by, which leaves the "
            "formula as the safer half of the usual interval"
        ),
    ),
    Rule(
        "without spread",
        "expanded_bca",
        when="The same share, otherwise",
        fits=lambda d, t: _often_without_spread(d, t.share),
        thresholds=_WITHOUT_SPREAD,
        because=lambda a, t: (
            f"over {t.share:.0%} of the resamples have no spread to divide by, as the studentized "
            "interval would"
        ),
    ),
    Rule(
        "guard lost",
        "studentized",
        when="The method is `guarded`, and a function of the result has dropped its formula",
        fits=lambda d, t: _lacks_its_method(d) & among(d.rule, "guarded") & d.offers("studentized"),
        because=lambda a, t: "too few replicates are left to carry the formula that would guard it",
    ),
    Rule(
        "function of a pooled result",
        "classical",
        when="A function such as `np.exp` was applied to a pooled result",
        fits=lambda d, t: (
            among(d.rule, "t") & (d.part("imputations") > 0) & d.offers("classical") & has_curve(d)
        ),
        because=lambda a, t: (
            "Rubin's rules gave the limits on the scale of the pooling, and the function was "
            "applied to those"
        ),
    ),
    Rule(
        "restricted lost",
        "jackknife",
        when="The method is `restricted`, and a function of the result has dropped it",
        fits=lambda d, t: (
            _lacks_its_method(d) & among(d.rule, "restricted") & d.offers("jackknife")
        ),
        because=lambda a, t: "the function that was applied cannot carry the restricted test",
    ),
    Rule(
        "method lost in a survey",
        "t",
        when="The result does not offer its method, and is under `replicate_weights` or of a "
        "small `survey`",
        fits=lambda d, t: _lacks_its_method(d) & d.has(Caveat.BY_SPREAD),
        because=lambda a, t: (
            "the usual interval is not available for this result, and the survey's replicates are "
            "used for their spread only"
        ),
    ),
    Rule(
        "method lost",
        "expanded_percentile",
        when="The result does not offer its method, as after a function that is not monotone",
        fits=lambda d, t: _lacks_its_method(d),
        because=lambda a, t: (
            "the usual interval is not available for this result, and this one needs only the "
            "replicates"
        ),
    ),
)
"""Tried when an interval is asked for. A later row sees the method that an earlier one gave."""
