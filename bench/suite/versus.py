"""The part that holds SwitchFS against other file systems, mounted and as libraries."""
import os
import re
import shutil
import subprocess
from contextlib import suppress
from itertools import product
from pathlib import Path

from . import peers
from .paper import DEPTH, MIXES, RATE, mix_options
from .results import Section
from .rig import OURS, Failure, Suite

LOCAL = "local file system"
THREADS = 8
MPIRUN = ("mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader",
          "--mca", "pml", "ob1", "--mca", "mpi_yield_when_idle", "1")
DURABILITY = {
    OURS: "sync = periodic: a reply follows the journal's write, which is synced every 100 ms. "
          "Authentication is on. Four metadata servers.",
    "MooseFS": "its defaults: the one master answers from memory and does not sync its change "
               "log, and chunks are not synced before a close.",
    "CephFS": "its defaults: the one active MDS answers before its journal is stored, and "
              "BlueStore syncs what it stores. Authentication and debug logs are off, and caches "
              "are large enough for the run. Its client answers from its own cache while it holds "
              "the capabilities, where libswitchfs always asks a server.",
    LOCAL: "as it is mounted; a call returns before the journal is written.",
}


def has_mdtest() -> bool:
    return bool(shutil.which("mdtest") and shutil.which("mpirun"))


def run_mdtest(suite: Suite, section: Section, system: str, directory: Path) -> None:
    output = suite.run(*MPIRUN, "-n", THREADS, "mdtest", "-F", "-d", directory / "mdtest",
                       "-n", os.environ.get("FILES") or suite.size(1000))
    for row in ("creation", "stat", "removal"):
        found = re.search(rf"^\s*File {row}\b.*\s([\d.]+)\s+[\d.]+$", output, re.MULTILINE)
        if not found:
            raise Failure(f"mdtest printed no rate of file {row}")
        section.table("Mounts: mdtest", RATE, logarithmic=True).add(system, row, float(found[1]))


def evict(path: Path) -> None:
    fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    os.close(fd)


def evict_stores(suite: Suite) -> None:
    """Takes the servers' files out of the page cache, and leaves the rest of the machine's."""
    os.sync()
    for parent, directories, files in os.walk(suite.work):
        directories[:] = [name for name in directories if not name.startswith("mount-")]
        for name in files:
            with suppress(OSError):  # it has gone meanwhile, or is a socket
                evict(Path(parent, name))


def run_programs(suite: Suite, section: Section, system: str, directory: Path) -> None:
    archive, content = suite.work / "peers" / "tree.tar", suite.work / "peers" / "content"
    entries = len(suite.run("tar", "-tf", archive).splitlines())
    large, mib = directory / "large", content.stat().st_size / 2**20
    section.table("Mounts: untar", "entries a second", logarithmic=True).add(
        system, "untar", entries / suite.seconds("tar", "-xf", archive, "-C", directory))
    table = section.table("Mounts: one large file", "MiB a second")
    table.add(system, "write and fsync",
              mib / suite.seconds("dd", f"if={content}", f"of={large}", "bs=1M", "conv=fsync"))
    evict_stores(suite)
    evict(large)
    table.add(system, "cold read",
              mib / suite.seconds("dd", f"if={large}", "of=/dev/null", "bs=1M"))
    suite.run("cmp", content, large)
    suite.run("tar", "-df", archive, "-C", directory)


def run_mount(suite: Suite, section: Section, system: str, directory: Path) -> None:
    directory.mkdir()
    table = section.table("Mounts: metadata", RATE, logarithmic=True)
    for op in ("create", "stat", "delete", "datacenter"):
        table.add(system, op, suite.rate(op, target="posix", path=directory, depth=THREADS,
                                         ops=suite.size(3000), dirs=32 if op in MIXES else 1))
    run_programs(suite, section, system, directory)
    if has_mdtest():
        run_mdtest(suite, section, system, directory)


