import math

import pytest

from hawkes_lab.threads import thread_count
from hawkes_lab.workers import cores

V1 = "33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct"
V2 = "42 32 0:39 {top} /sys/fs/cgroup rw shared:9 - cgroup2 cgroup2 rw"
PERIOD = {"cpu,cpuacct/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("group", "mount", "top", "files", "limit"),
    [
        ("0::/", V2, "/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", V2, "/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a/b", V2, "/", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, 2),
        ("0::/", V2, "/", {"cpu.max": "nonsense"}, math.inf),
        ("4:cpu,cpuacct:/d/x", V1, "/d/x", PERIOD | {"cpu,cpuacct/cpu.cfs_quota_us": "50000"}, 0.5),
        ("4:cpu,cpuacct:/", V1, "/", PERIOD | {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n"}, math.inf),
    ],
)
def test_the_limit_is_the_tightest_quota_over_the_process(
    group, mount, top, files, limit, tmp_path
):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    contents["proc/self/cgroup"] = f"3:cpuset:/other\n{group}\n"
    contents["proc/self/mountinfo"] = f"1 0 8:1 / / rw - ext4 /dev/a rw\n{mount.format(top=top)}\n"
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cpu_limit(tmp_path) == limit


def test_there_is_no_limit_without_cgroups(tmp_path):
    assert cores.cpu_limit(tmp_path) == math.inf


def test_the_default_follows_the_limit_unless_a_count_was_asked_for(monkeypatch):
    monkeypatch.setattr(cores.numba.config, "NUMBA_NUM_THREADS", 64)
    monkeypatch.setattr(cores, "cpu_limit", lambda: 2.5)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert (thread_count(None), thread_count(8)) == (3, 8)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "64")
    assert thread_count(None) == 64
