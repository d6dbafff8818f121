"""The client's calls. skerry.capnp explains each."""

import asyncio
import ssl
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, BinaryIO

import capnp

from skerry import _records as records
from skerry._channel import Channel
from skerry._records import (
    Change,
    ChangeId,
    Difference,
    Error,
    Events,
    Header,
    Heads,
    KeyValue,
    Lease,
    Page,
    Reply,
    Write,
)
from skerry._requests import (
    Keys,
    Put,
    Range,
    Request,
    as_bytes,
    write_heads,
    write_keys,
    write_request,
)

ALL_KEYS = Keys()
LONGEST_QUIET_SECONDS = 5


class Client:
    """Made by `connect`. Every call raises `Error` if it is refused or gets no answer."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._held: dict[int, asyncio.Task[None]] = {}

    async def batch(self, requests: Sequence[Request], *, copies: int = 0) -> list[Reply | Error]:
        """One answer for each request. With `copies`, writes wait for that many nodes' disks."""
        results = await self._channel.call(
            "batch",
            repeatable=all(isinstance(request, Range) for request in requests),
            requests=list(map(write_request, requests)),
            options=self._channel.options(copies=copies),
        )
        answers: list[Reply | Error] = []
        for reply in results.replies:
            self._channel.saw(reply.header)
            answers.append(
                records.read_error(reply.error)
                if reply.which() == "error"
                else records.read_reply(reply)
            )
        return answers

    async def call(self, request: Request, *, copies: int = 0) -> Reply:
        [answer] = await self.batch([request], copies=copies)
        if isinstance(answer, Error):
            raise answer
        return answer

    async def get(self, key: bytes | str) -> KeyValue | None:
        return next(iter((await self.call(Range(key, with_hashes=True))).kvs), None)

    async def put(
        self, key: bytes | str, value: bytes | str, *, lease: int = 0, copies: int = 0
    ) -> Header:
        return (await self.call(Put(key, value, lease), copies=copies)).header

    async def watch(
        self,
        keys: Keys | bytes | str,
        *,
        since: Heads = (),
        start_revision: int = 0,
        want_previous: bool = False,
    ) -> AsyncIterator[Events]:
        """Yields batches of events. After a lost connection it goes on from where it was."""
        by_heads = not (await self.status())["mergeable"]
        heard = time.monotonic()
        while True:
            try:
                opened = await self._channel.call(
                    "watch",
                    keys=write_keys(keys),
                    startRevision=start_revision,
                    wantPrevious=want_previous,
                    options=self._channel.options(),
                    repeatable=True,
                    **{"from": write_heads(since)},
                )
                place = None if since or start_revision else records.read_header(opened.header)
                events: tuple[records.Event, ...] = ()
                while True:
                    heard = time.monotonic()
                    if place is not None and place.revision >= start_revision:
                        since, start_revision = (
                            (place.heads, 0) if by_heads else ((), place.revision + 1)
                        )
                    if place is not None and events:
                        yield Events(place, events)
                    reply = await self._channel.answer(opened.watch.next(), LONGEST_QUIET_SECONDS)
                    place, events = (
                        records.read_header(reply.header),
                        tuple(map(records.read_event, reply.events)),
                    )
            except Error as error:
                if (
                    error.code != "unreachable"
                    or time.monotonic() - heard > 2 * self._channel.timeout + LONGEST_QUIET_SECONDS
                ):
                    raise
                await asyncio.sleep(0.1)

    async def grant_lease(self, seconds: int) -> Lease:
        return records.read_lease(await self._channel.call("grantLease", seconds=seconds))

    async def hold_lease(self, seconds: int) -> Lease:
        """A lease that this client keeps alive until it is revoked or the client ends."""
        lease = await self.grant_lease(seconds)
        self._held[lease.id] = asyncio.create_task(self._keep(lease))
        return lease

    async def keep_alive(self, lease: int) -> Lease:
        return records.read_lease(await self._channel.call("keepAlive", id=lease))

    async def revoke_lease(self, lease: int) -> None:
        if keeping := self._held.pop(lease, None):
            keeping.cancel()
        await self._channel.call("revokeLease", repeatable=False, id=lease)

    async def inspect_lease(self, lease: int) -> Lease:
        return records.read_lease(await self._channel.call("inspectLease", id=lease, withKeys=True))

    async def leases(self) -> list[int]:
        return list((await self._channel.call("listLeases")).ids)

    async def heads(self, *, after: Heads = ()) -> Header:
        """Where the node stands, once it has `after`."""
        return records.read_header(
            (
                await self._channel.call(
                    "heads", options=self._channel.options(after=write_heads(after))
                )
            ).header
        )

    async def replication(self, heads: Heads, *, copies: int = 0) -> dict[str, bool]:
        """Which nodes have the heads, once `copies` of them do or time is up."""
        results = await self._channel.call(
            "replication", heads=write_heads(heads), options=self._channel.options(copies=copies)
        )
        return {copy.name: copy.held for copy in results.copies}

    async def resolve(self, hex_prefix: str) -> ChangeId:
        return records.read_id((await self._channel.call("resolve", prefix=hex_prefix)).id)

    async def log(self, *, limit: int = 0, before: ChangeId | None = None) -> Page[Change]:
        start: dict[str, Any] = {"before": before._asdict()} if before else {}
        results = await self._channel.call("log", limit=limit, **start)
        return Page(tuple(map(records.read_change, results.changes)), results.more)

    async def show(self, change: ChangeId) -> Change:
        return records.read_change((await self._channel.call("show", id=change._asdict())).change)

    async def diff(
        self,
        since: Heads,
        until: Heads = (),
        keys: Keys | bytes | str = ALL_KEYS,
        *,
        limit: int = 0,
    ) -> Page[Difference]:
        start: dict[str, Any] = {"from": write_heads(since)}
        results = await self._channel.call(
            "diff", to=write_heads(until), keys=write_keys(keys), limit=limit, **start
        )
        return Page(tuple(map(records.read_difference, results.differences)), results.more)

    async def conflicts(
        self, keys: Keys | bytes | str = ALL_KEYS, *, limit: int = 0
    ) -> Page[Write]:
        return records.read_writes(
            await self._channel.call("conflicts", keys=write_keys(keys), limit=limit)
        )

    async def history(self, key: bytes | str, *, limit: int = 0) -> Page[Write]:
        return records.read_writes(
            await self._channel.call("history", key=as_bytes(key), limit=limit)
        )

    async def revert(self, change: ChangeId, *, force: bool = False) -> int:
        """Undoes what a change did to keys, and returns how many it wrote."""
        results = await self._channel.call(
            "revert", repeatable=False, id=change._asdict(), force=force
        )
        return int(results.keys)

    async def compact(self, revision: int) -> None:
        await self._channel.call("compact", repeatable=False, revision=revision)

    async def status(self) -> dict[str, Any]:
        """The schema's Status, field by field."""
        return dict((await self._channel.call("status")).to_dict())

    async def backup(self, file: BinaryIO) -> None:
        source = (await self._channel.call("backup")).backup
        while part := bytes((await self._channel.answer(source.next())).bytes):
            file.write(part)

    async def _keep(self, lease: Lease) -> None:
        while True:
            await asyncio.sleep(lease.granted_seconds / 3)
            try:
                await self.keep_alive(lease.id)
            except Error as error:
                if error.code == "notFound":
                    return

    def _close(self) -> None:
        for keeping in self._held.values():
            keeping.cancel()
        self._channel.close()


class PromiseLoop:
    """A thread has one of Cap'n Proto's loops, which its clients share."""

    def __init__(self) -> None:
        self.context = capnp.kj_loop()
        self.users = 0


LOOPS: defaultdict[asyncio.AbstractEventLoop, PromiseLoop] = defaultdict(PromiseLoop)


@asynccontextmanager
async def connect(
    *endpoints: str,
    timeout: float = 10,
    tls: ssl.SSLContext | None = None,
    login: tuple[str, str] | None = None,
) -> AsyncIterator[Client]:
    """A client of the first endpoint that answers. `login` is a user and a password.

    It reconnects by itself, to the next endpoint if need be, and there first waits for the heads
    that it last saw. Reads are tried again; a write whose connection breaks is not.
    """
    shared = LOOPS[asyncio.get_running_loop()]
    shared.users += 1
    if shared.users == 1:
        await shared.context.__aenter__()
    channel = Channel(endpoints or ["http://127.0.0.1:2379"], timeout, tls, login)
    client = Client(channel)
    try:
        await channel.connect()
        yield client
    finally:
        client._close()
        shared.users -= 1
        if shared.users == 0:
            await LOOPS.pop(asyncio.get_running_loop()).context.__aexit__(None, None, None)
