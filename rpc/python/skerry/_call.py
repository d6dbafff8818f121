"""A call as the bytes that are sent, so that any thread can make one and it can be sent again."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from skerry._records import Error, Header
from skerry._wire import Reader

T = TypeVar("T")

# The ids of the schema's interfaces.
STORE, WATCH, BACKUP = 0x94ED28BB539DA2FE, 0xE8EE0B3B1C2A3A46, 0xB1AB90EE842BFCF1


@dataclass(slots=True, eq=False)
class Capability:
    """A Store, a Watch or a Backup at the node. It is released when nothing refers to it."""

    id: int
    released: deque[int]  # That of the one connection on which it is good.

    def __del__(self) -> None:
        self.released.append(self.id)


@dataclass(slots=True, eq=False)
class Call(Generic[T]):
    method: int
    params: bytes  # A message of one segment.
    # Is given the place of the results. Says where the node stands too, if they tell.
    read: Callable[[Reader, int], tuple[Header | None, T | Error]]
    writes: bool = False
    repeats: bool = True  # It is sent once more if its connection is lost.
    wait: float = 0  # Seconds that the node may hold it, for `after`, for `copies` or for events.
    # It is the library's own: it waits behind none of the program's, a move to another node does
    # not wait for it, and it is not the one to tell the program of lost writes.
    is_background: bool = False
    interface: int = STORE
    target: Capability | None = None  # None for the connection's Store.

    is_repeat: bool = False
    may_be_made: bool = False  # By an earlier try.
    capability: Capability | None = None  # The one in its results.
    answer: "asyncio.Future[T | Error]" = field(init=False)

    def end(self, outcome: T | Error) -> None:
        if not self.answer.done():
            self.answer.set_result(outcome)
