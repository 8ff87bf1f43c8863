"""What a call gives: briefly, to survive another machine's rounding, or to the last bit."""

import hashlib
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import pdboot
from pdboot.inference.distribution import INTERVALS

PINNED = Path(__file__).with_name("pinned.json")


def outcome(call, describe):
    """Return the description of what a call returns, or its refusal, and then its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            said = describe(call())
        except (ValueError, TypeError, KeyError) as error:
            said = [f"{type(error).__name__}: {error}"]
    ours = {str(w.message) for w in caught if issubclass(w.category, pdboot.BootstrapWarning)}
    return said + sorted(ours)


def briefly(result):
    """Return a sum that changes with any replicate or their order, and the default inference."""
    result = result.compute()
    values = np.asarray(result).ravel()
    figures = [np.average(values, weights=np.arange(1, len(values) + 1))]
    if isinstance(result, pdboot.Replicates):
        figures += np.reshape(result.ci().values, (2, -1)).mean(axis=1).tolist()
    else:
        figures.append(result.pvalue().mean())
    return [float(f"{float(figure):.10g}") for figure in figures]


def exactly(result):
    """Return digests of the values and all their labels, and all that is inferred from them."""
    result = result.compute() if hasattr(result, "compute") else result
    said, figures = [_digest(result)], {}
    if isinstance(result, pdboot.Replicates):
        figures = {name: partial(result.ci, method=name) for name in ("auto", *INTERVALS)}
        figures |= {"99.9%": partial(result.ci, 0.999), "se": result.se}
    if isinstance(result, pdboot.Replicates | pdboot.NullDistribution):
        figures |= {"pvalue": result.pvalue, "holm": partial(result.pvalue, adjust="holm")}
    for name, call in figures.items():
        said += [name, *outcome(call, lambda values: [_digest(values)])]
    if isinstance(result, pdboot.Replicates):
        said += ["default", *outcome(result.ci, lambda ci: np.ravel(ci["ci_method"]).tolist())]
        said += ["diagnose", *outcome(result.diagnose, lambda table: table.to_csv().splitlines())]
    return [*said, repr(result)]


def _digest(array):
    parts = [np.asarray(array).tobytes()]
    if hasattr(array, "coords"):
        parts.append(repr((array.dims, array.name, array.attrs)).encode())
        for name, coordinate in array.coords.items():
            # The name of a dask graph, and so the checksum of a lazy result, differs each time.
            if name != "pdboot_checksum":
                parts.append(repr((name, coordinate.values.tolist())).encode())
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def numpy_samplers():
    """Return draws from numpy's samplers, which a release of numpy is free to change."""
    rng = np.random.Generator(np.random.SFC64(0))
    draws = [
        rng.integers(240, size=5000),
        rng.binomial(4500, 0.45, 50_000),
        rng.multinomial(2000, [0.2, 0.3, 0.5], 5000)[:, 0],
        rng.multivariate_hypergeometric([10] * 50, 50, 100)[:, 0],
        rng.permuted(np.arange(5000))[:50],
        rng.standard_gamma(30, 5000),
        rng.standard_exponential(5000),
        rng.standard_normal(5000),
    ]
    return [round(float(values.sum()), 6) for values in draws]
