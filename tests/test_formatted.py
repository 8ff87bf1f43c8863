"""Results as text for a table."""

import pandas as pd
import pytest

import pdboot
from tests.helpers import one_warning, survey

K = {"n_resamples": 499, "rng": 0}
DATA = survey().assign(tiny=lambda d: d.y / 1e4, huge=lambda d: d.y * 1e4)


def test_the_figures_are_those_of_the_printed_table():
    result = DATA.boot.mean(["y", "tiny", "huge"], **K)
    rows = [line.split() for line in repr(result).splitlines()[3:6]]
    assert result.formatted().tolist() == [f"{r[1]} ({r[4]}, {r[5]})" for r in rows]
    assert result.formatted(spread="se").tolist() == [f"{r[1]} ({r[3]})" for r in rows]
    assert result.formatted().index.equals(result.summary().index)


def test_digits_are_decimal_places_and_there_is_no_minus_zero():
    result = pd.Series([-1.04, 1.0] * 50).boot.mean(**K)
    lower, upper = result.ci(0.8).values
    assert result.formatted(0.8, digits=3).item() == f"-0.020 ({lower:.3f}, {upper:.3f})"
    assert result.formatted(spread="se", digits=1).item() == "0.0 (0.1)"


def test_a_term_that_a_model_lacks_is_blank():
    fits = {"short": DATA.boot.ols("y ~ x", **K), "long": DATA.boot.ols("y ~ x + count", **K)}
    table = pdboot.concat(fits, "model").formatted().unstack("model")
    assert table.loc["count"].to_dict() == {"short": "", "long": fits["long"].formatted()["count"]}


def test_only_the_spread_that_is_shown_is_doubted():
    none = pd.Series([0] * 30).boot.mean(**K)
    assert none.formatted(digits=2).item() == "0.00 (0.00, 0.11)"  # Wilson: z^2 / (n + z^2)
    with one_warning("standard error is then 0"):
        none.formatted(spread="se")
    with one_warning("beyond the quantile"):
        DATA.boot.quantile("y", 0.995, **K).formatted()


def test_times_stay_times():
    result = pd.Series(pd.to_timedelta(range(0, 2000, 10), unit="D")).boot.mean(**K)
    assert result.formatted().item().startswith("995 days")
    with pytest.raises(ValueError, match="decimal places"):
        result.formatted(digits=1)


@pytest.mark.parametrize("options", [{"spread": "sd"}, {"digits": -1}, {"level": 95}])
def test_a_wrong_argument_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        DATA.boot.mean("y", **K).formatted(**options)
