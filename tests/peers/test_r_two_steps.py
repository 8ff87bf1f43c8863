"""Calibrated weights and adjusted comparisons against R's survey; see r_survey/two_steps.R."""

from pathlib import Path

import pandas as pd
import pytest

from tests.peers.survey_data import made_up_survey, with_replicates
from tests.peers.test_r_survey import SMOOTH

R = pd.read_csv(Path(__file__).parent / "r_survey" / "two_steps.csv")
DATA = made_up_survey().eval("big = x > 18")
DOMAINS = {"dom": {0: 1700, 1: 800}}
CALIBRATIONS = {
    "none": lambda b: b,
    "one": lambda b: b.calibrate(DOMAINS),
    "two": lambda b: b.calibrate(DOMAINS | {"big": {False: 1300, True: 1200}}),
    "number": lambda b: b.calibrate(DOMAINS | {"x": 46000}),
    "linear": lambda b: b.calibrate(DOMAINS | {"x": 46000}, method="linear"),
}
STATISTICS = SMOOTH | {
    "adjusted_difference": lambda b: b.groupdiff("y", by="dom", covariates="dom * x"),
    "adjusted_risk": lambda b: b.groupdiff("event", by="dom", covariates=["x"]),
}


@pytest.mark.parametrize("theirs", list(R.itertuples()), ids=lambda row: " ".join(row[1:4]))
def test_estimates_and_errors_equal_those_of_r(theirs):
    boot = CALIBRATIONS[theirs.margins](with_replicates(DATA, theirs.design))
    result = STATISTICS[theirs.statistic](boot)
    assert result.estimate.item() == pytest.approx(theirs.estimate, 1e-7)
    assert result.se().item() == pytest.approx(theirs.se, 1e-6)
