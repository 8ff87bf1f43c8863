"""How much memory this process may take."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def spare_memory() -> int:
    """Return half of the machine's or the container's memory, or of what a ulimit leaves."""
    room = _installed_memory()
    with suppress(ImportError):  # Windows has no such limits.
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                room = min(room, max(cap - _mapped_memory(), cap // 8))
    return room // 2


@cache
def _installed_memory() -> int:
    try:
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):  # Windows has no sysconf.
        return 16 * 2**30
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # No container, or one without a limit.
            sizes.append(int(Path(path).read_text()))
    return min(sizes)


def _mapped_memory() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:  # Only Linux has it.
        return 0
