"""What one client's heavy requests cost the others."""

import base64
import http.client
import json
import multiprocessing
import resource
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path

import grpc  # type: ignore[import-untyped,unused-ignore]
from lab import Lab
from long_runs import fill
from protobuf import channel_to, count_fields, message
from servers import SKERRY, Server, cluster

ALL = (b"user", b"uses")
ROOM_BYTES = 256 << 20
DESCEND, CREATE, MOD, VALUE = 2, 2, 3, 4
Work = Callable[[], object]


def stand_by(port: int, pipe: Connection) -> None:
    """Puts and keeps a lease alive. Asked, it tells the longest wait and the failures since."""
    channel = channel_to(port)
    put = channel.unary_unary("/etcdserverpb.KV/Put")
    keep = channel.stream_stream("/etcdserverpb.Lease/LeaseKeepAlive")
    channel.unary_unary("/etcdserverpb.Lease/LeaseGrant")(message(60, 1))
    calls: list[Callable[[], bool]] = [
        lambda: bool(put(message(b"bystander", b"v", 1), 60)),
        lambda: count_fields(next(keep(iter([message(1)]), 60)), 3) == 1,
    ]
    longest, failures = 0.0, 0
    while True:
        for call in calls:
            start = time.monotonic()
            try:
                failures += not call()
            except grpc.RpcError:
                failures += 1
            longest = max(longest, time.monotonic() - start)
        if pipe.poll(0.002):
            pipe.recv()
            pipe.send((longest, failures))
            longest, failures = 0.0, 0


