"""The speed of adjusted comparisons and of calibration."""

import numpy as np
import pandas as pd
from scipy.special import expit

from pdboot import boot

RESAMPLES = 999


def adjusted():
    import statsmodels.formula.api as smf

    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2000, 2)), columns=["age", "weight"])
    data["site"] = rng.choice(list("abc"), len(data))
    data["treated"] = (rng.random(len(data)) < expit(data["age"])) * 1
    data["event"] = (rng.random(len(data)) < expit(data.eval("age + 0.5 * treated - 1"))) * 1
    covariates = "age + weight + C(site)"

    def difference(rows):
        fit = smf.logit(f"event ~ treated + {covariates}", rows).fit(disp=0)
        return np.mean(fit.predict(rows.assign(treated=1)) - fit.predict(rows.assign(treated=0)))

    def loop():
        resamples = (data.sample(frac=1, replace=True, random_state=rng) for _ in range(RESAMPLES))
        return np.quantile([difference(rows) for rows in resamples], [0.025, 0.975])

    def ours():
        options = {"covariates": covariates, "n_resamples": RESAMPLES}
        return boot(data).groupdiff("event", by="treated", **options).ci()

    return {"pdboot": ours, "statsmodels' formulas": loop}


def raked():
    rng, sizes = np.random.default_rng(0), {"sex": 2, "age": 5, "degree": 4, "region": 9}
    data = pd.DataFrame({key: rng.integers(size, size=20_000) for key, size in sizes.items()})
    data = data.assign(y=data["age"] + rng.normal(size=len(data)), w=rng.uniform(1, 3, len(data)))
    margins = {key: pd.Series(rng.dirichlet(np.full(size, 20))) for key, size in sizes.items()}
    weighted = boot(data).weights("w")
    return {
        "pdboot": lambda: weighted.calibrate(margins).mean("y", n_resamples=500).ci(),
        "without them": lambda: weighted.mean("y", n_resamples=500).ci(),
    }


CASES = {
    "adjusted": (
        "Adjusted risk difference, n = 2,000, B = 999",
        adjusted,
        [(False, "statsmodels' formulas", 100)],
    ),
    "raked": (
        "Mean raked on four margins, n = 20,000, B = 500",
        raked,
        [(False, "without them", 0.1)],
    ),
}
