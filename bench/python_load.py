"""`python_load.py skerry|grpc PORT SECONDS SEED` does each work for that long, and prints as JSON
the microseconds of its own CPU, in all threads, for each put or listed key.

Both clients start from keys and values as bytes, and a list ends with the fields read, since
protobuf makes no Python object until then.
"""

import asyncio
import json
import random
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

Pairs = list[tuple[bytes, bytes]]
LISTED, BATCHED = 1000, 100


class Calls(NamedTuple):
    put: Callable[[bytes, bytes], Awaitable[object]]
    batch: Callable[[Pairs], Awaitable[object]]
    list: Callable[[bytes, bytes], Awaitable[Iterable[Any]]]


@asynccontextmanager
async def skerry_calls(endpoint: str) -> AsyncIterator[Calls]:
    import skerry

    async def batch(pairs: Pairs) -> None:
        await client.batch([skerry.Put(key, value) for key, value in pairs])

    async def listed(begin: bytes, end: bytes) -> Iterable[Any]:
        return (await client.range(skerry.Keys(begin, end))).kvs

    async with skerry.connect(endpoint) as client:
        yield Calls(client.put, batch, listed)


@asynccontextmanager
async def grpc_calls(endpoint: str) -> AsyncIterator[Calls]:
    import grpc.aio  # type: ignore[import-untyped,unused-ignore]
    from aetcd.rpc import rpc_pb2 as pb
    from aetcd.rpc import rpc_pb2_grpc

    async def batch(pairs: Pairs) -> None:
        request = pb.TxnRequest()
        for key, value in pairs:
            put = request.success.add().request_put
            put.key, put.value = key, value
        await stub.Txn(request)

    async def listed(begin: bytes, end: bytes) -> Any:
        return (await stub.Range(pb.RangeRequest(key=begin, range_end=end))).kvs

    async with grpc.aio.insecure_channel(endpoint) as channel:
        stub = rpc_pb2_grpc.KVStub(channel)
        yield Calls(lambda key, value: stub.Put(pb.PutRequest(key=key, value=value)), batch, listed)


async def cost(work: Callable[[], Awaitable[object]], tasks: int, seconds: float) -> float:
    async def repeat() -> int:
        count = 0
        while count == 0 or time.monotonic() < end:
            await work()
            count += 1
        return count

    await work()
    end, start = time.monotonic() + seconds, time.process_time()
    counts = await asyncio.gather(*(repeat() for _ in range(tasks)))
    return (time.process_time() - start) * 1e6 / sum(counts)


async def main(client: str, port: str, seconds: float, seed: int) -> None:
    rng = random.Random(seed)
    pairs = [
        (b"key/%d" % rng.getrandbits(40), rng.randbytes(rng.randrange(16, 49)))
        for _ in range(100_000)
    ]
    listed = sorted((b"list/" + key, value) for key, value in pairs[:LISTED])
    connect = {"skerry": skerry_calls, "grpc": grpc_calls}[client]
    async with connect(f"127.0.0.1:{port}") as calls:
        for first in range(0, LISTED, BATCHED):
            await calls.batch(listed[first : first + BATCHED])

        def put() -> Awaitable[object]:
            return calls.put(*pairs[rng.getrandbits(16)])

        def batch() -> Awaitable[object]:
            first = rng.getrandbits(16)
            return calls.batch(pairs[first : first + BATCHED])

        async def list_values() -> Pairs:
            return [(kv.key, kv.value) for kv in await calls.list(b"list/", b"list0")]

        async def list_whole() -> object:
            return [
                (kv.key, kv.value, kv.create_revision, kv.mod_revision, kv.version, kv.lease)
                for kv in await calls.list(b"list/", b"list0")
            ]

        if await list_values() != listed:
            raise SystemExit("the list is not what was put")

        costs = {
            "put, 1 in flight": await cost(put, 1, seconds),
            "put, 64 in flight": await cost(put, 64, seconds),
            "put, in batches of 100": await cost(batch, 1, seconds) / BATCHED,
            "key, in a list of 1,000": await cost(list_whole, 1, seconds) / LISTED,
            "key and its value alone, in that list": await cost(list_values, 1, seconds) / LISTED,
        }
    print(json.dumps(costs))


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4])))
