"""A function of scikit-learn's gets the built-in's answer."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from tests.helpers import one_warning

FEW = {"n_resamples": 49, "rng": 0}
ROW = np.arange(120)
TRUTH = np.r_[ROW[1:] % 3, 3]
ONE_RARE = pd.DataFrame({"truth": TRUTH, "guess": np.where(ROW % 7 == 1, 0, TRUTH)})
TWO_FLAGGED = pd.DataFrame({"truth": ROW % 2, "guess": (ROW < 2) * 1})


@pytest.mark.parametrize("design", [lambda b: b, lambda b: b.weights(1.0 + ROW % 5)])
@pytest.mark.parametrize(
    ("data", "name", "function"),
    [
        (ONE_RARE, "f1_macro", partial(metrics.f1_score, average="macro")),
        (ONE_RARE.map("abcd".__getitem__), "f1_macro", partial(metrics.f1_score, average="macro")),
        (TWO_FLAGGED, "precision", metrics.precision_score),
        (TWO_FLAGGED, "precision", partial(metrics.precision_score, zero_division=0)),
    ],
)
def test_a_resample_that_lacks_a_class_is_undefined_as_in_the_built_in(
    design, data, name, function
):
    with one_warning("undefined"):
        both = design(data.boot).metric("truth", "guess", [name, function], **FEW)
    built_in, of_function = both.transpose("statistic", ...).values
    assert np.isnan(built_in).any()
    np.testing.assert_allclose(of_function, built_in)


def test_another_average_over_classes_is_undefined_too():
    with one_warning("undefined"):
        ONE_RARE.boot.metric("truth", "guess", metrics.balanced_accuracy_score, **FEW)


@pytest.mark.parametrize(
    ("data", "function"),
    [
        (ONE_RARE, metrics.accuracy_score),
        (ONE_RARE, metrics.mean_absolute_error),
        (ONE_RARE, partial(metrics.f1_score, average="weighted")),
        (TWO_FLAGGED, metrics.f1_score),
    ],
)
def test_a_function_that_can_do_without_a_class_keeps_its_replicates(data, function):
    assert data.boot.metric("truth", "guess", function, **FEW).notnull().all()


@pytest.mark.parametrize("host", [lambda d: d, lambda d: dd.from_pandas(d, 2)])
def test_log_loss_clips_each_model_at_the_precision_of_its_own_dtype(host):
    chance = np.r_[1.0, 0.0, np.random.default_rng(0).uniform(0.1, 0.9, 118)]
    data = pd.DataFrame({"truth": ROW % 2, "wide": chance, "narrow": chance.astype(np.float32)})
    expected = [metrics.log_loss(data.truth, data[model]) for model in ("wide", "narrow")]
    both = host(data).boot.metric("truth", ["wide", "narrow"], ["brier", "log_loss"], **FEW)
    np.testing.assert_allclose(both.estimate.sel(statistic="log_loss"), expected, rtol=1e-6)
    for source in (data, data.to_xarray()):
        ours = source.boot.metric("truth", "narrow", ["log_loss", metrics.log_loss], **FEW)
        np.testing.assert_allclose(ours.estimate, expected[1], rtol=1e-6)
