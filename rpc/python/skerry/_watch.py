"""The program's end of a watch, which it may wait on from any loop and with any timeout."""

import asyncio
from contextlib import suppress
from typing import Self

from skerry._channel import ENDED, Channel
from skerry._records import Error, Events
from skerry._watcher import Watcher


class Watch:
    """Gives batches of events to `async for`. Made by `Client.watch`.

    It begins at the first wait for a batch, or on entering `async with`. A wait that is cancelled,
    as by a timeout, loses nothing. It ends at `aclose`, or when nothing refers to it.
    """

    def __init__(self, channel: Channel, watcher: Watcher) -> None:
        self._channel = channel
        self._watcher: Watcher | None = watcher  # None once it has ended.
        # It runs on the client's loop, and goes on when a wait for it is cancelled.
        self._step: asyncio.Task[Events | Error | None] | None = None
        self._is_awaited = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Events:
        while self._watcher:
            batch = await self._advance(self._watcher)
            if batch and (batch.events or batch.is_listing):
                return batch
        raise StopAsyncIteration

    async def __aenter__(self) -> Self:
        while self._watcher and not self._watcher.has_opened():
            await self._advance(self._watcher)
        return self

    async def __aexit__(self, *_cause: object) -> None:
        self._end()

    async def aclose(self) -> None:
        self._end()

    def __del__(self) -> None:
        self._end()

    def _end(self) -> None:
        step, self._step, self._watcher = self._step, None, None
        if step:
            with suppress(RuntimeError):  # Its loop has closed.
                self._channel.loop.call_soon_threadsafe(step.cancel)

    async def _advance(self, watcher: Watcher) -> Events | None:
        if self._is_awaited:
            raise RuntimeError("another task is already waiting for this watch")
        outcome: Events | Error | None = Error("unreachable", ENDED)
        if not self._channel.has_ended:
            self._is_awaited = True
            try:
                await self._channel.on_loop(self._await_step(watcher))
            finally:
                self._is_awaited = False
            step, self._step = self._step, None
            outcome = step.result() if step and not step.cancelled() else None
        if isinstance(outcome, Error):
            self._end()
            raise outcome
        return outcome

    async def _await_step(self, watcher: Watcher) -> None:
        if self._watcher:
            step = self._step = self._step or asyncio.create_task(watcher.advance())
            await asyncio.wait([step])
