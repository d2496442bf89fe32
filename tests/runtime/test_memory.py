"""Control groups on mock trees, laid out as cgroups(7) and proc_pid_mountinfo(5) describe."""

import functools

import pytest
from studies import box

import tesla_uq
from tesla_uq.runtime import memory

V1 = "36 32 0:33 {} /sys/fs/cgroup/memory rw,relatime shared:9 - cgroup cgroup rw,memory\n"
V2 = "42 32 0:39 / /sys/fs/cgroup{} rw,relatime - cgroup2 cgroup2 rw\n"
CPU = "33 32 0:30 / /sys/fs/cgroup/cpu rw,relatime - cgroup cgroup rw,cpu\n"
NONE = 9223372036854771712  # what version 1 shows for no limit
LIMIT = "memory.limit_in_bytes"
TREES = {
    "version 1, on the job above the step": (
        "5:cpu:/other\n4:memory:/slurm/job/step\n",
        CPU + V1.format("/"),
        {
            f"memory/{LIMIT}": NONE,
            f"memory/other/{LIMIT}": 7,
            f"memory/slurm/job/{LIMIT}": 1000,
            f"memory/slurm/job/step/{LIMIT}": NONE,
        },
    ),
    "hybrid": (
        "4:memory:/job\n0::/user.slice\n",
        V1.format("/") + V2.format("/unified"),
        {f"memory/job/{LIMIT}": 1000},
    ),
    "hybrid, with memory in version 2": (
        "5:cpu:/\n0::/job\n",
        CPU + V2.format("/unified"),
        {"unified/job/memory.max": 1000},
    ),
    "controllers that share a mount": (
        "4:cpu,memory:/job\n",
        "36 32 0:33 / /sys/fs/cgroup/both rw - cgroup none rw,cpu,memory\n",
        {f"both/job/{LIMIT}": 1000},
    ),
    "a container's group at the top": (
        "4:memory:/docker/abc\n",
        V1.format("/docker/abc"),
        {f"memory/{LIMIT}": 1000},
    ),
    "a group within a container, under systemd's name": (
        "4:memory:/a\\x2db.scope/job\n",
        V1.format("/a\\134x2db.scope"),
        {f"memory/{LIMIT}": 2000, f"memory/job/{LIMIT}": 1000},
    ),
    "a parent that the container cannot see": (
        "4:memory:/pod/abc\n",
        V1.format("/pod/abc"),
        {f"memory/{LIMIT}": NONE, "memory/memory.stat": "rss 7\nhierarchical_memory_limit 1000"},
    ),
    "version 2": (
        "0::/job/step\n",
        V2.format(""),
        {"job/memory.max": 1000, "job/step/memory.max": "max"},
    ),
    "version 2, in a container": ("0::/\n", V2.format(""), {"memory.max": 1000}),
}


def plant(root, groups, mounts, limits):
    files = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
    files |= {f"sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_limit_is_found(tmp_path, name):
    assert memory.group_limit(plant(tmp_path, *TREES[name])) == 1000


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert memory.group_limit(tmp_path) == float("inf")


def test_a_study_above_the_limit_is_refused(tmp_path, monkeypatch):
    root = plant(tmp_path, *TREES["hybrid"])
    monkeypatch.setattr(memory, "group_limit", functools.partial(memory.group_limit, root))
    with pytest.raises(tesla_uq.InputError, match="GB of memory, and 1e-06 GB are free"):
        tesla_uq.run(tesla_uq.make_study(cavity=box(9, 8, 7)), tmp_path / "results")
