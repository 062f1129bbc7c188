"""Starts MooseFS and CephFS from Debian's packages on a rig's hosts. They end with the rig."""
import os
import re
import shutil
import time
import uuid
from collections.abc import Sequence
from collections.abc import Callable
from pathlib import Path

from .rig import ON_CLIENT, Failure, Suite

START_S = 120
DATA_NODES = ("data0", "data1", "data2")
PACKAGES = {
    "MooseFS": "moosefs-master moosefs-chunkserver moosefs-client",
    "CephFS": "ceph-mon ceph-osd ceph-mds ceph-fuse libcephfs2",
}
PROGRAMS = {
    "MooseFS": ("mfsmaster", "mfschunkserver", "mfsmount"),
    "CephFS": ("ceph", "monmaptool", "ceph-mon", "ceph-osd", "ceph-mds", "ceph-fuse"),
}
QUIET_CEPH_LOGS = ("ms", "mds", "osd", "bluestore", "bluefs", "bdev", "rocksdb", "client", "auth",
                   "objecter", "journaler", "mds_log", "mds_locker", "mds_balancer", "optracker")


def is_installed(peer: str) -> bool:
    return all(shutil.which(program) for program in PROGRAMS[peer])


def launch(suite: Suite, entry: Sequence[object], command: Sequence[object]) -> None:
    """Output goes to a file, since a daemon would keep a pipe open."""
    log = suite.work / "peers" / "command.log"
    log.touch()
    try:
        suite.run(*entry, "sh", "-c", 'exec "$@" >"$0" 2>&1', log, *command)
    except Failure as failure:
        raise Failure(f"{failure} {log.read_text(errors='replace')[-1000:]}") from None


def on(suite: Suite, host: str, *command: object) -> None:
    launch(suite, ("switchfs", "rig", "exec", host, "--"), command)


def on_client_mount(suite: Suite, *command: object) -> None:
    """In client0's network but our own mount namespace, so that we see the mount."""
    pid = suite.run(*ON_CLIENT, "sh", "-c", "sleep 10 >/dev/null 2>&1 & echo $!").strip()
    launch(suite, ("nsenter", f"--net=/proc/{pid}/ns/net"), command)


def await_writes(suite: Suite, mount: Path) -> None:
    suite.run("timeout", START_S, "dd", "if=/dev/zero", f"of={mount}/ready", "bs=4k", "count=1",
              "conv=fsync")


def start_moosefs(suite: Suite, mount: Path, copies: int = 1) -> None:
    master = suite.hosts()["mds0"][0]
    for host in ("mds0", *DATA_NODES):
        home = suite.work / "peers" / f"moosefs-{host}"
        (home / "chunks").mkdir(parents=True)
        lines = ["WORKING_USER = root", "WORKING_GROUP = root", f"DATA_PATH = {home}",
                 "NICE_LEVEL = 0"]  # by default it would take the cores from its own client
        if host == "mds0":
            (home / "metadata.mfs").write_text("MFSM NEW")
            (home / "exports").write_text("* / rw,alldirs,admin,maproot=0:0\n")
            lines += [f"EXPORTS_FILENAME = {home}/exports"]
        else:
            (home / "disks").write_text(f"{home}/chunks\n")
            lines += [f"MASTER_HOST = {master}", f"HDD_CONF_FILENAME = {home}/disks"]
        (home / "config").write_text("\n".join(lines) + "\n")
        on(suite, host, "mfsmaster" if host == "mds0" else "mfschunkserver",
           "-c", home / "config", "start")
    on_client_mount(suite, "mfsmount", "-H", master, mount)
    on(suite, "client0", "mfssetgoal", copies, mount)
    for _ in range(int(START_S)):
        await_writes(suite, mount)
        if has_moosefs_copies(suite, mount / "ready", copies):
            return
        (mount / "ready").unlink()
        time.sleep(1)
    raise Failure(f"MooseFS does not write {copies} copies")


def has_moosefs_copies(suite: Suite, path: Path, copies: int) -> bool:
    """It writes fewer, and says nothing, if it does not know all its chunk servers yet."""
    said = suite.run(*ON_CLIENT, "mfscheckfile", path)
    return re.findall(r"chunks with (\d+) cop", said) == [str(copies)]


def write_ceph_config(home: Path, fsid: str, monitor: str) -> None:
    settings = {
        "fsid": fsid, "mon_host": f"v2:{monitor}:3300", "run_dir": home, "crash_dir": home,
        "auth_cluster_required": "none", "auth_service_required": "none",
        "auth_client_required": "none", "keyring": home / "keyring", "admin_socket": '""',
        "log_file": home / "$name.log", "mon_cluster_log_file": home / "cluster.log",
        "mon_data": home / "$name", "osd_data": home / "$name", "mds_data": home / "$name",
        "mon_data_avail_crit": 1, "mon_allow_pool_size_one": "true",
        "paxos_propose_interval": 0.05, "osd_pool_default_size": 1,
        "osd_pool_default_pg_autoscale_mode": "off", "osd_crush_chooseleaf_type": 0,
        "bluestore_block_size": 16 << 30, "osd_memory_target": 1 << 30,
        "bluestore_debug_enforce_settings": "ssd", "mds_cache_memory_limit": 2 << 30,
        "client_cache_size": 1 << 20, **{f"debug_{log}": "0/0" for log in QUIET_CEPH_LOGS},
    }
    (home / "keyring").touch()
    (home / "ceph.conf").write_text(
        "[global]\n" + "".join(f"{key} = {value}\n" for key, value in settings.items()))
    os.environ["CEPH_CONF"] = str(home / "ceph.conf")
    os.environ.pop("CEPH_ARGS", None)


def start_cephfs(suite: Suite, mount: Path) -> None:
    home, fsid = suite.work / "peers" / "ceph", str(uuid.uuid4())
    monitor = suite.hosts()["mds0"][0]
    home.mkdir()
    write_ceph_config(home, fsid, monitor)
    on(suite, "mds0", "monmaptool", "--create", "--fsid", fsid, "--addv", "a",
       f"[v2:{monitor}:3300]", home / "monmap")
    on(suite, "mds0", "ceph-mon", "--id", "a", "--mkfs", "--monmap", home / "monmap")
    on(suite, "mds0", "ceph-mon", "--id", "a")
    ceph = (*ON_CLIENT, "ceph", "--connect-timeout", 60)
    for number, host in enumerate(DATA_NODES):
        osd = uuid.uuid4()
        (home / f"osd.{number}").mkdir()
        suite.run(*ceph, "osd", "new", osd, number)
        on(suite, host, "ceph-osd", "--id", number, "--mkfs", "--osd-uuid", osd)
        on(suite, host, "ceph-osd", "--id", number)
    for pool in ("metadata", "data"):
        suite.run(*ceph, "osd", "pool", "create", pool, 16)
    suite.run(*ceph, "fs", "new", "bench", "metadata", "data")
    on(suite, "mds1", "ceph-mds", "--id", "a")
    deadline = time.monotonic() + START_S
    while "up:active" not in suite.run(*ceph, "mds", "stat"):
        if time.monotonic() > deadline:
            raise Failure(f"CephFS's MDS was not active after {START_S} s")
        time.sleep(0.5)
    on_client_mount(suite, "ceph-fuse", mount)
    await_writes(suite, mount)


STARTERS: dict[str, Callable[[Suite, Path], None]] = {
    "MooseFS": start_moosefs, "CephFS": start_cephfs}
