"""From the inputs that a statistic declares to its variables, in memory and on dask alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.analysis.design import Design
from pdboot.analysis.request import Request
from pdboot.hosts.base import UNEQUAL_LISTS, Host, Variable
from pdboot.hosts.conversion import SAMPLING_WEIGHTS, Converter
from pdboot.inference.rules.evidence import Arrangement
from pdboot.inference.rules.notes import on_data
from pdboot.results.cells import Cells
from pdboot.statistics.base import Input


def read_variables(host: Host, design: Design, request: Request) -> list[Variable]:
    """Return the inputs as floats."""
    variables = host.variables(request.inputs, converters(request), reserved(design, request))
    check_lists(variables)
    return variables


def read_weights(host: Host, design: Design) -> Variable:
    """Return the design's weights, which all cells share."""
    values, _ = SAMPLING_WEIGHTS.column(host.column(design.weights[0]))
    return Variable(values, Cells((), (), {}))


def converters(request: Request) -> list[Converter]:
    """Return the converter of each input."""
    return [
        Converter(
            kind,
            request.event,
            request.ignores_origin,
            request.labels.get(place, ()),
            request.only_ranks(place),
        )
        for place, kind in enumerate(request.input_kinds)
    ]


def reserved(design: Design, request: Request) -> list[Any]:
    """Return the keys, weights and any ``per=``, which are left out where all columns are meant."""
    inputs = zip(request.inputs, request.input_kinds, strict=True)
    weights = [spec for spec, kind in inputs if kind is Input.WEIGHT]
    return [*design.keys, *request.keys, *(request.inputs[1:] if request.compare else weights)]


def check_lists(variables: Sequence[Variable]) -> None:
    """Refuse lists of columns that cannot be taken pair by pair."""
    if len({variable.cells.shape for variable in variables if variable.cells.dims}) > 1:
        raise ValueError(UNEQUAL_LISTS)


def notes_on_gaps(counts: Sequence[Array]) -> list[str]:
    """Return what to say, given each cell's counts of `Statistic.lopsided_gaps`."""
    if not counts:
        return []
    unmatched, without_denominator, negative = np.broadcast_arrays(*counts)
    cell = np.argmax(unmatched * (negative == 0) * (without_denominator == 0))
    return on_data(
        Arrangement(
            n_unmatched=0 if negative[cell] else int(unmatched[cell]),
            n_without_denominator=int(without_denominator[cell]),
        )
    )
