"""The speed of functions of results, from a result that is already there to an interval."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pdboot import boot


def region():
    values = np.random.default_rng(0).normal(size=(60, 45, 90))
    grid = xr.DataArray(values, {"lat": np.linspace(-88, 88, 45)}, ("year", "lat", "lon"))
    means, area = boot(grid).mean("year", n_resamples=999), np.cos(np.deg2rad(grid["lat"]))
    return {
        "pdboot": lambda: means.weighted(area).mean(["lat", "lon"]).ci(),
        "the grid's ci()": means.ci,
    }


def ranking():
    right = pd.DataFrame(np.random.default_rng(0).random((500, 200)) < 0.8)
    accuracy = boot(right).mean()

    def percentiles():
        """They are far less work, and do not hold at ties."""
        return np.quantile(stats.rankdata(accuracy.values, axis=1), [0.025, 0.975], axis=0)

    return {"pdboot": lambda: accuracy.rank("column").ci(), "percentiles of ranks": percentiles}


CASES = {
    "region": (
        "Area mean of a 45 x 90 grid of results, B = 999",
        region,
        [(False, "the grid's ci()", 1)],
    ),
    "ranking": ("Ranks of 200 models, B = 9,999", ranking, [(False, "percentiles of ranks", None)]),
}
