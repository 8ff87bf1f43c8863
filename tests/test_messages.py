"""Common mistakes get the hint that they need, and no message names a private class."""

import numpy as np
import pandas as pd
import pyarrow
import pytest
import xarray as xr

import pdboot
from tests.helpers import one_warning, survey
from tests.project.signatures import ACCESSORS

DATA = survey()


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda b: b.mean("y", random_state=0), "Pass rng="),
        (lambda b: b.ols("y ~ x", seed=0), "Pass rng="),
        (lambda b: b.median("y", n_boot=99), "Pass n_resamples="),
        (lambda b: b.median("y", weights="x"), r"boot.weights\(key\)"),
        (lambda b: b.mean("y", sample_weight="x"), "Pass weights="),
        (lambda b: b.mean("y", strata="arm"), r"boot\.strata"),
        (lambda b: b.mean("y", confidence_level=0.9), r"\.ci\(level="),
        (lambda b: b.metric("y", "x", "mae", groups="school"), r"by=.*boot\.cluster"),
        (lambda b: b.metric("y", "x", "f1", average="macro"), "f1_macro"),
        (lambda b: b.groupdiff("y", by="arm", control="a"), "Pass reference="),
        (lambda b: b.groupdiff("y", by="arm", relative=True), "groupratio"),
        (lambda b: b.median("y", by="arm", covariates="x"), "groupdiff"),
        (lambda b: b.mean("y", per="x"), r"ratio\(numerator"),
        (lambda b: b.survey("x", repweights=["y"]), "replicate_weights"),
        (lambda b: b.apply(len, n_jobs=2), "executor="),
        (lambda b: b.mean("y").ci(alpha=0.05), r"^ci\(\) .* 0\.95 for an alpha of 0\.05"),
        (lambda b: b.mean("y").summary(confidence=0.9), "Pass level="),
        (lambda b: b.mean("y").ci(n_resamples=99), "Pass it to the statistic"),
        (lambda b: b.ttest("y", 0).pvalue(correction="holm"), "Pass adjust="),
        (lambda b: b.replicate_weights(["x", "y"], weights="count", kind="JKn"), "kind='custom'"),
        (lambda b: b.metric("y", "x", "balanced_accuracy"), r"got 'balanced_accuracy'\.$"),
        (lambda b: b.metric("y", "x", "acuracy"), "Did you mean 'accuracy'"),
        (lambda b: b.metric("region", "region", "f1"), "f1_macro"),
        (lambda b: b.ols("y ~ x + (1 | school)"), r"cluster\('id'\)"),
        (lambda b: b.ols("y ~ x + ("), r"^[^\x1b]*$"),
        (lambda b: b.groupdiff("y", by=["arm", "region"], paired="pair"), r"cluster\(\) instead"),
        (lambda b: b.blocks(lenght=3), "Did you mean length="),
        (lambda b: b.ratio("y"), r"^ratio\(\) missing .* 'denominator'"),
        (lambda b: b.bayesian(1), r"^bayesian\(\) got too many"),
        (lambda b: b["y"], "Select before it"),
        (lambda b: b(), "Name a statistic"),
        (lambda b: b.mean("arm"), "value_counts"),
        (lambda b: b.apply(max, "y", "x"), r"metric\('y', 'x', func\)"),
        (lambda b: b.groupdiff(["y", "x"]), "subtract the columns"),
        (lambda b: b.groupdiff("y", by="arm", paired=True), "subtract the columns"),
        (lambda b: b.ttest("y", "x"), "subtract the columns"),
        (lambda b: b.ttest(["y", "x"], paired=True), "subtract the columns"),
        (lambda b: pdboot.boot(pyarrow.table({"y": [1]})), r"pyarrow Table.*to_pandas\(\)"),
    ],
)
def test_a_mistake_gets_its_hint(call, hint):
    with pytest.raises((TypeError, ValueError), match=hint):
        call(DATA.boot)


@pytest.mark.parametrize(
    ("name", "instead"),
    [
        ("roc_auc", "metric"),
        ("auc", "metric"),
        ("lift", "groupratio"),
        ("trend", "ols"),
        ("logit", "glm"),
        ("cohens_d", "effect_size"),
        ("group_diff", "groupdiff"),
        ("skew", "agg"),
        ("gini", "apply"),
    ],
)
def test_a_method_that_is_not_there_names_the_one_that_serves(name, instead):
    with pytest.raises(AttributeError, match=rf"has no '{name}'\..*\b{instead}\("):
        getattr(DATA.boot, name)


@pytest.mark.parametrize("host", ACCESSORS)
def test_an_unknown_keyword_is_refused_in_the_methods_own_name(host):
    accessor = ACCESSORS[host](None)
    for name in (name for name in dir(accessor) if not name.startswith("_")):
        with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword .*'nonsense'"):
            getattr(accessor, name)(nonsense=1)


def test_a_functions_own_type_error_is_left_as_it_is():
    with pytest.raises(TypeError, match=r"divmod expected 2 arguments"):
        DATA.boot.apply(divmod)


@pytest.mark.parametrize("method", ["groupdiff", "permutation_test"])
def test_a_measurement_as_the_key_suggests_pairs(method):
    with one_warning("subtract the columns"):
        getattr(DATA[:12].boot, method)("y", "x", n_resamples=9)


def test_value_counts_within_apply_names_the_built_in_one():
    with one_warning(r"boot\.value_counts"):
        pd.Series([*"aaaaaabbbbbbc"]).boot.apply(pd.Series.value_counts, n_resamples=99, rng=0)


@pytest.mark.parametrize("method", ["groupdiff", "ttest", "permutation_test"])
def test_a_paired_result_prints_that_it_is_paired(method):
    result = getattr(DATA.boot, method)("y", by="arm", paired="pair", n_resamples=99, rng=0)
    assert "paired by 'pair'" in repr(result)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("anova", "permutation_test"),
        ("pairwise", "groupdiff"),
        ("tukey", "groupdiff"),
        ("crosstab", "value_counts"),
        ("subset", "by="),
        ("power", "pdboot.simulate"),
    ],
)
def test_a_job_that_has_no_method_of_its_name_is_pointed_to_its_call(name, call):
    with pytest.raises(AttributeError, match=call):
        getattr(pd.DataFrame({"y": [1, 2]}).boot, name)


@pytest.mark.parametrize("dims", [["year", "member"], ("year", "member"), ...])
def test_the_advice_to_stack_dimensions_names_the_designs_that_it_needs(dims):
    runs = xr.DataArray(np.arange(120.0).reshape(12, 10), dims=("year", "member"))
    with pytest.raises(TypeError, match=r"stack\(\).*crossed\(.*cluster\("):
        runs.boot.mean(dims)
    assert runs.stack(run=["year", "member"]).boot.crossed("year", "member").mean().se() > 8
