"""A formula treats new rows as it did the fitted ones, whatever their company or its source."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pdboot
from tests.helpers import one_warning, quiet

FEW = {"n_resamples": 19, "rng": 0}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({name: RNG.gamma(4, size=150) for name in "xzy"}).assign(
    g=RNG.choice(list("pqr"), 150).astype(object),
    t=pd.date_range("2020", periods=150, freq="5D"),
    gappy=lambda d: d.z.mask(d.index % 9 == 0),
)
NEW = DATA.iloc[::10].assign(x=lambda d: d.x.clip(2, 6) + 0.1)


def fitted(formula, data=DATA):
    return data.boot.ols(formula, **FEW)


def reopened(result, folder, **options):
    result.to_netcdf(folder / "fit.nc")
    return pdboot.Replicates.from_dataarray(xr.load_dataarray(folder / "fit.nc"), **options)


def by_numpy(column):
    """Predict NEW from a line in one column, which is a function of a table."""
    known = column(DATA).notna()
    return np.polyval(np.polyfit(column(DATA)[known], DATA.y[known], 1), column(NEW))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(x - x.mean())", lambda d: d.x),
        ("I(x / np.std(x) + len(x))", lambda d: d.x),
        ("I(x > x.median())", lambda d: (d.x > DATA.x.median()) * 1.0),
        ("I(gappy - np.median(gappy))", lambda d: d.gappy),
        ("I(gappy.fillna(gappy.mean()))", lambda d: d.gappy.fillna(DATA.gappy.mean())),
        ("I((t - t.min()).dt.days)", lambda d: (d.t - DATA.t.min()).dt.days),
        ("I(center(x) * center(x))", lambda d: (d.x - DATA.x.mean()) ** 2),
        ("np.maximum(scale(x), -scale(x))", lambda d: abs(d.x - DATA.x.mean())),
    ],
)
def test_what_is_taken_from_all_rows_is_taken_from_the_fitted_ones(term, column, tmp_path):
    for fit in (fitted(f"y ~ {term}"), reopened(fitted(f"y ~ {term}"), tmp_path)):
        np.testing.assert_allclose(fit.predict(NEW).estimate, by_numpy(column))


def test_the_line_of_plot_fit_is_the_fitted_one():
    ours, plain = (fitted(f).plot_fit().lines for f in ("y ~ I(x - x.mean())", "y ~ x"))
    for line, expected in zip(ours, plain, strict=True):
        np.testing.assert_allclose(line.get_xydata(), expected.get_xydata())


@pytest.mark.parametrize(
    "term",
    [
        "I(x.rank())",
        "I(x.rank(pct=True) > 0.5)",
        "np.cumsum(x)",
        "I(x.groupby(g).transform('mean'))",
        "I(gappy.ffill())",
        "np.digitize(x, np.quantile(x, [0.3, 0.6]))",
    ],
)
def test_a_term_that_needs_the_other_rows_predicts_only_the_fitted_ones(term):
    fit = fitted(f"y ~ {term}")
    known = fit.predict(DATA).estimate.to_series().dropna()
    assert known.mean() == pytest.approx(DATA.y[known.index].mean())
    for new in (NEW, NEW[1:2]):
        with pytest.raises(ValueError, match="depends on the other rows"):
            fit.predict(new)


def test_a_lag_of_new_rows_is_said():
    with one_warning("one unbroken series"):
        fitted("y ~ lag(x)").predict(NEW)


@pytest.mark.parametrize("term", ["center(lag(x))", "scale(x.shift())", "poly(lag(x), 1)"])
def test_a_transform_of_a_lag_loses_only_the_first_row(term):
    ours, plain = (fitted(f"y ~ {each}") for each in (term, "lag(x)"))
    assert ours["pdboot_n"].values.tolist() == [149, 149]
    np.testing.assert_allclose(ours.predict(DATA).estimate, plain.predict(DATA).estimate)


FORMS = (
    *("center({})", "scale({})", "np.abs({})", "np.tanh({})", "({0} * {0})", "({} + {})"),
    *(
        "({0} - np.mean({0}))",
        "({0} / np.max(np.abs({0})))",
        "np.where({0} > np.median({0}), {1}, 0)",
    ),
    "np.argsort({})",
)
VALUES = st.recursive(
    st.sampled_from(["x", "z", "gappy"]),
    lambda inner: st.builds(
        lambda form, *two: form.format(*two), st.sampled_from(FORMS), inner, inner
    ),
    max_leaves=4,
)
WRAPPERS = ["I({})", "poly({}, 2)", "bs({}, df=3)", "C(g):I({})", "C(np.asarray({}) > 1)"]
TERMS = st.builds(str.format, st.sampled_from(WRAPPERS), VALUES)


@quiet
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(TERMS, min_size=1, max_size=2), st.lists(st.integers(0, 149), min_size=1, max_size=5)
)
def test_some_rows_are_predicted_as_they_are_among_all(terms, rows):
    formula = "y ~ " + " + ".join(terms)
    try:
        fit = fitted(formula)
    except ValueError:
        assume(False)  # Its terms are constant, or the same.
    among_all = fit.predict(DATA).estimate.values[rows]
    try:
        alone = fit.predict(DATA.iloc[rows]).estimate
    except ValueError as error:
        assert "argsort" in formula and "other rows" in str(error)  # noqa: PT017, PT018
    else:
        np.testing.assert_allclose(alone, among_all, rtol=1e-6)


def test_columns_that_are_numbered_each_get_a_slope(tmp_path):
    numbered = pd.DataFrame(RNG.normal(size=(150, 3))).assign(y=DATA.y)
    expected = numbered.boot.ols("y", [0, 1, 2], **FEW)
    for formula in ("y ~ .", "y ~ `0` + `1` + `2`"):
        fit = reopened(fitted(formula, numbered), tmp_path)
        xr.testing.assert_allclose(fit.estimate, expected.estimate)
        np.testing.assert_allclose(fit.predict(numbered), expected.predict(numbered))
    assert fitted("`1` ~ .", numbered)["term"].values.tolist() == ["Intercept", "0", "2", "y"]


@pytest.mark.parametrize("name", ["Intercept", "x:z"])
def test_a_column_with_the_name_of_another_term_is_not_lost(name):
    with pytest.raises(ValueError, match="distinct names"):
        fitted(f"y ~ x:z + `{name}`", DATA.assign(**{name: DATA.x}))


WIDE = pd.DataFrame(RNG.normal(size=(400, 30))).add_prefix("v").assign(y=0.0, g="a")


@pytest.mark.parametrize(
    ("formula", "size"),
    [
        ("y ~ (. - g)**5", r"[\d,]{7} terms"),
        ("y ~ (v0 + v1 + v2)**30", "products"),
        ("y ~ " + "*".join(WIDE.columns[:30]), "32,767 terms"),
        ("y ~ (. - g)**2", "465 terms"),
        ("y ~ hashed(g, levels=1000000)", "1,000,000 columns"),
        ("y ~ hashed(g, 10**6)", "1,000,000 columns"),
        ("y ~ poly(v0, degree=10**7)", "10,000,000 columns"),
        ("y ~ bs(v0, knots=np.linspace(-1, 1, 10**6))", "1,000,000 columns"),
        ("y ~ C(g, levels=range(10**9))", "1,000,000,000 columns"),
        ("y ~ hashed(g, 300):hashed(v0, 300):hashed(v1, 300)", "27,000,001 terms"),
    ],
)
def test_a_formula_that_is_too_large_is_refused_with_its_size(formula, size):
    with pytest.raises(ValueError, match=size):
        fitted(formula, WIDE)


@pytest.mark.parametrize(
    "code",
    [
        "print('RAN')",
        "np.lib.npyio.__builtins__['print']('RAN')",
        "[print('RAN') for _ in [0]][0]",
        "x[:1].map(lambda _: print('RAN')).iloc[0]",
        "x[:1].apply('info')",
    ],
)
def test_a_files_code_runs_only_if_it_is_trusted(code, tmp_path, capsys):
    fit = fitted(f"y ~ I(x + ({code} or 0))")
    expected = fit.predict(NEW)
    capsys.readouterr()
    loaded = reopened(fit, tmp_path)
    bare = pdboot.Replicates(xr.load_dataarray(tmp_path / "fit.nc"))
    for each in (loaded, bare, loaded[:9], loaded.copy(), pickle.loads(pickle.dumps(loaded))):
        for use in (lambda r: r.predict(NEW), lambda r: r.plot_fit()):
            with pytest.raises(ValueError, match="trusted=True"):
                use(each)
    assert not capsys.readouterr().out
    xr.testing.assert_identical(loaded.se(), fit.se())
    kept = (reopened(fit, tmp_path, trusted=True), pickle.loads(pickle.dumps(fit)), fit[:9])
    for each in (*kept, fit.sortby("term").copy(), fit.chunk().compute(), fit.transpose()):
        np.testing.assert_allclose(each.predict(NEW).estimate, expected.estimate)


def test_code_in_a_files_response_is_not_run_either(tmp_path):
    loaded = reopened(fitted("I(y + (print(end='') or 0)) ~ x"), tmp_path)
    with pytest.raises(ValueError, match="trusted=True"):
        loaded.plot_fit(DATA)


def test_ordinary_formulas_need_no_trust(tmp_path):
    fit = fitted(
        "y ~ np.log1p(x):C(g, contr.treatment('q')) + bs(z, df=3) + I(t.dt.month.isin([1, 2]))"
        " + I(g.str.upper() == 'P') + I(np.where(x > 4, abs(Q('x') - 5), gappy.fillna(0) ** 2))"
    )
    np.testing.assert_allclose(reopened(fit, tmp_path).predict(NEW), fit.predict(NEW))
