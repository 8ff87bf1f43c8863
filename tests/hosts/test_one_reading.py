"""Every key reads a label alike: what pandas matches matches, and what only looks alike is said."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.helpers import one_warning, quiet

FEW = {"n_resamples": 199, "rng": 0}
IDS = np.tile(np.arange(50), 8)
DAYS = pd.date_range("2020", periods=50)[IDS]


def table(**columns):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=50)[IDS] + rng.normal(size=400)
    basics = {"y": noise, "x": rng.normal(size=400), "visit": np.arange(400) // 50, "w": 1.0}
    return pd.DataFrame(basics | columns)


def joined(first, second):
    """Return a key whose first half came from one file, and the rest from another."""
    return pd.Series([*first[:200], *second[200:]], dtype=object).infer_objects()


TWINS = {
    "numbers and text": joined(IDS.tolist(), IDS.astype(str).tolist()),
    "padded": joined(IDS.tolist(), [f"{k:03}" for k in IDS]),
    "text of floats": joined(IDS.astype(str).tolist(), (IDS * 1.0).astype(str).tolist()),
    "bytes": joined([f"s{k}" for k in IDS], [f"s{k}".encode() for k in IDS]),
    "dates and text": joined(list(DAYS), list(DAYS.strftime("%Y-%m-%d"))),
    "two widths": joined((IDS / 10).tolist(), (IDS / 10).astype(np.float32).tolist()),
    "two sums": joined((IDS / 10).tolist(), (IDS * 0.1).tolist()),
}
USES = {
    "cluster": lambda b: b.cluster("k").mean("y", **FEW),
    "strata": lambda b: b.strata("k").mean("y", **FEW),
    "survey": lambda b: b.survey("w", cluster="k").mean("y", **FEW),
    "crossed": lambda b: b.crossed("k", "visit").mean("y", **FEW),
    "absorb": lambda b: b.ols("y", ["x"], absorb="k", **FEW),
    "bar": lambda b: b.ols("y ~ x | k", **FEW),
}


@pytest.mark.parametrize("kind", TWINS)
@pytest.mark.parametrize(
    "use", [USES["cluster"], USES["absorb"], lambda b: b.mean("y", by="k", **FEW)]
)
def test_labels_that_only_look_alike_are_said(kind, use):
    with one_warning("differ only in (?:type or format|rounding).* kept apart"):
        use(table(k=TWINS[kind]).boot)


def test_labels_that_differ_as_codes_get_no_warning():
    codes = [f"{k // 10}.{k % 10 + 1}" for k in IDS]  # Among them 1.1 and 1.10.
    assert USES["cluster"](table(k=codes).boot).summary()["n"].item() == 50


def test_an_event_and_a_metrics_labels_are_read_the_same_way():
    mixed = joined((IDS % 2).tolist(), (IDS % 2).astype(str).tolist())
    data = table(k=mixed, guess=mixed[::-1].to_numpy(), arm=IDS % 3 == 0)
    with one_warning("1 and '1'"):
        data.boot.risk_ratio("k", by="arm", event=1, **FEW)
    with one_warning("The truth or the prediction has labels that differ only in type"):
        data.boot.metric("k", "guess", "accuracy", **FEW)
    with pytest.raises(ValueError, match="event=1 does not occur"):
        data.assign(k="1").boot.risk_ratio("k", by="arm", event=1, **FEW)


def test_a_missing_id_that_became_text_is_said():
    with one_warning("the text 'nan'"):
        USES["cluster"](table(k=np.where(IDS < 9, "nan", IDS.astype(str))).boot)


def outcome(use, data):
    try:
        return use(data.boot).summary().to_dict()
    except ValueError as error:
        return str(error)


@quiet
@pytest.mark.parametrize("blank", ["", "  ", b""])
@pytest.mark.parametrize(
    "use", [*USES.values(), lambda b: b.groupdiff("y", by="visit", reference=0, paired="k", **FEW)]
)
def test_a_blank_id_gets_what_none_gets(use, blank):
    def with_gaps(mark):
        return table(k=pd.Series([mark if k < 9 else f"s{k}" for k in IDS], dtype=object))

    assert outcome(use, with_gaps(blank)) == outcome(use, with_gaps(None))


def test_a_blank_id_is_missing_on_dask_and_a_blank_group_is_one_as_in_pandas():
    data = table(k=np.where(IDS < 9, "", IDS.astype(str)))
    with pytest.raises(ValueError, match="missing in some rows, or blank"):
        USES["cluster"](dd.from_pandas(data, 2).boot)
    np.testing.assert_allclose(
        data.boot.mean("y", by="k", **FEW).estimate, data.groupby("k").y.mean()
    )


DOSES = np.array([0.1, 0.2, 0.3], np.float32)[IDS % 3]
NAMED = {
    "float32": (DOSES, [0.1, 0.2, 0.3]),
    "nullable float32": (pd.array(DOSES), [0.1, 0.2, 0.3]),
    "categories of float32": (pd.Categorical(DOSES), [0.1, 0.2, 0.3]),
    "dates": (DAYS[IDS % 3], ["2020-01-01", "2020-01-02", "2020-01-03"]),
    "months": (
        pd.period_range("2020", periods=3, freq="M")[IDS % 3],
        ["2020-1", "2020-2", "2020-3"],
    ),
}


@pytest.mark.parametrize("kind", NAMED)
def test_a_label_is_found_wherever_it_is_named(kind):
    key, names = NAMED[kind]
    data = table(k=key, arm=IDS < 25)
    means, boot = data.groupby(IDS % 3).y.mean().to_numpy(), data.boot
    against = boot.groupdiff("y", by="k", reference=names[1], **FEW)
    np.testing.assert_allclose(against.estimate, means[[0, 2]] - means[1])
    spelt = boot.groupdiff("y", by="k", contrasts={"c": {names[2]: 1, names[0]: -1}}, **FEW)
    assert spelt.estimate.item() == pytest.approx(means[2] - means[0])
    both = boot.groupdiff("y", by=["k", "arm"], reference=(names[0], False), **FEW)
    assert both.sizes["contrast"] == 5
    shares = pd.Series(IDS % 3 == 1).groupby(data.arm).mean()
    risk = boot.risk_ratio("k", by="arm", event=names[1], **FEW)
    assert risk.estimate.item() == pytest.approx(shares[True] / shares[False])
    sizes = dict(zip(names, [1000, 2000, 3000], strict=True))
    total = boot.strata("k").population(sizes).mean("y", **FEW)
    assert np.isfinite(total.se())
    fitted = boot.ols("y ~ C(k)", **FEW).predict({"k": names})
    np.testing.assert_allclose(fitted.estimate, means)
    if "float" in kind:
        chosen = boot.mean("y", by="k", **FEW).sel(k=names[1])
        assert chosen.estimate.item() == pytest.approx(means[1])
        tested = boot.mean("y", by="k", **FEW).pvalue(dict(zip(names, [4, 5, 6], strict=True)))
        assert tested["pvalue_null"].values.tolist() == [4, 5, 6]


def test_a_float_that_is_only_near_a_label_is_not_found():
    with pytest.raises(KeyError, match="no group"):
        table(k=IDS % 2 / 2).boot.groupdiff("y", by="k", reference=0.50000001)


@pytest.mark.parametrize(
    "call",
    [
        lambda d: d.boot.mean("y", by="visit", **FEW),
        lambda d: d.boot.mean(**FEW),
        lambda d: d.y.boot.median(**FEW),
        lambda d: d.boot.value_counts("visit", **FEW),
        lambda d: d.boot.ols("y ~ x + C(visit)", **FEW),
        lambda d: d.boot.metric("hit", "x", "roc_auc", **FEW),
        lambda d: d.to_xarray().y.boot.mean("index", **FEW),
    ],
)
def test_statas_codes_for_missing_values_are_missing(call):
    data = table(hit=IDS % 2 * 1.0)[["y", "x", "visit", "hit"]].astype(float)
    file = io.BytesIO()
    data.mask(np.random.default_rng(0).random(data.shape) < 0.1).to_stata(file, write_index=False)
    coded, plain = (
        pd.read_stata(io.BytesIO(file.getvalue()), convert_missing=flag) for flag in (True, False)
    )
    assert coded.y.dtype == object
    pd.testing.assert_frame_equal(call(coded).summary(), call(plain).summary())


XPT_ZERO = 5.397605346934028e-79


@pytest.mark.parametrize("host", [pd.Series, lambda v: xr.DataArray(v, dims="row")])
def test_the_zeros_of_an_xpt_file_get_the_score_interval(host):
    wilson = stats.binomtest(2, 30).proportion_ci(method="wilson")
    limits = host([1.0] * 2 + [XPT_ZERO] * 28).boot.mean(**FEW).ci()
    np.testing.assert_allclose(limits, wilson, atol=1e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda b: b.odds_ratio("hit", by="arm", reference=0, **FEW),
        lambda b: b.metric("hit", "arm", "f1", **FEW),
        lambda b: b.glm("hit ~ C(arm)", **FEW),
        lambda b: b.frequency("hit").mean("y", **FEW),
        lambda b: b.weights("hit").mean("y", **FEW),
    ],
)
def test_those_zeros_are_zeros_everywhere(call):
    data = table(hit=(IDS % 3 == 0) * 1.0, arm=IDS % 2 * 1.0)
    expected = call(data.boot).summary()
    pd.testing.assert_frame_equal(call(data.replace(0.0, XPT_ZERO).boot).summary(), expected)


@pytest.mark.parametrize("cell", [list, tuple, set, np.array])
@pytest.mark.parametrize("metric", ["accuracy", "f1_macro", lambda truth, guess: 1.0])
def test_cells_with_several_labels_are_refused_in_words(cell, metric):
    data = table(k=[cell([k % 2, 2]) for k in IDS])
    with pytest.raises(TypeError, match=r"must hold one label.*explode"):
        data.boot.metric("k", "k", metric)


def test_a_key_of_lists_is_refused_in_the_same_words():
    with pytest.raises(TypeError, match="must hold one label"):
        table(k=[[k] for k in IDS]).boot.mean("y", by="k")


@pytest.mark.parametrize("verb", ["groupdiff", "ttest", "effect_size", "permutation_test"])
def test_several_keys_name_a_subject_together(verb):
    data = table(day=IDS // 5, lead=IDS % 5, one=IDS).query("visit < 2").drop(index=3)
    data.loc[7, ["lead", "one"]] = np.nan
    ours, expected = (
        getattr(data.boot, verb)("y", by="visit", paired=key, **FEW)
        for key in (["day", "lead"], "one")
    )
    np.testing.assert_array_equal(ours, expected)
    assert "paired by 'day' and 'lead'" in repr(ours)


def test_a_list_of_one_subject_for_each_row_is_still_that():
    data = table(one=IDS).query("visit < 2")
    ours, expected = (
        data.boot.groupdiff("y", by="visit", paired=key, **FEW) for key in (list(data.one), "one")
    )
    np.testing.assert_array_equal(ours, expected)


GRADES = ["low", "medium", "high", "top"]


@pytest.mark.parametrize("levels", [GRADES, [30, 10, 20, 0]])
@pytest.mark.parametrize(
    "call",
    [
        lambda d: d.boot.effect_size("grade", by="arm", kind="cliff", **FEW),
        lambda d: d.boot.corr("grade", "y", "spearman", **FEW),
        lambda d: d.y.boot.corr(d.grade, "spearman", **FEW),
        lambda d: xr.DataArray(d.y).boot.corr(d.grade, method="spearman", **FEW),
        lambda d: d.boot.metric("arm", "grade", ["roc_auc", "average_precision"], **FEW),
    ],
)
def test_ordered_categories_are_ranked_in_their_declared_order(call, levels):
    codes = IDS * 4 // 50 - (IDS == 0)
    data = table(arm=IDS + 9 * np.sin(IDS) > 25)
    ordered = data.assign(grade=pd.Categorical.from_codes(codes, levels, ordered=True))
    expected = call(data.assign(grade=np.where(codes < 0, np.nan, codes)))
    np.testing.assert_array_equal(call(ordered), expected)


def test_categories_have_no_mean_and_without_an_order_no_ranks():
    data = table(grade=pd.Categorical.from_codes(IDS % 4, GRADES))
    with pytest.raises(ValueError, match="must hold numbers"):
        data.boot.corr("grade", "y", "spearman")
    with pytest.raises(ValueError, match="must hold numbers"):
        data.assign(grade=data.grade.cat.as_ordered()).boot.corr("grade", "y")


@pytest.mark.parametrize("model", [("y ~ k",), ("y ~ C(k)",), ("y", ["k"])])
def test_a_blank_level_that_would_be_an_unseen_baseline_is_said(model):
    with one_warning("is blank in some rows"):
        table(k=np.array(["", "a", "b"])[IDS % 3]).boot.ols(*model, **FEW)


def test_a_score_that_is_a_list_of_probabilities_is_said():
    with pytest.raises(ValueError, match="probability of the event"):
        table(k=[[0.2, 0.8]] * 400, hit=IDS % 2).boot.metric("hit", "k", "roc_auc")
