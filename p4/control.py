"""Sets a Tofino up as the SwitchFS switch, and reads it. It runs in bfrt_python.

`switchfs switch` sends this text with a call of main() after it.
"""
from __future__ import annotations

import json
import os
import secrets
import zlib
from typing import Any, Dict

Plan = Dict[str, Any]

QUERY, INSERT, REMOVE = 1, 2, 3
# No packet with this operation is admitted, so its entry can hold a digest of the plan in force.
PLAN_MARK = 0
UDP = 17
WAYS = 10
PORTS_PER_PIPE, RECIRCULATION_PORT = 128, 68
GROUP_ALL_PORTS, GROUP_SERVER_PORTS, FIRST_PAIR_GROUP = 1, 2, 3
OUTCOMES = ("forwarded", "flooded", "steered", "malformed", "unauthorized", "too_early", "clean",
            "dirty", "inserted", "overflowed", "removed", "stale")


class Switch:
    def __init__(self, bfrt: Any, plan: Plan) -> None:
        self.bfrt, self.plan = bfrt, plan
        self.route = bfrt.switchfs.pipe.Inbound.route
        self.rewrite = bfrt.switchfs.pipe.Outbound.rewrite
        self.serving = self.route.dirty_set.serving
        self.ways = [getattr(self.route.dirty_set, f"way{way}") for way in range(WAYS)]
        self.digest = zlib.crc32(json.dumps(plan, sort_keys=True).encode()) or 1

    def serving_value(self, op: int) -> int:
        entry = self.serving.get(op=op, print_ents=False)
        return 0 if entry == -1 else int(entry.data[b"epoch"])

    def stop(self) -> None:
        """The dirty set stops first: no query may be answered from a half-cleared table."""
        self.serving.clear()
        self.bfrt.complete_operations()
        admit = self.route.admit
        for table in (admit.pipes, admit.settings, admit.server_ports, admit.stations,
                      self.route.target.addresses, self.route.alternative.addresses,
                      self.route.pairs, self.route.outcomes, self.route.dirty_set.sequences,
                      self.rewrite.settings, self.rewrite.neighbours, self.rewrite.truncated):
            table.clear()
        for way in self.ways:
            way.steps.clear()
            way.tags.clear()
        for table in (self.bfrt.pre.mgid, self.bfrt.pre.node):
            for entry in table.get(regex=True, print_ents=False) or []:
                entry.remove()
        self.bfrt.complete_operations()

    def enable_ports(self) -> None:
        """A port that exists already is left as its operator set it up."""
        ports = self.bfrt.port.port
        for port in self.plan["ports"]:
            if port["speed"] and ports.get(DEV_PORT=port["number"], print_ents=False) == -1:
                ports.add(DEV_PORT=port["number"], SPEED="BF_SPEED_" + port["speed"],
                          FEC="BF_FEC_TYP_" + port["fec"], PORT_ENABLE=True)

    def add_group(self, group: int, ports: list[int]) -> None:
        self.bfrt.pre.node.add(MULTICAST_NODE_ID=group, MULTICAST_RID=0, MULTICAST_LAG_ID=[],
                               DEV_PORT=ports)
        self.bfrt.pre.mgid.add(MGID=group, MULTICAST_NODE_ID=[group],
                               MULTICAST_NODE_L1_XID_VALID=[False], MULTICAST_NODE_L1_XID=[0])

    def add_ports(self) -> None:
        ports = [port["number"] for port in self.plan["ports"]]
        servers = [port["number"] for port in self.plan["ports"] if port["server"]]
        self.add_group(GROUP_ALL_PORTS, ports)
        self.add_group(GROUP_SERVER_PORTS, servers)
        for server in servers:
            self.route.admit.server_ports.add_with_trust(entry_port=server)
        pairs = [(server, port) for server in servers for port in ports if port != server]
        for group, (server, port) in enumerate(pairs, FIRST_PAIR_GROUP):
            self.add_group(group, [server, port])
            self.route.pairs.add_with_pair(entry_port=server, target_port=port, both=group)

    def add_stations(self) -> None:
        stations = self.plan["stations"]
        for mac, port in {station["mac"]: station["port"] for station in stations}.items():
            self.route.admit.stations.add_with_to_station(destination=mac, egress=port)
        for table in (self.route.target.addresses, self.route.alternative.addresses):
            table.add_with_absent(ip=0)
            for station in stations:
                table.add_with_behind(ip=station["ip"], egress=station["port"])
        for station in stations:
            self.rewrite.neighbours.add_with_to_mac(destination=station["ip"], mac=station["mac"])

    def add_dirty_set(self) -> None:
        plan = self.plan
        own = {"protocol": UDP, "address": plan["address"], "dirty_port": plan["dirty_port"]}
        self.rewrite.settings.add_with_stamp(**own)
        self.route.admit.settings.add_with_configure(beyond_sets=2**32 - plan["sets"], **own)
        # A pipe that has a port is sure to exist.
        pipes = sorted({port["number"] // PORTS_PER_PIPE for port in plan["ports"]})
        for bits in range(4):
            way_back = pipes[bits % len(pipes)] * PORTS_PER_PIPE + RECIRCULATION_PORT
            self.route.admit.pipes.add_with_to_pipe(set_bits=bits, egress=way_back)
        for way in self.ways[:plan["ways"]]:
            way.steps.add_with_query(op=QUERY, hit=0)
            way.steps.add_with_insert(op=INSERT, hit=0)
            way.steps.add_with_remove(op=INSERT, hit=1)
            way.steps.add_with_remove(op=REMOVE, hit=0)

    def set_up(self) -> None:
        """The epoch is drawn here, so that a saved script never gives two tables the same one."""
        self.stop()
        self.enable_ports()
        self.add_ports()
        self.add_stations()
        self.add_dirty_set()
        self.bfrt.complete_operations()
        epoch = 1 + secrets.randbelow(2**32 - 1)
        self.serving.add_with_begin(op=QUERY, epoch=epoch)
        self.serving.add_with_begin(op=INSERT, epoch=epoch)
        self.serving.add_with_begin_remove(op=REMOVE, epoch=epoch)
        self.serving.add_with_begin(op=PLAN_MARK, epoch=self.digest)
        self.bfrt.complete_operations()

    def read_counters(self) -> dict[str, int]:
        def packets(counter: Any, index: int) -> int:
            entry = counter.get(COUNTER_INDEX=index, from_hw=True, print_ents=False)
            return int(entry.data[b"$COUNTER_SPEC_PKTS"])

        n = {name: packets(self.route.outcomes, index) for index, name in enumerate(OUTCOMES)}
        return {
            "inserts": n["inserted"] + n["overflowed"], "queries": n["clean"] + n["dirty"],
            "removes": n["removed"] + n["stale"], "overflows": n["overflowed"],
            "stale_removes": n["stale"], "dirty_queries": n["dirty"],
            "forwarded": n["forwarded"] + n["flooded"], "flooded": n["flooded"],
            "malformed": n["malformed"] + packets(self.rewrite.truncated, 0),
            "unauthorized": n["unauthorized"], "too_early": n["too_early"],
        }

    def read_tags(self, first: int, count: int) -> list[tuple[int, int]]:
        """A register's one field has a value for each pipe."""
        tags = []
        for way in self.ways[:self.plan["ways"]]:
            for index in range(first, first + count):
                entry = way.tags.get(REGISTER_INDEX=index, from_hw=True, print_ents=False)
                for values in entry.data.values():
                    tags += [(index, tag) for tag in values if tag]
        return tags


def perform(switch: Switch, task: dict[str, Any]) -> dict[str, Any]:
    if task["stop"]:
        switch.stop()
        return {}
    fresh = switch.serving_value(PLAN_MARK) != switch.digest
    if fresh:
        switch.set_up()
    counters = switch.read_counters()
    return {"fresh": fresh, "epoch": switch.serving_value(QUERY), "counters": counters,
            "tags": switch.read_tags(*task["sweep"]) if counters["inserts"] else []}


def main(bfrt: Any, text: str) -> None:
    """bfshell exits with 0 whatever happens, so a failure has to be in the report."""
    task = json.loads(text)
    try:
        report = perform(Switch(bfrt, task["plan"]), task)
    except Exception as error:
        report = {"error": f"{type(error).__name__}: {error}"}
    if not task["report"]:
        print(json.dumps(report))
        return
    with open(task["report"] + ".new", "w") as file:
        json.dump(report, file)
    os.replace(task["report"] + ".new", task["report"])
