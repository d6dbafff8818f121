"""The calls that carry keys and values, by the places that the schema gives their fields.

`capnp compile -ocapnp skerry.capnp` prints those. The schema only grows, so they never change.
"""

from collections.abc import Iterable, Sequence
from itertools import repeat
from struct import Struct
from struct import error as PackingError

from skerry import _wire as wire
from skerry._call import BACKUP, WATCH, Call, Capability
from skerry._records import ChangeId, Error, Event, Events, Header, Heads, KeyValue, Reply
from skerry._requests import (
    Compare,
    Delete,
    Increment,
    Keys,
    Options,
    Put,
    Range,
    Request,
    Txn,
    as_bytes,
    as_id,
)
from skerry._schema import refusal
from skerry._wire import BYTES, LIST, LOWER_HALF, NULL, PADDING, STRUCTS, Object, Reader

RANGE, PUT, DELETE, TXN, INCREMENT = range(5)  # The kinds of Request.
METHODS = {RANGE: 0, PUT: 1, DELETE: 2, TXN: 3, INCREMENT: 7}
BATCH_METHOD = 4
ERROR_REPLY, RANGE_REPLY, PUT_REPLY, DELETE_REPLY, TXN_REPLY, TOTAL_REPLY = range(6)
ONLY, UNTIL, ONWARD = 0, 2, 3  # The kinds of KeyRange.
RELATIONS = ("equal", "notEqual", "less", "greater")
COMPARED = (
    *("version", "createRevision", "modRevision", "value"),
    *("lease", "createHash", "modHash", "conflicts"),
)
MOST_IN_A_BATCH, MOST_BATCH_BYTES = 10_000, 8 << 20
MOST_NESTING = 64  # More than a node takes.
LONGEST_QUIET_SECONDS = 5  # See Watch.next in the schema.

Batch = Call[list[Reply | Error]]

UNSIGNED = 2**64 - 1
PUT_REQUEST = Struct("<qqIIIIQ")
PUT_POINTER = 2 << 32 | 3 << 48
# What a node writes for a plain put: the Header, its one head, that one's hash, and a PutResult
# with no previous key, each right after the last. The pointers show whether a reply lies so.
PLAIN_PUT = Struct("<q QQ QQ Q 32s Q")
HEADS_POINTER, HEADS_TAG = LIST | (3 << 3 | STRUCTS) << 32, 1 << 2 | 2 << 32 | 1 << 48
HASH_POINTER = LIST | (32 << 3 | BYTES) << 32
PLAIN_PUT_POINTERS = HEADS_POINTER, HEADS_TAG, HASH_POINTER, 0
HEADER_TO_RESULT = (9 << 2) - (1 << 32)  # The difference of the Reply's two pointers.
NO_HEADER = Header((), 0)
new_tuple = tuple.__new__  # A third of the price of calling a NamedTuple.


def request_call(request: Request, options: Options | None) -> Call[Reply]:
    try:
        kind, params = write_request(request, write_options(options) if options else NULL)
    except PackingError:
        raise out_of_range() from None
    writes = kind == PUT or may_write(request)
    wait = options.wait if options else 0
    return Call(METHODS[kind], wire.message(params), read_answer, writes, not writes, wait)


def batch_calls(requests: Sequence[Request], options: Options | None) -> list[tuple[Batch, int]]:
    """As many as it takes for any node to read each, with the number of requests in each."""
    if len(requests) <= MOST_IN_A_BATCH:
        try:
            written = write_requests(requests), write_options(options) if options else NULL
        except PackingError:
            raise out_of_range() from None
        params = wire.message(wire.struct((), *written))
        if len(params) <= MOST_BATCH_BYTES or len(requests) == 1:
            writes, wait = any(map(may_write, requests)), options.wait if options else 0
            call = Call(BATCH_METHOD, params, read_batch, writes, not writes, wait)
            return [(call, len(requests))]
    half = len(requests) // 2
    return batch_calls(requests[:half], options) + batch_calls(requests[half:], options)


def next_events_call(watch: Capability | None) -> Call[Events]:
    return Call(
        0,
        wire.message(NULL),
        read_events,
        repeats=False,
        wait=LONGEST_QUIET_SECONDS,
        is_background=True,
        interface=WATCH,
        target=watch,
    )


def next_part_call(backup: Capability | None) -> Call[bytes]:
    def read(reader: Reader, at: int) -> tuple[None, bytes]:
        return None, reader.blob(reader.struct(at)[1])

    return Call(0, wire.message(NULL), read, repeats=False, interface=BACKUP, target=backup)


def out_of_range() -> Error:
    return Error("invalid", "a number in the request is not an integer of 64 bits")


def may_write(request: Request) -> bool:
    if isinstance(request, Txn):
        return any(map(may_write, [*request.success, *request.failure]))
    return not isinstance(request, Range)


def write_heads(heads: Heads) -> Object:
    def signed(number: int) -> int:
        return number - 2**64 if 2**63 <= number <= UNSIGNED else number

    return wire.structs(
        [
            ((signed(time), signed(actor)), [wire.blob(as_bytes(of))])
            for of, time, actor in map(as_id, heads)
        ]
    )


