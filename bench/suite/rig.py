"""Runs commands and rigs for the suite, within its time limit."""
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .results import Goal

RIG = f"bench-{os.getpid()}"
GRACE_S = 30
ON_CLIENT = ("switchfs", "rig", "exec", "client0", "--")

OURS = "SwitchFS"
INFINIFS = "InfiniFS (emulated)"
CFS = "CFS (emulated)"
SYSTEMS: dict[str, list[str]] = {
    OURS: [],
    INFINIFS: ["cluster.tracker=none", "cluster.placement=parent"],
    CFS: ["cluster.tracker=none"],
}


class Failure(Exception):
    """A command failed, or a result was wrong. The part ends, and the suite goes on."""


@dataclass
class Suite:
    work: Path
    quick: bool
    rounds: int
    deadline: float  # on time.monotonic()
    goals: dict[str, Goal]
    scale: float = 1

    @property
    def dirs(self) -> int:
        """The paper's "multiple directories". A quick run would not fill as many."""
        return 64 if self.quick else 1024

    def size(self, ops: int) -> int:
        return max(int(ops * self.scale), 20)

    def run(self, *command: object) -> str:
        words = [str(word) for word in command]
        if time.monotonic() >= self.deadline:
            raise Failure("the suite's time limit was reached")
        show_activity(shlex.join(words).removeprefix(shlex.join(ON_CLIENT) + " "))
        with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE, text=True, errors="replace") as process:
            try:
                output, said = process.communicate(timeout=self.deadline - time.monotonic())
            except subprocess.TimeoutExpired:
                raise Failure(f"{shlex.join(words)}: the suite's time limit was reached") from None
            finally:
                end(process)
        if process.returncode:
            raise Failure(f"{shlex.join(words)}: {(said or output).strip()[-1000:]}")
        return output

    def seconds(self, *command: object) -> float:
        began = time.monotonic()
        self.run(*command)
        return time.monotonic() - began

    def bench(self, *words: object, **options: object) -> Any:
        """`switchfs bench`, from client0 unless it needs no network. It checks its own result."""
        flags = [word for name, value in options.items() for word in (f"--{name}", value)]
        on_client = () if options.get("target") == "posix" else ON_CLIENT
        return json.loads(self.run(*on_client, "switchfs", "bench", *words, *flags, "--json"))

    def rate(self, *words: object, **options: object) -> float:
        return float(self.bench(*words, **options)["ops_per_sec"])

    def hosts(self) -> dict[str, tuple[str, str]]:
        """Each host's address, and its daemon's pid."""
        rows = map(str.split, self.run("switchfs", "rig", "list", "--name", RIG).splitlines())
        return {row[1]: (row[2], row[3]) for row in rows if len(row) > 3 and row[0] == RIG}

    @contextmanager
    def rig(self, *settings: str, servers: int = 4, data_nodes: int = 0,
            cache: bool = False) -> Iterator[None]:
        os.sync()  # or the last rig's writes would be paid for in this one
        try:
            self.run("switchfs", "rig", "up", "--state", self.work / "rig", "--servers", servers,
                     "--data-nodes", data_nodes, *["--cache"] * cache,
                     *(f"--set={setting}" for setting in settings))
            yield
        finally:
            # In a session of its own, so that a second Ctrl-C does not stop it half way.
            if subprocess.run(["switchfs", "rig", "down"], stdout=subprocess.DEVNULL, check=False,
                              start_new_session=True).returncode:
                raise Failure(f"the rig {RIG} could not be taken down")


def show_activity(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\033[K{text[:shutil.get_terminal_size().columns - 1]}", end="\r", file=sys.stderr,
              flush=True)


def cores() -> int:
    return len(os.sched_getaffinity(0))


def end(process: "subprocess.Popen[Any]") -> None:
    process.terminate()
    try:
        process.wait(GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()
