"""The parts that repeat the paper's figures. Each one's docstring is its title and its method."""
import os
from itertools import product
from typing import Any

from .results import Ratio, Section, change, show
from .rig import CFS, INFINIFS, OURS, SYSTEMS, Suite, cores

OPS = ("create", "stat", "delete", "mkdir", "rmdir", "statdir")
RATE = "operations a second"
DEPTH = 256
HEAVY_SHARE = 0.6  # of the throughput
FILE_BYTES = 128 * 1024
MIXES = {"datacenter": ("datacenter", 0), "training": ("training", 0),
         "thumbnail": ("thumbnail", 0), "training+data": ("training", FILE_BYTES),
         "thumbnail+data": ("thumbnail", FILE_BYTES)}

BASELINES = ("The emulated baselines are SwitchFS with synchronous updates. They keep its "
             "batching: many updates of one directory share a datagram and a journal write, where "
             "the paper's take a lock and a transaction each. So they lose less to contention.")


def layouts(suite: Suite) -> dict[int, str]:
    return {1: "one directory", suite.dirs: f"{suite.dirs:,} directories"}


def add_costs(section: Section, system: str, servers: int, result: Any) -> None:
    cpu_us = [server["cpu_us"] for server in result["servers"]]
    for title, unit, value in (
            ("all servers' CPU", "µs an operation", result["cpu_us_per_op"]),
            ("the busiest server's share of it", "%", 100 * max(cpu_us) / sum(cpu_us)),
            ("the rate at which that server would fill a core (derived)", RATE,
             1e6 * result["ops"] / max(cpu_us))):
        section.table(f"create in one directory: {title}", unit, "servers").add(
            system, servers, value)
    for server in result["servers"] if servers == 8 else ():
        section.table("create in one directory: each server's share of the CPU", "%").add(
            system, server["name"], 100 * server["cpu_us"] / sum(cpu_us))


def measure_operations(suite: Suite, section: Section, system: str, servers: int,
                       workers: int) -> None:
    for (dirs, layout), op in product(layouts(suite).items(), OPS):
        result = suite.bench(op, "--cost", path=f"/in-{dirs}", dirs=dirs, depth=DEPTH,
                             ops=suite.size(15_000 if op in ("mkdir", "rmdir") else 50_000))
        rate = result["ops_per_sec"]
        if workers == 1:
            section.table(f"{op} in {layout}", RATE, "servers").add(system, servers, rate)
        if servers == 2:
            section.table(f"{op} in {layout}, two servers", RATE, "workers of each").add(
                system, workers, rate)
        if (op, dirs, workers) == ("create", 1, 1):
            add_costs(section, system, servers, result)


