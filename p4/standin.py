"""Stands in for bfrt_python's tree of tables, and refuses any name that a schema does not have.

As a program it checks a script against bfrt.json: standin.py SCRIPT SCHEMA...
"""
from __future__ import annotations

import json
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable

PROGRAM = "switchfs"
FIXED_TABLES = ("port.", "pre.")  # the driver's own, which are not in a program's bfrt.json
READ_OPTIONS = ("print_ents", "from_hw", "regex")


class Refused(Exception):
    pass


def short(name: str) -> str:
    """What bfrt_python calls a field or an action, as long as no two come out the same."""
    return name.replace("$", "").rsplit(".", 1)[-1]


def widths(fields: list[dict[str, Any]]) -> dict[str, Any]:
    """By short name, the number of bits or the choices."""
    result = {}
    for each in (each.get("singleton", each) for each in fields):
        kind = each.get("type", {})
        digits = re.sub(r"\D", "", kind.get("type", ""))
        result[short(each["name"])] = kind.get("choices") or kind.get("width") or int(digits or 0)
    if len(result) < len(fields):
        raise Refused(f"fields share a short name: {sorted(result)}")
    return result


@dataclass
class Schema:
    key: dict[str, Any]
    actions: dict[str, dict[str, Any]]  # a table with no actions has one named ""
    size: int


def read_schemas(path: Path) -> dict[str, Callable[[], Schema]]:
    def schema(table: dict[str, Any]) -> Schema:
        actions = {short(action["name"]): widths(action["data"])
                   for action in table.get("action_specs", [])
                   if action.get("action_scope") != "DefaultOnly"}
        return Schema(widths(table["key"]), actions or {"": widths(table["data"])}, table["size"])

    def place(name: str) -> str:
        if not name.startswith("$"):
            return f"{PROGRAM}.{name}"
        return ("port." if name.startswith("$PORT") else "") + name[1:].lower()

    return {place(table["name"]): lambda table=table: schema(table)  # type: ignore[misc]
            for table in json.loads(path.read_text())["tables"]}


def check_values(where: str, given: dict[str, Any], fields: dict[str, Any]) -> None:
    for name, value in given.items():
        if name not in fields:
            raise Refused(f"{where} has no field {name}; it has {sorted(fields)}")
        limit = fields[name]
        for item in value if isinstance(value, list) else [value]:
            if item not in limit if isinstance(limit, list) else limit and item >> limit:
                raise Refused(f"{where}: {name} cannot be {item}")


@dataclass
class Entry:
    data: dict[bytes, Any]
    remove: Callable[[], Any] = lambda: None


@dataclass
class Device:
    """Keeps entries, and runs no packets: every counter and register reads 0."""
    schemas: dict[str, Callable[[], Schema]] = field(default_factory=dict)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    checked: set[str] = field(default_factory=set)

    def check(self, table: str, method: str, given: dict[str, Any]) -> None:
        if table not in self.schemas:
            if self.schemas and not table.startswith(FIXED_TABLES):
                raise Refused(f"there is no table {table}")
            return
        self.checked.add(table)
        schema = self.schemas[table]()
        fields = schema.key
        if method.startswith("add"):
            action = method[len("add_with_"):]
            if action not in schema.actions:
                raise Refused(f"{table} has no action {action}")
            if fields.keys() & schema.actions[action].keys():
                raise Refused(f"{table}: {action} has a parameter with the name of a key")
            if len(self.tables.get(table, [])) >= schema.size:
                raise Refused(f"{table} is full")
            fields = {**fields, **schema.actions[action]}
        # bfrt_python takes 0 for what is left out.
        needed = fields if method.startswith("add_with_") else schema.key if given else {}
        if needed.keys() - given.keys():
            raise Refused(f"{table}.{method} lacks {sorted(needed.keys() - given.keys())}")
        check_values(table, given, fields)

    def add(self, table: str, action: str, given: dict[str, Any]) -> None:
        self.tables.setdefault(table, []).append(given)

    def remove(self, table: str, row: dict[str, Any]) -> None:
        self.tables[table].remove(row)

    def clear(self, table: str) -> None:
        self.tables[table] = []

    def read_counter(self, table: str, index: int) -> int:
        return 0

    def read_register(self, table: str, index: int) -> list[int]:
        return [0]

    def get(self, table: str, key: dict[str, Any]) -> Any:
        if "COUNTER_INDEX" in key:
            self.check(table, "add", {"COUNTER_SPEC_PKTS": 0, **key})
            return Entry({b"$COUNTER_SPEC_PKTS": self.read_counter(table, key["COUNTER_INDEX"])})
        if "REGISTER_INDEX" in key:
            return Entry({b"f1": self.read_register(table, key["REGISTER_INDEX"])})
        entries = [Entry({name.encode(): value for name, value in row.items()},
                         lambda row=row: self.remove(table, row))  # type: ignore[misc]
                   for row in self.tables.get(table, []) if key.items() <= row.items()]
        return entries if not key else entries[0] if entries else -1

    def call(self, path: str, arguments: dict[str, Any]) -> Any:
        if path == "complete_operations":
            return None
        table, method = path.rsplit(".", 1)
        given = {name: value for name, value in arguments.items() if name not in READ_OPTIONS}
        self.check(table, method, given)
        if method == "get":
            return self.get(table, given)
        if method == "clear":
            return self.clear(table)
        if method == "add" or method.startswith("add_with_"):
            return self.add(table, method[len("add_with_"):], given)
        raise Refused(f"{table} has no method {method}")


class Node:
    def __init__(self, device: Device, path: str = "") -> None:
        self._device, self._path = device, path

    def __getattr__(self, name: str) -> Node:
        return Node(self._device, f"{self._path}.{name}".lstrip("."))

    def __call__(self, **arguments: Any) -> Any:
        return self._device.call(self._path, arguments)


def run_script(path: Path, device: Device) -> dict[str, Any]:
    """Returns the script's globals."""
    names: dict[str, Any] = {"bfrt": Node(device), "__name__": "__main__"}
    exec(compile(path.read_text(), path, "exec"), names)
    return names


def check_script(script: Path, schema_files: list[Path]) -> str:
    """Runs it, and then what its first run leaves out: the sweep, and taking all down."""
    device = Device()
    for path in schema_files:
        device.schemas.update(read_schemas(path))
    head, _, task = script.read_text().rpartition("main(bfrt, ")
    names: dict[str, Any] = {}
    exec(compile(head, script, "exec"), names)
    switch = names["Switch"](Node(device), json.loads(json.loads(task.rstrip(")\n")))["plan"])
    switch.set_up()
    switch.serving_value(0)
    switch.read_counters()
    switch.read_tags(switch.plan["sets"] - 1, 1)
    switch.stop()
    unchecked = sorted(device.tables.keys() - device.checked)
    return (f"The control plane's names are those of {len(device.checked)} tables."
            + (f" With no SDE to ask, not checked: {', '.join(unchecked)}." if unchecked else ""))


if __name__ == "__main__":
    try:
        print(check_script(Path(sys.argv[1]), [Path(name) for name in sys.argv[2:]]))
    except Refused as refusal:
        sys.exit(f"The control plane does not fit the compiled program: {refusal}")
