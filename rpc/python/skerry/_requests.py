"""What a client asks. Text is taken as UTF-8. skerry.capnp explains each field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from skerry._records import Heads

Fields = dict[str, Any]


def as_bytes(data: bytes | str) -> bytes:
    return data.encode() if isinstance(data, str) else data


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


@dataclass(frozen=True)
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
        "version", "createRevision", "modRevision", "value", "lease", "createHash", "modHash"
    ]
    relation: Literal["equal", "notEqual", "less", "greater"]
    operand: int | bytes | str


@dataclass(frozen=True)
class Txn:
    compares: Sequence[Compare] = ()
    success: Sequence["Request"] = ()
    failure: Sequence["Request"] = ()


Request = Range | Put | Delete | Increment | Txn


def write_heads(heads: Heads) -> list[Fields]:
    return [head._asdict() for head in heads]


def write_keys(keys: Keys | bytes | str) -> Fields:
    if not isinstance(keys, Keys):
        return {"key": as_bytes(keys)}
    end = {"onward": None} if keys.end is None else {"until": as_bytes(keys.end)}
    return {"key": as_bytes(keys.begin), **end}


def write_compare(compare: Compare) -> Fields:
    operand = compare.operand if isinstance(compare.operand, int) else as_bytes(compare.operand)
    return {"keys": write_keys(compare.keys), "relation": compare.relation, compare.field: operand}


def write_request(request: Request) -> Fields:
    match request:
        case Range():
            return {
                "range": {
                    "keys": write_keys(request.keys),
                    "limit": request.limit,
                    "revision": request.revision,
                    "at": write_heads(request.at),
                    "keysOnly": request.keys_only,
                    "countOnly": request.count_only,
                    "descending": request.descending,
                    "withHashes": request.with_hashes,
                }
            }
        case Put(key, value, lease, previous):
            return {
                "put": {
                    "key": as_bytes(key),
                    "value": as_bytes(value),
                    "lease": lease,
                    "wantPrevious": previous,
                }
            }
        case Delete(keys, previous):
            return {"delete": {"keys": write_keys(keys), "wantPrevious": previous}}
        case Increment(key, by):
            return {"increment": {"key": as_bytes(key), "by": by}}
        case Txn(compares, success, failure):
            return {
                "txn": {
                    "compares": list(map(write_compare, compares)),
                    "success": list(map(write_request, success)),
                    "failure": list(map(write_request, failure)),
                }
            }
    raise TypeError(f"{request!r} is not a request")