def operations(suite: Suite, section: Section) -> None:
    """Each operation, by servers and workers (Fig. 12, 13)

    One client keeps 256 operations in flight; latency is the mean with one in flight, on eight
    servers. InfiniFS is emulated by synchronous updates with placement by parent directory, and CFS
    by synchronous updates with per-file hashing. Neither is the real system.
    """
    shapes = [(2, 1), (8, 1), (2, 2)] if suite.quick else [
        (1, 1), (2, 1), (4, 1), (8, 1), (2, 2), (2, 4)]
    latency = section.table("Latency (Fig. 13)", "µs", logarithmic=True)
    for _, (servers, workers), system in product(range(min(suite.rounds, 2)), shapes, SYSTEMS):
        with suite.rig(*SYSTEMS[system], f"mds.workers={workers}", servers=servers):
            measure_operations(suite, section, system, servers, workers)
            for op in OPS if servers == 8 else ():
                latency.add(system, op, suite.bench(op, ops=suite.size(2000), depth=1)["mean_us"])
    section.tables.sort(key=lambda table: (table is not latency, ":" not in table.title))
    if cores() < 10:
        section.notes.append(
            f"{cores()} cores are too few to show scaling: the client, the switch and all servers "
            "share them, so a further server adds packets and wake-ups but no CPU. What would "
            "scale follows from the busiest server's share and the CPU time for an operation. The "
            "rate derived from the two is no measurement, and leaves out the client and the "
            "network.")
    one, many = (section.table(f"create in {layout}", RATE) for layout in layouts(suite).values())
    first = shapes[0][0]
    section.claim(f"create in one directory, 8 servers against {first}", "scales with the servers",
                  one.growth(OURS, 8, first).times())
    for system, in_one, in_many in ((INFINIFS, "one server takes it all", "about the same"),
                                    (CFS, "CFS hardly scales", "SwitchFS is faster")):
        section.claim(f"create in one directory, against {system}", in_one,
                      one.ratio(OURS, system, 8).times())
        section.claim(f"{many.title}, against {system}", in_many,
                      many.ratio(OURS, system, 8).times())
    for op, paper in (("create", "much lower"), ("statdir", "+28.6%")):
        section.claim(f"{op} latency, against {CFS}", paper, latency.ratio(OURS, CFS, op).change())
    reads = section.table(f"statdir in {layouts(suite)[suite.dirs]}", RATE)
    section.claim(f"{reads.title}, against {CFS}", "about the same",
                  reads.ratio(OURS, CFS, 8).times())
    section.why = ("The paper gives each server four cores of its own, and makes ten million "
                   "files. Our runs are short and their clock includes a last aggregation of each "
                   "directory, which weighs when the directories are many. And a datagram holds "
                   "one query of the dirty set, so reads of different directories cannot share "
                   "one, as the baselines' do. " + BASELINES)


def breakdown(suite: Suite, section: Section) -> None:
    """What each technique gives, and forced overflow (Fig. 14, §7.3.2)

    Creates in one directory on four servers. Overflow is forced by a dirty set with no ways.
    """
    variants = {"synchronous": "cluster.tracker=none", "asynchronous": "mds.compaction=off",
                "compacted": "mds.compaction=on", "overflow": "switch.ways=0"}
    rates = section.table("Throughput", RATE, "workers of each")
    cpu = section.table("Servers' CPU", "µs an operation", "workers of each")
    waits = section.table("Latency at depth 1", "µs", logarithmic=True)
    for _, workers, name in product(range(suite.rounds), (1,) if suite.quick else (1, 2), variants):
        with suite.rig(variants[name], f"mds.workers={workers}"):
            result = suite.bench("create", "--cost", ops=suite.size(150_000), depth=DEPTH)
            rates.add(name, workers, result["ops_per_sec"])
            cpu.add(name, workers, result["cpu_us_per_op"])
            if workers == 1:
                result = suite.bench("create", path="/alone", ops=suite.size(4000), depth=1)
                for x in ("mean", "p99"):
                    waits.add(name, x, result[f"{x}_us"])
    for name, base, rate, wait in (("asynchronous", "synchronous", "unchanged", "-34.7%"),
                                   ("compacted", "asynchronous", "up to 2.48 times", "-18.2%"),
                                   ("overflow", "compacted", "-69.7%", "+85%")):
        section.claim(f"{name} against {base}: throughput", rate,
                      rates.ratio(name, base, 1).change())
        section.claim("and mean latency", wait, waits.ratio(name, base, "mean").change())
    section.why = ("In the paper, compaction ends contention between cores for a directory's "
                   "record in the key-value store. Here one thread owns a directory and changes it "
                   "in memory, so compaction saves only work. " + BASELINES)


def verdict(metric: Any) -> str:
    return (f"{change(metric['ratio'])} ({change(metric['ratio_low'])} to "
            f"{change(metric['ratio_high'])}), {metric['verdict']}")


