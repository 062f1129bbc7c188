"""The part that measures jobs and snapshots."""
import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from . import peers
from .results import Section
from .rig import OURS, Failure, Suite

RATE = "a second"
TYPE_I, TYPE_II = "Type I", "Type II"
CUT_PROBE_RATE = 20_000


def store_of(suite: Suite) -> Path:
    return suite.work / "store"


def job(suite: Suite, verb: str, ops: int, *options: str) -> Any:
    return json.loads(suite.run("switchfs", "bench", "job", verb, "--ops", ops, "--json",
                                f"store={store_of(suite)}", *options))


def snapshot(suite: Suite, *words: object) -> str:
    return suite.run("switchfs", "snapshot", *words, "--store", store_of(suite))


def compare_types(suite: Suite, section: Section) -> None:
    ways = {TYPE_I: (2_000_000, ()), TYPE_II: (50_000, ("type=2",))} | {
        f"{TYPE_II}, {batch} at a time": (ops, ("type=2", f"write-behind={batch}"))
        for batch, ops in ((16, 500_000), (256, 1_000_000))}
    for _, (name, (ops, options)) in product(range(suite.rounds), ways.items()):
        section.table("Creates with publishing", RATE, logarithmic=True).add(
            name, "create", job(suite, "create", suite.size(ops), "publish=files",
                                *options)["ops_per_sec"])
        shutil.rmtree(store_of(suite))


def look_up(suite: Suite, section: Section, files: int) -> None:
    table = section.table("Lookups of random files, one at a time", RATE)
    for _, (name, kind), state in product(range(suite.rounds), ((TYPE_I, 1), (TYPE_II, 2)),
                                          ("published", "compacted")):
        found = job(suite, "stat", suite.size(60_000), "--files", str(files), f"type={kind}",
                    f"from={state}")
        table.add(name, state, found["ops_per_sec"])
        section.table("Starting a job from them", "ms").add(name, state, found["start_us"] / 1000)


def run_large(suite: Suite, section: Section) -> float:
    files = int(os.environ.get("BIG") or (100_000 if suite.quick else 10_000_000)) or 1000
    made = job(suite, "create", files, "publish=published")
    seconds = suite.seconds("switchfs", "snapshot", "compact", "published", "compacted", "--store",
                            store_of(suite))
    look_up(suite, section, files)
    overlaps = [json.loads(snapshot(suite, "show", name, "--json"))["overlap"]
                for name in ("published", "compacted")]
    shutil.rmtree(store_of(suite))
    section.notes.append(
        f"The large job made {files:,} files at {made['ops_per_sec']:,.0f} a second. Compacting "
        f"them took {seconds:.1f} s, after which a lookup searches {overlaps[1]} table of each "
        f"kind in place of up to {overlaps[0]}.")
    suite.goals["job"].measured = files / max(made["cpu_us"], made["elapsed_us"])
    suite.goals["memory"].measured = made["peak_rss_bytes"] / 2**20
    suite.goals["start"].measured = section.table("Starting a job from them", "").at(
        TYPE_I, "published")
    return float(made["ops_per_sec"])


def cut_under_load(suite: Suite, section: Section, number: int) -> None:
    """The writer is an open loop, so its longest wait covers the whole hold."""
    with ThreadPoolExecutor() as pool:
        writer = pool.submit(suite.bench, "create", path="/load", rate=CUT_PROBE_RATE,
                             ops=CUT_PROBE_RATE * (1 if suite.quick else 4))
        suite.run("sleep", 0.3 if suite.quick else 1)
        taken = json.loads(snapshot(suite, "create", "/load", f"load-{number}", "--json"))
    table = section.table("Taking a snapshot under load", "ms")
    table.add(OURS, "held, by its own clock", taken["held_us"] / 1000)
    table.add(OURS, "a writer's longest wait", writer.result()["max_us"] / 1000)


def run_live(suite: Suite, section: Section) -> None:
    table = section.table("Files into and out of a cluster", RATE)
    files = suite.size(2_000_000)
    for number in range(suite.rounds):
        with suite.rig():
            table.add(OURS, "create", suite.rate("create", path="/made", ops=files))
            table.add(OURS, "snapshot create", files / suite.seconds(
                "switchfs", "snapshot", "create", "/made", f"made-{number}", "--store",
                store_of(suite)))
            suite.run("switchfs", "fs", "mkdir", "/load")
            cut_under_load(suite, section, number)
        with suite.rig():
            table.add(OURS, "snapshot import", files / suite.seconds(
                "switchfs", "snapshot", "import", f"made-{number}", "/made", "--store",
                store_of(suite)))
            made = json.loads(suite.run("switchfs", "fs", "stat", "--json", "/made"))
            if made["entries"] != files:
                raise Failure("the import has lost files")
        shutil.rmtree(store_of(suite))
    suite.goals["import"].measured = table.growth(OURS, "snapshot import", "create").value()
    suite.goals["cut"].measured = section.table("Taking a snapshot under load", "").at(
        OURS, "a writer's longest wait")


def cephfs_rate(suite: Suite) -> float:
    mount = suite.work / "peers" / "mount-0"
    shutil.rmtree(mount.parent, ignore_errors=True)
    mount.mkdir(parents=True)
    with suite.rig(data_nodes=3):
        try:
            peers.start_cephfs(suite, mount)
            return max(median(suite.rate("create", target="cephfs", path=f"/{threads}-{number}",
                                         depth=threads, ops=suite.size(10_000))
                              for number in range(suite.rounds)) for threads in (1, 8, 32))
        finally:
            subprocess.run(["umount", "--lazy", "--no-canonicalize", mount], capture_output=True,
                           check=False)


def jobs(suite: Suite, section: Section) -> None:
    """Jobs and snapshots (the DeltaFS paper's Fig. 3, 4)

    One process makes empty files in one directory with the library's blocking calls, and publishes
    them to a directory on the local disk; the clock covers all of that. Type II has two servers on
    loopback. Snapshots of a live tree are taken and imported on a rig with four servers.
    """
    rate = run_large(suite, section)
    compare_types(suite, section)
    run_live(suite, section)
    types = section.table("Creates with publishing", RATE)
    section.claim("Type I against Type II, with no batching", "Type I wins",
                  types.ratio(TYPE_I, TYPE_II, "create").times())
    section.why = "The paper has 864 processes on 108 machines, and this has one on one."
    if peers.is_installed("CephFS"):
        theirs = cephfs_rate(suite)
        section.table("Creates against libcephfs", RATE, logarithmic=True).add("CephFS", "create",
                                                                               theirs)
        section.table("Creates against libcephfs", RATE).add(TYPE_I, "create", rate)
        suite.goals["job_cephfs"].measured = rate / theirs
    else:
        section.notes.append(f"CephFS was skipped: apt-get install {peers.PACKAGES['CephFS']}")
