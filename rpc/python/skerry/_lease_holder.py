"""Keeps leases alive, three times in each one's term.

A lease can run out long before the client's channel gives up on a silent connection, or while that
waits for a node to catch up. So a keep-alive that is not answered in a sixth of the term is sent
again on a spare channel, which lasts until the client's own answers again.
"""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple

from skerry._channel import Channel
from skerry._records import Error, Heads, Lease
from skerry._requests import Options
from skerry._schema import header_in, read_lease, store_call

LONGEST_TERM_SECONDS = 24 * 60 * 60  # That the pace goes by.
OnLost = Callable[[Error], object]


class FreshLease(NamedTuple):
    """A lease that has just been granted or kept alive."""

    lease: Lease
    heads: Heads  # A node that has these knows of it.


def read_fresh_lease(reply: Any) -> FreshLease:
    return FreshLease(read_lease(reply), header_in(reply).heads)


async def refresh(channel: Channel, last: FreshLease, patience: float) -> FreshLease | Error:
    """A node that does not know a lease may just not have heard of its last refresh. So it is asked
    again, with those heads."""
    try:
        async with asyncio.timeout(patience):
            for options in (None, Options(0, after=last.heads)):
                call = store_call("keepAlive", {"id": last.lease.id}, read_fresh_lease, options)
                call.is_background = True
                outcome = await channel.send(call)
                if not isinstance(outcome, Error) or outcome.code != "notFound":
                    break
            return outcome
    except TimeoutError:
        return Error("unreachable", "timed out")


def is_settled(outcome: FreshLease | Error) -> bool:
    return not isinstance(outcome, Error) or outcome.code == "notFound"


class LeaseHolder:
    """Any thread may call `hold` and `release`."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._held: dict[int, asyncio.Task[None]] = {}
        self._spare: Channel | None = None
        self._failed_spares = 0  # Each starts at the next endpoint.

    def hold(self, fresh: FreshLease, on_lost: OnLost | None) -> None:
        def start() -> None:
            self._stop(fresh.lease.id)
            if not self._channel.has_ended:
                self._held[fresh.lease.id] = asyncio.create_task(self._keep(fresh, on_lost))

        self._channel.loop.call_soon_threadsafe(start)

    def release(self, lease: int) -> None:
        if not self._channel.has_ended:
            self._channel.loop.call_soon_threadsafe(self._stop, lease)

    def close(self) -> None:
        for lease in list(self._held):
            self._stop(lease)

    def _stop(self, lease: int) -> None:
        if keeping := self._held.pop(lease, None):
            keeping.cancel()
        if not self._held:
            self._drop_spare()

    def _drop_spare(self) -> None:
        if self._spare:
            self._spare.close()
        self._spare = None

    async def _keep(self, last: FreshLease, on_lost: OnLost | None) -> None:
        loop, timeout = self._channel.loop, self._channel.timeout
        term = min(last.lease.granted_seconds, LONGEST_TERM_SECONDS)
        endpoint = self._channel.endpoint  # Of the last refresh.
        due = loop.time() + term / 3
        refused_since = None
        while True:
            await asyncio.sleep(due - loop.time())
            due = loop.time() + term / 8
            outcome, answered_at = await self._refresh_somewhere(last, term)
            if not isinstance(outcome, Error):
                last, endpoint, refused_since = outcome, answered_at, None
                due = loop.time() + term / 3
                continue
            if outcome.code == "notFound":
                break
            # The node that last refreshed it has been restored, or the user may no longer refresh
            # it. Either may still be put right by what the node's peers send it.
            if outcome.code == "timedOut" and answered_at == endpoint:
                outcome = Error("notFound", "the node has lost the lease, as by a restore")
            if outcome.code in ("notFound", "denied", "unauthenticated"):
                refused_since = refused_since or loop.time()
                if loop.time() >= refused_since + timeout:
                    break
        if on_lost:
            loop.call_soon(on_lost, outcome)
        self._stop(last.lease.id)

    async def _refresh_somewhere(
        self, last: FreshLease, term: float
    ) -> tuple[FreshLease | Error, int]:
        """Returns the endpoint that was asked too."""
        own = self._channel
        outcome = await refresh(own, last, min(term / 6, own.timeout))
        if is_settled(outcome):
            self._drop_spare()
            self._failed_spares = 0
            return outcome, own.endpoint
        patience = min(term / 3, own.timeout)
        first = own.endpoint + self._failed_spares
        spare = self._spare = self._spare or Channel(own.cluster, patience, first)
        second = await refresh(spare, last, patience)
        if is_settled(second):
            return second, spare.endpoint
        if spare is self._spare:
            self._drop_spare()
            self._failed_spares += 1
        if isinstance(outcome, Error) and outcome.code != "unreachable":
            return outcome, own.endpoint
        return second, spare.endpoint
