"""The two host forms of a method agree, and the types say what is accepted."""

import inspect
from typing import Any, get_args

import pandas as pd
import pytest

from pdboot.inference.distribution import INTERVALS, IntervalMethod
from pdboot.statistics import registry
from tests.project.signatures import public_calls

METHODS = [name for name in dir(pd.DataFrame.boot) if not name.startswith("_")]
# How each form says which data it means, and xarray's dimension.
OF_ONE_FORM = {
    "column",
    "columns",
    "numerator",
    "denominator",
    "a",
    "b",
    "y",
    "truth",
    "other",
    "dim",
}
# A form that need not name its columns first can require these.
REQUIRED_WITHOUT_COLUMNS = {"by", "x", "stats"}


def shared_parameters(accessor, name):
    parameters = inspect.signature(getattr(accessor, name)).parameters
    return {key: parameter for key, parameter in parameters.items() if key not in OF_ONE_FORM}


def test_both_forms_have_the_same_methods():
    assert [name for name in dir(pd.Series.boot) if not name.startswith("_")] == METHODS


@pytest.mark.parametrize("name", METHODS)
def test_both_forms_take_the_same_arguments(name):
    of_columns, of_values = (shared_parameters(h.boot, name) for h in (pd.DataFrame, pd.Series))
    assert list(of_columns) == list(of_values)
    for key, first in of_columns.items():
        second = of_values[key]
        if key in REQUIRED_WITHOUT_COLUMNS and second.default is second.empty:
            second = second.replace(default=None, annotation=second.annotation | None)
        if key == "ddof" and second.default is None:  # It is the host's: 0 in xarray.
            second = second.replace(default=1, annotation=int)
        assert first == second
    first, second = (inspect.signature(getattr(h.boot, name)) for h in (pd.DataFrame, pd.Series))
    assert first.return_annotation == second.return_annotation


def test_no_public_parameter_is_untyped():
    vague = {
        f"{name}({parameter.name})"
        for name, call in public_calls()
        if inspect.isroutine(call)
        for parameter in inspect.signature(call).parameters.values()
        if parameter.name != "self" and parameter.annotation in (Any, str, parameter.empty)
    }
    assert vague == {"boot(obj)"}  # Its overloads have the types.


def test_the_literals_list_the_names_that_are_accepted():
    assert get_args(IntervalMethod) == ("auto", *INTERVALS)
    assert get_args(registry.OneVariableName) == tuple(registry.OF_ONE_VARIABLE)
    assert get_args(registry.TwoVariableName) == tuple(registry.OF_TWO_VARIABLES)
    assert get_args(registry.MetricName) == tuple(registry.METRICS)
