"""A call whose data have been read and arranged, ready to become a job."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.analysis.arrange import Sample
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.request import Request
from pdboot.engine.job import Job
from pdboot.engine.parallel.map_cells import is_lazy
from pdboot.hosts.base import Host, Variable
from pdboot.inference.coefficients import Ledger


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

    @property
    def lazy(self) -> bool:
        return any(is_lazy(variable.values) for variable in self.variables)

    @property
    def cells(self) -> Any:
        return max(
            (variable.cells for variable in self.variables), key=lambda cells: len(cells.dims)
        )

    def arrays(self) -> list[Array]:
        """Return the variables in memory, as cells by rows."""
        return [np.asarray(v.values).reshape(-1, self.host.n_rows) for v in self.variables]

    def job(self) -> Job:
        request, layout, scheme = self.request, self.sample.layout, self.sample.scheme
        size = request.resampling.n_resamples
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
        )
