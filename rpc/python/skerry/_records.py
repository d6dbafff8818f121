"""What a node answers, as plain values. skerry.capnp explains each field."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Error(Exception):
    """`code` is one of the schema's, or "unreachable" if a write may have happened or not."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class ChangeId(NamedTuple):
    hash: bytes
    time: int
    actor: int


Heads = tuple[ChangeId, ...]


@dataclass(frozen=True)
class Header:
    heads: Heads
    revision: int


@dataclass(frozen=True)
class KeyValue:
    key: bytes
    value: bytes
    create_revision: int
    mod_revision: int
    version: int
    lease: int
    create_hash: bytes
    mod_hash: bytes


@dataclass(frozen=True)
class Reply:
    """The fields that are not of the request's kind keep their defaults."""

    header: Header
    kvs: tuple[KeyValue, ...] = ()  # Of a range, or the previous ones of a put or a delete.
    more: bool = False
    count: int = 0  # Of the keys in a range, or of those deleted.
    total: int = 0
    succeeded: bool = False
    replies: tuple["Reply", ...] = ()


@dataclass(frozen=True)
class Event:
    deleted: bool
    kv: KeyValue
    previous: KeyValue | None


@dataclass(frozen=True)
class Events:
    header: Header  # Where to resume.
    events: tuple[Event, ...]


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


def read_error(error: Any) -> Error:
    return Error(str(error.code), error.message)


def read_id(change: Any) -> ChangeId:
    return ChangeId(bytes(change.hash), change.time, change.actor)


def read_header(header: Any) -> Header:
    return Header(tuple(map(read_id, header.heads)), header.revision)


def read_bytes(struct: Any, name: str) -> bytes | None:
    return bytes(getattr(struct, name)) if struct._has(name) else None


def read_kv(kv: Any) -> KeyValue:
    return KeyValue(
        bytes(kv.key),
        bytes(kv.value),
        kv.createRevision,
        kv.modRevision,
        kv.version,
        kv.lease,
        bytes(kv.createHash),
        bytes(kv.modHash),
    )


def read_reply(reply: Any) -> Reply:
    header = read_header(reply.header)
    match str(reply.which()):
        case "range":
            return Reply(
                header, tuple(map(read_kv, reply.range.kvs)), reply.range.more, reply.range.count
            )
        case "put":
            return Reply(
                header, (read_kv(reply.put.previous),) if reply.put._has("previous") else ()
            )
        case "delete":
            return Reply(
                header, tuple(map(read_kv, reply.delete.previous)), count=reply.delete.deleted
            )
        case "txn":
            return Reply(
                header,
                succeeded=reply.txn.succeeded,
                replies=tuple(map(read_reply, reply.txn.replies)),
            )
        case "total":
            return Reply(header, total=reply.total)
    raise read_error(reply.error)


def read_event(event: Any) -> Event:
    return Event(
        event.deleted,
        read_kv(event.kv),
        read_kv(event.previous) if event._has("previous") else None,
    )


def read_lease(lease: Any) -> Lease:
    return Lease(
        lease.id, lease.grantedSeconds, lease.remainingSeconds, tuple(map(bytes, lease.keys))
    )


def read_author(author: Any) -> Author:
    if author.unixMillis == 0:
        return Author(author.node)
    epoch = datetime.fromtimestamp(0, UTC)
    # A node's clock may be wrong by more than a datetime holds.
    since = min(timedelta(milliseconds=author.unixMillis), datetime.max.replace(tzinfo=UTC) - epoch)
    return Author(author.node, epoch + since)


def read_change(change: Any) -> Change:
    ops = tuple(
        Op(op.kind, bytes(op.key), bytes(op.path), read_bytes(op, "value")) for op in change.ops
    )
    return Change(
        read_id(change.id),
        change.sequence,
        tuple(map(read_id, change.parents)),
        change.opCount,
        ops,
        read_author(change.author),
    )


def read_difference(item: Any) -> Difference:
    return Difference(bytes(item.key), read_bytes(item, "before"), read_bytes(item, "after"))


def read_write(write: Any) -> Write:
    return Write(
        bytes(write.key),
        bytes(write.path),
        read_id(write.change),
        read_bytes(write, "value"),
        write.wins,
        read_author(write.author),
    )


def read_writes(answer: Any) -> Page[Write]:
    return Page(tuple(map(read_write, answer.writes)), answer.more)
