"""A watch that is opened anew wherever the channel has moved."""

import asyncio
from typing import Self

from skerry._call import Call, Capability, T
from skerry._channel import Channel
from skerry._codec import next_events_call, request_call
from skerry._records import Error, Event, Events, Header
from skerry._requests import Options, Range
from skerry._schema import Fields, header_in, store_call, write_heads


class Watch:
    """Gives batches of events to `async for`. Made by `Client.watch`.

    It begins at the first wait for a batch, or on entering `async with`. A wait that is cancelled,
    as by a timeout, loses nothing. It ends at `aclose`, or when nothing refers to it.
    """

    def __init__(self, channel: Channel, request: Fields, listing: Range | None) -> None:
        self._channel = channel
        self._request = request
        self._listing = listing  # What to read if its place is gone.
        self._place: Header | None = None  # Once the node has said where the watch is.
        self._remote: Capability | None = None
        self._next: asyncio.Future[Events | Error] | None = None
        self._must_list = self._has_opened = self._has_ended = self._is_awaited = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Events:
        while not self._has_ended:
            batch = await self._advance()
            if batch and (batch.events or batch.is_listing):
                return batch
        raise StopAsyncIteration

    async def __aenter__(self) -> Self:
        while not self._has_opened and not self._has_ended:
            await self._advance()
        return self

    async def __aexit__(self, *_cause: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        self._has_ended = True
        self._remote = None
        if self._next:
            self._next.cancel()

    async def _advance(self) -> Events | None:
        """Takes one step, however long a node takes to be found."""
        if self._is_awaited:
            raise RuntimeError("another task is already waiting for this watch")
        self._is_awaited = True
        pause = 0.0
        try:
            while not self._has_ended:
                was_open = self._remote is not None
                try:
                    return await self._step()
                except Error as error:
                    self._remote = None
                    if not self._can_outlast(error, was_open):
                        self._has_ended = True
                        raise
                await asyncio.sleep(pause)
                pause = min(2 * pause + 0.05, 1)
            return None
        finally:
            self._is_awaited = False

    def _can_outlast(self, error: Error, was_open: bool) -> bool:
        if error.code in ("compacted", "behind") and self._has_opened:
            self._must_list = True
            return self._listing is not None
        return not self._channel.has_ended and (
            error.code == "unreachable"
            or (error.code == "unavailable" and self._has_opened)
            # A right that was lost with a login may be back with the next.
            or (error.code == "denied" and was_open)
        )

    async def _step(self) -> Events | None:
        if self._must_list and self._listing:
            reply = await self._call(request_call(self._listing, None))
            self._place, self._must_list = reply.header, False
            return Events(reply.header, tuple(Event(False, kv, None) for kv in reply.kvs), True)
        if self._remote:
            return await self._poll()
        if self._place:
            await self._resume(self._place)
        else:
            began = await self._open(self._request, Options(self._channel.timeout))
            if not self._request["startRevision"] and not self._request["from"]:
                self._place = began
        return None

    async def _poll(self) -> Events | None:
        answer = self._next = self._next or self._channel.send(next_events_call(self._remote))
        await asyncio.wait([answer])  # Unlike a plain await, it leaves the call if it is cancelled.
        self._next = None
        if self._has_ended:
            return None
        if isinstance(batch := answer.result(), Error):
            raise batch
        # One that starts in the future has no place until then.
        if batch.header.heads and (
            self._place or batch.header.revision + 1 >= self._request["startRevision"]
        ):
            self._place = batch.header
        return batch

    async def _resume(self, place: Header) -> None:
        is_mergeable, has_peers = await self._call(
            store_call("status", {}, lambda status: (status.mergeable, len(status.peers) > 0))
        )
        options = Options(self._channel.timeout if has_peers else 0, after=place.heads)
        by_revision = {**self._request, "startRevision": place.revision + 1, "from": []}
        by_heads = {**self._request, "startRevision": 0, "from": write_heads(place.heads)}
        # No watch starts from heads before a state merge. On the same node its revision will still
        # do, and any other node refuses that.
        ways = [by_revision] if is_mergeable or not place.heads else [by_heads, by_revision]
        for request in ways:
            try:
                await self._open(request, options)
                return
            except Error as error:
                if error.code != "compacted" or request is ways[-1] or not place.revision:
                    raise

    async def _open(self, request: Fields, options: Options) -> Header:
        call = store_call("watch", request, header_in, options)
        try:
            began = await self._call(call)
        except Error as error:
            if error.code != "timedOut" or not self._has_opened:
                raise
            lost = "the node lacks changes that the watch has passed, so it cannot go on"
            raise Error("behind", f"{lost}: read afresh", heads=options.after) from None
        self._remote = None if self._has_ended else call.capability
        self._has_opened = True
        return began

    async def _call(self, call: Call[T]) -> T:
        call.is_background = True
        return await self._channel.call(call)
