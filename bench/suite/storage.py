"""The part that measures tickets, replication, the offload and erasure coding."""
import os
import shutil
import subprocess
from itertools import product

from . import peers
from .results import Section
from .rig import OURS, Failure, Suite

KIB, MIB = 2**10, 2**20
SIZES = {"1 KiB": KIB, "4 KiB": 4 * KIB, "8 KiB": 8 * KIB, "64 KiB": 64 * KIB,
         "512 KiB": 512 * KIB, "4 MiB": 4 * MIB}
QUICK_SIZES = ("1 KiB", "4 KiB", "512 KiB")
SMALL = 8 * KIB  # up to which a write goes as datagrams
LINKS = {"1 Gbit/s": 10**9, "250 Mbit/s": 250 * 10**6}
FILLING = "Large writes on limited links"
LATENCY, BANDWIDTH = "µs", "MiB a second"
OFFLOAD, DAEMONS, STREAMS = "ring, offload", "ring, daemons", "ring, TCP only"
TREE, FAN_OUT = "tree, offload", "client fan-out"
RIGS = {OFFLOAD: (), DAEMONS: ("data.offload=off",), STREAMS: ("data.datagrams=off",)}


def sizes_of(suite: Suite) -> dict[str, int]:
    return {name: size for name, size in SIZES.items() if not suite.quick or name in QUICK_SIZES}


def directory(suite: Suite, policy: str) -> str:
    suite.run("switchfs", "fs", "mkdir", "-p", f"/{policy}")
    suite.run("switchfs", "policy", "set", f"/{policy}", policy)
    return f"/{policy}"