def compare(suite: Suite, section: Section, **options: object) -> dict[tuple[str, str], Any]:
    found = {}
    for workload in suite.bench("compare", rounds=2 * suite.rounds + 1,
                                ops=suite.size(40_000), **options)["workloads"]:
        op, load = workload["op"], f"{workload['rate']:,} a second"
        behind = [variant["name"] for variant in workload["variants"] if not variant["kept_up"]]
        if behind:
            section.notes.append(f"{op} fell behind the offered {load} under {', '.join(behind)}.")
        for variant in workload["variants"]:
            name, metrics = variant["name"], variant["metrics"]
            found[op, name] = metrics
            for x in ("p50", "p90", "p99"):
                section.table(f"{op}: latency at {load}", "µs", logarithmic=True).add(
                    name, x, *metrics[f"{x}_us"]["samples"])
            for title, unit, key in () if "rate" in options else (
                    ("Throughput", RATE, "ops_per_sec"), ("Latency at depth 1", "µs", "alone_us"),
                    ("Packets at full load", "packets an operation", "packets_per_op"),
                    ("CPU at full load", "µs an operation", "cpu_us_per_op")):
                section.table(title, unit).add(name, op, *metrics[key]["samples"])
    return found


def trackers(suite: Suite, section: Section) -> None:
    """The switch against the other trackers (Fig. 15, 16)

    This is "switchfs bench compare" on four servers, with creates in one directory and statdirs of
    many. The paper marks a directory with every update, so its figures stand beside mark = always.
    Each of ours is against the switch under the same mark, with its 95% interval.
    """
    with suite.rig():
        found = {**compare(suite, section, workloads="create"),
                 **compare(suite, section, workloads="statdir", dirs=suite.dirs)}
        slower = min(found["create", name]["ops_per_sec"]["median"]
                     for name in ("switch/always", "owner/always"))
        heavy = compare(suite, section, workloads="create", trackers="switch,owner", marks="always",
                        rate=int(HEAVY_SHARE * slower))
    for op, name, key, what, paper in (
            ("create", "server/always", "alone_us", "latency", "+24.1%"),
            ("statdir", "server/always", "alone_us", "latency", "+13.1%"),
            ("statdir", "server/always", "ops_per_sec", "throughput", "stops at 11M a second"),
            ("create", "owner/always", "ops_per_sec", "throughput", "about -10%"),
            ("create", "server/once", "alone_us", "latency", "not measured"),
            ("create", "server/once", "ops_per_sec", "throughput", "not measured"),
            ("create", "owner/once", "ops_per_sec", "throughput", "not measured")):
        section.claim(f"{name}: {op} {what}", paper, verdict(found[op, name][key]))
    for load, results, figures in (("medium", found, ("+23.2%", "+24.9%", "+107.4%")),
                                   ("heavy", heavy, ("+36.9%", "+80.8%", "+36.4%"))):
        for x, paper in zip(("p50", "p90", "p99"), figures):
            section.claim(f"owner/always: create {x}, {load} load", paper,
                          verdict(results["create", "owner/always"][f"{x}_us"]))
    section.why = ("On a rig the switch is a program on the same cores, so it is not free, and a "
                   "further hop costs a wake-up instead of the paper's 3 µs on a wire. One machine "
                   "cannot reach a dedicated server's ceiling. The switch takes one insert to a "
                   "datagram, so with mark = always it forbids the batching that the owner keeps. "
                   "With mark = once, few creates meet the tracker at all.")


def bursts(suite: Suite, section: Section) -> None:
    """Bursts (Fig. 17)

    Eight servers. A burst is a run of creates in one directory; the next goes into another.
    """
    for _, system in product(range(suite.rounds), SYSTEMS):
        with suite.rig(*SYSTEMS[system], servers=8):
            for depth, burst in product((32, 256), (10, 50, 1000)):
                rate = suite.rate("create", ops=suite.size(40_000), dirs=suite.dirs, burst=burst,
                                  depth=depth)
                section.table(f"{depth} in flight", RATE, "creates in a burst").add(
                    system, burst, rate)
    table = section.tables[0]
    for system, figures in ((OURS, ("stable", "stable")), (INFINIFS, ("-53.7%", "-71.9%")),
                            (CFS, ("-47.1%", "-66.1%"))):
        for burst, paper in zip((50, 1000), figures):
            section.claim(f"{system}: bursts of {burst} against 10, with 32 in flight", paper,
                          table.growth(system, burst, 10).change())
    section.why = ("A burst leaves the paper's baselines with one busy server and seven idle ones. "
                   "Where servers share cores, the busy one gets the others' time, and longer "
                   "bursts fill datagrams better and leave fewer directories to aggregate. "
                   + BASELINES)


