"""The paragraphs that the statistics' docstrings share."""

import inspect
from collections.abc import Callable
from string import Template
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., Any])

_DRAW = """\
n_resamples : int
    The number of resamples.
rng : int, numpy.random.SeedSequence or numpy.random.Generator, optional
    The seed. A result's ``attrs["seed"]`` repeats its run."""
_DIM = """\
dim : hashable, optional
    For xarray, the dimension to resample. It may be left out where only one fits."""
_BY = """\
by : key or list of keys, optional
    Gives one result for each group, on a dimension named after each key."""
_COMPARED = """\
by : key or list of keys
    The groups, in category order or else sorted. A contrast is later against earlier."""
_PAIRED = """\
paired : key or list of keys, optional
    Names the subjects, each with one row in every group. Of several keys, each combination is one
    subject. Incomplete ones are left out."""
_TRIALS = """\
trials : key or int, optional
    The response then counts the successes in so many trials. Each trial is a unit, unless the
    design has clusters: use them if the trials of a row have more in common than its predictors."""
_EVENT_OF_RESPONSE = """\
event : label, optional
    The label of the response that counts as 1. Any other is 0."""
_REFERENCE = """\
reference : label, optional
    The group to compare each other one with. By default, all pairs are compared."""
_RETURNS = "\n\nReturns\n-------\n"

_SHARED = {
    "columns": "columns : label or list of labels, optional\n"
    "    A list, or by default all numeric columns outside the design, gives a ``column``\n"
    "    dimension.",
    "pair": "a, b : label or list of labels, optional\n"
    "    The two columns. A list gives a ``column`` dimension. With neither, or with one list\n"
    "    alone, the result is the matrix of all pairs, on ``column`` and ``other_column``.",
    "other": "other : Series, DataArray or array\n    The second variable, aligned by its labels.",
    "weights": "weights : key, optional\n    A weight for each row, which is resampled with it.",
    "q": "q : float or list of floats\n    The probabilities. A list gives a ``q`` dimension.",
    "fitted": "fitted : bool\n"
    "    Under ``parametric``, whether to take the quantile of the fitted distribution, which is\n"
    "    fitted again to each resample, as for a return level.",
    "stats": "stats : name, function, or list or dict of them\n"
    '    The names are "mean", "sum", "var", "std", "skew", "kurt", "median", "min", "max",\n'
    '    "iqr" and "trimmed_mean" (a tenth off each end). A function gets a Series and returns\n'
    "    a number. A list, or a dict from labels to them, gives a ``statistic`` dimension. A\n"
    "    dict from columns to them, as in pandas, also has the coordinate ``column`` along it.",
    "stat": "stat : name or function\n    The statistic of each group: any that `agg` takes.",
    "compared_stat": "stat : name or function\n"
    '    The statistic of each group: any that `agg` takes, or "quantile".',
    "per_and_q": "per : key or list of keys, optional\n"
    "    A denominator. Each group then has the sum of the values over the sum of this, such as\n"
    "    clicks per view. A list has one for each column.\n"
    "q : float or list of floats, optional\n"
    '    For ``stat="quantile"``, the probabilities. A list gives a ``q`` dimension.',
    "event": "event : label, optional\n    The outcome that counts, unless it is boolean or 0/1.",
    "predictions": "predictions : key or list of keys\n"
    "    A model's labels, scores or values. Several models share the resamples, on a ``column``\n"
    "    dimension, so that their difference has an interval too.",
    "metrics": "metrics : name, function, or list or dict of them\n"
    '    Of labels: "accuracy", "precision", "recall", "specificity", "f1" and "f1_macro". Of\n'
    '    scores: "roc_auc", "average_precision", and for probabilities "brier" and "log_loss".\n'
    '    Of values: "mae", "rmse" and "r2". Each equals scikit-learn\'s. A function, such as one\n'
    "    of those, gets the arrays ``y_true, y_pred``, and ``sample_weight`` if the design has\n"
    "    weights. A list gives a ``statistic`` dimension.\n"
    "event : label, optional\n"
    "    The positive label, unless the truth is boolean or 0/1. All other labels are negative.",
    "effect": 'kind : {"hedges", "cohen", "cliff"}\n'
    "    Cohen's d is the difference of two groups' means over their pooled standard deviation,\n"
    "    which for pairs is the root of the mean of the two variances. Hedges' g removes its\n"
    "    bias. Cliff's delta is the chance that a value of the later group is the greater of two,\n"
    "    less the chance that it is the smaller.",
    "covariates": "covariates : list of keys or str, optional\n"
    '    Columns to adjust for, or the right side of a formula, such as ``"arm * age"``. A model\n'
    "    on the group and these predicts every complete row as if it were in each group, and the\n"
    "    predictions are averaged. Both steps are redone in each resample.\n"
    'family : {"gaussian", "binomial", "poisson"}, optional\n'
    "    That model. By default it is logistic for a 0/1 outcome, and otherwise linear.",
    "popmean": "popmean : float, optional\n    The mean under the null, for a test of one sample.",
    "absorb": "absorb : key or list of keys, optional\n"
    "    Fixed effects that are fitted but not reported, which take the intercept's place. In a\n"
    '    formula, write ``"y ~ x | firm + year"``.',
    "dim": _DIM,
    "by": _BY,
    "compared": _COMPARED,
    "paired": _PAIRED,
    "trials": _TRIALS,
    "event_of_response": _EVENT_OF_RESPONSE,
    "reference": _REFERENCE,
    "contrasts": f"{_REFERENCE}\n{_PAIRED}\ncontrasts : dict, optional\n"
    "    ``{name: {group: weight}}``; with several keys a group is a tuple. In a ratio the\n"
    "    weights are powers.",
    "draw": _DRAW,
    "replicates": f"{_DRAW}{_RETURNS}Replicates",
    "null": f"{_DRAW}{_RETURNS}NullDistribution",
}


def with_paragraphs(method: Method) -> Method:
    """Fill in each ``$name`` that stands on a line of a method's docstring."""
    if method.__doc__:
        method.__doc__ = Template(inspect.cleandoc(method.__doc__)).substitute(_SHARED)
    return method
