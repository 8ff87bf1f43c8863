"""Settings for the tests and for the examples in docstrings."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import pdboot

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _examples(doctest_namespace):
    doctest_namespace.update(np=np, pd=pd, xr=xr, pdboot=pdboot)
    yield
    pyplot.close("all")
