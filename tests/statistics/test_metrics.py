"""Metrics of predictions, against scikit-learn on the data and on each resample."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sklearn import datasets, metrics

from pdboot.statistics.registry import METRICS
from tests.helpers import assert_same_distribution, assert_within, error_of_se, one_warning, quiet

K = {"n_resamples": 199, "rng": 0}
# The prediction that each takes, and its peer.
PEERS = {
    "accuracy": ("label", metrics.accuracy_score),
    "precision": ("label", metrics.precision_score),
    "recall": ("label", metrics.recall_score),
    "specificity": ("label", partial(metrics.recall_score, pos_label=0)),
    "f1": ("label", metrics.f1_score),
    "f1_macro": ("label", partial(metrics.f1_score, average="macro")),
    "roc_auc": ("p", metrics.roc_auc_score),
    "average_precision": ("p", metrics.average_precision_score),
    "brier": ("p", metrics.brier_score_loss),
    "log_loss": ("p", metrics.log_loss),
    "mae": ("p", metrics.mean_absolute_error),
    "rmse": ("p", metrics.root_mean_squared_error),
    "r2": ("p", metrics.r2_score),
}


@pytest.fixture(scope="module")
def data():
    """The probabilities have ties, and reach 0 and 1."""
    rng, n = np.random.default_rng(0), 240
    truth = (rng.random(n) < 0.4).astype(float)
    p = stats.norm.cdf(1.3 * truth - 0.6 + rng.normal(size=n)).round(1)
    table = pd.DataFrame({"truth": truth, "p": p, "label": 1.0 * (p > 0.5)})
    table = table.mask(rng.random(table.shape) < 0.05)
    return table.assign(g=np.arange(n) % 2, c=np.arange(n) // 4, w=rng.gamma(3, size=n))


def peer(name, rows, weights=None):
    column, function = PEERS[name]
    kept = rows[["truth", column]].notna().all(axis=1).to_numpy()
    weights = None if weights is None else np.asarray(weights)[kept]
    return function(rows["truth"][kept], rows[column][kept], sample_weight=weights)


def test_every_metric_has_a_peer():
    assert set(PEERS) == set(METRICS)


@pytest.mark.parametrize("name", PEERS)
def test_an_estimate_is_scikit_learns(data, name):
    arguments = "truth", PEERS[name][0], name
    by_group = data.boot.cluster("c").metric(*arguments, by="g", **K).estimate
    np.testing.assert_allclose(by_group, [peer(name, rows) for _, rows in data.groupby("g")])
    weighted = data.boot.weights("w").metric(*arguments, **K).estimate
    assert weighted == pytest.approx(peer(name, data, data.w))
    for host in (data.to_xarray(), data.to_xarray().chunk()):
        assert host.boot.metric(*arguments, **K).estimate.compute() == pytest.approx(
            peer(name, data)
        )


@quiet
@pytest.mark.parametrize("name", PEERS)
def test_each_replicate_is_scikit_learns_under_its_weights(data, name):
    columns = np.random.default_rng(1).poisson(size=(len(data), 12)) * data.w.values[:, None]
    design = data.boot.replicate_weights(columns, weights="w", kind="bootstrap")
    expected = [peer(name, data, weights) for weights in columns.T]
    for metric in (name, PEERS[name][1]):
        np.testing.assert_allclose(design.metric("truth", PEERS[name][0], metric), expected)


@pytest.mark.parametrize("name", ["precision", "f1", "roc_auc", "rmse"])
def test_a_function_gives_the_distribution_of_the_built_in_metric(data, name):
    column, function = PEERS[name]
    boot = data[:120].boot.strata("g").cluster("c")
    assert_same_distribution(
        boot.metric("truth", column, function, **K), boot.metric("truth", column, name, rng=1)
    )


@pytest.mark.parametrize("name", ["f1", "log_loss", "rmse", "r2"])
def test_the_delta_method_agrees_with_the_replicates(data, name):
    result = data.boot.strata("g").metric("truth", PEERS[name][0], name, n_resamples=1999, rng=0)
    lower, upper = result.ci(method="classical").values
    assert (upper - lower) / (2 * 1.97) == pytest.approx(float(result.se()), rel=0.1)


def test_the_breast_cancer_scores_and_their_difference():
    cancer = datasets.load_breast_cancer(as_frame=True).frame.eval("malignant = 1 - target")
    result = cancer.boot.metric("malignant", ["mean texture", "mean smoothness"], "roc_auc", rng=0)
    difference = result.sel(column="mean texture") - result.sel(column="mean smoothness")
    np.testing.assert_allclose(result.estimate, [0.775824481, 0.722041647])
    assert_within(result.se(), [0.0197343131, 0.0212662533], error_of_se(result))
    assert difference.estimate == pytest.approx(0.0537828339)
    assert_within(difference.se(), 0.0313905465, error_of_se(difference))
    assert_within(difference.pvalue(), 2 * stats.norm.sf(0.0537828339 / 0.0313905465), 0.004)
    assert (result.pvalue()["pvalue_null"] == 0.5).all()


def test_few_events_get_wilsons_interval():
    table = pd.DataFrame({"truth": np.repeat([1, 1, 0, 0], [7, 3, 2, 88])})
    table["label"] = np.repeat([1, 0, 1, 0], [7, 3, 2, 88])
    result = table.boot.metric("truth", "label", ["recall", "precision", "f1"], **K)
    recall, precision, jaccard = (
        np.array(stats.binomtest(7, n).proportion_ci(method="wilson")) for n in (10, 9, 12)
    )
    np.testing.assert_allclose(result.ci().T, [recall, precision, 2 * jaccard / (1 + jaccard)])
    np.testing.assert_allclose((100 * result).ci(), 100 * result.ci())
    assert result.summary()["n"].tolist() == [10, 9, 12]


@pytest.mark.parametrize(
    "metric", ["roc_auc", "recall", metrics.roc_auc_score, metrics.recall_score]
)
def test_a_resample_without_a_class_is_undefined_and_counted(metric):
    table = pd.DataFrame({"truth": np.arange(30) < 2, "label": np.arange(30) % 2 == 0})
    with one_warning(r"\d+ of 199 replicates are undefined.*lacks a class"):
        result = table.boot.metric("truth", "label", metric, **K)
    share = (28 / 30) ** 30
    assert_within(result.isnull().mean(), share, np.sqrt(share * (1 - share) / 199))


def test_a_metric_that_the_data_do_not_define_says_so():
    table = pd.DataFrame({"truth": np.arange(40) % 4 == 1, "label": False, "g": np.arange(40) % 2})
    with one_warning("undefined: the rows lack"):
        assert np.isnan(table.boot.metric("truth", "label", "precision", **K).estimate)
    with one_warning("undefined for g=0"):
        table.assign(label=np.arange(40)).boot.metric("truth", "label", "roc_auc", by="g", **K)


@pytest.fixture(scope="module")
def animals():
    rng, names = np.random.default_rng(0), ["cat", "dog", "hen"]
    truth = rng.choice(names, 150)
    guess = np.where(rng.random(150) < 0.6, truth, rng.choice(names, 150))
    score = (truth == "dog") + rng.normal(size=150)
    return pd.DataFrame({"truth": truth, "guess": guess, "score": score})


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_labels_may_be_text(animals, dtype):
    truth, guess, score = animals.T.to_numpy()
    table = animals.astype({"truth": dtype})
    wanted = ["accuracy", "f1_macro", metrics.cohen_kappa_score]
    expected = [
        (truth == guess).mean(),
        PEERS["f1_macro"][1](truth, guess),
        wanted[2](truth, guess),
    ]
    np.testing.assert_allclose(
        table.boot.metric("truth", "guess", wanted, n_resamples=9).estimate, expected
    )
    for host in (table, animals.to_xarray(), dd.from_pandas(table, 3)):
        found = host.boot.metric("truth", "guess", ["f1", "specificity"], event="dog", **K).estimate
        assert found[0] == pytest.approx(metrics.f1_score(truth == "dog", guess == "dog"))
        assert found[1] == pytest.approx((guess[truth != "dog"] != "dog").mean())
    auc = table.boot.metric("truth", "score", "roc_auc", event="dog", **K).estimate
    assert auc == pytest.approx(metrics.roc_auc_score(truth == "dog", score.astype(float)))


def test_a_function_gets_the_users_own_types_and_event(animals):
    def misses(truth, guess):
        return (truth & ~guess).mean()

    flags = animals[["truth", "guess"]] == "dog"
    assert flags.boot.metric("truth", "guess", misses, **K).estimate == misses(*flags.T.values)
    pets = animals.replace("hen", "cat")
    found = pets.boot.metric("truth", "guess", metrics.f1_score, event="cat", n_resamples=9)
    assert found.estimate == metrics.f1_score(pets.truth, pets.guess, pos_label="cat")


def test_a_series_takes_several_models(data):
    expected = data.boot.metric("truth", ["p", "label"], "brier", **K)
    for models in ([data.p, data.label], data[["p", "label"]]):
        xr.testing.assert_identical(
            data.truth.boot.metric(models, "brier", **K).ci(), expected.ci()
        )


def test_a_grid_of_forecasts():
    rng = np.random.default_rng(0)
    seen = xr.DataArray(rng.normal(size=(60, 3)), dims=("time", "cell"), attrs={"units": "K"})
    forecast = seen + rng.normal(size=(60, 3))
    error = seen.chunk(cell=1).boot.blocks().metric(forecast, "rmse", dim="time", **K).estimate
    np.testing.assert_allclose(error, ((seen - forecast) ** 2).mean("time") ** 0.5)
    assert error.attrs["units"] == "K"
    auc = (seen > 0).boot.blocks().metric(forecast, "roc_auc", dim="time", **K).estimate
    np.testing.assert_allclose(auc, metrics.roc_auc_score(seen > 0, forecast, average=None))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("truth", "guess", "f1"), {}, "Name the positive one with event="),
        (("truth", "guess", "f1"), {"event": "Dog"}, "does not occur"),
        (("truth", "dog", "accuracy"), {}, "only one of the truth and the prediction"),
        (("truth", "guess", "roc_auc"), {"event": "dog"}, "must hold numbers"),
        (("dog", "score", "accuracy"), {}, "with a threshold"),
        (("dog", "score", "brier"), {}, "takes the probability"),
        (("code", "score", "roc_auc"), {}, "other than 0 and 1"),
        (("score", "dog", "roc_auc"), {}, "the truth holds"),
        (("dog", "score", "auc"), {}, "roc_auc"),
        (("truth", "score", metrics.roc_auc_score), {"event": "dog"}, "no pos_label"),
        ((["dog"], "score", "roc_auc"), {}, "the truth first"),
        (("truth", "guess", metrics.confusion_matrix), {}, "one number"),
    ],
)
def test_a_mistake_names_its_remedy(animals, arguments, options, message):
    table = animals.assign(dog=animals.truth == "dog", code=1 + (animals.truth == "dog"))
    with pytest.raises((ValueError, TypeError), match=message):
        table.boot.metric(*arguments, **options)


@pytest.mark.parametrize("wanted", ["accuracy", ["accuracy", "mae"]])
def test_another_coding_of_any_models_labels_is_noticed(animals, wanted):
    coded = 1 + (animals[["truth", "guess"]] == "dog")
    table = coded.assign(other=coded.guess - 1)
    for host in (table, dd.from_pandas(table, 2)):
        with one_warning("coded alike"):
            host.boot.metric("truth", ["guess", "other"], wanted, **K)
    with pytest.raises(ValueError, match="only one of"):
        animals.assign(other=table.other).boot.metric("truth", ["guess", "other"], wanted)
    with pytest.raises(ValueError, match="does not occur"):
        table.boot.metric("truth", "guess", ["specificity", "mae"], event=7)


def test_labels_too_large_for_floats_stay_apart(animals):
    ids = 2**60 + 1 * (animals[["truth", "guess"]] == "dog")
    found = ids.boot.metric("truth", "guess", "accuracy", **K).estimate
    assert found == pytest.approx((ids.truth == ids.guess).mean())


def test_with_most_replicates_undefined_there_are_no_limits():
    truth = np.r_[np.arange(200) % 3, 3:10]
    data = pd.DataFrame({"truth": truth, "guess": np.where(np.arange(207) % 9, truth, 0)})
    with one_warning("over half.*NaN"):
        score = data.boot.metric("truth", "guess", "f1_macro", n_resamples=999, rng=0)
    with one_warning("over half.*NaN"):
        own = data.boot.agg(
            "truth", lambda t: t.mean() if t.nunique() > 8 else np.nan, n_resamples=199, rng=0
        )
    for result in (score, own):
        assert np.isfinite(result.estimate)
        assert result.ci().isnull().all()
        assert result.ci(method="t").isnull().all()
        assert result.pvalue(0.5).isnull()
