"""The resamples themselves: one at a time, or as counts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pdboot._options import current_options
from pdboot._size import check_size
from pdboot._warnings import warn
from pdboot.analysis.calls import apply
from pdboot.analysis.design import Design
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Resampling
from pdboot.designs.parametric import Parametric
from pdboot.engine.auto_block_length import with_series_of_function
from pdboot.engine.draws.calibrated import CalibratedSource
from pdboot.engine.influence import whole_part
from pdboot.engine.job import Part
from pdboot.engine.paths import parametric
from pdboot.hosts.base import Host
from pdboot.results.build import seed_attribute
from pdboot.results.labels import check_names, storable
from pdboot.results.storage import REPLICATE


def samples(host: Host, design: Design, resampling: Resampling) -> Iterator[Any]:
    """Check the call now, and yield the resamples later."""
    taker = apply.OfResamples(samples, vectorized=False)
    part = _part(apply.prepare(host, design, taker, None, resampling))
    source, scheme = part.resamples, part.job.scheme
    taker.host.take(np.zeros(1, dtype=np.intp))

    def drawn() -> Iterator[Any]:
        for batch in source.batches():
            draws = source.draw(batch)
            yield from (
                taker.resample(part.variables, *draws.resample(k)) for k in range(len(draws))
            )

    def simulated(scheme: Parametric) -> Iterator[Any]:
        simulation = parametric.FittedModels.of(part.seen_by(taker), taker, scheme)
        rows = np.arange(part.layout.n_rows)
        for batch in source.batches():
            values = simulation.draw(batch)
            yield from (
                taker.resample([part.variables[0], *own[:, None]], rows, ())
                for own in values.swapaxes(0, 1)
            )

    return simulated(scheme) if isinstance(scheme, Parametric) else drawn()


def counts(host: Host, design: Design, resampling: Resampling) -> xr.DataArray:
    """Return how often each row of the host is in each resample."""
    if not design.scheme.reweights:
        raise ValueError(
            f"{design.scheme.verb}() makes new values and draws no rows, so there are no counts. "
            "Leave the verb out to resample rows."
        )
    prepared = apply.prepare(
        host, design, apply.OfWeightedRows(counts, vectorized=False), None, resampling
    )
    index = prepared.host.row_labels()
    size = prepared.job().n_resamples
    check_size(size * len(index), "The counts")
    source, sampling = _part(prepared).resamples, apply.sampling_weights(prepared)
    is_whole = not (design.scheme.fractional or design.weighing_verb)
    table = np.zeros((size, len(index)), np.int64 if is_whole else float)
    for batch in source.batches():
        table[batch, prepared.sample.positions] = source.draw(batch).row_weights() * sampling
    if isinstance(source, CalibratedSource) and (undefined := source.scheme.undefined()).any():
        assert prepared.calibrated is not None
        table[undefined] = np.nan
        warn(f"{undefined.sum():,} of the resamples are NaN. {prepared.calibrated.why_undefined}")
    dim = "row" if index.name is None else str(index.name)
    check_names([dim], [])
    coords = {REPLICATE: np.arange(size), dim: storable(index)}
    return xr.DataArray(
        table, coords, (REPLICATE, dim), "count", {"seed": seed_attribute(resampling.seed)}
    )


def _part(prepared: Prepared) -> Part:
    if prepared.sample.notes:
        warn(" ".join(prepared.sample.notes))
    job = with_series_of_function(prepared.job(), apply.series_of(prepared))
    with whole_part(job, prepared.arrays(), current_options()) as part:
        return part
