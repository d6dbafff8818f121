"""What crosses a link between two nodes, and how they fare when it is thin or keeps dropping."""

import base64
import random
import time
from collections.abc import Callable

from lab import Lab
from servers import Cluster, Server, cluster

FORGETFUL = ["--offline-peer-retention=1s"]


def put(node: Server, key: bytes, value: bytes) -> None:
    node.fetch(
        "/v3/kv/put",
        {"key": base64.b64encode(key).decode(), "value": base64.b64encode(value).decode()},
    )


def compact_behind_peers(node: Server) -> None:
    """So that a peer which is cut off must fetch its state."""
    while node.ask("status")["peers"][0]["connected"]:
        time.sleep(0.1)
    time.sleep(1.5)
    node.ask("compact")
    time.sleep(1)


def await_same_heads(started: Cluster) -> None:
    deadline = time.monotonic() + 60
    while len({str(node.ask("heads")["heads"]) for node in started.nodes}) > 1:
        if time.monotonic() > deadline:
            raise RuntimeError("the nodes did not come to the same heads")
        time.sleep(0.1)


def bytes_for_each(started: Cluster, count: int, write: Callable[[int], None]) -> float:
    """At 50 a second."""
    await_same_heads(started)
    time.sleep(0.5)
    before = started.tell_links("count")
    for number in range(count):
        write(number)
        time.sleep(0.02)
    time.sleep(0.3)
    return (started.tell_links("count") - before) / count


def measure_bytes(lab: Lab, restarts: int) -> dict[str, tuple[float, float]]:
    """Each measure, with its target."""
    source = random.Random(lab.seed)
    keys = lab.pick(400, 10_000, 10_000)
    puts = lab.pick(20, 200, 200)
    with cluster("dismerge", 2, delay_ms=1, flags=FORGETFUL) as started:
        node = started.nodes[0]
        for _ in range(restarts):
            node.stop()
            node.start()
            node.await_service()
            put(node, b"boot", b"1")
        values = [source.randbytes(3000) for _ in range(puts)]
        for number, value in enumerate(values):
            put(node, b"object%d" % number, value)
        for number in range(keys):
            put(node, b"k%05d" % number, source.randbytes(1000))

        def edit(number: int) -> None:
            value = values[number]
            put(node, b"object%d" % number, value[:900] + b"%d" % number + value[900:])

        small = bytes_for_each(
            started, puts, lambda number: put(node, b"user%014d" % number, source.randbytes(32))
        )
        edited = bytes_for_each(started, puts, edit)
        seconds = lab.pick(1, 10, 60)
        before = started.tell_links("count")
        time.sleep(seconds)
        idle = (started.tell_links("cut") - before) / seconds

        for number in range(0, keys, 200):
            put(node, b"k%05d" % number, source.randbytes(1000))
        compact_behind_peers(node)
        before = started.tell_links("heal")
        await_same_heads(started)
        stale = started.tell_links("count") - before
        if started.nodes[1].metric("skerry_merged_states_total") == 0:
            raise RuntimeError("the stale node caught up without a state merge")
    return {
        "an idle second": (idle, 64),
        "a put of 50 bytes": (small, 160),
        "a small edit of 3 kB": (edited, 250),
        "a stale node": (stale, 1e6),
    }


def links(lab: Lab) -> None:
    """Bytes on a link between two nodes, both ways together, before and after many restarts."""
    figure = lab.figure("links", "Bytes on a link, both ways together", "for", "bytes", "y")
    for restarts in lab.pick([2], [0, 100], [0, 1000]):
        for measure, (size, bound) in measure_bytes(lab, restarts).items():
            figure.add(f"{restarts} restarts", measure, size)
            lab.target(f"bytes for {measure}, {restarts} restarts", size, "at most", bound)


def flapping(lab: Lab) -> None:
    """A state that takes 20 s to send, over a link that is up for 4 s and down for 1 s by turns."""
    figure = lab.figure(
        "flapping", "A state merge over a flapping link", "bytes a second", "sent, to its size", "x"
    )
    source = random.Random(lab.seed)
    for rate in lab.pick([100_000], [1200, 500_000], [1200, 20_000, 500_000]):
        keys = rate * lab.pick(1, 20, 20) // 1000
        with cluster("dismerge", 2, delay_ms=10, flags=FORGETFUL) as started:
            node, peer = started.nodes
            started.tell_links("cut")
            for number in range(keys):
                put(node, b"k%05d" % number, source.randbytes(1000))
            compact_behind_peers(node)
            started.tell_links(f"limit {rate}")
            before = started.tell_links("flap 4000 1000")
            deadline = time.monotonic() + 300
            while peer.ask("status")["keys"] < keys:
                if time.monotonic() > deadline:
                    raise RuntimeError(f"the state did not arrive at {rate} bytes a second")
                time.sleep(0.1)
            ratio = (started.tell_links("count") - before) / (1000 * keys)
        figure.add("dismerge", rate, ratio)
        lab.target(f"bytes sent at {rate} a second, to the state's size", ratio, "at most", 3)
