"""A call whose data have been read and arranged, ready to become a job."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy
from pdboot.analysis.arrange import Sample
from pdboot.analysis.calibration import Calibrated
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.request import Request
from pdboot.engine.job import Job
from pdboot.hosts.base import Host, Variable
from pdboot.inference.coefficients import Ledger
from pdboot.results import labels
from pdboot.results.cells import Cells


@dataclass
class Prepared:
    """A call with its data read and arranged."""

    host: Host
    design: Design
    request: Request
    variables: list[Variable]
    grouping: Grouping
    sample: Sample
    unit: str | None = None
    record: dict[str, Any] = field(default_factory=dict)
    """More to keep in the result's record."""
    extras: dict[str, Any] = field(default_factory=dict)

    ledger: Ledger | None = None
    identity: str | None = None
    """The name of shared resamples, if it does not follow from this host and design."""
    calibrated: Calibrated | None = None
    compared: dict[str, Any] | None = None
    """What a plot needs to find the rows of a comparison."""

    @property
    def lazy(self) -> bool:
        return any(is_lazy(variable.values) for variable in self.variables)

    @property
    def cells(self) -> Cells:
        each = [variable.cells for variable in self.variables]
        cells = max(each, key=lambda labelled: len(labelled.dims))
        if self.request.statistics[0].takes is None:
            return cells
        # The statistics are of different columns, and no one of those describes the result.
        attrs = labels.agreed_attrs(
            [labelled.attrs for labelled in each[: len(self.request.inputs)]]
        )
        cells = replace(cells, name=None, attrs=attrs)
        return labels.renamed(cells, "column", "other_column") if self.request.is_matrix else cells

    def arrays(self) -> list[Array]:
        """Return the variables in memory, as cells by rows."""
        return [np.asarray(v.values).reshape(-1, self.host.n_rows) for v in self.variables]

    def job(self) -> Job:
        request, layout, scheme = self.request, self.sample.layout, self.sample.scheme
        size = request.resampling.n_resamples
        calibration = None if self.calibrated is None else self.calibrated.calibration
        if calibration is not None:
            layout = replace(layout, places=self.sample.positions)
        return Job(
            layout,
            self.sample.order,
            scheme,
            request.statistics,
            self.grouping.comparison,
            math.prod(self.cells.shape),
            scheme.enumeration(layout, size) or size,
            request.resampling.seed,
            self.host.inspectable,
            request.test,
            self.ledger,
            shared=self.design.shared is not None,
            calibration=calibration,
        )