def count(suite: Suite, policy: str, size: int, most: int, total_mib: int) -> int:
    """Small coded writes follow each other into one row, each with its sync."""
    most = 100 if policy.startswith("ec:") and size < 512 * KIB else most
    return max(min(suite.size(most), suite.size(total_mib * MIB) // size), 2)


def warm_memory(suite: Suite, mib: int) -> None:
    """A virtual machine may have handed its free pages to its host, and be slow to get them."""
    with open(suite.work / "warmth", "wb") as file:
        file.writelines(bytes(MIB) for _ in range(suite.size(mib)))
    os.unlink(suite.work / "warmth")


def latency_us(suite: Suite, policy: str, size: int) -> float:
    ops = count(suite, policy, size, 2000, 24)
    return float(suite.bench("write", path=directory(suite, policy), size=size, depth=1,
                             ops=ops)["p50_us"])


def mib_per_s(suite: Suite, policy: str, size: int, total_mib: int) -> float:
    ops = count(suite, policy, size, 8000, total_mib)
    warm_memory(suite, 4 * total_mib)
    depth = min(max(16 * MIB // size, 1), 128)
    return size / MIB * suite.rate("write", path=directory(suite, policy), size=size, depth=depth,
                                   ops=ops)


def time_copies(suite: Suite, section: Section, way: str) -> None:
    """Larger writes go over TCP whatever the settings, so one rig measures those."""
    shapes = {way: ""} | ({TREE: ":tree", FAN_OUT: ":client"} if way == OFFLOAD else {})
    sizes = {name: size for name, size in sizes_of(suite).items()
             if way == OFFLOAD or size <= SMALL}
    for copies, (series, shape), name in product((3,) if suite.quick else (2, 3, 4),
                                                 shapes.items(), sizes):
        if series != TREE or copies > 2:
            section.table(f"A write's latency with {copies} copies", LATENCY, "size", True).add(
                series, name, latency_us(suite, f"replicate:{copies}{shape}", sizes[name]))


def time_others(suite: Suite, section: Section) -> None:
    table = section.table("A write's latency with one copy, and coded", LATENCY, "size", True)
    for policy, name in product(("replicate:1", "ec:3+2", "ec:6+3"), sizes_of(suite)):
        table.add(policy, name, latency_us(suite, policy, SIZES[name]))
    table = section.table("Throughput with no limit on the links", BANDWIDTH, "size", True)
    for policy, name in product(("replicate:1", "replicate:3", "ec:3+2", "ec:6+3"),
                                ("512 KiB",) if suite.quick else ("1 KiB", "512 KiB", "4 MiB")):
        table.add(policy, name, mib_per_s(suite, policy, SIZES[name], 64))
    section.table("A ticket's check", LATENCY).add(
        OURS, "check", suite.bench("ticket", ops=suite.size(200_000))["p50_us"])


def fill_links(suite: Suite, section: Section, name: str, bits: int) -> None:
    for host in suite.hosts():
        if host.startswith(("data", "client")):
            suite.run("switchfs", "rig", "exec", host, "--", "tc", "qdisc", "replace", "dev",
                      "eth0", "root", "tbf", "rate", bits, "burst", bits // 2000, "latency", "50ms")
    for policy in ("replicate:1", "replicate:3", "replicate:3:tree", "replicate:3:client",
                   "ec:3+2", "ec:6+3"):
        section.table(FILLING, "of the link").add(
            policy, name, mib_per_s(suite, policy, 4 * MIB, bits // 6_000_000) * MIB * 8 / bits)


def write_through_mounts(suite: Suite, section: Section) -> None:
    home = suite.work / "peers"
    shutil.rmtree(home, ignore_errors=True)
    mounts = {OURS: home / "mount-0", "MooseFS": home / "mount-1"}
    for mount in mounts.values():
        mount.mkdir(parents=True)
    mib = int(os.environ.get("MIB") or (16 if suite.quick else 256))
    suite.run("dd", "if=/dev/urandom", f"of={home}/content", "bs=1M", f"count={mib}")
    table = section.table("Three copies through a mount, with fsync", BANDWIDTH)
    with suite.rig(data_nodes=3):
        try:
            suite.run("switchfs", "rig", "mount", mounts[OURS])
            peers.start_moosefs(suite, mounts["MooseFS"], copies=3)
            for number, (system, mount) in product(range(2 * suite.rounds - 1), mounts.items()):
                os.sync()
                warm_memory(suite, 4 * mib)
                table.add(system, f"{mib} MiB", mib / suite.seconds(
                    "dd", f"if={home}/content", f"of={mount}/{number}", "bs=1M", "conv=fsync"))
                suite.run("cmp", home / "content", mount / str(number))
            if not peers.has_moosefs_copies(suite, mounts["MooseFS"] / "0", 3):
                raise Failure("MooseFS did not write three copies")
        finally:
            subprocess.run(["umount", "--lazy", "--no-canonicalize", mounts["MooseFS"]],
                           capture_output=True, check=False)
    shutil.rmtree(home)
    suite.goals["moosefs"].measured = table.ratio(OURS, "MooseFS", f"{mib} MiB").value()


def conclude(suite: Suite, section: Section) -> None:
    three = section.table("A write's latency with 3 copies", LATENCY)
    single = section.table("A write's latency with one copy, and coded", LATENCY)
    links = section.table(FILLING, "")
    check = section.table("A ticket's check", LATENCY).at(OURS, "check")
    raw = single.at("replicate:1", "4 KiB") - check
    ticket = suite.goals["ticket"].measured = 100 * check / raw
    suite.goals["offload"].measured = three.ratio(OFFLOAD, DAEMONS, "1 KiB").value()
    suite.goals["ring"].measured = links.at("replicate:3", "1 Gbit/s")
    suite.goals["coded"].measured = links.at("ec:3+2", "1 Gbit/s")
    section.claim("What a ticket adds to a small write", "up to 27%", f"{ticket:.2g}%")
    section.claim("A 1 KiB write through the offload, against the daemons", "down to half",
                  three.ratio(OFFLOAD, DAEMONS, "1 KiB").times())
    section.why = ("The paper simulates a SmartNIC at 400 Gbit/s that writes to memory. Here the "
                   "offload only forwards: each daemon must still wake to store its copy, and all "
                   "nodes share the machine's cores.")


def storage(suite: Suite, section: Section) -> None:
    """Replication and erasure coding (the offload paper's Fig. 6, 9, 10, 15)

    Nine data nodes. A write is timed until every node has it in its page cache, and is read back.
    The daemons forward the same datagrams as the offload does. A coded write into a row that has
    data also waits for a sync. The links are held to their rate by tbf, on every host's way out.
    """
    for _, (way, settings) in product(range(suite.rounds), RIGS.items()):
        with suite.rig(*settings, servers=1, data_nodes=9):
            time_copies(suite, section, way)
            if way == OFFLOAD:
                if '"offload": 1' not in suite.run("switchfs", "status", "--json"):
                    section.notes.append("The offload could not be loaded, so no row has it.")
                time_others(suite, section)
                for name, bits in list(LINKS.items())[:1 if suite.quick else None]:
                    fill_links(suite, section, name, bits)
    conclude(suite, section)
    if peers.is_installed("MooseFS"):
        write_through_mounts(suite, section)
    else:
        section.notes.append(f"MooseFS was skipped: apt-get install {peers.PACKAGES['MooseFS']}")
