"""What holds in every test: no call is unseeded, and plots are drawn without a screen."""

import zlib

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(autouse=True)
def _seed_unseeded_calls(request, monkeypatch):
    """A call without ``rng=`` may warn by chance, as when one resample lacks a level."""
    make = np.random.default_rng
    own = make(zlib.crc32(request.node.nodeid.encode()))
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: make(own.spawn(1)[0] if seed is None else seed)
    )
