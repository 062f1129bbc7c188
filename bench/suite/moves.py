"""The part that adds and removes a server."""
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

from .results import Section
from .rig import OURS, Failure, Suite

PROBE_RATE = 500


def inodes_on(suite: Suite, host: str) -> int:
    servers = json.loads(suite.run("switchfs", "status", "--json"))["servers"]
    return next(int(server["inodes"]) for server in servers if server["name"] == host)


def change_seconds(suite: Suite, section: Section, verb: str, host: str) -> float:
    """Meanwhile one client reads and one updates, in enough directories to meet every batch."""
    ops = PROBE_RATE * (1 if suite.quick else 6)
    with ThreadPoolExecutor() as pool:
        probes = {op: pool.submit(suite.bench, op, path=f"/{op}", dirs=64, rate=PROBE_RATE, ops=ops)
                  for op in ("statdir", "create")}
        said = suite.run("switchfs", "rig", verb, host)
    for op, probe in probes.items():
        section.table("The longest wait of a client", "ms").add(
            op, verb, probe.result()["max_us"] / 1000)
    return max(float(said.split()[-2]), 0.1)


def moves(suite: Suite, section: Section) -> None:
    """Growing and shrinking (§5.5)

    A fifth server joins four, and leaves again. The clock runs from the command's start until the
    old copies are deleted. The paper gives no figures.
    """
    if not shutil.which("etcd"):
        section.notes.append("It was skipped: apt-get install etcd-server")
        return
    table = section.table("Inodes moved", "a second")
    files = suite.size(4_000_000)
    with suite.rig():
        suite.bench("create", ops=files, dirs=suite.dirs)
        for number in range(4, 4 + suite.rounds):
            seconds = change_seconds(suite, section, "add", "mds")
            moved = inodes_on(suite, f"mds{number}")
            table.add(OURS, "add", moved / seconds)
            table.add(OURS, "remove",
                      moved / change_seconds(suite, section, "remove", f"mds{number}"))
        found = suite.bench("readdir", ops=1, dirs=suite.dirs)["ops"]
    if found != files:
        raise Failure(f"{found} of {files} files are there after the changes")
    section.notes.append(f"There were {files:,} files, of which about a fifth moved each time.")
