"""Which inference methods a result offers."""

from pdboot.inference.rules.evidence import Setting


def textbook_kind(setting: Setting) -> str | None:
    """Return the kind of classical interval; in strata, a survey's linearization serves all."""
    kind, by_ratio = setting.textbook, setting.comparison == "ratio"
    if setting.design == "blocks":
        return "long run" if setting.smooth else None
    if setting.design == "replicate_weights":
        return "log of replicates" if by_ratio else None
    if setting.calibrated or setting.statistic == "adjusted":
        # No formula knows of both steps, so the replicates give the spread.
        return "replicates" if setting.design in ("rows", "survey") else None
    if setting.design == "survey":
        return "student" if setting.smooth else None
    if setting.design == "nested cluster":
        return None
    if setting.stratified and setting.smooth and not setting.regression and kind != "wald":
        return "student"
    if (kind == "fisher" or setting.regression) and (
        setting.rows_share_units or setting.stratified or setting.weighted
    ):
        return None
    return "student" if compares_means(setting) and kind is None else kind


def has_pivot(setting: Setting) -> bool:
    """Tell whether the statistic is best studentized, and the design allows that."""
    return setting.statistic in ("sums", "ols") and "studentized" not in setting.design_refuses


def compares_means(setting: Setting) -> bool:
    """Tell whether it compares groups by their means, totals or ratios of those."""
    of_means = setting.statistic == "sums" and setting.measure in ("location", "total", "quotient")
    return of_means and setting.comparison is not None


def refusals(setting: Setting) -> dict[str, str]:
    """Return the methods that a result will not offer, each with its reason."""
    reasons, name = {}, setting.name
    if not setting.smooth:
        reasons["studentized"] = f"{name} has no formula for its standard error"
    if not setting.takes_mean_weights:
        reasons["improved"] = f"{name} is not a smooth function of the resampling vector"
    if textbook_kind(setting) is None:
        reasons["classical"] = "there is no textbook interval for this statistic and design"
    if not setting.of_events:
        reasons["score"] = f"it is for shares of 0/1 outcomes, and {name} is none"
    elif not setting.pairwise:
        reasons["score"] = "it compares one group with one other"
    if not setting.regression:
        reasons["jackknife"] = f"it is for regressions, and {name} is none"
    elif not setting.independent_units:
        reasons["jackknife"] = f"it leaves out independent units, which {setting.design}() has not"
    elif setting.whole_strata:
        reasons["jackknife"] = "its degrees of freedom would count strata that were taken whole"
    if not (setting.regression and setting.design == "wild"):
        reasons["restricted"] = "it is for ols under wild()"
    reasons |= setting.design_refuses
    if "studentized" in reasons:
        reasons["guarded"] = reasons["studentized"]
    elif ("jackknife" if setting.regression else "classical") in reasons:
        reasons["guarded"] = "there is no formula to guard the studentized interval with"
    return reasons
