"""Opens a watch anew wherever the channel has moved."""

import asyncio

from skerry._call import Call, Capability, T
from skerry._channel import Channel
from skerry._codec import next_events_call, request_call
from skerry._records import Error, Event, Events, Header, Heads
from skerry._requests import Options, Range
from skerry._schema import Fields, header_in, store_call, write_heads


class Watcher:
    """For the client's loop."""

    def __init__(
        self, channel: Channel, request: Fields, since: Heads, listing: Range | None
    ) -> None:
        self._channel = channel
        self._request = {**request, "from": write_heads(since)}
        self._since = since
        self._listing = listing  # What to read if its place is gone.
        # Once it has been opened: heads that a node must have for the request to mean the same.
        self._origin: Heads | None = None
        self._place: Header | None = None  # Once the node has said where the watch is.
        self._remote: Capability | None = None
        self._must_list = False

    def has_opened(self) -> bool:
        return self._origin is not None

    async def advance(self) -> Events | Error | None:
        """Takes one step, however long a node takes to be found. An Error ends the watch."""
        pause = 0.0
        while True:
            was_open = self._remote is not None
            try:
                return await self._step()
            except Error as error:
                self._remote = None
                if not self._can_outlast(error, was_open):
                    return error
            await asyncio.sleep(pause)
            pause = min(2 * pause + 0.05, 1)

    def _can_outlast(self, error: Error, was_open: bool) -> bool:
        if error.code in ("compacted", "behind") and self.has_opened():
            self._must_list = True
            return self._listing is not None
        return not self._channel.has_ended and (
            error.code == "unreachable"
            or (error.code == "unavailable" and self.has_opened())
            # A right that was lost with a login may be back with the next.
            or (error.code == "denied" and was_open)
        )

    async def _step(self) -> Events | None:
        if self._must_list and self._listing:
            reply = await self._call(request_call(self._listing, None))
            self._place, self._must_list = reply.header, False
            return Events(reply.header, tuple(Event(False, kv, None) for kv in reply.kvs), True)
        if self._remote:
            batch = await self._call(next_events_call(self._remote))
            # One that starts in the future has no place until then.
            if batch.header.heads and (
                self._place or batch.header.revision + 1 >= self._request["startRevision"]
            ):
                self._place = batch.header
            return batch
        if self._origin is not None:
            await self._resume(self._place.heads if self._place else self._origin)
            return None
        began = await self._open(self._request, Options(self._channel.timeout))
        self._origin = self._since or began.heads
        if not self._request["startRevision"] and not self._since:
            self._place = began
        return None

    async def _resume(self, needed: Heads) -> None:
        is_mergeable, has_peers = await self._call(
            store_call("status", {}, lambda status: (status.mergeable, len(status.peers) > 0))
        )
        ways = [self._request]
        if place := self._place:
            by_revision = {**self._request, "startRevision": place.revision + 1, "from": []}
            by_heads = {**self._request, "startRevision": 0, "from": write_heads(place.heads)}
            # No watch starts from heads before a state merge. On the same node its revision will
            # still do, and any other node refuses that.
            ways = [by_revision] if is_mergeable else [by_heads, by_revision]
            ways = ways if place.revision else ways[:1]
        options = Options(self._channel.timeout if has_peers else 0, after=needed)
        for request in ways:
            try:
                await self._open(request, options)
                return
            except Error as error:
                if error.code == "timedOut":
                    lost = "the node lacks changes that the watch has passed, so it cannot go on"
                    raise Error("behind", f"{lost}: read afresh", heads=needed) from None
                if error.code != "compacted" or request is ways[-1]:
                    raise

    async def _open(self, request: Fields, options: Options) -> Header:
        call = store_call("watch", request, header_in, options)
        began = await self._call(call)
        self._remote = call.capability
        return began

    async def _call(self, call: Call[T]) -> T:
        call.is_background = True
        return await self._channel.call(call)
