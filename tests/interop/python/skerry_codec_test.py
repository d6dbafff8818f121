"""Holds the package's own encoding of keys and values to pycapnp's, which goes by the schema."""

import random
import unittest

from skerry import (
    ChangeId,
    Compare,
    Delete,
    Error,
    Event,
    Events,
    Header,
    Increment,
    Keys,
    KeyValue,
    Put,
    Range,
    Reply,
    Txn,
    _call,
    _codec,
)
from skerry._requests import Options
from skerry._schema import SCHEMA, method_of, write_heads, write_keys, write_options
from skerry._wire import Reader


class Maker(random.Random):
    """Each method makes a record at random, and the same as fields of the schema."""

    def data(self):
        return self.randbytes(self.choice([0, 1, 7, 8, 9, 300]))

    def number(self):
        return self.choice([0, 1, -1, 2**63 - 1, -(2**63), self.getrandbits(40)])

    def flag(self):
        return self.random() < 0.5

    def several(self, make, *arguments):
        pairs = [make(*arguments) for _ in range(self.choice([0, 1, 2, 9]))]
        return tuple(ours for ours, _ in pairs), [fields for _, fields in pairs]

    def heads(self):
        ids = ((self.randbytes(32), self.getrandbits(64), self.getrandbits(64)) for _ in "ab")
        return tuple(ChangeId(*fields) for fields in ids)[: self.randrange(3)]

    def keys(self):
        keys = self.choice([self.data(), Keys(self.data()), Keys(self.data(), self.data())])
        return keys, write_keys(keys)

    def compare(self):
        keys, fields = self.keys()
        field, relation = self.choice(_codec.COMPARED), self.choice(_codec.RELATIONS)
        operand = self.data() if field == "value" or "Hash" in field else self.number()
        if field == "conflicts":
            operand = [self.data() for _ in range(self.randrange(3))]
        compare = Compare(keys, field, relation, operand)
        return compare, {"keys": fields, "relation": relation, field: operand}

    def request(self, depth=0):
        (keys, in_keys), key, number, flag = self.keys(), self.data(), self.number(), self.flag()
        match self.randrange(5 if depth < 2 else 4):
            case 0:
                put = {"key": key, "value": self.data(), "lease": number, "wantPrevious": flag}
                return Put(*put.values()), {"put": put}
            case 1:
                return Delete(keys, flag), {"delete": {"keys": in_keys, "wantPrevious": flag}}
            case 2:
                return Increment(key, number), {"increment": {"key": key, "by": number}}
            case 3:
                names = "keysOnly", "countOnly", "descending", "withHashes"
                flags, at = {name: self.flag() for name in names}, self.heads()
                fields = {"keys": in_keys, "limit": number, "revision": 7, "at": write_heads(at)}
                return Range(keys, number, 7, at, *flags.values()), {"range": fields | flags}
        parts = {
            "compares": self.several(self.compare),
            "success": self.several(self.request, depth + 1),
            "failure": self.several(self.request, depth + 1),
        }
        fields = {name: part[1] for name, part in parts.items()}
        return Txn(*(part[0] for part in parts.values())), {"txn": fields}

    def header(self):
        heads, revision = self.heads(), self.number()
        return Header(heads, revision), {"heads": write_heads(heads), "revision": revision}

    def kv(self):
        fields = {
            **{name: self.data() for name in ("key", "value")},
            **{name: self.number() for name in ("createRevision", "modRevision", "version")},
            **{"lease": self.number(), "createHash": self.data(), "modHash": self.data()},
            "conflicts": (self.data(), self.data())[: self.choice([0, 0, 0, 2])],
        }
        return KeyValue(*fields.values()), {name: value for name, value in fields.items() if value}

    def reply(self, depth=0):
        (header, head), (kvs, in_kvs) = self.header(), self.several(self.kv)
        number, flag = self.number(), self.flag()
        match self.randrange(5 if depth < 2 else 4):
            case 0:
                reply = Reply(header, kvs, flag, number)
                fields = {"range": {"kvs": in_kvs, "more": flag, "count": number}}
            case 1:
                reply = Reply(header, kvs[:1])
                fields = {"put": {"previous": in_kvs[0]} if kvs else {}}
            case 2:
                reply = Reply(header, kvs, count=number)
                fields = {"delete": {"deleted": number, "previous": in_kvs}}
            case 3:
                reply, fields = Reply(header, total=number), {"total": number}
            case _:
                replies, in_replies = self.several(self.reply, depth + 1)
                reply = Reply(header, succeeded=flag, replies=replies)
                fields = {"txn": {"succeeded": flag, "replies": in_replies}}
        return reply, {"header": head, **fields}

    def event(self):
        (kv, in_kv), (previous, in_previous) = self.kv(), self.kv()
        fields = {"deleted": self.flag(), "kv": in_kv, "conflict": self.flag()}
        if self.flag():
            fields["previous"] = in_previous
        previous = previous if "previous" in fields else None
        return Event(fields["deleted"], kv, previous, fields["conflict"]), fields

    def reader_of(self, struct, fields):
        """A small first segment makes far pointers."""
        words = self.choice([1, 4, 30, 1 << 16])
        reader = Reader(struct.new_message(num_first_segment_words=words, **fields).to_bytes())
        assert reader.enter(0, len(reader.words)) == len(reader.words)
        return reader, reader.segments[0]


