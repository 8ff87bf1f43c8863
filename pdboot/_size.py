"""Refusing a result that would not fit in memory."""

from pdboot._options import current_options


def check_size(n_values: int, what: str = "The result") -> None:
    """Refuse at once a result of `n_values` floats that would not fit."""
    limit = current_options().result_bytes
    if 8 * n_values > limit:
        raise ValueError(
            f"{what} would take {_size(8 * n_values)}, more than memory_limit ({_size(limit)}). "
            "Lower n_resamples, take fewer groups, columns or cells at a time, chunk() an xarray "
            "object so that the result stays lazy, or raise set_options(memory_limit=)."
        )


def _size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
