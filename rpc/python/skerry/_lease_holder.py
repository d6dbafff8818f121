"""Keeps leases alive, three times in each one's term.

A lease can run out long before the client's channel gives up on a silent connection, or while that
waits for a node to catch up. So a keep-alive that is not answered in a sixth of the term is sent
again on a spare channel, which lasts until the client's own answers again.

Only a lease's keeper, the node that last refreshed it, can say that a restore has lost it. So if
the client's own node has never heard of the lease, the keeper is asked next.
"""

import asyncio
import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from skerry._call import Call, T
from skerry._channel import Channel
from skerry._records import Error, Heads, Lease
from skerry._requests import Options
from skerry._schema import Fields, header_in, read_lease, store_call

LONGEST_TERM_SECONDS = 24 * 60 * 60  # That the pace goes by.
# A node with peers holds a keep-alive of a lease that it does not know, in case they tell of it.
UNKNOWN_LEASE_SECONDS = 0.5
OnLost = Callable[[Error], object]
OnRefresh = Callable[[Lease], object]


class FreshLease(NamedTuple):
    """A lease that has just been granted or kept alive."""

    lease: Lease
    heads: Heads  # A node that has these knows of it.
    asked_at: float  # Its term began no earlier.


def lease_call(name: str, fields: Fields, options: Options | None) -> Call[FreshLease]:
    """A grant or a keep-alive. Either may be sent twice: a second lease just runs out."""
    asked_at = time.monotonic()

    def read(reply: Any) -> FreshLease:
        return FreshLease(read_lease(reply), header_in(reply).heads, asked_at)

    call = store_call(name, fields, read, options)
    call.writes = True
    call.wait += UNKNOWN_LEASE_SECONDS
    return call


async def refresh(channel: Channel, last: FreshLease) -> FreshLease | Error:
    """A node that does not know a lease may just not have heard of its last refresh. So it is asked
    again, with those heads."""
    for options in (None, Options(0, after=last.heads)):
        call = lease_call("keepAlive", {"id": last.lease.id}, options)
        call.is_background, call.writes = True, False
        outcome = await channel.send(call)
        if not isinstance(outcome, Error) or outcome.code != "notFound":
            break
    return outcome


def is_settled(outcome: FreshLease | Error | None) -> bool:
    return outcome.code == "notFound" if isinstance(outcome, Error) else outcome is not None