def aggregation(suite: Suite, section: Section) -> None:
    """statdir after creates (Fig. 18)

    The median latency of a statdir that follows the last of some creates in its directory at once.
    """
    by_creates = section.table("On eight servers", "µs", "creates before it")
    by_servers = section.table("After 100 creates", "µs", "servers")
    for _, servers in product(range(suite.rounds), (2, 8) if suite.quick else (1, 2, 4, 8)):
        with suite.rig(servers=servers):
            for creates in (1, 10, 100, 1000, 10_000) if servers == 8 else (100,):
                wait = suite.bench("statdir", after=creates, path=f"/after-{creates}",
                                   ops=min(100, suite.size(100_000) // creates + 3))["p50_us"]
                if servers == 8:
                    by_creates.add(OURS, creates, wait)
                if creates == 100:
                    by_servers.add(OURS, servers, wait)
    section.claim("After 1,000 and after 10,000 creates", "levels off near 500 µs",
                  f"{show(by_creates.at(OURS, 1000))} and {show(by_creates.at(OURS, 10_000))} µs")
    section.claim("8 servers against 2", "grows with the servers",
                  by_servers.growth(OURS, 8, 2).times())
    section.why = ("A pull wakes every server. The paper's poll on cores of their own and answer "
                   "together; with fewer cores than servers, ours take turns.")


def mix_options(suite: Suite, name: str, ops: int) -> dict[str, object]:
    """With data, the directories are fewer too, as each starts with eight files."""
    size = MIXES[name][1]
    if size:
        return {"size": size, "ops": suite.size(ops // 5), "dirs": suite.dirs // 8}
    return {"ops": suite.size(ops), "dirs": suite.dirs}


def mixes(suite: Suite, section: Section) -> None:
    """Mixes, synthesised from the ratios of Tab. 5 (Fig. 19)

    These are not the paper's traces, which are not public: operations are drawn at random in the
    published ratios. Four servers, three data nodes, 256 in flight, and files of 128 KiB with data.
    """
    table = section.table("Throughput", RATE)
    trace = os.environ.get("TRACE")
    for _, system in product(range(suite.rounds), SYSTEMS):
        with suite.rig(*SYSTEMS[system], data_nodes=3):
            suite.run("switchfs", "policy", "set", "/", "replicate:1")  # as in the paper
            for name, (mix, _) in MIXES.items():
                table.add(system, name,
                          suite.rate(mix, f"--depth={DEPTH}", **mix_options(suite, name, 60_000)))
            if trace:
                section.table("Your own trace", RATE).add(
                    system, "replay", suite.rate("replay", os.path.abspath(trace), depth=DEPTH))
    for system, figures in ((INFINIFS, ("2.1", "1.1")), (CFS, ("0.7", "0.3"))):
        for has_data, paper in enumerate(figures):
            best = max((table.ratio(OURS, system, name) for name, (_, size) in MIXES.items()
                        if bool(size) == has_data), key=Ratio.value)
            section.claim(f"Against {system}, {'with' if has_data else 'without'} data",
                          f"a speedup of up to {paper} times", f"a rate of up to {best.times()}")
    section.why = ("Random draws lack the bursts of a real trace: with few updates of a directory "
                   "between two reads of it, deferring them saves little, and each read pays for "
                   "an aggregation. The paper's speedups below 1 suggest that it gives the gain, "
                   "so that 0.7 is 1.7 times the rate. " + BASELINES)
