"""The calls that Kubernetes' API server makes: compare-and-put, lists in pages, and watches."""

import random
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from etcd_calls import Calls
from protobuf import fields_of, message
from servers import Server

OBJECTS = 1000
OBJECT_BYTES = 2000
IN_FLIGHT = 8
WATCHES = 3  # One for each API server.
WRITES_FOR_A_LIST = 500
PODS = (b"/registry/pods/", b"/registry/pods0")
MOD_REVISION = 2


def compare_and_put(key: bytes, revision: int, value: bytes) -> bytes:
    """A transaction that reads the key if it has changed."""
    compare = message(None, MOD_REVISION, key, None, None, revision)
    return message(compare, message(None, message(key, value)), message(message(key)))


class Objects:
    """An update changes a few bytes, as a new status does."""

    def __init__(self, calls: Calls, seed: int) -> None:
        self.calls = calls
        self.choose = random.Random(seed)
        self.keys = [PODS[0] + b"default/pod-%d" % number for number in range(OBJECTS)]
        self.choose.shuffle(self.keys)
        self.specs = {key: self.choose.randbytes(OBJECT_BYTES // 2).hex() for key in self.keys}
        self.revisions = dict.fromkeys(self.keys, 0)

    def update(self, count: int) -> None:
        transact = self.calls.channel.unary_unary("/etcdserverpb.KV/Txn")
        open_calls: deque[tuple[bytes, Future[bytes]]] = deque()
        for number in range(count):
            key = self.keys[number % OBJECTS]
            value = self.specs[key].encode() + self.choose.randbytes(16)
            request = compare_and_put(key, self.revisions[key], value)
            open_calls.append((key, transact.future(request)))
            while len(open_calls) >= (1 if number + 1 == count else IN_FLIGHT):
                key, call = open_calls.popleft()
                reply = dict(fields_of(call.result()))
                assert reply.get(2), "nobody else writes, so a compare succeeds"
                self.revisions[key] = dict(fields_of(reply[1]))[3]
            if number % WRITES_FOR_A_LIST == 0 and all(self.revisions.values()):
                assert self.calls.list(*PODS, page=500) == OBJECTS


def cpu_microseconds(server: Server, updates: int, seed: int) -> float:
    """For each update, with its share of the lists and its events."""
    objects = Objects(Calls(server), seed)
    objects.update(OBJECTS)
    first = max(objects.revisions.values()) + 1
    before = server.cpu_seconds()
    with ThreadPoolExecutor(WATCHES) as threads:
        watches = [
            threads.submit(Calls(server).watch, *PODS, first, updates, with_previous=True)
            for _ in range(WATCHES)
        ]
        objects.update(updates)
        for watch in watches:
            watch.result()
    return (server.cpu_seconds() - before) * 1e6 / updates
