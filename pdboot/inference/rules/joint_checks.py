"""Which distribution a joint test is referred to, and the doubts about it.

Each test gets the first doubt that holds. Their evidence is the fields of `evidence.Family`.
"""

import numpy as np

from pdboot.inference.rules.rows import Note, Remedy, Thresholds
from pdboot.inference.rules.wording import Affected, span

ALLOWED_FOR = ("small strata", "short blocks", "few events", "equal replicates")
"""The doubts about a single result that the test corrects for, or has words of its own for."""

_FEWER: Remedy[Affected] = Remedy("Test fewer results at once, or use pvalue(adjust='holm').")


def suits_welch(rank: int, dof: float) -> bool:
    """Welch's test rejects too often with many small groups: 10% of the time for 20 of 6 rows."""
    return rank <= 5 or rank < dof / 4


def with_light_units(rank: int, dof: float, most_dof: float) -> float:
    """Return the degrees of freedom for Hotelling's test, where units count unequally.

    The light units add little to those of the covariance, but keep it from being nearly singular.
    So they make up for most of the q - 1 that the test gives up; by simulation, three quarters.
    """
    return dof + 0.75 * (rank - 1) * max(1 - dof / most_dof, 0) if dof < most_dof else dof


OF_JOINT_TESTS: tuple[Note[Affected], ...] = (
    Note(
        name="nothing to test by",
        when="Some result has no standard error, or none varies.",
        holds=lambda a, t: a.values("lacks_error") > 0,
        words=lambda a: (
            f"There is no joint test{a.where}: some result has no standard error, as that of one "
            f"{a.unit} has not, or none of them varies."
        ),
        remedies=(Remedy("Leave such results out, with drop_sel() or where()."),),
    ),
    Note(
        name="too many results",
        when="It tests two things or more, and they are over {t.share:.0%} of the degrees of "
        "freedom of their covariance, and leave F's denominator under {t.dof}.",
        holds=lambda a, t: (
            (a.values("rank") > 1)
            & (a.values("rank") > t.share * a.values("dof"))
            & (a.values("df_den") < t.dof)
        ),
        thresholds=Thresholds(share=0.45, dof=10),
        words=lambda a: (
            f"The test is of {a.count('rank', 'thing')} at once{a.where}, but their covariance has "
            f"only {a.degrees()}. So few {a.unit}s can hardly show it, and the p-value is "
            "unreliable or NaN."
        ),
        remedies=(_FEWER,),
    ),
    Note(
        name="impossible null",
        when="The results are tied together, and the null is over {t.errors} standard errors from "
        "what that allows.",
        holds=lambda a, t: a.values("contradiction") > t.errors,
        thresholds=Thresholds(errors=0.1),
        words=lambda a: (
            f"The null cannot hold in any resample{a.where}: some results are constant, or are "
            "tied together as shares that sum to 1 are. The test leaves that part of the null out."
        ),
        remedies=(Remedy("Pass a null= that fits the tie, or equal=; or drop what is constant."),),
    ),
    Note(
        name="few events in a joint test",
        when="Some share rests on under {t.events} effective events or non-events; under "
        "{t.of_functions} in a comparison or a function of shares.",
        holds=lambda a, t: (
            a.values("events") < np.where(a.values("at_null") > 0, t.events, t.of_functions)
        ),
        thresholds=Thresholds(events=5, of_functions=10),
        words=lambda a: (
            f"A share rests on too few events or non-events for a joint test{a.where} "
            f"({span(a.values('events'))} in effect), so the p-value may be too small."
        ),
        remedies=(Remedy("Merge rare labels or small groups."),),
    ),
    Note(
        name="skewed results",
        when="The estimates' skewness, which like groups of one size would cancel, has a square of "
        "over {t.square}.",
        holds=lambda a, t: a.values("skewness") > t.square,
        thresholds=Thresholds(square=0.1),
        words=lambda a: (
            f"The values are too skewed for a joint test of so few {a.unit}s{a.where}, as when a "
            "small group may lack its large values by chance, so the p-value may be too small."
        ),
        remedies=(Remedy("Analyse the logs, or use pvalue(adjust='holm') of the differences."),),
    ),
    Note(
        name="far from normal",
        when="The replicates of a function of results have a kurtosis of over {t.ratio} times a "
        "normal distribution's.",
        holds=lambda a, t: a.values("tails") > t.ratio,
        thresholds=Thresholds(ratio=1.5),
        words=lambda a: (
            f"The replicates are far from normal{a.where}, as when some results are nearly "
            "functions of the others, so the joint test is unreliable."
        ),
        remedies=(_FEWER,),
    ),
)
