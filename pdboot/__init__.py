"""Bootstrap inference as one more step in a pandas or xarray chain.

Importing pdboot adds ``.boot`` to DataFrame, Series, their GroupBy objects, DataArray and
Dataset. The public interface is that accessor and the names in ``__all__``; the subpackages are
private.
"""

import importlib as _importlib
import typing as _typing

from pdboot import datasets
from pdboot._options import set_options
from pdboot._warnings import BootstrapWarning
from pdboot.accessors import registration as _registration
from pdboot.accessors.registration import boot

if _typing.TYPE_CHECKING:
    from pdboot import reliability
    from pdboot._simulation import simulate
    from pdboot.results.combining.concat import concat
    from pdboot.results.null import NullDistribution
    from pdboot.results.replicates import Replicates
    from pdboot.results.storage import StaleResultError

__version__ = "0.3.0"

__all__ = [
    "BootstrapWarning",
    "NullDistribution",
    "Replicates",
    "StaleResultError",
    "boot",
    "concat",
    "datasets",
    "reliability",
    "set_options",
    "simulate",
]

# These load the whole package, so they wait until they are used.
_DEFERRED = {
    "NullDistribution": "results.null",
    "Replicates": "results.replicates",
    "StaleResultError": "results.storage",
    "concat": "results.combining.concat",
    "reliability": "reliability",
    "simulate": "_simulation",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module 'pdboot' has no attribute {name!r}")
        module = _importlib.import_module(f"pdboot.{_DEFERRED[name]}")
        return module if name == _DEFERRED[name] else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_registration.register()
