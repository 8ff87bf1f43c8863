"""Small published data sets, as tidy frames. Each call returns a new copy."""

import numpy as np
import pandas as pd

__all__ = ["aspirin", "cable", "cork", "dose", "mouse", "reaction"]

# fmt: off
_MOUSE = {
    "Treatment": [94, 197, 16, 38, 99, 141, 23],
    "Control": [52, 104, 146, 10, 51, 30, 40, 27, 46],
}
_CABLE = {
    "Basic": [7.0, 10.0, 10.6, 10.2, 8.6, 7.6, 8.2, 10.4, 11.0, 8.5],
    "Extended": [3.4, 7.8, 9.4, 4.7, 5.4, 7.6, 5.0, 8.0, 7.8, 9.6],
}
_CORK = [
    0.59, 1.23, 1.00, 0.84, 0.88, 1.71, 1.81, 1.84, 2.03, 1.39, 1.30, 1.31,
    1.96, 1.33, 2.57, 1.19, 1.01, 2.06, 1.32, 1.55, 1.28, 0.93, 1.63, 1.24,
    1.83, 1.81, 0.94, 1.46, 1.25, 1.56, 0.61, 0.83, 1.17, 2.24, 1.68, 1.51,
]
_DOSE = {
    "placebo": [2.4, 3.0, 3.0, 2.2, 2.2, 2.2, 2.2, 2.8, 2.0, 3.0],
    "low": [2.8, 2.2, 3.8, 9.4, 8.4, 3.0, 3.2, 4.4, 3.2, 7.4],
    "medium": [9.8, 3.2, 5.8, 7.8, 2.6, 2.2, 6.2, 9.4, 7.8, 3.4],
    "high": [7.0, 9.8, 9.4, 8.8, 8.8, 3.4, 9.0, 8.4, 2.4, 7.8],
}
# fmt: on


def mouse() -> pd.DataFrame:
    """Return the days that 16 mice survived, with and without a treatment.

    The data are Efron and Tibshirani's (An Introduction to the Bootstrap, 1993), as printed in
    Jiyoun Myung's STAT 641 notes (California State University, East Bay, 2021).

    Returns
    -------
    pandas.DataFrame
        ``days``, and ``group``: Control or Treatment.

    Examples
    --------
    >>> pdboot.datasets.mouse().groupby("group").size().to_dict()
    {'Control': 9, 'Treatment': 7}
    """
    return _stacked(_MOUSE, "days", "group")


def cable() -> pd.DataFrame:
    """Return the minutes of commercials in 20 half hours of cable television.

    The data are B. Rodgers and T. Robinson's, as printed in Jiyoun Myung's STAT 641 notes
    (California State University, East Bay, 2021).

    Returns
    -------
    pandas.DataFrame
        ``time``, and ``cable``: Basic or Extended.

    Examples
    --------
    >>> pdboot.datasets.cable().shape
    (20, 2)
    """
    return _stacked(_CABLE, "time", "cable")


def cork() -> pd.DataFrame:
    """Return the diameters, in centimetres, of 36 champagne corks that should measure 1.5.

    The data are from Frank Konietschke's notes, Resampling Techniques and their Application
    (Charité, Berlin).

    Returns
    -------
    pandas.DataFrame
        ``diameter``.

    Examples
    --------
    >>> pdboot.datasets.cork().shape
    (36, 1)
    """
    return pd.DataFrame({"diameter": _CORK})


def reaction() -> pd.DataFrame:
    """Return the times that 10 mice took to react to a stimulus on the tail.

    The data are from Frank Konietschke's notes, Resampling Techniques and their Application
    (Charité, Berlin). They equal the placebo arm of `dose`.

    Returns
    -------
    pandas.DataFrame
        ``time``.

    Examples
    --------
    >>> pdboot.datasets.reaction().shape
    (10, 1)
    """
    return pd.DataFrame({"time": _DOSE["placebo"]})


def aspirin() -> pd.DataFrame:
    """Return whether each of 22,071 subjects had a stroke, on aspirin or on a placebo.

    The counts are those of the Physicians' Health Study, as printed in the ADA1 lecture notes
    (2018).

    Returns
    -------
    pandas.DataFrame
        ``arm``, with the categories placebo and aspirin, and the boolean ``stroke``.

    Examples
    --------
    >>> pdboot.datasets.aspirin().groupby("arm", observed=True)["stroke"].sum().to_dict()
    {'placebo': 98, 'aspirin': 119}
    """
    counts = [98, 10936, 119, 10918]
    arm = pd.Categorical.from_codes(
        np.repeat([0, 0, 1, 1], counts), pd.Index(["placebo", "aspirin"])
    )
    return pd.DataFrame({"arm": arm, "stroke": np.repeat([True, False, True, False], counts)})


def dose() -> pd.DataFrame:
    """Return the reaction times, in milliseconds, of 40 mice randomized to four doses.

    The data are from Hand, Daly, Lunn, McConway and Ostrowski (A Handbook of Small Data Sets,
    1994), as printed in Clifford Lunneborg's Bootstrap Inference for Local Populations (2000).

    Returns
    -------
    pandas.DataFrame
        ``time``, and the ordered ``dose``: placebo, low, medium or high.

    Examples
    --------
    >>> pdboot.datasets.dose()["dose"].cat.categories.tolist()
    ['placebo', 'low', 'medium', 'high']
    """
    return _stacked(_DOSE, "time", "dose").astype(
        {"dose": pd.CategoricalDtype(list(_DOSE), ordered=True)}
    )


def _stacked(
    groups: dict[str, list[int]] | dict[str, list[float]], value: str, key: str
) -> pd.DataFrame:
    rows = [(item, label) for label, items in groups.items() for item in items]
    return pd.DataFrame(rows, columns=[value, key])
