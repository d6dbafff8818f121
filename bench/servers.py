"""Skerry and etcd as child processes on loopback, and the load that is put on them."""

import functools
import http.client
import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lab import Figure, Lab

BUILD = Path(__file__).resolve().parent.parent / "build"
SKERRY = str(BUILD / "skerry")
PROGRAMS = {
    "dismerge": [SKERRY, "serve"],
    "mergeable": [SKERRY, "serve", "--model=mergeable"],
    "etcd 3.4": [str(BUILD / "tools/usr/bin/etcd")],
    "etcd 3.7": [str(BUILD / "tools/etcd37")],
}
MODELS = ("dismerge", "mergeable")
TMPFS = Path("/dev/shm")
MORTAL = ["setpriv", "--pdeathsig", "KILL"]
SERVER_CORE = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
CLIENT_CORE = ["taskset", "-c", str(max(os.sched_getaffinity(0)))]


@functools.cache
def build_newest_etcd() -> bool:
    modules = f"-modfile={BUILD.parent / 'bench/rivals/etcd.mod'}"
    command = ["go", "build", "-buildvcs=false", modules, "-o", *PROGRAMS["etcd 3.7"], "."]
    try:
        subprocess.run(command, cwd=BUILD.parent / "tests/interop/etcd", check=True)
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


def etcds(lab: Lab) -> list[str]:
    if lab.size != "smoke":
        if build_newest_etcd():
            return ["etcd 3.4", "etcd 3.7"]
        lab.note("etcd 3.7 is left out: building it needs Go 1.21 or later")
    return ["etcd 3.4"]


def stores(lab: Lab) -> list[str]:
    return [*MODELS, *etcds(lab)]


def least_of_etcds(figure: Figure, x: float | str) -> float:
    return min(figure.median(kind, x) for kind in figure.samples if kind.startswith("etcd"))


@dataclass
class Server:
    command: list[str]
    port: int
    folder: Path
    process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(self.command, stderr=log)

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def fetch(self, path: str, body: dict[str, Any] | None = None) -> str:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(
            "GET" if body is None else "POST", path, json.dumps(body) if body else None
        )
        return connection.getresponse().read().decode()

    def await_service(self) -> None:
        while self.process and self.process.poll() is None:
            try:
                if "header" in self.fetch("/v3/kv/range", {"key": "AA=="}):
                    return
            except OSError:
                time.sleep(0.01)
        raise RuntimeError(f"a server did not start:\n{(self.folder / 'log').read_text()}")

    def metric(self, name: str) -> float:
        lines = self.fetch("/metrics").splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def ask(self, *arguments: str) -> Any:
        """Runs a command of Skerry's against it."""
        return json.loads(
            subprocess.check_output(
                [SKERRY, *arguments, "--json", f"--endpoint=127.0.0.1:{self.port}"]
            )
        )

    def _proc(self, name: str) -> str:
        return Path(f"/proc/{self.process and self.process.pid}/{name}").read_text()

    def cpu_seconds(self) -> float:
        """User and system time of all its threads, by the id that clock_getcpuclockid gives."""
        assert self.process
        return time.clock_gettime(~self.process.pid << 3 | 2)

    def resident_megabytes(self) -> float:
        return int(self._proc("statm").split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6

    def status_megabytes(self, name: str) -> float:
        """A size in /proc's status, such as VmHWM."""
        return int(self._proc("status").partition(f"{name}:")[2].split()[0]) * 1024 / 1e6

    def disk_megabytes(self) -> float:
        return sum(path.stat().st_blocks for path in (self.folder / "data").rglob("*")) * 512 / 1e6


@dataclass
class Cluster:
    nodes: list[Server]
    relay: subprocess.Popen[str]

    def tell_links(self, command: str) -> int:
        """One of bench/relay.cc's, for all links. Returns the bytes that they have carried."""
        assert self.relay.stdout
        print(command, file=self.relay.stdin, flush=True)
        return int(self.relay.stdout.readline())


@contextmanager
def reserved_port() -> Iterator[int]:
    """The kernel gives a bound port to nobody else, and a server may still listen on it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        yield holder.getsockname()[1]


@contextmanager
def cluster(
    kind: str,
    size: int = 1,
    delay_ms: int = 0,
    flags: Sequence[str] = (),
    disk: Path = TMPFS,
    pinned: bool = False,
) -> Iterator[Cluster]:
    """Nodes that die with this process. Pinned ones keep to one core, away from a pinned load."""
    with ExitStack() as stack:
        ports = [stack.enter_context(reserved_port()) for _ in range(2 * size)]
        root = Path(
            stack.enter_context(tempfile.TemporaryDirectory(dir=disk, prefix="skerry-bench-"))
        )
        command = [str(BUILD / "bench/relay"), str(delay_ms), *map(str, ports[size:])]
        relay = stack.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )
        assert relay.stdout
        relayed = [int(relay.stdout.readline()) for _ in range(size)]
        urls = [f"http://127.0.0.1:{port}" for port in (relayed if delay_ms else ports[size:])]
        nodes = []
        for i in range(size):
            (folder := root / str(i)).mkdir()
            command = [
                *[*MORTAL, *(SERVER_CORE if pinned else []), *PROGRAMS[kind]],
                *[f"--name=n{i}", f"--data-dir={folder / 'data'}"],
                *[
                    f"--{verb}-client-urls=http://127.0.0.1:{ports[i]}"
                    for verb in ("listen", "advertise")
                ],
                f"--listen-peer-urls=http://127.0.0.1:{ports[size + i]}",
                f"--initial-advertise-peer-urls={urls[i]}",
                "--initial-cluster=" + ",".join(f"n{j}={url}" for j, url in enumerate(urls)),
                *(["--heartbeat-interval=10", "--election-timeout=100"] if size == 1 else []),
                *flags,
            ]
            nodes.append(node := Server(command, ports[i], folder))
            stack.callback(node.stop)
            node.start()
        for node in nodes:
            node.await_service()
        if kind not in MODELS:  # As in the paper, the target is the leader.
            nodes.sort(key=lambda node: -node.metric("etcd_server_is_leader"))
        yield Cluster(nodes, relay)


@contextmanager
def loading(nodes: Sequence[Server], *flags: str, pinned: bool = False) -> Iterator[dict[str, Any]]:
    """Runs `skerry bench`. The block begins when it does, and the results are there after it."""
    endpoints = ",".join(f"127.0.0.1:{node.port}" for node in nodes)
    command = [
        *MORTAL,
        *(CLIENT_CORE if pinned else []),
        SKERRY,
        "bench",
        "--json",
        f"--endpoint={endpoints}",
        *flags,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        assert process.stderr
        if (said := process.stderr.readline()) != "measuring\n":
            raise RuntimeError(said)
        results: dict[str, Any] = {}
        yield results
        results.update(json.loads(process.communicate()[0]))


def load(
    nodes: Sequence[Server], *flags: str, pinned: bool = False, paying: Sequence[Server] = ()
) -> dict[str, Any]:
    """The results, and the CPU that the nodes, or else those paying, spent on each answer."""
    with loading(nodes, *flags, pinned=pinned) as results:
        before = sum(node.cpu_seconds() for node in paying or nodes)
    spent = sum(node.cpu_seconds() for node in paying or nodes) - before
    return {
        **results,
        "cpu_us": spent * 1e6 / max(results["sent"] - results["failed"], 1),
        "cores": spent / max(results["seconds"], 1e-3),
    }
