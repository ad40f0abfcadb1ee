"""Detection of the usable memory and CPU cores."""

import os
import subprocess
import sys

import pytest

from gapbridge.runtime import system_resources


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step\n",
            {
                "job/memory.max": "123456789",
                "job/step/memory.max": "max",
                "cpu.max": "50000 100000",
            },
        ),
        (
            "5:memory:/job\n3:cpu,cpuacct:/job\n",
            {
                "memory/job/memory.limit_in_bytes": "123456789",
                "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_memory_and_core_count_respect_cgroup_limits(tmp_path, monkeypatch, membership, files):
    for name, text in {"self": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(system_resources, "_CGROUP_MEMBERSHIP_FILE", tmp_path / "self")
    monkeypatch.setattr(system_resources, "_CGROUP_MOUNT_POINT", tmp_path)
    assert (system_resources.detect_usable_memory(), system_resources.count_usable_cores()) == (
        123456789,
        1,
    )


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_core_count_respects_cpu_affinity():
    code = "import os; from gapbridge.runtime import budget; "
    code += "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
    code += "print(budget.count_available_cores())"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"1\n"
