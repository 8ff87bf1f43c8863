"""Every design with every statistic and interval method, against the tables in the manual.

A combination gives a sound result, or the refusal that its page of the manual says it gives.
"""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import pdboot
from pdboot.inference.distribution import INTERVALS
from tests.combinations import DATA, DESIGNS, STATISTICS, K

WEIGHTED = ("weights", "survey", "replicate_weights", "calibrate")


@cache
def table(heading):
    """Read a table of the manual as {row: {columns marked yes}}; a row may list several names."""
    text = (Path(__file__).parents[1] / "docs" / "reference/combinations.md").read_text()
    lines = text.split(f"## {heading}\n")[1].split("\n## ")[0].splitlines()
    header, _, *rows = (
        [cell.strip(" `") for cell in line.split("|")[1:-1]]
        for line in lines
        if line.startswith("|")
    )
    return {
        name.strip(" `"): {
            column for column, cell in zip(header[1:], cells, strict=True) if cell == "yes"
        }
        for names, *cells in rows
        for name in names.split(",")
    }


def test_the_tables_list_everything():
    assert set(table("Statistics and designs")) == set(STATISTICS)
    assert set(table("Intervals and designs")) == set(INTERVALS)


@pytest.mark.filterwarnings(
    "ignore:.*(minimum or maximum|too skewed|outside all):pdboot.BootstrapWarning"
)
@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("design", DESIGNS)
def test_a_combination_is_sound_or_refused_as_documented(design, statistic):
    boot = DESIGNS[design](DATA.boot)
    if design not in table("Statistics and designs")[statistic]:
        with pytest.raises(ValueError, match="does not combine with"):
            STATISTICS[statistic](boot)
        return
    result = STATISTICS[statistic](boot)
    rows = DATA.loc[DATA.index.repeat(DATA["count"] if design == "frequency" else 1)]
    if isinstance(result, pdboot.NullDistribution):
        assert 0 < result.pvalue() <= 1
        assert result.critical_value()[0] < 0 < result.critical_value()[1]
        return
    plain = STATISTICS[statistic](rows.boot)
    # Weights have their own rule for quantiles.
    by_steps = design in WEIGHTED and statistic in ("quantile", "iqr")
    assert float(result.estimate) == pytest.approx(
        float(plain.estimate), 0.01 if by_steps else 1e-6
    )
    if statistic not in ("min", "max", "skew", "kurt"):
        # The rows are independent, so every design finds about the same spread, but in the tails.
        # Crossed clusters count the noise of rows three times.
        assert 0.5 < result.se() / plain.se() / (3**0.5 if design == "crossed" else 1) < 2

    offered = set()
    for method in ("auto", *INTERVALS):
        by_design = method == "auto" or design in table("Intervals and designs")[method]
        by_statistic = (
            method not in ("studentized", "classical")
            or method in table("Intervals and statistics")[statistic]
        )
        if method == "score":
            by_statistic = statistic in ("risk_ratio", "odds_ratio", "f1")
        elif method in ("jackknife", "restricted"):
            by_statistic = statistic in ("ols", "glm")
        elif method == "classical" and design == "calibrate":
            by_statistic = True
        elif method == "classical" and statistic == "adjusted comparison":
            by_statistic = design in ("rows", "strata", "cluster", "frequency", "weights", "survey")
        elif method == "classical" and design == "strata":
            by_statistic = (
                statistic not in ("ols", "glm")
                and "studentized" in table("Intervals and statistics")[statistic]
            )
        elif method == "classical" and design in ("blocks", "survey"):
            by_statistic = "studentized" in table("Intervals and statistics")[statistic]
        elif method == "classical" and design == "replicate_weights":
            by_statistic = statistic in ("groupratio", "risk_ratio", "odds_ratio")
        elif method == "classical" and design in ("cluster", "weights"):
            by_statistic &= statistic not in ("corr", "ols", "glm")
        elif method == "guarded":
            formula = "jackknife" if statistic in ("ols", "glm") else "classical"
            by_statistic = {"studentized", formula} <= offered
        if by_design and by_statistic:
            offered.add(method)
            lower, upper = result.ci(method=method).values
            assert -np.inf < lower <= upper < np.inf
            assert (
                statistic in ("min", "max")
                or design == "parametric"
                or lower <= result.estimate <= upper
            )
        else:
            with pytest.raises(ValueError, match=r"is not available: .*Use 'auto'"):
                result.ci(method=method)


@pytest.mark.parametrize("design", [name for name in DESIGNS if name != "residuals"])
def test_events_have_a_score_interval_as_documented(design):
    result = DESIGNS[design](DATA.boot).groupdiff("event", by="arm", **K)
    if design not in table("Intervals and designs")["score"]:
        with pytest.raises(ValueError, match="is not available"):
            result.ci(method="score")
        return
    lower, upper = result.ci(method="score").values
    assert (upper - lower) / (2 * 1.96 * float(result.se())) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("design", "structure"),
    [
        *product(list(DESIGNS)[6:], ["strata", "cluster", "frequency", "weights"]),
        ("nested", "strata"),
        ("nested", "frequency"),
        ("nested", "weights"),
    ],
)
def test_verbs_compose_as_documented(design, structure):
    first, second = DESIGNS[design], DESIGNS[structure]
    if structure not in table("Designs together")[design]:
        for chain in (lambda: first(second(DATA.boot)), lambda: second(first(DATA.boot))):
            with pytest.raises(ValueError, match=r"does not combine with|already part"):
                chain()
        return
    if (design, structure) == ("population", "strata"):
        first = lambda b: b.population(dict.fromkeys(range(3), 800))  # noqa: E731
    statistic = STATISTICS["ols" if design == "residuals" else "mean"]
    forth, back = statistic(first(second(DATA.boot))), statistic(second(first(DATA.boot)))
    np.testing.assert_array_equal(forth, back)
    noise = 3**0.5 if design == "crossed" else 1
    assert 0.6 < forth.se() / statistic(second(DATA.boot)).se() / noise < 1.6
