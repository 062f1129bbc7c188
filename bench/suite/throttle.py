"""Holds processes to a share of a core, by whichever version of cgroups has the cpu controller."""
import os
from contextlib import suppress
from pathlib import Path

PERIOD_US = 10_000


def find_controller() -> tuple[Path, int]:
    for line in Path("/proc/mounts").read_text().splitlines():
        _, place, kind, options = line.split()[:4]
        if kind == "cgroup" and "cpu" in options.split(","):
            return Path(place), 1
        if kind == "cgroup2" and "cpu" in Path(place, "cgroup.subtree_control").read_text().split():
            return Path(place), 2
    raise OSError("no mounted cgroup offers the cpu controller")


class Throttle:
    """The cgroups 0, 1 and so on below `root`. Their processes must end before it does."""

    def __init__(self, count: int, share: float) -> None:
        top, self.version = find_controller()
        self.root = top / f"switchfs-bench-{os.getpid()}"
        self.groups = [self.root / str(number) for number in range(count)]
        self.quota_us = round(PERIOD_US * share)

    def __enter__(self) -> "Throttle":
        try:
            self.root.mkdir()
            if self.version == 2:
                (self.root / "cgroup.subtree_control").write_text("+cpu")
            for group in self.groups:
                group.mkdir()
                self.limit(group)
        except OSError:
            self.__exit__()
            raise
        return self

    def limit(self, group: Path) -> None:
        if self.version == 2:
            (group / "cpu.max").write_text(f"{self.quota_us} {PERIOD_US}")
        else:
            (group / "cpu.cfs_period_us").write_text(str(PERIOD_US))
            (group / "cpu.cfs_quota_us").write_text(str(self.quota_us))

    def confine(self, number: int, pid: str) -> None:
        (self.groups[number] / "cgroup.procs").write_text(pid)

    def __exit__(self, *_: object) -> None:
        for group in (*self.groups, self.root):
            with suppress(FileNotFoundError):
                group.rmdir()
