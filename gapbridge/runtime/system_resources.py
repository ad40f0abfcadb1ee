"""The memory and CPU cores available to this process, including container and cluster limits."""

import math
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUP_MEMBERSHIP_FILE = Path("/proc/self/cgroup")
_CGROUP_MOUNT_POINT = Path("/sys/fs/cgroup")


def _iter_cgroup_directories(controller: str) -> Iterator[Path]:
    """Yield this process's cgroups for `controller` and their ancestors, for cgroup v1 or v2."""
    with suppress(OSError, ValueError):
        for line in _CGROUP_MEMBERSHIP_FILE.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                cgroup = Path(path.lstrip("/"))
                for ancestor in (cgroup, *cgroup.parents):
                    yield _CGROUP_MOUNT_POINT / controllers / ancestor


def _read_positive_integers(*files: Path) -> list[int]:
    """Return the integers in `files`, or [] if a file is missing or sets no limit ("max" or −1)."""
    with suppress(OSError, ValueError):
        values = [int(field) for file in files for field in file.read_text().split()]
        return values if min(values) > 0 else []
    return []


def get_process_memory_limit() -> int | None:
    """Return the lower of `ulimit -v` and `ulimit -d` in bytes, or None if neither is set."""
    sizes = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((size for size in sizes if size != resource.RLIM_INFINITY), default=None)


def detect_usable_memory() -> int:
    """Return the minimum of the physical memory, the ulimit and the cgroup limits, in bytes."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    sizes += filter(None, [get_process_memory_limit()])
    for directory in _iter_cgroup_directories("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            sizes += _read_positive_integers(directory / name)
    return min(sizes)


def count_usable_cores() -> int:
    """Return the minimum of `os.process_cpu_count` and the cgroup CPU quotas, which it ignores."""
    counts = [os.process_cpu_count() or 1]
    for directory in _iter_cgroup_directories("cpu"):
        v1_files = directory / "cpu.cfs_quota_us", directory / "cpu.cfs_period_us"
        match _read_positive_integers(directory / "cpu.max") or _read_positive_integers(*v1_files):
            case [quota, period]:
                counts.append(math.ceil(quota / period))
    return min(counts)


def measure_resident_memory() -> int:
    """Return this process's resident set size in bytes: current on Linux, and peak on macOS."""
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