def write_options(options: Options) -> Object:
    return wire.struct(
        [options.copies | (options.millis() ^ 5000) << 32], write_heads(options.after)
    )


def write_keys(keys: Keys | bytes | str) -> Object:
    if not isinstance(keys, Keys):
        return wire.struct([ONLY], wire.blob(as_bytes(keys)))
    if keys.end is None:
        return wire.struct([ONWARD], wire.blob(as_bytes(keys.begin)))
    return wire.struct([UNTIL], wire.blob(as_bytes(keys.begin)), wire.blob(as_bytes(keys.end)))


def write_compare(compare: Compare) -> tuple[list[int], list[Object]]:
    field, operand = compare.field, compare.operand
    if field not in COMPARED or compare.relation not in RELATIONS:
        raise ValueError(f"a compare's field is one of {COMPARED}, and its relation of {RELATIONS}")
    number, data = 0, NULL
    if field in ("value", "createHash", "modHash") and isinstance(operand, bytes | str):
        data = wire.blob(as_bytes(operand))
    elif field == "conflicts" and not isinstance(operand, int | bytes | str):
        data = wire.blobs(list(map(as_bytes, operand)))
    elif field in ("version", "createRevision", "modRevision", "lease") and isinstance(
        operand, int
    ):
        number = operand
    else:
        raise TypeError(f"{field} cannot be compared with {type(operand).__name__}")
    kinds = RELATIONS.index(compare.relation) | COMPARED.index(field) << 16
    return [kinds, number], [write_keys(compare.keys), data]


def write_put(put: Put, options: Object = NULL) -> Object:
    """As `wire.struct` would, in a third of the time."""
    key, value = put.key, put.value
    if type(key) is not bytes:
        key = as_bytes(key)
    if type(value) is not bytes:
        value = as_bytes(value)
    key_size, value_size = len(key), len(value)
    key_words = key_size + 7 >> 3
    head = PUT_REQUEST.pack(
        1 if put.want_previous else 0,
        put.lease,
        2 << 2 | LIST,
        key_size << 3 & LOWER_HALF | BYTES,
        key_words + 1 << 2 | LIST,
        value_size << 3 & LOWER_HALF | BYTES,
        options[0] and options[0] | key_words + (value_size + 7 >> 3) << 2,
    )
    return PUT_POINTER, b"".join(
        (head, key, PADDING[key_size & 7], value, PADDING[value_size & 7], options[1])
    )


def write_request(request: Request, options: Object = NULL, depth: int = 0) -> tuple[int, Object]:
    if isinstance(request, Put):
        return PUT, write_put(request, options)
    if isinstance(request, Range):
        flags = request.keys_only, request.count_only, request.descending, request.with_hashes
        words = request.limit, request.revision, sum(1 << i for i, on in enumerate(flags) if on)
        return RANGE, wire.struct(words, write_keys(request.keys), write_heads(request.at), options)
    if isinstance(request, Delete):
        return DELETE, wire.struct([bool(request.want_previous)], write_keys(request.keys), options)
    if isinstance(request, Increment):
        return INCREMENT, wire.struct([request.by ^ 1], wire.blob(as_bytes(request.key)), options)
    if not isinstance(request, Txn):
        raise TypeError(f"{type(request).__name__} is not a request")
    if depth == MOST_NESTING:
        raise Error("tooLarge", "transactions are nested too deeply")
    return TXN, wire.struct(
        (),
        wire.structs(list(map(write_compare, request.compares))),
        write_requests(request.success, depth + 1),
        write_requests(request.failure, depth + 1),
        options,
    )


def write_requests(requests: Iterable[Request], depth: int = 0) -> Object:
    return wire.unions([write_request(request, NULL, depth) for request in requests])


def read_header(reader: Reader, at: int) -> Header:
    start, size = reader.follow(at)
    if not size:
        return NO_HEADER
    words = reader.words
    heads = []
    rows, data = reader.structs(start + (size & 0xFFFF))
    for row in rows:
        time, actor = words[row] & UNSIGNED, words[row + 1] & UNSIGNED
        heads.append(ChangeId(reader.blob(row + data), time, actor))
    return Header(tuple(heads), words[start])


def read_error(reader: Reader, at: int, header: Header) -> Error:
    start, pointers = reader.struct(at)
    word = reader.words[start]
    return refusal(word & 0xFFFF, reader.text(pointers), word >> 16 & 0xFFFF, header)


def read_kv(reader: Reader, at: int) -> KeyValue | None:
    start, size = reader.follow(at)
    return kv_at(reader, start, size & 0xFFFF, size >> 16) if size else None


def kv_at(reader: Reader, start: int, data: int, pointers: int) -> KeyValue:
    words, blob, at = reader.words, reader.blob, start + data
    return KeyValue(
        blob(at),
        blob(at + 1),
        words[start],
        words[start + 1],
        words[start + 2],
        words[start + 3],
        blob(at + 2) if words[at + 2] else b"",
        blob(at + 3) if words[at + 3] else b"",
        reader.blobs(at + 4) if pointers > 4 and words[at + 4] else (),
    )


