"""Skerry's own Python package, as pip has installed it."""

import asyncio
import io
import os
import ssl
import unittest
from datetime import UTC, datetime, timedelta

import skerry
from servers import reserve_port, serve
from skerry import Compare, Delete, Increment, Keys, Put, Range, Txn


class Package(unittest.IsolatedAsyncioTestCase):
    async def test_requests_and_history(self):
        async with skerry.connect(
            f"127.0.0.1:{serve(self, '--value-type=c=counter')[1]}"
        ) as client:
            first = await client.put(b"k\xff", b"\0one")
            found = await client.get(b"k\xff")
            self.assertEqual((found.value, found.mod_hash), (b"\0one", first.heads[0].hash))
            swap = Txn(
                [Compare(b"k\xff", "modHash", "equal", found.mod_hash)],
                [Put(b"k\xff", ""), Increment("c", 5)],
            )
            swapped, again, refused = await client.batch([swap, swap, Put("", "")])
            self.assertEqual(
                (swapped.replies[1].total, again.succeeded, refused.code), (5, False, "invalid")
            )
            past = await client.call(Range(Keys.prefixed(b"k\xff"), at=first.heads))
            self.assertEqual(past.kvs[0].value, b"\0one")
            self.assertEqual((await client.call(Delete(Keys()))).count, 2)

            self.assertEqual(
                [write.value for write in (await client.history(b"k\xff")).items],
                [None, b"", b"\0one"],
            )
            self.assertEqual(
                (await client.diff(first.heads)).items,
                (skerry.Difference(b"k\xff", b"\0one", None),),
            )
            self.assertEqual(
                (await client.log(before=swapped.header.heads[0])).items[0].id, first.heads[0]
            )
            change = await client.show(await client.resolve(found.mod_hash.hex()[:8]))
            self.assertEqual(
                (change.ops[0].value, (await client.conflicts()).items), (b"\0one", ())
            )
            self.assertNotEqual(change.author.node, "")
            self.assertLess(abs(datetime.now(UTC) - change.author.time), timedelta(hours=1))
            mistake = await client.put("undone", "x")
            self.assertEqual(await client.revert(mistake.heads[0].hash), 1)
            self.assertIsNone(await client.get("undone"))
            await client.compact(3)
            with self.assertRaisesRegex(skerry.Error, "compacted"):
                await client.call(Range("k", revision=2))
            await client.backup(file := io.BytesIO())
            self.assertTrue(file.getvalue().startswith(b"skerry-backup"))

    async def test_a_watch_and_a_lease_carry_on_when_their_node_dies(self):
        peers = {"a": reserve_port(self), "b": reserve_port(self)}
        cluster = "--initial-cluster=" + ",".join(
            f"{name}=http://127.0.0.1:{port}" for name, port in peers.items()
        )
        (first, a), (_, b) = (
            serve(self, cluster, name=name, peer_port=port) for name, port in peers.items()
        )
        async with (
            skerry.connect(f"127.0.0.1:{a}", f"127.0.0.1:{b}") as client,
            skerry.connect(f"127.0.0.1:{b}") as other,
        ):
            lease = await client.hold_lease(3)
            start = await client.put("leased", "", lease=lease.id, copies=2)
            self.assertEqual(await client.replication(start.heads), {"a": True, "b": True})
            watch = client.watch(Keys(), since=start.heads)
            await other.put("one", "")
            self.assertEqual((await anext(watch)).events[0].kv.key, b"one")
            first.kill()
            await other.put("two", "")
            self.assertEqual((await anext(watch)).events[0].kv.key, b"two")
            await asyncio.sleep(5)
            self.assertEqual((await other.inspect_lease(lease.id)).keys, (b"leased",))
            await client.revoke_lease(lease.id)
            self.assertEqual(await other.leases(), [])

    async def test_mutual_tls_and_a_login(self):
        files = os.environ["CERTIFICATES"]
        _, port = serve(
            self,
            f"--cert-file={files}/node.pem",
            f"--key-file={files}/node.key",
            f"--trusted-ca-file={files}/ca.pem",
            scheme="https",
        )
        tls = ssl.create_default_context(cafile=f"{files}/ca.pem")
        with self.assertRaises(skerry.Error):
            async with skerry.connect(f"https://127.0.0.1:{port}", timeout=2):
                pass
        tls.load_cert_chain(f"{files}/root.pem", f"{files}/root.key")
        async with skerry.connect(
            f"https://127.0.0.1:{port}", tls=tls, login=("root", "p")
        ) as client:
            self.assertEqual((await client.put("k", "v")).revision, 2)
