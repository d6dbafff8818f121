"""Skerry and etcd as child processes on loopback, each confined to one core."""

import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

BUILD = Path(__file__).resolve().parent.parent / "build"
PROGRAMS = {
    "skerry": [str(BUILD / "skerry"), "serve"],
    "etcd": [str(BUILD / "tools/usr/bin/etcd")],
}
TMPFS = Path("/dev/shm")
SERVER_CORE = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
CLIENT_CORE = ["taskset", "-c", str(max(os.sched_getaffinity(0)))]


@dataclass
class Server:
    pid: int
    url: str
    scratch: Path

    def cpu_seconds(self) -> float:
        """User and system time, of all its threads."""
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def free_urls(count: int) -> list[str]:
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    urls = [f"http://127.0.0.1:{probe.getsockname()[1]}" for probe in probes]
    for probe in probes:
        probe.close()
    return urls


@contextmanager
def serving(kind: str, flags: Sequence[str] = ()) -> Iterator[Server]:
    """One node with its data on tmpfs. It is killed on leaving, or if this process dies."""
    url, peer_url = free_urls(2)
    with tempfile.TemporaryDirectory(dir=TMPFS, prefix="skerry-bench-") as name:
        scratch = Path(name)
        command = [
            *["setpriv", "--pdeathsig", "KILL", *SERVER_CORE, *PROGRAMS[kind]],
            f"--data-dir={scratch / 'data'}",
            f"--listen-client-urls={url}",
            f"--advertise-client-urls={url}",
            f"--listen-peer-urls={peer_url}",
            f"--initial-advertise-peer-urls={peer_url}",
            f"--initial-cluster=default={peer_url}",
            *flags,
        ]
        log = scratch / "log"
        with log.open("w") as output, subprocess.Popen(command, stderr=output) as process:
            try:
                while "serving" not in log.read_text():
                    if process.poll() is not None:
                        raise RuntimeError(f"{kind} did not start:\n{log.read_text()}")
                    time.sleep(0.02)
                yield Server(process.pid, url, scratch)
            finally:
                process.kill()
