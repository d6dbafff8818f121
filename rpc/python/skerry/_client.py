"""The client's calls. skerry.capnp explains each."""

import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any, BinaryIO

from skerry import _schema as schema
from skerry._call import T
from skerry._channel import Channel
from skerry._codec import batch_calls, next_part_call, request_call
from skerry._endpoints import Cluster, Endpoint
from skerry._lease_holder import FreshLease, LeaseHolder, OnLost, OnRefresh, lease_call
from skerry._records import (
    Change,
    ChangeId,
    Difference,
    Error,
    Header,
    Heads,
    KeyValue,
    Lease,
    Page,
    Reply,
    Write,
)
from skerry._requests import (
    Compare,
    Delete,
    Increment,
    Keys,
    Options,
    Put,
    Range,
    Request,
    Txn,
    as_bytes,
    as_id,
)
from skerry._schema import Fields, header_in, store_call, write_heads, write_id, write_keys
from skerry._watch import Watch
from skerry._watcher import Watcher

ALL_KEYS = Keys()
MOST_COPIES = 0xFFFF


class Client:
    """Made by `connect`. Every call raises `Error` if it is refused or gets no answer.

    Calls take effect in the order in which they begin, so gather them to keep many in flight. With
    `copies`, a write is answered once that many nodes have it on disk.
    """

    def __init__(self, channel: Channel, holder: LeaseHolder) -> None:
        self._channel = channel
        self._holder = holder

    async def call(self, request: Request, *, copies: int = 0) -> Reply:
        return await self._channel.call(request_call(request, self._waiting_for(copies)))

    async def get(self, key: bytes | str) -> KeyValue | None:
        """The key, with its hashes and conflicts."""
        return next(iter((await self.call(Range(key, with_hashes=True))).kvs), None)

    async def range(
        self,
        keys: Keys | bytes | str = ALL_KEYS,
        *,
        limit: int = 0,
        revision: int = 0,
        at: Heads = (),
        keys_only: bool = False,
        count_only: bool = False,
        descending: bool = False,
        with_hashes: bool = False,
    ) -> Reply:
        """Its reply has `kvs`, `more` and `count`."""
        return await self.call(
            Range(keys, limit, revision, at, keys_only, count_only, descending, with_hashes)
        )

    async def put(
        self, key: bytes | str, value: bytes | str, *, lease: int = 0, copies: int = 0
    ) -> Header:
        return (await self.call(Put(key, value, lease), copies=copies)).header

    async def delete(
        self, keys: Keys | bytes | str, *, want_previous: bool = False, copies: int = 0
    ) -> Reply:
        """Its reply has `count`, and `kvs` if they are wanted."""
        return await self.call(Delete(keys, want_previous), copies=copies)

    async def increment(self, key: bytes | str, by: int = 1, *, copies: int = 0) -> Reply:
        """Its reply has `total`."""
        return await self.call(Increment(key, by), copies=copies)

    async def txn(
        self,
        compares: Iterable[Compare] = (),
        success: Iterable[Request] = (),
        failure: Iterable[Request] = (),
        *,
        copies: int = 0,
    ) -> Reply:
        """Its reply has `succeeded`, and the `replies` of the branch that ran."""
        return await self.call(Txn(tuple(compares), tuple(success), tuple(failure)), copies=copies)

    async def batch(self, requests: Iterable[Request], *, copies: int = 0) -> list[Reply | Error]:
        """One answer for each request, in order. A batch that is too large for one message is
        split, so that only a request that is too large by itself fails."""
        calls = batch_calls(list(requests), self._waiting_for(copies))
        parts = [self._channel.send(call) for call, _ in calls]  # So that no call comes between.
        answers: list[Reply | Error] = []
        try:
            for sent, (_, count) in zip(parts, calls, strict=True):
                part = await sent
                if isinstance(part, Error) and len(calls) == 1 and part.code != "tooLarge":
                    raise part
                answers += [part] * count if isinstance(part, Error) else part
        finally:
            for sent in parts:
                sent.cancel()
        if answers and isinstance(answers[-1], Error):
            self._channel.note_failure(answers[-1])
        return answers

    def watch(
        self,
        keys: Keys | bytes | str,
        *,
        since: Heads = (),
        start_revision: int = 0,
        want_previous: bool = False,
        with_hashes: bool = False,
        with_conflicts: bool = False,
        relist: bool = False,
    ) -> Watch:
        """It waits for a node for as long as that takes, and goes on, on any node, from where it
        was.

        If that place is gone it fails as "compacted" or "behind". With `relist` it gives all the
        keys instead, in a batch that `is_listing`, and goes on from there.
        """
        request = {
            "keys": write_keys(keys),
            "startRevision": start_revision,
            "wantPrevious": want_previous,
            "withHashes": with_hashes,
            "withConflicts": with_conflicts,
        }
        listing = Range(keys, with_hashes=with_hashes) if relist else None
        return Watch(self._channel, Watcher(self._channel, request, since, listing))

    async def hold_lease(
        self,
        seconds: int,
        *,
        copies: int = 0,
        on_lost: OnLost | None = None,
        on_refresh: OnRefresh | None = None,
    ) -> Lease:
        """A lease that this client keeps alive until it is revoked or the client ends.

        `on_refresh` is given the Lease at each refresh, and `on_lost` the Error once a node has
        said that it is lost. Both may be async. They run on the client's loop, which must keep
        running.
        """
        fresh = await self._channel.call(lease_call("grantLease", {"seconds": seconds}, None))
        return await self._hold(fresh, copies, on_lost, on_refresh)

    async def adopt_lease(
        self,
        lease: int,
        *,
        copies: int = 0,
        on_lost: OnLost | None = None,
        on_refresh: OnRefresh | None = None,
    ) -> Lease:
        """As `hold_lease`, for one that has been granted already."""
        fresh = await self._channel.call(lease_call("keepAlive", {"id": lease}, None))
        return await self._hold(fresh, copies, on_lost, on_refresh)

    async def grant_lease(self, seconds: int, *, copies: int = 0) -> Lease:
        """A lease that this client does not keep alive."""
        call = lease_call("grantLease", {"seconds": seconds}, self._waiting_for(copies))
        return (await self._channel.call(call)).lease

    async def keep_alive(self, lease: int, *, copies: int = 0) -> Lease:
        call = lease_call("keepAlive", {"id": lease}, self._waiting_for(copies))
        return (await self._channel.call(call)).lease

    async def revoke_lease(self, lease: int, *, copies: int = 0) -> None:
        self._holder.release(lease)
        await self._write("revokeLease", {"id": lease}, header_in, copies)

    async def inspect_lease(self, lease: int) -> Lease:
        return await self._read("inspectLease", {"id": lease, "withKeys": True}, schema.read_lease)

    async def leases(self) -> list[int]:
        return await self._read("listLeases", {}, lambda results: list(results.ids))

    async def heads(self, *, after: Heads = ()) -> Header:
        """Where the node stands, once it has `after`: heads that another client has passed on,
        perhaps. Later calls see at least that much."""
        options = Options(self._channel.timeout, after=after) if after else None
        return await self._read("heads", {}, header_in, options)

    async def replication(self, heads: Heads, *, copies: int = 0) -> dict[str, bool]:
        """Which nodes have the heads, once `copies` of them do or time is up."""
        return await self._read(
            "replication",
            {"heads": write_heads(heads)},
            lambda results: {copy.name: copy.held for copy in results.copies},
            self._waiting_for(copies) or Options(self._channel.timeout),
        )

    async def resolve(self, hex_prefix: str) -> ChangeId:
        """The one change whose hash starts so."""
        return await self._read(
            "resolve", {"prefix": hex_prefix}, lambda results: schema.read_id(results.id)
        )

    async def log(self, *, limit: int = 0, before: ChangeId | bytes | None = None) -> Page[Change]:
        start: Fields = {"before": await self._id_of(before)} if before else {}
        return await self._read(
            "log",
            {"limit": limit, **start},
            lambda results: Page(tuple(map(schema.read_change, results.changes)), results.more),
        )

    async def show(self, change: ChangeId | bytes) -> Change:
        """Like `log` and `revert`, it also finds a change by its hash, such as a key's
        `mod_hash`."""
        return await self._read(
            "show",
            {"id": await self._id_of(change)},
            lambda results: schema.read_change(results.change),
        )

    async def diff(
        self,
        since: Heads,
        until: Heads = (),
        keys: Keys | bytes | str = ALL_KEYS,
        *,
        limit: int = 0,
    ) -> Page[Difference]:
        ends = {"from": write_heads(since), "to": write_heads(until)}
        return await self._read(
            "diff",
            {**ends, "keys": write_keys(keys), "limit": limit},
            lambda found: Page(tuple(map(schema.read_difference, found.differences)), found.more),
        )

    async def conflicts(
        self, keys: Keys | bytes | str = ALL_KEYS, *, limit: int = 0
    ) -> Page[Write]:
        fields = {"keys": write_keys(keys), "limit": limit}
        return await self._read("conflicts", fields, schema.read_writes)

    async def resolve_conflict(
        self,
        key: KeyValue | bytes | str,
        value: bytes | str | None = None,
        *,
        keep: ChangeId | bytes | None = None,
        delete: bool = False,
        copies: int = 0,
    ) -> Header:
        """Ends a key's conflicts: with a value, with the side of the change `keep`, with a delete,
        or else with the winner. Give it the KeyValue that you read, and it fails as "changed" if
        the key has been written since or has another conflict."""
        fields: Fields = {}
        if value is not None:
            fields["value"] = as_bytes(value)
        if keep is not None:
            fields["change"] = keep if isinstance(keep, bytes) else as_id(keep).hash
        if delete:
            fields["deleted"] = None
        if len(fields) > 1:
            raise ValueError("give only one of value, keep and delete")
        if isinstance(key, KeyValue):
            fields["seen"] = {
                "modRevision": key.mod_revision,
                "modHash": key.mod_hash,
                "conflicts": list(key.conflicts),
            }
            key = key.key
        fields["key"] = as_bytes(key)
        return await self._write("resolveConflict", fields, header_in, copies)

    async def history(self, key: bytes | str, *, limit: int = 0) -> Page[Write]:
        fields = {"key": as_bytes(key), "limit": limit}
        return await self._read("history", fields, schema.read_writes)

    async def revert(
        self, change: ChangeId | bytes, *, force: bool = False, copies: int = 0
    ) -> int:
        """Undoes what a change did to keys, and returns how many it wrote."""
        fields = {"id": await self._id_of(change), "force": force}
        return await self._write("revert", fields, lambda results: int(results.keys), copies)

    async def compact(self, revision: int, *, copies: int = 0) -> None:
        await self._write("compact", {"revision": revision}, header_in, copies)

    async def status(self) -> dict[str, Any]:
        """The schema's Status, field by field."""
        return await self._read("status", {}, lambda results: dict(results.to_dict()))

    async def backup(self, file: BinaryIO) -> None:
        await self._channel.call(start := store_call("backup", {}, header_in))
        while part := await self._channel.call(next_part_call(start.capability)):
            file.write(part)

    def _waiting_for(self, copies: int) -> Options | None:
        if not 0 <= copies <= MOST_COPIES:
            raise Error("invalid", f"copies must be from 0 to {MOST_COPIES}")
        return Options(self._channel.timeout, copies) if copies > 1 else None

    async def _read(
        self, name: str, fields: Fields, convert: Callable[[Any], T], options: Options | None = None
    ) -> T:
        return await self._channel.call(store_call(name, fields, convert, options))

    async def _write(
        self, name: str, fields: Fields, convert: Callable[[Any], T], copies: int
    ) -> T:
        call = store_call(name, fields, convert, self._waiting_for(copies))
        call.writes, call.repeats = True, False
        return await self._channel.call(call)

    async def _hold(
        self, fresh: FreshLease, copies: int, on_lost: OnLost | None, on_refresh: OnRefresh | None
    ) -> Lease:
        """It is held from the start, since copies may take longer than its term."""
        self._holder.hold(fresh, on_lost, on_refresh)
        try:
            if self._waiting_for(copies):
                await self.keep_alive(fresh.lease.id, copies=copies)
        except BaseException:
            self._holder.release(fresh.lease.id)
            raise
        return fresh.lease

    async def _id_of(self, change: ChangeId | bytes) -> Fields:
        return write_id(await self.resolve(change.hex()) if isinstance(change, bytes) else change)


@asynccontextmanager
async def connect(
    *endpoints: str,
    timeout: float = 10,
    tls: ssl.SSLContext | None = None,
    login: tuple[str, str] | None = None,
) -> AsyncIterator[Client]:
    """A client of the first endpoint that answers. `login` is a user and a password.

    Any task may call it, on any thread's loop, and all share one connection. It reconnects by
    itself, to another endpoint if need be, and there first waits for the heads that it last saw, so
    that it reads its own writes on any node. If no node in reach gets them within the timeout, the
    calls that are waiting, or else the next, fail as "behind", and it goes on without them.

    A call fails promptly while no node answers. A read whose connection breaks is tried once more;
    a write is not, and its Error says whether it may have been made.
    """
    if not timeout > 0:
        raise ValueError("the timeout must be more than 0 seconds")
    parsed = [Endpoint.parse(url, tls) for url in endpoints or ["http://127.0.0.1:2379"]]
    channel = Channel(Cluster(parsed, login), timeout)
    holder = LeaseHolder(channel)
    try:
        await channel.connect()
        yield Client(channel, holder)
    finally:
        holder.close()
        channel.close()
