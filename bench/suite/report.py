"""Writes the results as text, JSON, CSV, and one HTML file with its plots inside."""
import base64
import csv
import json
import os
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path

from .results import Results, Section, Table, show

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#777777")
STYLE = """
body { font: 15px/1.45 sans-serif; max-width: 76em; margin: 2em auto; padding: 0 1em; color: #222 }
p { max-width: 56em } h2 { margin-top: 2em; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; margin: .6em 0 }
th, td { text-align: left; padding: .2em .8em .2em 0; border-bottom: 1px solid #e4e4e4 }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(23em, 100%), 1fr));
         gap: 1.2em }
figure { margin: 0; overflow-x: auto } figcaption { font-weight: bold } img { width: 100% }
details { font-size: 12px } .met { color: #06703c } .missed, .failed { color: #b3261e }
"""
GOAL_HEADINGS = ("In one run", "Target", "Measured", "")
CLAIM_HEADINGS = ("", "The paper", "Here")


def quote(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def plot(table: Table, all_series: list[str]) -> bytes:
    """As SVG: medians, with whiskers for the range."""
    xs, count = table.xs(), len(table.samples)
    width = 0.8 / count
    values = [value for points in table.samples.values() for samples in points.values()
              for value in samples]
    highest = max(table.at(series, x) for series, points in table.samples.items() for x in points)
    top = min(max(values), 2 * highest)  # one stall must not flatten the rest
    is_logarithmic = table.logarithmic and min(values) > 0
    is_crowded = not table.x_label and len(xs) * max(map(len, xs)) > 52
    lines = [
        "set encoding utf8",
        "set terminal svg size 440,310 font 'sans-serif,12' noenhanced",
        "set clip two; set border 3; set tics nomirror; set grid ytics lc '#dddddd' lt 1",
        "set key above left Left reverse samplen 1 font ',11'" if count > 1 else "unset key",
        f"set xlabel {quote(table.x_label)}; set ylabel {quote(table.unit)}",
        "set format y '%.0s%c'" if top >= 1e4 else "",
        f"set logscale y; set yrange [{min(values) / 3}:*]" if is_logarithmic
        else f"set yrange [0:{top * 1.08 or 1}]",
        f"set xrange [-0.5:{len(xs) - 0.5}]; set boxwidth {width}; set style fill solid noborder",
        f"set xtics {'rotate by 25 right' * is_crowded} ("
        + ", ".join(f"{quote(x)} {at}" for at, x in enumerate(xs) if len(xs) < 16 or at % 4 == 0)
        + ")",
    ]
    curves = []
    for number, (series, points) in enumerate(table.samples.items()):
        shift = 0 if table.x_label else width * (number - (count - 1) / 2)
        colour = quote(COLOURS[all_series.index(series) % len(COLOURS)])
        lines += [f"$d{number} << END",
                  *(f"{at + shift} {table.at(series, x)} {min(points[x])} {max(points[x])}"
                    for at, x in enumerate(xs) if x in points), "END"]
        style = f"linespoints lw 2 pt {5 + 2 * number} ps 0.6" if table.x_label else "boxes"
        curves += [f"$d{number} using 1:2 with {style} lc {colour} title {quote(series)}",
                   f"$d{number} using 1:3:(0):($4-$3) with vectors nohead "
                   f"lc {colour if table.x_label else quote('black')} notitle"]
    script = "\n".join([*lines, "plot " + ", ".join(curves), ""])
    return subprocess.run(["gnuplot"], input=script.encode(), stdout=subprocess.PIPE, check=True,
                          timeout=60, env={**os.environ, "LC_ALL": "C.UTF-8"}).stdout


def rows_of(table: Table) -> list[list[str]]:
    def cell(series: str, x: str) -> str:
        samples = table.samples[series].get(x, [])
        spread = f" ({show(min(samples))} to {show(max(samples))})" if len(samples) > 1 else ""
        return show(table.at(series, x)) + spread if samples else ""

    return [[table.x_label, *table.samples],
            *([x, *(cell(series, x) for series in table.samples)] for x in table.xs())]


def html_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(text: str) -> str:
        return f"<td{f' class={text}' * (text in ('met', 'missed'))}>{escape(text)}</td>"

    head = "".join(f"<th>{escape(text)}</th>" for text in headings)
    return f"<table><tr>{head}</tr>" + "".join(
        f"<tr>{''.join(map(cell, row))}</tr>\n" for row in rows) + "</table>"


def html_section(section: Section) -> str:
    parts = [f"<h2 id={section.name}>{escape(section.title)}</h2>",
             *(f"<p>{escape(text)}</p>" for text in (section.method, *section.notes))]
    if section.error:
        parts.append(f"<p class=failed>This part failed: {escape(section.error)}</p>")
    if section.claims:
        parts += [html_table(CLAIM_HEADINGS, ([c.what, c.paper, c.ours] for c in section.claims)),
                  f"<p><b>Why they can differ.</b> {escape(section.why)}</p>"]
    parts.append("<div class=plots>")
    all_series = list({series: None for table in section.tables for series in table.samples})
    for table in (table for table in section.tables if table.samples):
        headings, *rows = rows_of(table)
        title, image = escape(table.title), base64.b64encode(plot(table, all_series)).decode()
        parts.append(
            f"<figure><figcaption>{title}</figcaption>"
            f"<img alt='{title}' src='data:image/svg+xml;base64,{image}'>"
            f"<details><summary>Figures</summary>{html_table(headings, rows)}</details></figure>")
    return "\n".join([*parts, "</div>"])


def html(results: Results) -> str:
    links = " · ".join(f"<a href=#{s.name}{' class=failed' * bool(s.error)}>{s.name}</a>"
                       for s in results.sections)
    return "\n".join([
        "<!doctype html><html lang=en><meta charset=utf-8><title>SwitchFS benchmarks</title>",
        f"<meta name=viewport content='width=device-width'><style>{STYLE}</style>",
        f"<h1>SwitchFS benchmarks</h1><p>{links}</p>", html_table((), results.setting.items()),
        "<p>Everything ran on this one machine, in network namespaces. The paper had eight servers "
        "of 24 cores, DPDK on 100 GbE and a Tofino switch, so compare ratios, not rates. Its "
        "figures are those that its text states. Plots show medians, and whiskers the range.</p>",
        "<h2>Targets</h2>",
        html_table(GOAL_HEADINGS, (goal.cells() for goal in results.goals.values())),
        *map(html_section, results.sections), "</html>\n"])


def text_table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def text(section: Section, in_full: bool) -> str:
    parts = [f"{table.title}, {table.unit}\n{text_table(rows_of(table))}"
             for table in section.tables if table.samples and (in_full or not section.claims)]
    if section.claims:
        parts.append(text_table([CLAIM_HEADINGS,
                                 *([c.what, c.paper, c.ours] for c in section.claims)]))
    return "".join([*parts, *(f"{note}\n" for note in section.notes)])


def write(results: Results, directory: Path) -> None:
    whole = asdict(results)
    for name, goal in results.goals.items():
        whole["goals"][name]["verdict"] = goal.verdict()
    (directory / "results.json").write_text(json.dumps(whole, indent=1) + "\n")
    with open(directory / "results.csv", "w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("part", "table", "series", "x_label", "x", "sample", "value", "unit"))
        writer.writerows(
            (section.name, table.title, series, table.x_label, x, number, value, table.unit)
            for section in results.sections for table in section.tables
            for series, points in table.samples.items() for x, samples in points.items()
            for number, value in enumerate(samples))
    (directory / "report.html").write_text(html(results), encoding="utf-8")