def without_empty(fields):
    """A null list reads as an empty one."""
    if isinstance(fields, dict):
        return {name: without_empty(value) for name, value in fields.items() if value != []}
    return list(map(without_empty, fields)) if isinstance(fields, list) else fields


class Codec(unittest.TestCase):
    def assert_params(self, call, method, fields):
        ordinal, params, _ = method_of(method)
        self.assertEqual(call.method, ordinal)
        self.assertEqual(
            without_empty(params.from_segments([call.params]).to_dict()),
            without_empty(params.new_message(**fields).to_dict()),
        )

    def test_the_interfaces(self):
        ids = [one.schema.node.id for one in (SCHEMA.Store, SCHEMA.Watch, SCHEMA.Backup)]
        self.assertEqual([_call.STORE, _call.WATCH, _call.BACKUP], ids)

    def test_requests(self):
        for seed in range(300):
            with self.subTest(seed=seed):
                maker = Maker(seed)
                options = maker.choice([None, Options(1.5, 3, maker.heads())])
                more = {"options": write_options(options)} if options else {}
                request, fields = maker.request()
                [(method, params)] = fields.items()
                self.assert_params(_codec.request_call(request, options), method, params | more)
                requests, fields = maker.several(maker.request)
                [(batch, _)] = _codec.batch_calls(requests, options)
                self.assert_params(batch, "batch", {"requests": fields, **more})

    def test_replies(self):
        for seed in range(300):
            with self.subTest(seed=seed):
                maker = Maker(seed)
                reply, fields = maker.reply()
                read = _codec.read_answer(*maker.reader_of(SCHEMA.Reply, fields))
                self.assertEqual(read, (reply.header, reply))

                replies, fields = maker.several(maker.reply)
                place = maker.reader_of(method_of("batch")[2], {"replies": fields})
                self.assertEqual(tuple(_codec.read_batch(*place)[1]), replies)

                (header, head), (events, fields) = maker.header(), maker.several(maker.event)
                place = maker.reader_of(SCHEMA.WatchReply, {"header": head, "events": fields})
                self.assertEqual(_codec.read_events(*place)[1], Events(header, events))

    def test_errors(self):
        maker = Maker(0)
        for code in SCHEMA.Error.Code.schema.enumerants:
            for effect in SCHEMA.Error.Effect.schema.enumerants:
                header, head = maker.header()
                fields = {"header": head, "error": {"code": code, "message": "é", "effect": effect}}
                _, error = _codec.read_answer(*maker.reader_of(SCHEMA.Reply, fields))
                expected = Error(code, "é", effect, header.heads if effect == "made" else ())
                self.assertEqual((str(error), vars(error)), ("é", vars(expected)))
