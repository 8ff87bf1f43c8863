"""What to say of a call that Python itself would refuse, in the name of a private class."""

import difflib
import functools
import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any

# What other bootstrap tools, and pandas, call our arguments.
_OTHER_NAMES = {
    "rng": "random_state seed random_seed random",
    "n_resamples": "n_boot n_boots nboot n_bootstrap n_bootstraps n_iter n_samples reps R B",
    "by": "groupby group",
    "dim": "axis",
    "weights": "weight sample_weight w",
    "reference": "control baseline ref",
    "level": "confidence_level confidence conf",
    "adjust": "correction padjust",
}
_ELSEWHERE = {
    "weights weight sample_weight w": (
        "Put it before the statistic, as in .boot.weights(key); or for counts of rows, "
        ".boot.frequency(key)."
    ),
    "strata stratify": "Put it before the statistic, as in .boot.strata(key).",
    "cluster clusters": "Put it before the statistic, as in .boot.cluster(key).",
    "groups": (
        "For a result in each group, pass by=. For rows that belong together, as scikit-learn "
        "means it, use .boot.cluster(key)."
    ),
    "block_length block_size": "Put it before the statistic, as in .boot.blocks(length).",
    "repweights replicates replicate_weights": (
        "For columns of replicate weights, use .boot.replicate_weights()."
    ),
    "level confidence_level conf alpha ci method alternative": (
        "It belongs to the next step, as in .ci(level=0.9, method='bca')."
    ),
    "n_resamples rng": "Pass it to the statistic, as in .boot.mean(n_resamples=999, rng=0).",
    "per denominator": (
        "For one total over another, use ratio(numerator, denominator). To compare that between "
        "groups, pass per= to groupdiff() or groupratio()."
    ),
    "var_weights n_trials exposure": (
        "For counts of successes, pass trials= to glm(); for counts in an exposure, its log as "
        "offset=."
    ),
    "relative lift": "For a relative change, take groupratio() and subtract 1.",
    "covariate covariates": "To adjust for them, pass covariates= to groupdiff() or mean(by=).",
    "reference": "The first level is the reference. Choose it by the order of a pd.Categorical.",
    "average": "Use 'f1_macro', or pass your own function of the truth and the prediction.",
    "n_jobs": "Set it with pdboot.set_options(); for your own function, set executor= there.",
    "progress": "Set it with pdboot.set_options().",
    "skipna dropna": "Missing values are always left out.",
}
# What other tools call our methods, or what people look for under a name of its own.
_OTHER_METHODS = {
    "groupby": "For groups, pass by= or call groupby() before .boot.",
    "ci se bias summary bootstrap": "Name a statistic first, as in .boot.mean().ci().",
    "total": "Use sum().",
    "proportion": "Use mean() of a column of True and False, or value_counts().",
    "ctr rate": "Use ratio(numerator, denominator), or groupratio() with per=.",
    "diff difference compare": "Use groupdiff().",
    "lift uplift": "Take groupratio() and subtract 1.",
    "cohens_d cohen_d hedges_g cliffs_delta": "Use effect_size().",
    "auc score": "Use metric(truth, predictions, name), with a name such as 'roc_auc'.",
    "trend slope polyfit linregress regression lm wls cuped": (
        "Use ols(), after weights() if the rows have weights."
    ),
    "logit logistic poisson": "Use glm().",
    "anova f_oneway f_test ftest oneway kruskal": (
        "To test whether several groups differ, use mean(column, by=key).joint_test(equal=key), or "
        "permutation_test(). For a regression, use its joint_test(by='effect')."
    ),
    "pairwise posthoc post_hoc tukey tukey_hsd dunnett contrast contrasts": (
        "Use groupdiff(column, by=key), which compares every pair of groups, or each with "
        "reference=. Its pvalue(adjust='stepdown') allows for their number."
    ),
    "crosstab pivot_table table tabulate freq": (
        "Use value_counts([first, second]); or value_counts(column, by=key), with normalize=True "
        "for the shares in each group."
    ),
    "subset subpop subpopulation domain filter query where loc": (
        "Pass the condition as by=, and select its True with sel(). That keeps a survey's design "
        "whole; independent rows may simply be filtered before .boot."
    ),
    "power sample_size simulate": "Use pdboot.simulate(), which gives a test's power.",
    "svydesign design": "Use survey(), or replicate_weights().",
    "percentile": "Use quantile().",
}


def hint_for_method(name: str, known: Iterable[str]) -> str:
    """Say what to call in place of a method that an accessor lacks."""
    hints = [
        *(hint for names, hint in _OTHER_METHODS.items() if name in names.split()),
        *(f"Did you mean {own}()?" for own in _spelt_alike(name, known)),
        "apply() takes any function.",
    ]
    return hints[0]


def _spelt_alike(name: str, known: Iterable[str]) -> list[str]:
    return difflib.get_close_matches(name, list(known), n=1, cutoff=0.8)


def explaining(method: Callable[..., Any]) -> Callable[..., Any]:
    """Make a method explain arguments that do not fit its signature."""

    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except TypeError as error:
            if error.__traceback__ is None or error.__traceback__.tb_next is not None:
                raise  # It comes from within the method.
            raise TypeError(_explanation(method, keywords, error)) from None

    return call


def _explanation(method: Callable[..., Any], keywords: dict[str, Any], error: TypeError) -> str:
    taken = list(inspect.signature(method).parameters)[1:]
    listed = f"It takes {', '.join(taken) or 'no arguments'}."
    unknown = next((name for name in keywords if name not in taken), None)
    if unknown is None:
        # Python counts self among the positional arguments, which no user has passed.
        complaint = str(error).partition("() ")[2]
        complaint = re.sub(r"takes .* given", "got too many positional arguments", complaint)
        return f"{method.__name__}() {complaint}. {listed}"
    ours = [name for name in taken if unknown in _OTHER_NAMES.get(name, "").split()]
    is_level = unknown == "alpha" and "level" in taken
    hints = [
        *(["Pass the level: 0.95 for an alpha of 0.05."] if is_level else []),
        *(f"Pass {name}= in its place." for name in ours),
        *(hint for names, hint in _ELSEWHERE.items() if unknown in names.split()),
        *(f"Did you mean {name}=?" for name in _spelt_alike(unknown, taken)),
        listed,
    ]
    return f"{method.__name__}() got an unexpected keyword argument {unknown!r}. {hints[0]}"


class Explained:
    """Gives each public method of a subclass those explanations."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and not name.startswith("_"):
                setattr(cls, name, explaining(member))
