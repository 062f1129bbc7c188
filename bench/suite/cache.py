"""The part that measures the elastic cache."""
import os
import random
import re
import signal
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import product
from pathlib import Path
from statistics import mean, median
from typing import Any

from .results import Section, show
from .rig import OURS, Suite
from .throttle import Throttle

NONE, FIXED, ELASTIC = "no cache", "fixed", "elastic"
SERVERS, MOST_INSTANCES, SHARE = 4, 8, 0.1
GIB_EACH = 1 / 16  # cache.memory, which a platform would bill
STEPS, PEAK = 20, 7
RATE = "operations a second"
DEPTH, CLIENTS = 512, 2


def children_of(pid: str) -> list[int]:
    with suppress(FileNotFoundError):
        return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return []


@contextmanager
def cluster(suite: Suite, throttle: Throttle, tier: str) -> Iterator[None]:
    settings = [f"cache.instances={MOST_INSTANCES}", "cache.deployments=1", "cache.idle=1s",
                "cache.concurrency=1",
                f"cache.cgroups={throttle.root}", f"cache.keep={MOST_INSTANCES * (tier == FIXED)}"]
    with suite.rig(*settings, servers=SERVERS, cache=tier != NONE):
        for number in range(SERVERS):
            throttle.confine(MOST_INSTANCES + number, suite.hosts()[f"mds{number}"][1])
        time.sleep(1.5 * (tier == FIXED and not suite.quick))
        yield


def joint_rate(suite: Suite, op: str, ops: int) -> float:
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(suite.bench, op, ops=ops, depth=DEPTH // CLIENTS)
                for _ in range(CLIENTS)]
    return float(CLIENTS * ops / max(run.result()["seconds"] for run in runs))


def hot_spots(suite: Suite, section: Section, throttle: Throttle) -> None:
    table = section.table("A hot spot", RATE)
    for _, tier in product(range(suite.rounds), (NONE, FIXED, ELASTIC)):
        ops = suite.size(150_000 if tier == NONE else 800_000)
        with cluster(suite, throttle, tier):
            for name, op in (("one file", "hotspot"), ("one directory", "statdir")):
                table.add(tier, name, joint_rate(suite, op, ops))
    suite.goals["hot"].measured = min(table.ratio(ELASTIC, NONE, x).value() for x in table.xs())


def burst_shape() -> list[float]:
    """The quantiles of Pareto's distribution with a shape of 2, the last raised to the peak."""
    factors = [(1 - (step + 0.5) / STEPS) ** -0.5 for step in range(STEPS - 1)] + [PEAK]
    random.Random(1).shuffle(factors)
    return [round(factor, 2) for factor in factors]


