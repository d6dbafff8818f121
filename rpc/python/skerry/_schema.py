"""The calls that pycapnp encodes and decodes by the schema: all but those of _codec."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import capnp

from skerry._call import Call, T
from skerry._records import (
    Author,
    Change,
    ChangeId,
    Difference,
    Error,
    Header,
    Heads,
    Lease,
    Op,
    Page,
    Write,
)
from skerry._requests import Keys, Options, as_bytes, as_id
from skerry._wire import Reader

Fields = dict[str, Any]

# A parser of our own, so that the program may load this schema too, or c++.capnp.
PARSER = capnp.SchemaParser()
SCHEMA = PARSER.load(str(Path(__file__).with_name("skerry.capnp")))
CODES = {number: name for name, number in SCHEMA.Error.Code.schema.enumerants.items()}
EFFECTS = {number: name for name, number in SCHEMA.Error.Effect.schema.enumerants.items()}


@cache
def method_of(name: str) -> tuple[int, Any, Any]:
    """Its ordinal, and the types of its parameters and results."""
    store = SCHEMA.Store.schema
    method = store.methods[name]
    return (
        store.method_names.index(name),
        capnp._StructModule(method.param_type, "Params"),
        capnp._StructModule(method.result_type, "Results"),
    )


def store_call(
    name: str, fields: Fields, convert: Callable[[Any], T], options: Options | None = None
) -> Call[T]:
    """A call of the Store's. `convert` is given its results if they hold no error."""
    ordinal, params, results = method_of(name)
    if options:
        fields = {**fields, "options": write_options(options)}
    try:
        built = params.new_message(**fields)
    except (capnp.KjException, OverflowError):
        raise Error("invalid", f"an argument of {name} is of the wrong type or range") from None
    [segment] = built.as_reader().as_builder(built.total_size.word_count + 1).to_segments()

    def read(reader: Reader, at: int) -> tuple[Header | None, T | Error]:
        try:
            answer = results.from_segments(reader.rooted_at(at), traversal_limit_in_words=2**62)
            header = read_header(answer.header)
            if answer._has("error"):
                error = answer.error
                return header, refusal(error.code.raw, error.message, error.effect.raw, header)
            return header, convert(answer)
        except capnp.KjException:
            raise ValueError(f"it is no answer to {name}") from None

    return Call(ordinal, segment, read, wait=options.wait if options else 0)


def write_id(change: ChangeId) -> Fields:
    return as_id(change)._asdict()


def write_heads(heads: Heads) -> list[Fields]:
    return [write_id(head) for head in heads]


def write_options(options: Options) -> Fields:
    return {
        "after": write_heads(options.after),
        "copies": options.copies,
        "timeoutMillis": options.millis(),
    }


def write_keys(keys: Keys | bytes | str) -> Fields:
    if not isinstance(keys, Keys):
        return {"key": as_bytes(keys)}
    end = {"onward": None} if keys.end is None else {"until": as_bytes(keys.end)}
    return {"key": as_bytes(keys.begin), **end}


def refusal(code: int, message: str, effect: int, header: Header) -> Error:
    """From the fields of the schema's Error."""
    fate = EFFECTS.get(effect, "maybeMade")
    return Error(CODES.get(code, "invalid"), message, fate, header.heads if fate == "made" else ())


def header_in(results: Any) -> Header:
    return read_header(results.header)


def read_id(change: Any) -> ChangeId:
    return ChangeId(bytes(change.hash), change.time, change.actor)


def read_header(header: Any) -> Header:
    return Header(tuple(map(read_id, header.heads)), header.revision)


def read_bytes(struct: Any, name: str) -> bytes | None:
    return bytes(getattr(struct, name)) if struct._has(name) else None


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
