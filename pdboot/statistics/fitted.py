"""Quantiles of a fitted distribution, such as return levels."""

from dataclasses import dataclass

from pdboot.statistics.base import Statistic


@dataclass
class FittedQuantiles(Statistic):
    """The design's model gives their value, and is fitted again to each resample."""

    probabilities: tuple[float, ...]

    name, measure = "fitted quantile", "location"
    smooth = needs_model = True

    def __post_init__(self) -> None:
        self.n_outputs = len(self.probabilities)
