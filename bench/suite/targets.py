"""The parts that hold SwitchFS against the machine itself: the echo, the local disk and XDP."""
import json
import os
import subprocess
import time
from datetime import datetime
from pathlib import Path

from .results import Section, show
from .rig import OURS, Failure, Suite, end


def daemons_cpu_ns(suite: Suite) -> int:
    pids = [pid for _, pid in suite.hosts().values() if pid.isdigit()]
    return sum(int(path.read_text().split()[0])
               for pid in pids for path in Path("/proc", pid).glob("task/*/schedstat"))


def measure_idle(suite: Suite, section: Section) -> None:
    time.sleep(1)  # for what is still deferred
    used_ns, began_ns = daemons_cpu_ns(suite), time.monotonic_ns()
    time.sleep(1 if suite.quick else 5)
    share = 100 * (daemons_cpu_ns(suite) - used_ns) / (time.monotonic_ns() - began_ns)
    section.table("An idle cluster", "% of a core").add(OURS, "all daemons", share)
    suite.goals["idle"].measured = share


def short_round(suite: Suite, section: Section) -> None:
    rates = section.table("Throughput", "operations a second")
    waits = section.table("Median latency at depth 1", "µs", logarithmic=True)
    many, few = suite.size(500_000), suite.size(10_000)
    with suite.rig():
        rates.add(OURS, "echo", suite.rate("echo", ops=many // 2))
        for op in ("echo", "create", "statdir"):
            waits.add(OURS, op, suite.bench(op, path="/alone", ops=few, depth=1)["p50_us"])
        waits.add(OURS, "statdir after 1,000",
                  suite.bench("statdir", path="/after", after=1000, ops=few // 200 + 10)["p50_us"])
        rates.add(OURS, "create", suite.rate("create", ops=many))
        for op in ("stat", "delete"):
            rates.add(OURS, op, suite.rate(op, ops=many // 2))
    with suite.rig():
        rates.add(OURS, "many dirs", suite.rate("create", ops=many, dirs=suite.dirs))
    with suite.rig("cluster.auth=off"):
        rates.add(OURS, "no auth", suite.rate("create", ops=many))


def targets(suite: Suite, section: Section) -> None:
    """Against the machine

    Fresh rigs of four servers, with the journal, the write-back and authentication on. The
    yardstick is the echo: empty requests, one to a datagram and 128 in flight, through the same
    switch. "many dirs" and "no auth" are creates.
    """
    for _ in range(suite.rounds):
        short_round(suite, section)
    rates, waits = section.tables
    suite.goals["stat"].measured = rates.at(OURS, "stat") / rates.at(OURS, "echo")
    for goal, x in (("alone", "create"), ("clean", "statdir"), ("dirty", "statdir after 1,000")):
        suite.goals[goal].measured = waits.at(OURS, x) / waits.at(OURS, "echo")
    with suite.rig(data_nodes=3):
        suite.bench("create", ops=suite.size(10_000))
        measure_idle(suite, section)


def local_create_rate(suite: Suite, files: int) -> float:
    """The kernel makes one name of a directory at a time, so threads seldom help."""
    rate = max(suite.rate("create", target="posix", path=suite.work / "local" / str(threads),
                          ops=files, depth=threads) for threads in (1, 4))
    suite.run("rm", "-r", suite.work / "local")
    return rate


def sustained(suite: Suite, section: Section) -> None:
    """One very large directory

    One run on four servers creates the files, and one deletes them; the echo runs before, between
    and after. The local file system gets the better of one and four threads, and makes at most
    200,000 files, which favours it.
    """
    files = int(os.environ.get("BIG") or (100_000 if suite.quick else 10_000_000))
    if not files:
        section.notes.append("It was skipped, as BIG is 0.")
        return
    table = section.table(f"{files:,} files in one directory", "operations a second")
    local = local_create_rate(suite, min(files, 200_000))
    table.add(OURS, "local create", local)
    with suite.rig():
        table.add(OURS, "echo", suite.rate("echo", ops=suite.size(250_000)))
        for op in ("create", "delete"):
            table.add(OURS, op, suite.rate(op, ops=files))
            table.add(OURS, "echo", suite.rate("echo", ops=suite.size(250_000)))
            suite.goals[op].measured = table.at(OURS, op) / table.at(OURS, "echo")
            suite.goals[op].what += f" over {files:,} files"
            suite.goals["local"].measured = table.at(OURS, "create") / local
        for host, (_, pid) in suite.hosts().items():
            if host.startswith("mds"):
                kib = Path("/proc", pid, "status").read_text().split("VmHWM:")[1].split()[0]
                section.table("Peak memory in that run", "MiB").add(OURS, host, int(kib) / 1024)


def switch_outage_ms(suite: Suite) -> tuple[float, float]:
    """From the switch's start, and from its forwarding, until a waiting client has been served."""
    suite.run("switchfs", "rig", "kill", "switch0")
    script = "switchfs fs create /probe-$$ && switchfs fs ls / >/dev/null && date +%s.%N"
    with subprocess.Popen(["sh", "-c", script], stdout=subprocess.PIPE) as client:
        try:
            time.sleep(1)
            started = time.time()
            suite.run("switchfs", "rig", "start", "switch0")
            served = client.communicate()[0]  # the client's own timeout bounds this
        finally:
            end(client)
    if client.returncode:
        raise Failure("a client was not served after the switch came back")
    log = (suite.work / "rig" / "switch0.log").read_text(errors="replace").splitlines()
    stamp = [line for line in log if "serving a fresh table" in line][-1].split()[0]
    back = datetime.fromisoformat(stamp).timestamp()
    return 1000 * (float(served) - started), 1000 * (float(served) - back)


def recovery(suite: Suite, section: Section) -> None:
    """Recovery (§7.7)

    Eight servers hold files in directories of 100. After further creates, a server is killed and
    started, until every directory has answered a stat; or the switch is, until a client that waited
    has made a file and listed its directory. No file may be missing afterwards.
    """
    table = section.table("Time until served", "ms")
    dirs = suite.size(10_000)
    files = 100 * dirs
    with suite.rig(servers=8):
        suite.bench("create", ops=files, dirs=dirs)
        for _ in range(suite.rounds):
            files += suite.bench("create", ops=10 * dirs, dirs=dirs)["ops"]
            suite.run("switchfs", "rig", "kill", "mds1")
            seconds = suite.seconds("switchfs", "rig", "start", "mds1")
            seconds += suite.seconds("switchfs", "bench", "statdir", "--ops", dirs, "--dirs", dirs)
            table.add(OURS, "server started", 1000 * seconds)
            for x, ms in zip(("switch started", "switch forwards"), switch_outage_ms(suite)):
                table.add(OURS, x, ms)
        found = suite.bench("readdir", ops=1, dirs=dirs)["ops"]
    if found != files:
        raise Failure(f"{found} of {files} files are there after the crashes")
    section.claim("A crashed server", "5.77 s, with 10,000,000 files",
                  f"{show(table.at(OURS, 'server started') / 1000)} s, with {files:,} files")
    section.claim("A crashed switch", "3.82 s",
                  f"{show(table.at(OURS, 'switch started') / 1000)} s")
    section.why = ("The paper's server replays its whole log; ours replays the journal since its "
                   "last write-back. The paper stops after a switch failure until all change-logs "
                   "are flushed; ours serves at once and treats directories as dirty until they "
                   "have been pulled.")


def xdp(suite: Suite, section: Section) -> None:
    """The XDP program alone

    The kernel runs the program on made-up packets, with the dirty set empty and full. No network
    card is involved. The paper has no such figure, as its switch is an ASIC.
    """
    found = json.loads(suite.run("switchfs", "bench", "xdp", "--json", *["--quick"] * suite.quick))
    table = section.table("Time for a packet", "ns")
    for row in found["rows"]:
        table.add(row["fill"], row["name"], row["ns_per_packet"])
    for row in found["overflow"]:
        section.table("Inserts that overflow", "%", "fill, %").add(
            OURS, row["fill_percent"], row["overflow_percent"])
    suite.goals["xdp"].measured = max(
        table.at(fill, "query_hot") - table.at(fill, "forward")
        for fill, rows in table.samples.items() if {"query_hot", "forward"} <= rows.keys())
