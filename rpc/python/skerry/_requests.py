"""What a client asks. Text is taken as UTF-8. skerry.capnp explains each field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from skerry._records import ChangeId, Error, Heads


def as_bytes(data: bytes | str) -> bytes:
    if isinstance(data, str):
        return data.encode()
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"keys, values and hashes are bytes or str, not {type(data).__name__}")
    return bytes(data)


def as_id(change: ChangeId) -> ChangeId:
    if not isinstance(change, tuple):
        raise Error("invalid", "a change is named by a ChangeId: `resolve` gives that of a hash")
    return ChangeId(*change)


class Options(NamedTuple):
    wait: float  # In seconds, for each of the two.
    copies: int = 0
    after: Heads = ()

    def millis(self) -> int:
        return int(min(self.wait, 600) * 1000)


@dataclass(frozen=True)
class Keys:
    """From `begin` up to but not including `end`. Without an end, to the last key."""

    begin: bytes | str = b""
    end: bytes | str | None = None

    @staticmethod
    def prefixed(prefix: bytes | str) -> "Keys":
        stem = as_bytes(prefix).rstrip(b"\xff")
        return Keys(prefix, stem[:-1] + bytes([stem[-1] + 1]) if stem else None)


@dataclass(frozen=True)
class Range:
    keys: Keys | bytes | str
    limit: int = 0
    revision: int = 0
    at: Heads = ()
    keys_only: bool = False
    count_only: bool = False
    descending: bool = False
    with_hashes: bool = False


@dataclass(slots=True, unsafe_hash=True)
class Put:
    key: bytes | str
    value: bytes | str
    lease: int = 0
    want_previous: bool = False


@dataclass(frozen=True)
class Delete:
    keys: Keys | bytes | str
    want_previous: bool = False


@dataclass(frozen=True)
class Increment:
    key: bytes | str
    by: int = 1


@dataclass(frozen=True)
class Compare:
    keys: Keys | bytes | str
    field: Literal[
        "version",
        "createRevision",
        "modRevision",
        "value",
        "lease",
        "createHash",
        "modHash",
        "conflicts",
    ]
    relation: Literal["equal", "notEqual", "less", "greater"]
    operand: int | bytes | str | Sequence[bytes]  # For conflicts, those that a read gave.


@dataclass(frozen=True)
class Txn:
    compares: Sequence[Compare] = ()
    success: Sequence["Request"] = ()
    failure: Sequence["Request"] = ()


Request = Range | Put | Delete | Increment | Txn
