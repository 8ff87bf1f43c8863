"""Bootstrap inference as one more step in a pandas or xarray chain.

Importing pdboot adds ``.boot`` to DataFrame, Series, their GroupBy objects, DataArray and
Dataset. The public interface is that accessor and the names in ``__all__``; the subpackages are
private.
"""

from pdboot import datasets, reliability
from pdboot._options import set_options
from pdboot._simulation import simulate
from pdboot._warnings import BootstrapWarning
from pdboot.accessors import registration as _registration
from pdboot.accessors.registration import boot
from pdboot.results.null import NullDistribution
from pdboot.results.replicates import Replicates

__version__ = "0.1.0"

__all__ = [
    "BootstrapWarning",
    "NullDistribution",
    "Replicates",
    "boot",
    "datasets",
    "reliability",
    "set_options",
    "simulate",
]

_registration.register()
