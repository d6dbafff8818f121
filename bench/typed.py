"""People's edits to JSON documents, put whole into one node and into one etcd."""

import gzip
import json
import random
import subprocess
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from lab import Lab
from protobuf import channel_to, count_fields, message
from servers import Server, cluster

Write = tuple[bytes, bytes | None]  # A key, and its value or None for a delete.
PREFIX = b"doc/"
EVERY_KEY = (PREFIX, b"doc0")


def read_trace(path: Path) -> list[Write]:
    """A line is {"put": {key: document}, "delete": [key]}."""
    if path.suffix == ".zst":
        text = subprocess.check_output(["zstd", "-dc", "--long=27", path])
    else:
        text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    writes: list[Write] = []
    for step in map(json.loads, text.splitlines()):
        for key, document in step.get("put", {}).items():
            compact = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
            writes.append((PREFIX + key.encode(), compact.encode()))
        writes += [(PREFIX + key.encode(), None) for key in step.get("delete", [])]
    return writes


def make_up(count: int, seed: int) -> list[Write]:
    """For want of a trace: documents of 48 leaves, of which an edit changes two."""
    choose = random.Random(seed)
    documents: dict[bytes, Any] = {}
    writes: list[Write] = []
    for _ in range(count):
        key = PREFIX + b"%d" % choose.randrange(count // 20)
        document = documents.setdefault(
            key,
            {f"feature{i}": {f"browser{j}": {"since": "1"} for j in range(12)} for i in range(4)},
        )
        for _ in range(2):
            feature = document[f"feature{choose.randrange(4)}"]
            feature[f"browser{choose.randrange(12)}"]["since"] = str(choose.randrange(99))
        writes.append((key, json.dumps(document).encode()))
    return writes


class Calls:
    def __init__(self, server: Server) -> None:
        self.channel = channel_to(server.port)

    def write(self, writes: list[Write], in_flight: int) -> None:
        """Those of one key go in order."""
        put, delete = (
            self.channel.unary_unary(f"/etcdserverpb.KV/{name}") for name in ("Put", "DeleteRange")
        )
        open_calls: dict[bytes, Future[bytes]] = {}
        for key, value in writes:
            while key in open_calls or len(open_calls) == in_flight:
                open_calls.pop(next(iter(open_calls))).result()
            open_calls[key] = (
                delete.future(message(key)) if value is None else put.future(message(key, value))
            )
        for call in open_calls.values():
            call.result()

    def list(self) -> int:
        return count_fields(
            self.channel.unary_unary("/etcdserverpb.KV/Range")(message(*EVERY_KEY)), 2
        )

    def replay(self, events: int) -> None:
        ended = threading.Event()

        def requests() -> Iterator[bytes]:
            yield message(message(*EVERY_KEY, 2))
            ended.wait()

        replies = self.channel.stream_stream("/etcdserverpb.Watch/Watch")(requests(), 300)
        try:
            while events > 0:
                events -= count_fields(next(replies), 11)
        finally:
            ended.set()
            replies.cancel()


def cpu_ms(server: Server, times: int, work: Callable[..., object], *arguments: object) -> float:
    before = server.cpu_seconds()
    for _ in range(times):
        work(*arguments)
    return (server.cpu_seconds() - before) * 1e3 / times


def typed(lab: Lab) -> None:
    """Server CPU to put, list and replay JSON documents: those of --trace, or made-up ones."""
    writes = read_trace(lab.trace) if lab.trace else make_up(lab.pick(200, 4000, 16_000), lab.seed)
    live: set[bytes] = set()
    events = 0
    for key, value in writes:
        events += value is not None or key in live
        (live.discard if value is None else live.add)(key)

    costs = lab.figure("typed", "Server CPU for a history of documents", "work", "ms", "y")
    stores = {
        "etcd": ("etcd", []),
        "bytes": ("dismerge", []),
        "json": ("dismerge", [f"--value-type={PREFIX.decode()}=json"]),
        "json, mergeable": ("mergeable", [f"--value-type={PREFIX.decode()}=json"]),
    }
    for _ in range(lab.repeats):
        for name, (kind, flags) in stores.items():
            for in_flight in (1, 64):
                with cluster(kind, flags=flags, pinned=True) as started:
                    server = started.nodes[0]
                    calls = Calls(server)
                    costs.add(
                        name,
                        f"put, {in_flight} in flight",
                        cpu_ms(server, 1, calls.write, writes, in_flight),
                    )
                    if in_flight == 1:
                        continue
                    assert calls.list() == len(live)
                    costs.add(name, "list", cpu_ms(server, lab.pick(2, 100, 200), calls.list))
                    costs.add(
                        name, "replay", cpu_ms(server, lab.pick(1, 3, 3), calls.replay, events)
                    )

    for work, bound in (
        ("put, 1 in flight", 0.66),
        ("put, 64 in flight", 0.66),
        ("list", 1),
        ("replay", 2),
    ):
        ratio = costs.median("json", work) / max(costs.median("etcd", work), 1e-3)
        lab.target(f"json, to etcd's CPU: {work}", ratio, "at most", bound)