def run_bursts(suite: Suite, base: int, step_s: float, kills: bool) -> tuple[Any, list[float]]:
    """Also gives the mean number of instances in each step."""
    shape, gateway = burst_shape(), suite.hosts().get("gateway0", ("", "0"))[1]
    samples: list[tuple[float, int]] = []
    with ThreadPoolExecutor() as pool:
        run = pool.submit(suite.bench, "spotify", rate=base, step=int(step_s * 1000),
                          shape=",".join(map(str, shape)), dirs=suite.dirs // 4,
                          ops=max(int(base * step_s * sum(shape)), 1))
        kill_at = time.time() + 2 * step_s
        while not run.done():
            running = children_of(gateway)
            samples.append((time.time(), len(running)))
            if kills and running and time.time() >= kill_at:
                kill_at += 2 * step_s
                with suppress(ProcessLookupError):
                    os.kill(running[0], signal.SIGKILL)
            time.sleep(min(0.05, step_s / 4))
    result = run.result()
    return result, [mean([count for at, count in samples
                          if (at - result["began_ns"] / 1e9) // step_s == step] or [0])
                    for step in range(STEPS)]


def bursts(suite: Suite, section: Section, throttle: Throttle) -> None:
    most = section.table("The Spotify mix in a closed loop", RATE)
    for _, tier in product(range(suite.rounds), (NONE, FIXED, ELASTIC)):
        with cluster(suite, throttle, tier):
            most.add(tier, "spotify", suite.rate("spotify", ops=suite.size(200_000), depth=DEPTH,
                                                 dirs=suite.dirs // 4))
    base, step_s = max(int(0.8 * most.at(FIXED, "spotify") / PEAK), 1), 0.05 if suite.quick else 2
    load = section.table("Load over time", RATE, "seconds")
    count = section.table("Instances over time", "instances", "seconds")
    cost = section.table("Memory that a platform would bill", "GiB-seconds")
    waits = section.table("Latency under the bursts", "ms", logarithmic=True)
    killed = f"{ELASTIC}, with kills"
    for step, factor in enumerate(burst_shape()):
        load.add("offered", f"{step * step_s:g}", base * factor)
    for name in (NONE, FIXED, ELASTIC, killed):
        with cluster(suite, throttle, ELASTIC if name == killed else name):
            result, running = run_bursts(suite, base, step_s, name == killed)
        for step, served in enumerate(result["steps"]):
            load.add(name, f"{step * step_s:g}", served / step_s)
            count.add(name, f"{step * step_s:g}", running[step])
        cost.add(name, "bursts", sum(running) * step_s * GIB_EACH)
        for figure in ("p50", "p99", "max"):
            waits.add(name, figure, result[f"{figure}_us"] / 1000)
    peak = f"{burst_shape().index(PEAK) * step_s:g}"
    suite.goals["bill"].measured = cost.at(ELASTIC, "bursts") / (cost.at(FIXED, "bursts") or 1)
    suite.goals["served"].measured = load.at(ELASTIC, peak) / load.at("offered", peak)
    section.notes.append(f"The base load is {base:,} a second, so that the peak is 0.8 of what the "
                         f"fixed cache served in a closed loop. No operation failed, with "
                         f"instances killed every {2 * step_s:g} s or without.")
    section.claim("Instances killed under load", "the workload completes",
                  f"it does; p99 {show(waits.at(killed, 'p99'))} ms, against "
                  f"{show(waits.at(ELASTIC, 'p99'))}")


def starts(suite: Suite, section: Section) -> None:
    table = section.table("From its fork until an instance serves", "ms")
    with suite.rig("cache.idle=100ms", "cache.deployments=1", cache=True):
        for _ in range(1 if suite.quick else 15):
            suite.run("switchfs", "fs", "stat", "/")
            time.sleep(0.4)
        log = (suite.work / "rig" / "gateway0.log").read_text()
    table.add(OURS, "start", *(int(us) / 1000 for us in re.findall(r"after (\d+) us", log)))
    suite.goals["cold"].measured = table.at(OURS, "start")


def creates(suite: Suite, section: Section) -> None:
    table, ratios = section.table("Creates in one directory", RATE), []
    for _ in range(2 * suite.rounds - 1):
        for name in (NONE, FIXED):
            with suite.rig("cache.keep=1", cache=name == FIXED):
                suite.bench("statdir", ops=2000)
                table.add(name, "create", suite.rate("create", ops=suite.size(600_000)))
        ratios.append(table.samples[FIXED]["create"][-1] / table.samples[NONE]["create"][-1])
    suite.goals["tier"].measured = median(ratios)


def cache(suite: Suite, section: Section) -> None:
    """The elastic cache (the λFS paper's §5.2, §5.6)

    So that scaling can show on a small machine, each of four servers and of at most eight
    instances is held to a tenth of a core; the client, the gateway, etcd and an instance's start
    are not. The fixed cache keeps all eight; the elastic one starts with none, gives each one
    HTTP request at a time, and stops it after an idle second. Two clients read the hot spots. The
    Spotify mix is synthesised from the paper's ratios, with a stat for each read of a file, and its
    twenty steps of load follow a Pareto distribution up to seven times the base. Starts and creates
    are measured with no limits.
    """
    starts(suite, section)
    creates(suite, section)
    section.why = ("The paper's store is a database, far slower than its cache. Ours answers from "
                   "memory, so the cache adds cores and saves no work.")
    with ExitStack() as stack:
        try:
            throttle = stack.enter_context(Throttle(MOST_INSTANCES + SERVERS, SHARE))
        except OSError as refusal:
            section.notes.append(f"The limited runs were skipped: {refusal}")
            return
        hot_spots(suite, section, throttle)
        bursts(suite, section, throttle)
