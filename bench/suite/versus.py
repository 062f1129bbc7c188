"""The part that holds SwitchFS against other file systems: mount with mount, library with library."""
import os
import shutil
import subprocess
from itertools import product
from pathlib import Path

from . import peers
from .paper import MIXES, RATE, mix_options
from .results import Section, times
from .rig import OURS, Suite
from .targets import LOCAL

THREADS = 8
DURABILITY = {
    OURS: "sync = periodic: a reply follows the journal's write, which is synced every 100 ms. "
          "Authentication is on. Four metadata servers.",
    "MooseFS": "its defaults: the one master answers from memory and does not sync its change log, "
               "and chunks are not synced before a close.",
    "CephFS": "its defaults: the one active MDS answers before its journal is stored, and BlueStore "
              "syncs what it stores. Authentication and debug logs are off, and caches are large "
              "enough for the run. Its client answers from its own cache while it holds the "
              "capabilities, where libswitchfs always asks a server.",
    LOCAL: "as it is mounted; a call returns before the journal is written.",
}


def run_mdtest(suite: Suite, section: Section, system: str, directory: Path) -> None:
    output = suite.run("mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl",
                       "self,vader", "--mca", "mpi_yield_when_idle", 1, "-n", THREADS, "mdtest", "-F",
                       "-n", os.environ.get("FILES") or suite.size(1000), "-d", directory / "mdtest")
    for row in ("creation", "stat", "removal"):
        line = next(line for line in output.splitlines() if line.split()[:2] == ["File", row])
        section.table("Mounts: mdtest", RATE, logarithmic=True).add(
            system, row, float(line.split()[-2]))


def run_programs(suite: Suite, section: Section, system: str, directory: Path) -> None:
    archive, content = suite.work / "peers" / "tree.tar", suite.work / "peers" / "content"
    entries = len(suite.run("tar", "-tf", archive).splitlines())
    large, mib = directory / "large", content.stat().st_size / 2**20
    section.table("Mounts: untar", "entries a second", logarithmic=True).add(
        system, "untar", entries / suite.seconds("tar", "-xf", archive, "-C", directory))
    table = section.table("Mounts: one large file", "MiB a second")
    table.add(system, "write and fsync",
              mib / suite.seconds("dd", f"if={content}", f"of={large}", "bs=1M", "conv=fsync"))
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("1")
    table.add(system, "cold read", mib / suite.seconds("dd", f"if={large}", "of=/dev/null", "bs=1M"))
    suite.run("cmp", content, large)
    suite.run("tar", "-df", archive, "-C", directory)


def run_mount(suite: Suite, section: Section, system: str, directory: Path) -> None:
    directory.mkdir()
    table = section.table("Mounts: metadata", RATE, logarithmic=True)
    for op in ("create", "stat", "delete", "datacenter"):
        table.add(system, op, suite.rate(op, target="posix", path=directory, depth=THREADS,
                                         ops=suite.size(3000), dirs=32 if op in MIXES else 1))
    run_programs(suite, section, system, directory)
    if shutil.which("mdtest"):
        run_mdtest(suite, section, system, directory)


def run_libraries(suite: Suite, section: Section, number: int) -> None:
    """libcephfs blocks, so it gets the best of several thread counts; it does fewer operations."""
    table = section.table("Libraries", RATE, logarithmic=True)
    for name in ("create", "datacenter", "training+data"):
        op = MIXES.get(name, (name, 0))[0]
        ours, theirs = ({**mix_options(suite, name, ops), "dirs": 16 if suite.quick else 128}
                        if name in MIXES else {"ops": suite.size(ops // 3)}
                        for ops in (200_000 if name != "training+data" else 50_000, 10_000))
        table.add(OURS, name, suite.rate(op, "--depth=256", path=f"/library-{number}", **ours))
        table.add("CephFS", name, max(
            suite.rate(op, target="cephfs", path=f"/library-{number}-{threads}", depth=threads,
                       **theirs) for threads in ((16,) if suite.quick or op == "training" else (4, 64))))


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
    take turns. Mounts get eight threads in one directory. The mixes are synthesised from the ratios.
    """
    present = [peer for peer in peers.PACKAGES if peers.is_installed(peer)]
    section.notes += [f"{peer} was skipped: apt-get install {packages}"
                      for peer, packages in peers.PACKAGES.items() if peer not in present]
    mounts = {system: suite.work / "peers" / f"mount-{number}"
              for number, system in enumerate((OURS, *present, LOCAL))}
    section.notes += [f"Durability of {system}: {DURABILITY[system]}" for system in mounts]
    for mount in mounts.values():
        mount.mkdir(parents=True)
    prepare_files(suite)
    with suite.rig(data_nodes=3):
        try:
            suite.run("switchfs", "rig", "mount", mounts[OURS])
            for peer in present:
                (peers.start_cephfs if peer == "CephFS" else peers.start_moosefs)(suite, mounts[peer])
            for number, (system, mount) in product(range(suite.rounds), mounts.items()):
                run_mount(suite, section, system, mount / f"round-{number}")
            for number in range(suite.rounds if "CephFS" in present else 0):
                run_libraries(suite, section, number)
        finally:
            for peer in present:
                subprocess.run(["umount", "--lazy", "--no-canonicalize", mounts[peer]],
                               capture_output=True, check=False)
    if "CephFS" in present:
        table = section.table("Libraries", RATE)
        ratio = suite.goals["cephfs"].measured = table.ratio(OURS, "CephFS", "datacenter")
        section.claim("A mix against CephFS, without data", "up to 76.3 times", times(ratio))
        section.claim("and with data", "up to 21.1 times",
                      times(table.ratio(OURS, "CephFS", "training+data")))
        section.why = ("The paper runs Ceph 12 with several MDSs and clients, on millions of files. "
                       "Here one client has all the capabilities for a small tree, so it serves "
                       "most opens and stats of CephFS without a message.")