class LeaseHolder:
    """Any thread may call `hold` and `release`."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._held: dict[int, asyncio.Task[None]] = {}
        # Keep-alives on the client's own channel. One that is slow is left to end, since it may be
        # the one that says that the lease is gone.
        self._asked: dict[int, asyncio.Task[tuple[FreshLease | Error, int]]] = {}
        self._keepers: dict[int, int] = {}  # Of the leases that the client's own node lacks.
        self._to_keepers: dict[int, Channel] = {}  # To each of those endpoints alone.
        self._telling: set[asyncio.Task[None]] = set()
        self._spare: Channel | None = None
        self._failed_spares = 0  # Each starts at the next endpoint.

    def hold(self, fresh: FreshLease, on_lost: OnLost | None, on_refresh: OnRefresh | None) -> None:
        def start() -> None:
            self._stop(fresh.lease.id)
            if not self._channel.has_ended:
                keeping = asyncio.create_task(self._keep(fresh, on_lost, on_refresh))
                self._held[fresh.lease.id] = keeping

        self._channel.loop.call_soon_threadsafe(start)

    def release(self, lease: int) -> None:
        if not self._channel.has_ended:
            self._channel.loop.call_soon_threadsafe(self._stop, lease)

    def close(self) -> None:
        for lease in list(self._held):
            self._stop(lease)

    def _stop(self, lease: int) -> None:
        for task in self._held.pop(lease, None), self._asked.pop(lease, None):
            if task:
                task.cancel()
        self._leave_keeper(lease)
        if not self._held:
            self._drop_spare()

    def _drop_spare(self) -> None:
        if self._spare:
            self._spare.close()
        self._spare = None

    def _tell(self, listener: Callable[[T], object] | None, news: T) -> None:
        """A listener may be async. One that is slow or fails costs no lease."""

        async def tell() -> None:
            if listener and inspect.isawaitable(told := listener(news)):
                await told

        if listener:
            self._telling.add(telling := asyncio.create_task(tell()))
            telling.add_done_callback(self._telling.discard)

    async def _keep(
        self, last: FreshLease, on_lost: OnLost | None, on_refresh: OnRefresh | None
    ) -> None:
        term = min(last.lease.granted_seconds, LONGEST_TERM_SECONDS)
        endpoint = self._channel.endpoint  # Of the last refresh.
        due = last.asked_at + term / 3
        refused_since = None
        while True:
            await asyncio.sleep(due - time.monotonic())
            due = time.monotonic() + term / 8
            outcome, answered_at = await self._refresh_somewhere(last, term, endpoint)
            if outcome is None:
                continue
            if not isinstance(outcome, Error):
                last, endpoint, refused_since = outcome, answered_at, None
                due = last.asked_at + term / 3
                self._tell(on_refresh, last.lease)
                continue
            if outcome.code == "notFound":
                break
            # The keeper has been restored, or the user may no longer refresh the lease. Either may
            # still be put right by what the node's peers send it.
            if outcome.code == "timedOut" and answered_at == endpoint:
                outcome = Error("notFound", "the node has lost the lease, as by a restore")
            if outcome.code in ("notFound", "denied", "unauthenticated"):
                refused_since = refused_since or time.monotonic()
                if time.monotonic() >= refused_since + self._channel.timeout:
                    break
        self._tell(on_lost, outcome)
        self._stop(last.lease.id)

    def _channel_to(self, keeper: int, lease: int) -> Channel:
        if self._keepers.get(lease) != keeper:
            self._leave_keeper(lease)
            self._keepers[lease] = keeper
        if keeper not in self._to_keepers:
            cluster = self._channel.cluster
            only = cluster._replace(endpoints=[cluster.endpoints[keeper]])
            self._to_keepers[keeper] = Channel(only, self._channel.timeout)
        return self._to_keepers[keeper]

    def _leave_keeper(self, lease: int) -> None:
        keeper = self._keepers.pop(lease, None)
        if keeper is not None and keeper not in self._keepers.values():
            self._to_keepers.pop(keeper).close()

    async def _refresh_here_or_at(
        self, keeper: int, last: FreshLease
    ) -> tuple[FreshLease | Error, int]:
        own, lease = self._channel, last.lease.id
        outcome = await refresh(own, last)
        if isinstance(outcome, Error) and outcome.code == "timedOut" and own.endpoint != keeper:
            return await refresh(self._channel_to(keeper, lease), last), keeper
        self._leave_keeper(lease)
        return outcome, own.endpoint

    async def _refresh_somewhere(
        self, last: FreshLease, term: float, keeper: int
    ) -> tuple[FreshLease | Error | None, int]:
        """Returns the answer, if one came in time, and its endpoint."""
        own, lease = self._channel, last.lease.id
        if lease not in self._asked:
            self._asked[lease] = asyncio.create_task(self._refresh_here_or_at(keeper, last))
        done, _ = await asyncio.wait([self._asked[lease]], timeout=min(term / 6, own.timeout))
        outcome, answered_at = self._asked.pop(lease).result() if done else (None, own.endpoint)
        if is_settled(outcome):
            self._drop_spare()
            self._failed_spares = 0
            return outcome, answered_at

        patience = min(term / 3, own.timeout)
        first = own.endpoint + self._failed_spares
        spare = self._spare = self._spare or Channel(own.cluster, patience, first)
        second = None
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                second = await refresh(spare, last)
        if is_settled(second):
            if overtaken := self._asked.pop(lease, None):
                overtaken.cancel()
            return second, spare.endpoint
        if spare is self._spare:
            self._drop_spare()
            self._failed_spares += 1
        if isinstance(outcome, Error) and outcome.code != "unreachable":
            return outcome, answered_at
        return second, spare.endpoint
