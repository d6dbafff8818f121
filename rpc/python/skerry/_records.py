"""What a node answers, as plain values. skerry.capnp explains each field."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Generic, Literal, NamedTuple, TypeVar

T = TypeVar("T")


class ChangeId(NamedTuple):
    hash: bytes
    time: int
    actor: int


Heads = tuple[ChangeId, ...]
Effect = Literal["notMade", "made", "maybeMade"]


class Error(Exception):
    """A call was refused, or got no answer.

    `code` is one of the schema's, "unreachable" if no answer came, or "behind" if the node lacks
    changes that this client has written or read. `effect` says what became of the call's write.
    `heads` are those of a write that was made, or for "behind" those that the node lacks.
    """

    def __init__(
        self, code: str, message: str, effect: Effect = "notMade", heads: Heads = ()
    ) -> None:
        super().__init__(message)
        self.code = code
        self.effect = effect
        self.heads = heads

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.code, str(self)), self.__dict__


# The records that come by the thousand are not frozen, which would make each four times as dear.
@dataclass(slots=True, unsafe_hash=True)
class Header:
    heads: Heads
    revision: int


@dataclass(slots=True, unsafe_hash=True)
class KeyValue:
    key: bytes
    value: bytes
    create_revision: int
    mod_revision: int
    version: int
    lease: int
    create_hash: bytes
    mod_hash: bytes
    conflicts: tuple[bytes, ...] = ()  # The hashes of its concurrent writes, if they disagree.


@dataclass(slots=True, unsafe_hash=True)
class Reply:
    """The fields that are not of the request's kind keep their defaults."""

    header: Header
    kvs: tuple[KeyValue, ...] = ()  # Of a range, or the previous ones of a put or a delete.
    more: bool = False
    count: int = 0  # Of the keys in a range, or of those deleted.
    total: int = 0
    succeeded: bool = False
    replies: tuple["Reply", ...] = ()


@dataclass(slots=True, unsafe_hash=True)
class Event:
    deleted: bool
    kv: KeyValue
    previous: KeyValue | None
    conflict: bool = False  # It is no write, but tells that the key has new conflicts.


@dataclass(frozen=True)
class Events:
    header: Header  # Where to resume.
    events: tuple[Event, ...]
    is_listing: bool = False  # The events are all the keys that there now are. Forget the others.


@dataclass(frozen=True)
class Lease:
    id: int
    granted_seconds: int
    remaining_seconds: int
    keys: tuple[bytes, ...]


@dataclass(frozen=True)
class Author:
    """It follows from the change, so records are equal with or without it."""

    node: str = ""
    time: datetime | None = None  # None under Lamport time.


@dataclass(frozen=True)
class Op:
    kind: str
    key: bytes
    path: bytes
    value: bytes | None


@dataclass(frozen=True)
class Change:
    id: ChangeId
    sequence: int
    parents: Heads
    op_count: int
    ops: tuple[Op, ...]
    author: Author = field(default=Author(), compare=False)


@dataclass(frozen=True)
class Difference:
    key: bytes
    before: bytes | None
    after: bytes | None


@dataclass(frozen=True)
class Write:
    key: bytes
    path: bytes
    change: ChangeId
    value: bytes | None
    wins: bool
    author: Author = field(default=Author(), compare=False)


@dataclass(frozen=True)
class Page(Generic[T]):
    items: tuple[T, ...]
    more: bool