@contextmanager
def bystander(node: Server) -> Iterator[Callable[[], tuple[float, int]]]:
    """It has a process of its own, so that it waits for nothing but the node."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(
        target=stand_by, args=(node.port, theirs), daemon=True
    )

    def report() -> tuple[float, int]:
        ours.send(None)
        longest, failures = ours.recv()
        return longest, failures

    process.start()
    theirs.close()
    try:
        report()
        yield report
    finally:
        process.kill()
        process.join()


def ask_gateway_for_all(node: Server) -> http.client.HTTPResponse:
    key, end = (base64.b64encode(bound).decode() for bound in ALL)
    connection = http.client.HTTPConnection("127.0.0.1", node.port, timeout=120)
    connection.request("POST", "/v3/kv/range", json.dumps({"key": key, "range_end": end}))
    return connection.getresponse()


def expect_count(reply: http.client.HTTPResponse, keys: int, read: bytes = b"") -> None:
    while more := reply.read(1 << 20):
        read = read[-100:] + more
    if not read.endswith(b'"count":"%d"}' % keys):
        raise RuntimeError(f"a reply of the gateway ends in {read[-100:]!r}")


@contextmanager
def slow_reader(node: Server, keys: int) -> Iterator[None]:
    """Reads all keys at a pace that outlasts the block, and then the rest, which must be there."""
    reply, ended, read = ask_gateway_for_all(node), threading.Event(), bytearray()

    def trickle() -> None:
        while not ended.wait(0.1):
            read[:] = read[-100:] + reply.read(keys // 100)

    thread = threading.Thread(target=trickle, daemon=True)
    thread.start()
    yield
    ended.set()
    thread.join()
    expect_count(reply, keys, bytes(read))


class HeavyClient:
    def __init__(self, node: Server, keys: int) -> None:
        self.node, self.keys, self.channel = node, keys, channel_to(node.port)

    def call(self, method: str, request: bytes) -> Work:
        return lambda: self.channel.unary_unary(f"/etcdserverpb.{method}")(request, 600)

    def range(self, limit: int = 0, revision: int = 0, order: int = 0, by: int = 0) -> Work:
        return self.call("KV/Range", message(*ALL, limit, revision, order, by))

    def compare(self, times: int, then: bytes) -> Work:
        """That every key has a version above 0."""
        range_end = b"\x82\x04\x04" + ALL[1]  # Field 64.
        compare = message(message(1, 0, ALL[0], 0) + range_end)
        return self.call("KV/Txn", compare * times + message(None, then))

    def command(self, *words: str) -> Work:
        command = [SKERRY, *words, f"--endpoint=127.0.0.1:{self.node.port}", "--timeout=60s"]

        def run() -> None:
            if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode > 1:
                raise RuntimeError(f"{words[0]} failed")  # With 1, it has only found nothing.

        return run

    @contextmanager
    def watching(self, start: int) -> Iterator[Iterator[bytes]]:
        ended = threading.Event()

        def requests() -> Iterator[bytes]:
            yield message(message(*ALL, start))
            ended.wait()

        replies = self.channel.stream_stream("/etcdserverpb.Watch/Watch")(requests(), 600)
        try:
            yield replies
        finally:
            ended.set()
            replies.cancel()

    def replay(self, start: int) -> None:
        with self.watching(start) as replies:
            events = 0
            while events < self.keys:
                events += count_fields(next(replies), 11)

    def snapshot(self) -> None:
        for _ in self.channel.unary_stream("/etcdserverpb.Maintenance/Snapshot")(b"", 600):
            pass

    def at_once(self, count: int, request: bytes) -> None:
        ask = self.channel.unary_unary("/etcdserverpb.KV/Range")
        for call in [ask.future(request, 600) for _ in range(count)]:
            call.result()

    def reads(self, first_head: str) -> dict[str, Work]:
        return {
            "nothing": lambda: time.sleep(self.keys / 500_000),
            "all keys": self.range(),
            "all keys, gateway": lambda: expect_count(ask_gateway_for_all(self.node), self.keys),
            "all keys, Cap'n Proto": self.command("get", "--prefix", "user"),
            "all keys, by revision": self.range(order=DESCEND, by=MOD),
            "all keys, by value": self.range(by=VALUE),
            "the oldest key": self.range(limit=1, by=CREATE),
            "20 of those at once": lambda: self.at_once(20, message(*ALL, 1, 0, 0, CREATE)),
            "the last key": self.range(limit=1, order=DESCEND),
            "a page of the past": self.range(limit=500, revision=self.keys // 2),
            "8 range compares": self.compare(8, message(message(b"k"))),
            "a hash": self.call("Maintenance/HashKV", b""),
            "a snapshot": self.snapshot,
            "a watch of all history": lambda: self.replay(2),
            "a diff": self.command("diff", first_head),
            "conflicts": self.command("conflicts"),
        }

    def writes(self) -> dict[str, Work]:
        return {
            "8 range compares and a put": self.compare(8, message(None, message(b"k", b"v"))),
            "deleting a tenth": self.call("KV/DeleteRange", message(b"user0", b"user1")),
            "deleting the rest": self.call("KV/DeleteRange", message(*ALL)),
        }


def cap_memory(node: Server) -> float:
    """Allows it 256 MiB more than it has. Returns the megabytes that are resident."""
    assert node.process
    cap = int(node.status_megabytes("VmData") * 1e6) + ROOM_BYTES
    resource.prlimit(node.process.pid, resource.RLIMIT_DATA, (cap, cap))
    Path(f"/proc/{node.process.pid}/clear_refs").write_text("5")
    return node.resident_megabytes()


def heavy(lab: Lab) -> None:
    """The longest that a put or a keep-alive waits behind each heavy request, and a slow reader."""
    keys = lab.pick(5000, 10**5, 10**6)
    waits = lab.figure(
        "heavy_waits", f"A bystander's longest wait, {keys:,} keys", "behind", "ms", "y"
    )
    times = lab.figure("heavy_times", f"Heavy requests, {keys:,} keys", "request", "ms", "y")
    failures = 0
    with cluster("dismerge") as started:
        [node] = started.nodes
        node.ask("put", "k", "v")
        first_head = node.ask("heads")["heads"][0]
        fill(node, keys, "--batch=200", "--value-bytes=100")
        time.sleep(lab.pick(0, 3, 3))
        data = cap_memory(node)
        client = HeavyClient(node, keys)
        with bystander(node) as report, slow_reader(node, keys):
            for kind, works in (("reads", client.reads(first_head)), ("writes", client.writes())):
                for name, work in works.items():
                    for _ in range(lab.repeats if kind == "reads" else 1):
                        failures += report()[1]
                        start = time.monotonic()
                        work()
                        times.add(kind, name, 1e3 * (time.monotonic() - start))
                        longest, failed = report()
                        failures += failed
                        waits.add(kind, name, 1e3 * longest)
                peak = node.status_megabytes("VmHWM") - data
                lab.target(
                    f"MB above the data, after heavy {kind}", peak, "at most", ROOM_BYTES / 1e6
                )
    longest = max(max(samples) for samples in waits.samples["reads"].values())
    lab.target("longest wait in ms behind a heavy read", longest, "at most", 50)
    lab.target("puts and keep-alives that failed meanwhile", failures, "at most", 0)
