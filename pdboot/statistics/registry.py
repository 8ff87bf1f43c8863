"""The statistics that can be asked for by name."""

from collections.abc import Callable
from typing import Literal, TypeAlias

from pdboot.statistics import classifiers, metrics, moments, ranks
from pdboot.statistics.base import Statistic

OneVariableName: TypeAlias = Literal[
    "mean", "sum", "var", "std", "skew", "kurt", "median", "min", "max", "iqr", "trimmed_mean"
]
MetricName: TypeAlias = Literal[
    "accuracy", "precision", "recall", "specificity", "f1", "f1_macro",
    "roc_auc", "average_precision", "brier", "log_loss", "mae", "rmse", "r2",
]  # fmt: skip
TwoVariableName: TypeAlias = Literal["ratio", "corr", "spearman", "cov"]

# Each takes the host's default ddof.
OF_ONE_VARIABLE: dict[str, Callable[[int], Statistic]] = {
    "mean": lambda ddof: moments.Mean(),
    "sum": lambda ddof: moments.Sum(),
    "var": moments.Variance,
    "std": moments.StandardDeviation,
    "skew": lambda ddof: moments.Shape(3),
    "kurt": lambda ddof: moments.Shape(4),
    "median": lambda ddof: ranks.Quantiles((0.5,), "median"),
    "min": lambda ddof: ranks.Quantiles((0.0,), "min"),
    "max": lambda ddof: ranks.Quantiles((1.0,), "max"),
    "iqr": lambda ddof: ranks.InterquartileRange(),
    "trimmed_mean": lambda ddof: ranks.TrimmedMean(),
}

OF_TWO_VARIABLES: dict[str, Callable[[], Statistic]] = {
    "ratio": moments.Ratio,
    "corr": moments.Correlation,
    "spearman": ranks.Spearman,
    "cov": lambda: moments.Covariance(1),
}

# Each takes its name, and the positive label.
METRICS: dict[str, Callable[[str, metrics.Event], Statistic]] = {
    "accuracy": metrics.Accuracy,
    "precision": metrics.Precision,
    "recall": metrics.Recall,
    "specificity": metrics.Specificity,
    "f1": metrics.F1,
    "f1_macro": classifiers.MacroF1,
    "roc_auc": classifiers.AreaUnderCurve,
    "average_precision": classifiers.AveragePrecision,
    "brier": metrics.Brier,
    "log_loss": metrics.LogLoss,
    "mae": metrics.MeanAbsoluteError,
    "rmse": metrics.RootMeanSquaredError,
    "r2": metrics.RSquared,
}