def read_kvs(reader: Reader, at: int) -> tuple[KeyValue, ...]:
    """A long list gives what `kv_at` would, with no call for each key: that is a third of the
    time."""
    rows, data = reader.structs(at)
    pointers = rows.step - data
    if len(rows) < 8:
        return tuple([kv_at(reader, row, data, pointers) for row in rows])
    kvs = tuple(map(object.__new__, repeat(KeyValue, len(rows))))
    numbers = [reader.column(rows, i) for i in range(4)]
    halves = *reader.pointer_column(rows, data), *reader.pointer_column(rows, data + 1)
    # Only a near pointer's lower half is odd: 4 * offset + 1, counting from the next word.
    frame, base, stride = reader.data, 8 * (rows.start + data) + 6, 8 * rows.step
    for (
        kv, kv.create_revision, kv.mod_revision, kv.version, kv.lease,
        key_low, key_size, value_low, value_size,
    ) in zip(kvs, *numbers, *halves, strict=True):  # fmt: skip
        if key_low & value_low & 1:
            start = base + key_low + key_low
            kv.key = frame[start : start + (key_size >> 3)]
            start = base + 8 + value_low + value_low
            kv.value = frame[start : start + (value_size >> 3)]
        else:
            kv.key, kv.value = reader.blob(base >> 3), reader.blob((base >> 3) + 1)
        kv.create_hash = kv.mod_hash = b""
        kv.conflicts = ()
        base += stride

    rare = ("create_hash", reader.blob), ("mod_hash", reader.blob), ("conflicts", reader.blobs)
    for field, (name, read) in zip(range(data + 2, rows.step), rare, strict=False):
        if reader.has_any_list(rows, field):
            for kv, row in zip(kvs, rows, strict=True):
                setattr(kv, name, read(row + field))
    return kvs


def reply_at(reader: Reader, start: int, pointers: int) -> Reply | Error:
    words = reader.words
    kind = words[start] & 0xFFFF
    if kind == PUT_REPLY and words[pointers + 1] - words[pointers] == HEADER_TO_RESULT:
        place = 8 * pointers + 8 + 2 * reader.halves[2 * pointers]
        revision, heads, tag, time, actor, to, of, none = PLAIN_PUT.unpack_from(reader.data, place)
        if (heads, tag, to, none) == PLAIN_PUT_POINTERS:
            return Reply(Header((new_tuple(ChangeId, (of, time, actor)),), revision))
    header = read_header(reader, pointers)
    if kind == TOTAL_REPLY:
        return Reply(header, total=words[start + 1])
    if kind == ERROR_REPLY:
        return read_error(reader, pointers + 1, header)
    result, size = reader.follow(pointers + 1)
    at = result + (size & 0xFFFF)
    if kind == PUT_REPLY:
        previous = read_kv(reader, at) if size and words[at] else None
        return Reply(header, (previous,) if previous else ())
    if kind == RANGE_REPLY:
        return Reply(header, read_kvs(reader, at), bool(words[result] & 1), words[result + 1])
    if kind == DELETE_REPLY:
        return Reply(header, read_kvs(reader, at), count=words[result])
    if kind != TXN_REPLY:
        raise ValueError("it is a reply of an unknown kind")
    replies = tuple([reply for reply in read_replies(reader, at) if isinstance(reply, Reply)])
    return Reply(header, succeeded=bool(words[result] & 1), replies=replies)


def read_replies(reader: Reader, at: int) -> list[Reply | Error]:
    rows, data = reader.structs(at)
    return [reply_at(reader, row, row + data) for row in rows]


def read_answer(reader: Reader, at: int) -> tuple[Header, Reply | Error]:
    start, pointers = reader.struct(at)
    reply = reply_at(reader, start, pointers)
    return reply.header if isinstance(reply, Reply) else read_header(reader, pointers), reply


def read_batch(reader: Reader, at: int) -> tuple[Header | None, list[Reply | Error] | Error]:
    at = reader.struct(at)[1]
    replies = read_replies(reader, at)
    if replies and all(isinstance(one, Error) and one.code == "unauthenticated" for one in replies):
        return None, Error("unauthenticated", str(replies[0]))
    # They ran in order, so the last that tells of heads has the latest.
    rows, data = reader.structs(at)
    headers = (read_header(reader, row + data) for row in reversed(rows))
    return next((header for header in headers if header.heads), None), replies


def read_events(reader: Reader, at: int) -> tuple[Header | None, Events | Error]:
    """A watch that has no events may stand in the future, and so does not tell where the node
    is."""
    start, pointers = reader.struct(at)
    header = read_header(reader, pointers)
    if reader.words[start] & 0xFFFF:
        return None, read_error(reader, pointers + 1, header)
    events = []
    rows, data = reader.structs(pointers + 1)
    for row in rows:
        flags, kv = reader.words[row], read_kv(reader, row + data)
        if kv is None:
            raise ValueError("an event has no key")
        events.append(Event(bool(flags & 1), kv, read_kv(reader, row + data + 1), bool(flags & 2)))
    return header if events else None, Events(header, tuple(events))
