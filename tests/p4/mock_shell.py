"""Runs a bfrt_python script against tables that are kept in $MOCK_TOFINO/tables.json.

If that directory also has bmv2.json, all goes on to the BMv2 that runs it, in this namespace.
"""
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "p4"))
from standin import Device, Refused, run_script, short  # noqa: E402

PREFIX = "switchfs.pipe."
PIPES = 4


class Bmv2(Device):
    def __init__(self, program: dict[str, Any]) -> None:
        super().__init__()
        self.commands: list[str] = []
        self.counters: dict[str, list[int]] = {}
        self.registers: dict[str, list[int]] = {}
        self.counter_sizes = {array["name"]: array["size"] for array in program["counter_arrays"]}
        self.actions = {action["id"]: action for action in program["actions"]}
        self.matches = {table["name"]: table for pipeline in program["pipelines"]
                        for table in pipeline["tables"]}
        self.arrays = {array["name"]: kind for kind in ("counter", "register")
                       for array in program[kind + "_arrays"]}

    def flush(self) -> str:
        """The CLI is slow to start, so commands and reads go to it in batches."""
        commands, self.commands = self.commands, []
        if not commands:
            return ""
        said = subprocess.run(["simple_switch_CLI"], input="\n".join(commands), text=True,
                              check=True, timeout=60, stdout=subprocess.PIPE).stdout
        if re.search("Error|Invalid|Unknown syntax", said):
            raise Refused(said)
        return said

    def add(self, table: str, action: str, given: dict[str, Any]) -> None:
        if table == "pre.node":
            # BMv2 numbers nodes itself, with the lowest number that is free.
            given = {**given, "handle": len(self.tables.get(table, []))}
            self.commands.append("mc_node_create 0 " + " ".join(map(str, given["DEV_PORT"])))
        elif table == "pre.mgid":
            node = self.get("pre.node", {"MULTICAST_NODE_ID": given["MULTICAST_NODE_ID"][0]})
            given = {**given, "handle": node.data[b"handle"]}
            self.commands += [f"mc_mgrp_create {given['MGID']}",
                              f"mc_node_associate {given['MGID']} {given['handle']}"]
        elif table != "port.port":
            match = self.matches[table.removeprefix(PREFIX)]
            chosen, = [self.actions[number] for number in match["action_ids"]
                       if short(self.actions[number]["name"]) == action]
            key = [str(given[short(part["name"])]) for part in match["key"]]
            data = [str(given[part["name"]]) for part in chosen["runtime_data"]]
            self.commands.append(" ".join(["table_add", match["name"], chosen["name"], *key, "=>",
                                           *data]))
        super().add(table, action, given)

    def remove(self, table: str, row: dict[str, Any]) -> None:
        if table == "pre.node":
            self.commands.append(f"mc_node_destroy {row['handle']}")
        else:
            # BMv2 cannot destroy a node that still belongs to a group that is gone.
            self.commands += [f"mc_node_dissociate {row['MGID']} {row['handle']}",
                              f"mc_mgrp_destroy {row['MGID']}"]
        super().remove(table, row)

    def clear(self, table: str) -> None:
        name = table.removeprefix(PREFIX)
        self.commands.append(f"{self.arrays[name]}_reset {name}" if name in self.arrays else
                             f"table_clear {name}")
        super().clear(table)

    def read_counter(self, table: str, index: int) -> int:
        if not self.counters:
            self.commands += [f"counter_read {name} {cell}"
                              for name, size in self.counter_sizes.items() for cell in range(size)]
            for name, packets in re.findall(r"(\S+)\[\d+\]= .*?(\d+) packets", self.flush()):
                self.counters.setdefault(PREFIX + name, []).append(int(packets))
        return self.counters[table][index]

    def read_register(self, table: str, index: int) -> list[int]:
        if not self.registers:
            self.commands += [f"register_read {name}"
                              for name, kind in self.arrays.items() if kind == "register"]
            for name, cells in re.findall(r"(\S+)= ([-\d, ]+)$", self.flush(), re.MULTILINE):
                self.registers[PREFIX + name] = [int(cell) % 2**32 for cell in cells.split(",")]
        return self.registers[table][index::len(self.registers[table]) // PIPES]

    def call(self, path: str, arguments: dict[str, Any]) -> Any:
        if path == "complete_operations":
            self.flush()
        return super().call(path, arguments)


def main() -> None:
    home = Path(os.environ["MOCK_TOFINO"])
    program, tables = home / "bmv2.json", home / "tables.json"
    device = Bmv2(json.loads(program.read_text())) if program.exists() else Device()
    if tables.exists():
        device.tables = json.loads(tables.read_text())
    run_script(Path(sys.argv[1]), device)
    if isinstance(device, Bmv2):
        device.flush()
    (home / "tables.new").write_text(json.dumps(device.tables))
    (home / "tables.new").replace(tables)


main()
