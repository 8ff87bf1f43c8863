"""Refusing at once what would not fit in memory."""

from pdboot._memory import spare_memory
from pdboot._options import current_options

# About how many numbers a result keeps beside its replicates, and copies while it is made.
_STATE_VALUES = 64
_SMALLER_RESULT = (
    "Lower n_resamples, take fewer groups, columns or cells at a time, or chunk() an xarray object "
    "so that the result stays lazy."
)


def check_size(n_values: int, what: str = "The result", remedy: str = _SMALLER_RESULT) -> None:
    """Refuse a result of `n_values` floats that is over the limit."""
    _check(n_values, current_options().result_bytes, what, remedy)


def check_results(n_results: int, n_draws: int, lazy: bool = False) -> None:
    """Refuse too many results, or too many draws of each. If `lazy`, they are those of one cell."""
    fewer = "Lower n_resamples, or take fewer groups."
    if lazy:
        check_working_size(n_results * n_draws, "The result of one cell", fewer)
    else:
        check_size(n_results * n_draws)
    check_working_size(n_results * _STATE_VALUES, f"The state of {n_results:,} results", fewer)


def check_working_size(n_values: int, what: str, remedy: str) -> None:
    """Refuse working arrays that no batching can shrink. A low memory_limit does not bind them."""
    _check(n_values, max(current_options().result_bytes, spare_memory()), what, remedy)


def _check(n_values: int, limit: int, what: str, remedy: str) -> None:
    if 8 * n_values > limit:
        raise ValueError(
            f"{what} would take {_size(8 * n_values)}, more than memory_limit ({_size(limit)}). "
            f"{remedy} If the machine has the room, raise set_options(memory_limit=)."
        )


def _size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
