"""Writes a first corpus for each fuzzer into the folder given."""

import struct
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def sized(data):
    size, head = len(data), b""
    while size >= 0x80:
        size, head = size >> 7, head + bytes([size & 0x7F | 0x80])
    return head + bytes([size]) + data


def records(path):
    data = path.read_bytes()[32:]
    while data:
        size = struct.unpack_from("<Q", data)[0]
        yield data[24 : 24 + size]
        data = data[24 + size :]


def entries(record):
    while record:
        size, start = (record[1], 2) if record[1] < 0x80 else (record[1] & 0x7F | record[2] << 7, 3)
        yield record[0], record[start : start + size]
        record = record[start + size :]


def capnp(schema, root, text):
    return subprocess.check_output(
        ["capnp", "encode", "-I/usr/include", schema, root], input=text.encode()
    )


def post(route, body):
    return b"POST /v3/%s HTTP/1.1\r\nContent-Length: %d\r\n\r\n%s" % (route, len(body), body)


def grpc(path, message):
    def frame(kind, flags, stream, payload):
        return len(payload).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + payload

    fields = b"\x83\x86\x04" + sized(path) + b"\x0f\x10" + sized(b"application/grpc")
    body = b"\0" + len(message).to_bytes(4) + message
    return (
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
        + frame(4, 0, 0, b"")
        + frame(1, 4, 1, fields)
        + frame(0, 1, 1, body)
    )


def message(text):
    return capnp("/usr/include/capnp/rpc.capnp", "Message", text)


def call(question, method, params):
    """`capnp encode` cannot spell parameters, so they go after the rest. Their pointer lies just
    before that of the empty table of capabilities."""
    fields = f"target = (importedCap = 0), interfaceId = {STORE}, methodId = {method}"
    head = message(f"(call = (questionId = {question}, {fields}, params = (capTable = [])))")[8:]
    content = head.rindex(struct.pack("<II", 1, 7)) - 8
    root = struct.pack("<I", (len(head) - content - 8) // 2) + params[12:16]
    words = head[:content] + root + head[content + 8 :] + params[16:]
    return struct.pack("<II", 0, len(words) // 8) + words


def native(method):
    """The first call on a Store goes through the RPC library, and the next may not."""
    put = '(key = "k", value = "v")'
    change = f'"{"h" * 32}"'
    compares = f'(version = 0), (keys = (key = "k"), conflicts = [{change}])'
    kind, text = {
        0: ("RangeRequest", '(keys = (key = "k"))'),
        1: ("PutRequest", put),
        3: ("TxnRequest", f"(compares = [{compares}], success = [(put = {put})])"),
        4: ("TxnRequest", f"(success = [(put = {put}), (range = ())])"),
        5: ("WatchRequest", "(keys = (prefix = void), startRevision = 1, withConflicts = true)"),
        26: ("Resolution", f'(key = "k", change = {change}, seen = (conflicts = [{change}]))'),
    }.get(method, ("Options", "()"))
    params = capnp(ROOT / "rpc/capnp/skerry.capnp", kind, text)
    if method == 4:  # Its parameters have no name, and are laid out as the middle of that.
        params = params[:12] + struct.pack("<HH", 0, 2) + params[24:]
    return b"".join(
        [message("(bootstrap = (questionId = 0))")]
        + [call(question, method, params) for question in (1, 2, 3)]
        + [message("(finish = (questionId = 2))"), message("(release = (referenceCount = 1))")]
    )


SCHEMA = subprocess.check_output(
    ["capnp", "compile", "-ocapnp", ROOT / "rpc/capnp/skerry.capnp"], text=True
)
STORE = SCHEMA.partition("interface Store @")[2].split()[0]
FORMAT = ROOT / "tests/formats/1-log-dismerge"
STORED = b"".join([*records(FORMAT / "checkpoint-2.log"), *records(FORMAT / "changes-2.log")])
PIECES = [content for kind, content in entries(STORED) if kind == 4]
SEEDS = {
    "engine": [
        b"".join(
            bytes([2 if kind == 4 else 0]) + sized(content)
            for kind, content in entries(STORED)
            if kind in (2, 4)
        ),
        b"".join(b"\3" + sized(part) for part in (PIECES[0][1:], PIECES[1][1:], b"")),
    ],
    "registers": [
        model
        + b"\x08"
        + sized(b"j")
        + sized(b'{"a":[1,2]}')
        + b"\x08"
        + sized(b"c")
        + sized(b"5")
        + b"\0"
        + sized(b"p\1jf\1a")
        + sized(b"l")
        + b"\1"
        + sized(b"kj")
        + sized(b"\3\2\1\x08\2\4json\1o")
        + b"\x08"
        + sized(b"g")
        + sized(b"read")
        + b"\0"
        + sized(b"p\1jf\1ae\1x")
        + sized(b"\x94\1\0\1\5\1p\0\0001")
        + b"\1"
        + sized(b"p\1cs\1x")
        + sized(b"\0\1\1\2\0\1\2\0")
        + b"\0"
        + sized(b"kg")
        + sized(b"\x70\3b\1\7edit")
        + b"\x0f\0\0"
        for model in (b"\0", b"\1")
    ],
    "saved": [
        (ROOT / "tests/formats" / name).read_bytes()[:-check]
        for name, check in (("1.document", 32), ("2.document", 16))
    ],
    "files": [STORED],
    "text": [
        b'{"key":"a","value":"\\u00e9"}\n[1.5e3,null]',
        b'{"header":{},"kvs":[{"key":"YQ=="}]}',
        b'{"apiVersion":"v1","kind":"Pod","metadata":{"generation":1,"finalizers":["a"]},'
        b'"spec":{"containers":[{"name":"a","env":[{"name":"A"}]}]},"status":{"phase":"x"}}',
        b"https://[::1]:80",
        b"1h30m",
    ],
    "clients": [
        post(b"kv/txn", b'{"success":[{"request_put":{"key":"YQ=="}}]}')
        + post(b"watch", b'{"create_request":{"key":"YQ=="}}'),
        post(b"lease/grant", b'{"ID":1,"TTL":5}')
        + post(b"lock/lock", b'{"name":"YQ==","lease":1}'),
        grpc(b"/etcdserverpb.KV/Put", b"\x0a\1k\x12\1v"),
        grpc(b"/etcdserverpb.Watch/Watch", b"\x0a\3\x0a\1k"),
        *map(native, range(27)),
    ],
    "sync": [
        bytes(
            [248, 0, 248, 60, 248, 120, *[4, 5] * 6, 24, 70, 57, 9, *cut, *[4, 5] * 12, 6, 3, 1, 0]
        )
        for cut in ([], [2], [2, 3])
    ],
    "peers": [
        b"\2" + bytes([len(content) << 2 | kind]) + content
        for kind, content in (
            (1, b"\2\0\1\1\0\0"),
            (2, b"\0\1\0" + b"m" * 8 + b"\0" + b"a" * 8 + b"\1" + b"\0" * 8),
        )
    ]
    + [
        b"\1"
        + capnp(
            ROOT / "net/peer/peer.capnp",
            "Message",
            f"(sync = (number = 1, offersState = true, summary = ({summary}),"
            f' heads = [(hash = "{"h" * 32}", time = 1, actor = 2)],'
            f" {pack}))",
        )
        for summary in ("clock = [(time = 1, actor = 2)]", 'filter = (bits = "abc", probes = 7)')
        for pack in ("seen = 0", *(f'pack = 0x"{piece[1:].hex()}"' for piece in PIECES))
    ],
}

for name, seeds in SEEDS.items():
    folder = Path(sys.argv[1]) / name
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed)
