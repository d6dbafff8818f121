"""People's edits to JSON documents, put whole into one node and into one etcd."""

import json
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

from etcd_calls import Calls, Write
from history import read_changes
from lab import Lab
from servers import Server, cluster, etcds, least_of_etcds

PREFIX = b"doc/"
EVERY_KEY = (PREFIX, b"doc0")


def as_document(value: str) -> bytes:
    try:
        json.loads(value)
    except ValueError:
        return json.dumps(value).encode()
    return value.encode()


def read_trace(path: Path) -> list[Write]:
    writes: list[Write] = []
    for line in read_changes(path):
        writes += [(PREFIX + key.encode(), as_document(text)) for key, text in line["put"].items()]
        writes += [(PREFIX + key.encode(), None) for key in line["delete"]]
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


def cpu_ms(server: Server, times: int, work: Callable[..., object], *arguments: object) -> float:
    before = server.cpu_seconds()
    for _ in range(times):
        work(*arguments)
    return (server.cpu_seconds() - before) * 1e3 / times


def typed(lab: Lab) -> None:
    """Server CPU to put, list and replay JSON documents: the first --trace, or made-up ones."""
    made_up = lab.pick(200, 4000, 16_000)
    writes = read_trace(lab.traces[0]) if lab.traces else make_up(made_up, lab.seed)
    live: set[bytes] = set()
    events = 0
    for key, value in writes:
        events += value is not None or key in live
        (live.discard if value is None else live.add)(key)

    costs = lab.figure("typed", "Server CPU for a history of documents", "work", "ms", "y")
    stores: dict[str, tuple[str, list[str]]] = {
        **{kind: (kind, []) for kind in etcds(lab)},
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
                    assert calls.list(*EVERY_KEY) == len(live)
                    for work, times, call in (
                        ("list", lab.pick(2, 100, 200), (calls.list, *EVERY_KEY)),
                        ("replay", lab.pick(1, 3, 3), (calls.watch, *EVERY_KEY, 2, events)),
                    ):
                        costs.add(name, work, cpu_ms(server, times, *call))

    for work, bound in (
        ("put, 1 in flight", 0.66),
        ("put, 64 in flight", 0.66),
        ("list", 1),
        ("replay", 2),
    ):
        ratio = costs.median("json", work) / least_of_etcds(costs, work)
        lab.target(f"json, to etcd's CPU: {work}", ratio, "at most", bound)