def run_libraries(suite: Suite, section: Section) -> None:
    """libcephfs blocks, so it gets threads: as many as served it best in a trial."""
    table = section.table("Libraries", RATE, logarithmic=True)
    trial = {threads: suite.rate("datacenter", target="cephfs", depth=threads, path="/trial",
                                 ops=suite.size(4000), dirs=16)
             for threads in ((16,) if suite.quick else (1, 4, 16, 64))}
    threads = max(trial, key=trial.__getitem__)
    section.notes.append(f"libcephfs ran on {threads} threads, and libswitchfs on one with {DEPTH} "
                         "operations in flight. Both did the same operations.")
    loads = {name: mix_options(suite, name, 40_000) for name in ("datacenter", "training+data")}
    loads["create"] = {"ops": suite.size(10_000)}
    for number, (name, load) in product(range(suite.rounds), loads.items()):
        op, path = name.removesuffix("+data"), f"/library-{number}"
        table.add(OURS, name, suite.rate(op, path=path, depth=DEPTH, **load))
        table.add("CephFS", name, suite.rate(op, path=path, depth=threads, target="cephfs", **load))


def prepare_files(suite: Suite) -> None:
    tree = Path(os.environ.get("TREE") or "/usr/include/linux" + "/netfilter" * suite.quick)
    suite.run("tar", "-cf", suite.work / "peers" / "tree.tar", "-C", tree.parent, "--", tree.name)
    mib = int(os.environ.get("MIB") or (16 if suite.quick else 256))
    with open(suite.work / "peers" / "content", "wb") as content:
        for _ in range(mib):
            content.write(os.urandom(2**20))


def versus(suite: Suite, section: Section) -> None:
    """Peers

    All run on one rig's hosts behind the same switch, with one copy of the data on three nodes, and
    take turns. Mounts get eight threads, and the kernel's caches as each sets them. The mixes are
    synthesised from the ratios. A cold read may still find data in the memory of Ceph's OSDs.
    """
    present = [peer for peer in peers.PACKAGES if peers.is_installed(peer)]
    section.notes += [f"{peer} was skipped: apt-get install {packages}"
                      for peer, packages in peers.PACKAGES.items() if peer not in present]
    if not has_mdtest():
        section.notes.append("mdtest was skipped: it and Open MPI's mpirun must be on PATH.")
    mounts = {system: suite.work / "peers" / f"mount-{number}"
              for number, system in enumerate((OURS, *present, LOCAL))}
    section.notes += [f"Durability of {system}: {DURABILITY[system]}" for system in mounts]
    for mount in mounts.values():
        mount.mkdir(parents=True)
    prepare_files(suite)
    with suite.rig(data_nodes=3):
        try:
            suite.run("switchfs", "policy", "set", "/", "replicate:1")
            suite.run("switchfs", "rig", "mount", mounts[OURS])
            for peer in present:
                peers.STARTERS[peer](suite, mounts[peer])
            for number, (system, mount) in product(range(suite.rounds), mounts.items()):
                run_mount(suite, section, system, mount / f"round-{number}")
            if "CephFS" in present:
                run_libraries(suite, section)
        finally:
            for peer in present:
                subprocess.run(["umount", "--lazy", "--no-canonicalize", mounts[peer]],
                               capture_output=True, check=False)
    if "CephFS" in present:
        table = section.table("Libraries", RATE)
        ratio = table.ratio(OURS, "CephFS", "datacenter")
        suite.goals["cephfs"].measured = ratio.value()
        section.claim("A mix against CephFS, without data", "up to 76.3 times", ratio.times())
        section.claim("and with data", "up to 21.1 times",
                      table.ratio(OURS, "CephFS", "training+data").times())
        section.why = ("The paper runs Ceph 12 with several MDSs and clients, on millions of "
                       "files. Here one client has all the capabilities for a small tree, so it "
                       "serves most opens and stats of CephFS without a message. And a rename "
                       "between our servers is a transaction that waits for the disk.")
