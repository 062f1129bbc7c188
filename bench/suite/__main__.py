"""Picks the parts, sizes them to the machine, runs them, and writes what they found."""
import argparse
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from inspect import cleandoc
from pathlib import Path
from statistics import median

from . import cache, jobs, moves, paper, report, storage, targets, versus
from .results import Results, Section
from .rig import RIG, Failure, Suite, cores, show_activity

PARTS = {
    "targets": targets.targets, "trackers": paper.trackers, "operations": paper.operations,
    "breakdown": paper.breakdown, "bursts": paper.bursts, "aggregation": paper.aggregation,
    "recovery": targets.recovery, "mixes": paper.mixes, "xdp": targets.xdp, "peers": versus.versus,
    "moves": moves.moves, "storage": storage.storage, "jobs": jobs.jobs, "cache": cache.cache,
    "sustained": targets.sustained,  # last, as its size does not shrink on a slow machine
}
NUMBERS = {"ROUNDS": (1, 30), "SIZE": (1, 10_000), "BIG": (0, 2**32 - 1), "FILES": (1, 10**6),
           "MIB": (1, 8192)}  # of the environment, with their ranges
LIMIT_S = 55 * 60  # which leaves time to take a rig down and write the report
USUAL_ECHO_RATE = 200_000  # that the parts' sizes are given for
QUICK_SCALE = 0.1
QUIET_SHARE = 0.2


def output_of(*command: object) -> str:
    try:
        return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                              check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def describe_other_work() -> str:
    def ticks() -> list[int]:
        return [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]

    before = ticks()
    time.sleep(0.5)
    spent = [now - then for now, then in zip(ticks(), before)]
    busy = 1 - (spent[3] + spent[4]) / max(sum(spent), 1)
    text = f"{busy:.0%} of the CPU time was in use at the start."
    if busy > QUIET_SHARE:
        text += " That distorts the ratios too, and CephFS's most: do not quote this run."
        print(text, flush=True)
    return text


def describe_machine(work: Path) -> dict[str, str]:
    source = Path(__file__).resolve().parents[2]
    models = [line.split(":")[1].strip() for line in Path("/proc/cpuinfo").read_text().splitlines()
              if line.startswith("model name")]
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return {
        "Commit": output_of("git", "-C", source, "describe", "--always", "--dirty"),
        "Date": time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime()),
        "Hardware": f"{cores()} cores of {(models or [platform.machine()])[0]}, "
                    f"{memory_gib:.0f} GiB",
        "Kernel": platform.release(),
        "Local file system": output_of("findmnt", "-no", "FSTYPE,OPTIONS", "--target", work),
        "Other work": describe_other_work(),
    }


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the size, in one round")
    parser.add_argument("--only", default="", help=f"some of {','.join(PARTS)}")
    parser.add_argument("--out", type=Path, required=True, help="the directory for the results")
    arguments = parser.parse_args()
    arguments.only = list(dict.fromkeys(arguments.only.replace(",", " ").split() or PARTS))
    for name in arguments.only:
        if name not in PARTS:
            parser.error(f"{name}: unknown part; expected some of {','.join(PARTS)}")
    for name, (least, most) in NUMBERS.items():
        value = os.environ.get(name) or "1"
        if not (value.isascii() and value.isdigit() and least <= int(value) <= most):
            parser.error(f"{name}={value}: expected a whole number from {least} to {most}")
    for name in ("TRACE", "TREE"):
        if not os.path.exists(os.environ.get(name) or "/"):
            parser.error(f"{name}={os.environ[name]}: No such file or directory")
    if not shutil.which("gnuplot"):
        parser.exit(1, "The report needs gnuplot: apt-get install gnuplot-nox\n")
    if os.geteuid():
        parser.exit(1, "The benchmarks need root, for network namespaces and XDP.\n")
    return arguments


def run_part(suite: Suite, results: Results, name: str, in_full: bool) -> None:
    title, method = cleandoc(PARTS[name].__doc__ or "").split("\n\n")
    section = Section(name, title, " ".join(method.split()), error="interrupted")
    results.sections.append(section)
    print(f"== {name}: {title}", flush=True)
    began = time.monotonic()
    try:
        PARTS[name](suite, section)
        section.error = ""
    except (Failure, OSError) as failure:
        section.error = str(failure)
        print(f"{name} failed: {failure}", file=sys.stderr)
    show_activity("")
    section.seconds = time.monotonic() - began
    print(f"{report.text(section, in_full)}({section.seconds:.0f} s)\n", flush=True)


def fitting_size_percent(suite: Suite) -> int:
    with suite.rig(servers=1):
        speed = median(suite.rate("echo", ops=30_000) for _ in range(3)) / USUAL_ECHO_RATE
    return min(max(round(100 * speed), 25), 400)


def run(arguments: argparse.Namespace, work: Path) -> bool:
    results, began = Results(describe_machine(work)), time.monotonic()
    rounds = int(os.environ.get("ROUNDS") or (1 if arguments.quick else 3))
    suite = Suite(work, arguments.quick, rounds, began + LIMIT_S, results.goals)
    percent = int(os.environ.get("SIZE") or fitting_size_percent(suite))
    suite.scale = percent / 100 * (QUICK_SCALE if suite.quick else 1)
    results.setting["Size"] = f"SIZE={percent} ROUNDS={rounds}" + (
        ". A quick run shows that the parts work; its runs are too short to quote." * suite.quick)
    try:
        for name in arguments.only:
            run_part(suite, results, name, len(arguments.only) <= 3)
    finally:
        results.setting["Took"] = f"{(time.monotonic() - began) / 60:.1f} minutes"
        report.write(results, arguments.out)
    rows = [goal.cells() for goal in results.goals.values() if goal.part in arguments.only]
    print(report.text_table([report.GOAL_HEADINGS, *rows]) * bool(rows), end="")
    print(f"The report is {arguments.out / 'report.html'}, with results.json and .csv beside it.")
    return not any(section.error for section in results.sections)


def main() -> int:
    arguments = parse_arguments()
    os.environ.update(SWITCHFS_RIG=RIG, LC_ALL="C", PATH=os.environ["PATH"] + ":/usr/sbin:/sbin")
    os.environ.pop("SWITCHFS_CONFIG", None)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
        # Not /tmp, which is often memory.
        with tempfile.TemporaryDirectory(prefix="switchfs-bench-",
                                         dir=os.environ.get("TMPDIR") or "/var/tmp") as work:
            return 0 if run(arguments, Path(work).resolve()) else 1
    except (Failure, OSError, subprocess.SubprocessError) as failure:
        print(failure, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


sys.exit(main())
