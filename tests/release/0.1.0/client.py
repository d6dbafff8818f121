"""Uses every name that the Python package exported in this release.

Frozen: see ../README.md, which also describes the site that it runs against.
"""

import io
import os
import ssl
import unittest

from skerry import (
    Change,
    ChangeId,
    Client,
    Compare,
    Delete,
    Difference,
    Error,
    Event,
    Events,
    Header,
    Heads,
    Increment,
    Keys,
    KeyValue,
    Lease,
    Op,
    Page,
    Put,
    Range,
    Reply,
    Request,
    Txn,
    Write,
    connect,
)


def login(user):
    return connect(os.environ["URL"], timeout=120, login=(user, "secret"))


class PublicNames(unittest.IsolatedAsyncioTestCase):
    async def refusal(self, call):
        with self.assertRaises(Error) as caught:
            await call
        self.assertTrue(str(caught.exception))
        return caught.exception.code

    async def test_connecting(self):
        tls = ssl.create_default_context(cafile="ca.pem")
        tls.load_cert_chain("node.pem", "node.key")
        endpoints = os.environ["DEAD_URL"], os.environ["TLS_URL"]
        async with connect(*endpoints, timeout=120, tls=tls, login=("root", "secret")) as client:
            self.assertIsInstance(client, Client)
            self.assertEqual((await client.status())["name"], "a")
        async with login("guest") as client:
            self.assertEqual(await self.refusal(client.put("k", "v")), "denied")
        self.assertEqual(await self.refusal(connect(endpoints[0]).__aenter__()), "unreachable")
        self.assertEqual(Error(code="invalid", message="why").code, "invalid")

    async def test_writing(self):
        async with login("root") as client:
            first = await client.put(key=b"w/\xff", value="1", copies=2)
            self.assertEqual(first, Header(heads=first.heads, revision=first.revision))
            request = Put(key=b"w/\xff", value=b"2", lease=0, want_previous=True)
            self.assertIsInstance(request, Request)
            second = await client.call(request=request, copies=2)
            self.assertIsInstance(second, Reply)
            self.assertEqual(second.kvs[0].value, b"1")
            expected = KeyValue(
                key=b"w/\xff",
                value=b"2",
                create_revision=first.revision,
                mod_revision=second.header.revision,
                version=2,
                lease=0,
                create_hash=first.heads[0].hash,
                mod_hash=second.header.heads[0].hash,
            )
            self.assertEqual(await client.get(key=b"w/\xff"), expected)

            batch = [Increment(key="counter/c", by=41), Put("", ""), Increment("counter/c")]
            _, refused, counted = await client.batch(requests=batch, copies=2)
            self.assertEqual((refused.code, counted.total), ("invalid", 42))
            erased = await client.call(Delete(keys=Keys.prefixed(prefix="w/"), want_previous=True))
            self.assertEqual((erased.count, erased.kvs[0].value), (1, b"2"))
            self.assertIsNone(await client.get(b"w/\xff"))

    async def test_reading(self):
        async with login("root") as client:
            first = await client.put("r/a", "1")
            await client.batch([Put("r/a", "2"), Put("r/b", "3")])

            async def read(**options):
                return await client.call(Range(keys=Keys(begin="r/", end="r0"), **options))

            last = await read(limit=1, descending=True)
            self.assertEqual(([kv.key for kv in last.kvs], last.more), ([b"r/b"], True))
            self.assertEqual((await read(revision=first.revision)).kvs[0].value, b"1")
            self.assertEqual((await read(at=first.heads)).kvs[0].value, b"1")
            self.assertEqual((await read(keys_only=True)).kvs[1].value, b"")
            counted = await read(count_only=True)
            self.assertEqual((counted.count, counted.kvs), (2, ()))
            hashed = await read(with_hashes=True)
            self.assertEqual(hashed.kvs[0].create_hash, first.heads[0].hash)

    async def test_transactions(self):
        async with login("root") as client:
            await client.put("t", "1")
            now = await client.get("t")
            compares = [
                Compare(keys="t", field="version", relation="less", operand=2),
                Compare("t", "createRevision", "greater", now.create_revision - 1),
                Compare("t", "modRevision", "equal", now.mod_revision),
                Compare("t", "lease", "notEqual", 7),
                Compare("t", "value", "equal", "1"),
                Compare("t", "createHash", "equal", now.create_hash),
                Compare("t", "modHash", "equal", now.mod_hash),
            ]
            swap = Txn(compares=compares, success=[Put("t", "2")], failure=[Range("t")])
            won, lost = await client.batch([swap, swap])
            self.assertEqual((won.succeeded, lost.succeeded), (True, False))
            self.assertEqual(lost.replies[0].kvs[0].value, b"2")

    async def test_watching(self):
        async with login("root") as client:
            before = await client.heads()
            written = await client.put("watched", "1")
            batch = await anext(client.watch(keys="watched", since=before.heads))
            self.assertIsInstance(batch, Events)
            self.assertEqual((batch.header, batch.events[0].kv.value), (written, b"1"))

            erased = (await client.call(Delete("watched"))).header
            watch = client.watch("watched", start_revision=erased.revision, want_previous=True)
            [event] = (await anext(watch)).events
            self.assertIsInstance(event, Event)
            self.assertEqual((event.deleted, event.previous.value), (True, b"1"))

    async def test_leases(self):
        async with login("root") as client:
            granted = await client.grant_lease(seconds=600)
            held = await client.hold_lease(seconds=900)
            await client.put("leased", "", lease=granted.id)
            self.assertEqual((await client.keep_alive(lease=granted.id)).granted_seconds, 600)
            lease = await client.inspect_lease(lease=granted.id)
            self.assertIsInstance(lease, Lease)
            self.assertEqual(lease.keys, (b"leased",))
            self.assertIn(lease.remaining_seconds, range(1, 601))
            await client.revoke_lease(lease=granted.id)
            self.assertEqual(await client.leases(), [held.id])
            self.assertEqual(await self.refusal(client.keep_alive(granted.id)), "notFound")

    async def test_history(self):
        async with login("root") as client:
            first, second = await client.put("h", "1"), await client.put("h", "2")
            head = await client.resolve(hex_prefix=second.heads[0].hash.hex()[:12])
            heads = Heads([ChangeId(hash=head.hash, time=head.time, actor=head.actor)])
            self.assertEqual((await client.heads(after=first.heads)).heads, heads)

            change = await client.show(change=head)
            self.assertIsInstance(change, Change)
            self.assertEqual((change.id, change.parents, change.op_count), (head, first.heads, 1))
            self.assertEqual(change.ops, (Op(kind="key", key=b"h", path=b"", value=b"2"),))
            older = await client.log(limit=1, before=head)
            self.assertEqual((older.items[0].sequence + 1, older.more), (change.sequence, True))

            self.assertEqual(
                await client.diff(since=first.heads, until=heads, keys="h", limit=5),
                Page(items=(Difference(key=b"h", before=b"1", after=b"2"),), more=False),
            )
            self.assertEqual(
                (await client.history(key="h", limit=1)).items,
                (Write(key=b"h", path=b"", change=head, value=b"2", wins=True),),
            )
            rivals = await client.conflicts(keys="rival", limit=10)
            self.assertEqual([write.wins for write in rivals.items], [True, False])

            await client.compact(revision=second.revision)
            past = client.call(Range("h", revision=first.revision))
            self.assertEqual(await self.refusal(past), "compacted")

    async def test_the_node(self):
        async with login("root") as client:
            written = await client.put("copied", "")
            copies = await client.replication(heads=written.heads, copies=2)
            self.assertEqual(copies, {"a": True, "b": True})
            await client.backup(file=(file := io.BytesIO()))
            self.assertTrue(file.getvalue().startswith(b"skerry-backup"))


unittest.main()
