"""The Python package with many calls at once, with bad input, and with nodes that fail."""

import asyncio
import pickle
import socket
import subprocess
import time
from contextlib import suppress

import skerry
from servers import ROOT, reserve_port
from sites import Case, heal, partition, start_sites, until
from skerry import Compare, Keys, Put, Range, Txn


class Sharing(Case):
    async def test_gathered_calls_watches_and_leases_share_one_connection(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url)
        lease = await client.hold_lease(600)
        watches = [await self.enterAsyncContext(client.watch(f"k{i}")) for i in range(50)]
        heard = asyncio.gather(*map(self.next_keys, watches))
        puts = (client.put(f"k{i}", str(i), lease=lease.id) for i in range(20_000))
        revisions = [header.revision for header in await asyncio.gather(*puts)]
        self.assertEqual(revisions, list(range(revisions[0], revisions[0] + 20_000)))
        self.assertEqual(await heard, [[b"k%d" % i] for i in range(50)])
        listed = await client.range(Keys.prefixed("k"), with_hashes=True)
        self.assertEqual([kv.key[1:] for kv in listed.kvs], [kv.value for kv in listed.kvs])
        self.assertEqual((listed.count, site.link.accepted), (20_000, 1))

    async def test_large_values_are_gathered(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.direct, timeout=60)
        value = bytes(range(256)) * 4000
        await asyncio.gather(*(client.put("k", value) for _ in range(100)))
        found = await asyncio.gather(*(client.get("k") for _ in range(300)))
        self.assertEqual({kv.value for kv in found}, {value})

    async def test_other_threads_share_it(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url)

        async def work(name):
            lease = await client.hold_lease(600)
            async with client.watch(name) as watch:
                await asyncio.gather(*(client.put(f"{name}/{i}", "") for i in range(200)))
                await client.put(name, "", lease=lease.id)
                return (await anext(watch)).events[0].kv.lease == lease.id

        threads = (asyncio.to_thread(asyncio.run, work(name)) for name in "wxyz")
        self.assertEqual(await asyncio.gather(*threads), [True] * 4)
        self.assertEqual(((await client.range()).count, site.link.accepted), (804, 1))

    async def test_a_watch_is_waited_for_on_loops_that_come_and_go(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url)
        async with client.watch("k") as watch:
            with self.assertRaises(TimeoutError):
                await asyncio.to_thread(asyncio.run, asyncio.wait_for(anext(watch), 0.05))
            await client.put("k", "v")
            self.assertEqual(await asyncio.to_thread(asyncio.run, self.next_keys(watch)), [b"k"])

    async def test_no_call_overtakes_a_batch_that_is_split(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.direct, timeout=60)
        for padding in [Put("p", "")] * 10_000, [Put("p", bytes(1 << 20))] * 20:
            await asyncio.gather(client.batch([*padding, Put("k", "1")]), client.put("k", "2"))
            self.assertEqual((await client.get("k")).value, b"2")

    async def test_a_wait_for_events_that_is_cancelled_loses_none(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url)
        async with client.watch("k", with_hashes=True) as watch:
            with self.assertRaises(TimeoutError):
                await asyncio.wait_for(anext(watch), 0.05)
            written = await client.put("k", "v")
            self.assertEqual((await anext(watch)).events[0].kv.mod_hash, written.heads[0].hash)
        self.assertEqual([batch async for batch in watch], [])

    async def test_watches_that_are_dropped_are_released(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.direct)
        await client.put("k", "v")
        for _ in range(3000):
            await anext(client.watch("k", start_revision=1))
        await client.heads()
        page = subprocess.check_output(["curl", "-s", f"http://{site.direct}/metrics"], text=True)
        self.assertRegex(page, r"(?m)^etcd_debugging_mvcc_watcher_total [01]$")

    async def test_a_watch_too_many_fails_alone(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.direct, timeout=60)
        opening = (client.watch(f"k{i}").__aenter__() for i in range(15_000))
        opened = await asyncio.gather(*opening, return_exceptions=True)
        watches = [watch for watch in opened if isinstance(watch, skerry.Watch)]
        self.assertGreater(len(watches), 9000)
        self.assertIn("--max-client-buffer-bytes", str(opened[-1]))
        heard = asyncio.gather(*map(self.next_keys, watches))
        await asyncio.gather(*(client.put(f"k{i}", "v") for i in range(15_000)))
        self.assertEqual(set(map(len, await heard)), {1})

    async def test_the_end_of_the_client_ends_its_calls(self):
        [site] = await start_sites(self, 1)
        async with skerry.connect(site.url) as client:
            watching = asyncio.ensure_future(anext(await client.watch("k").__aenter__()))
            await client.hold_lease(600)
        self.assertIn("has ended", str(await self.failure(watching)))
        self.assertEqual((await self.failure(client.put("k", "v"))).effect, "notMade")


class Errors(Case):
    async def test_an_oversized_request_fails_alone(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url, timeout=60)
        for size in 2 << 20, 15 << 20, 40 << 20:
            puts = [Put("before", "v"), Put("large", bytes(size)), Put("after", "v")]
            gathered = await asyncio.gather(*map(client.call, puts), return_exceptions=True)
            for before, large, after in gathered, await client.batch(puts):
                self.assertEqual((large.code, large.effect), ("tooLarge", "notMade"))
                self.assertEqual(before.header.revision + 1, after.header.revision)
        self.assertEqual(site.link.accepted, 1)

    async def test_a_batch_of_any_length_is_answered(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.direct, timeout=60)
        replies = await client.batch(Put(f"k{i}", "v") for i in range(25_000))
        self.assertEqual([reply.header.revision for reply in replies], list(range(2, 25_002)))
        self.assertEqual(await client.batch([]), [])

    async def test_a_write_with_too_few_copies_stands_and_gives_its_heads(self):
        a, b = await start_sites(self, 2)
        client = await self.connect(a.url, timeout=2)
        mistake = await client.put("undone", "v")
        kept, revoked = await client.grant_lease(600), await client.grant_lease(600)
        b.kill()
        writes = (
            client.put("k", "v", copies=2),
            client.txn(success=[Put("t", "v")], copies=2),
            client.revert(mistake.heads[0], copies=2),
            client.grant_lease(600, copies=2),
            client.keep_alive(kept.id, copies=2),
            client.revoke_lease(revoked.id, copies=2),
        )
        errors = await asyncio.gather(*map(self.failure, writes))
        self.assertEqual({(error.code, error.effect) for error in errors}, {("timedOut", "made")})
        self.assertEqual((await client.get("k")).mod_hash, errors[0].heads[0].hash)
        copy = pickle.loads(pickle.dumps(errors[0]))
        self.assertEqual((str(copy), vars(copy)), (str(errors[0]), vars(errors[0])))

    async def test_a_write_is_in_doubt_only_if_it_was_sent(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url, timeout=1)
        site.link.forget()
        put, get = await asyncio.gather(self.failure(client.put("k", "v")), client.get("k"))
        self.assertEqual((put.code, put.effect, get), ("unreachable", "maybeMade", None))

        client = await self.connect(site.direct)
        site.kill()
        time.sleep(0.1)  # The loop has not run since.
        error = await self.failure(client.put("k", "v"))
        self.assertEqual((error.code, error.effect), ("unreachable", "notMade"))
        await site.start()
        self.assertEqual((await client.put("k", "v")).revision, 2)

    async def test_bad_arguments_are_named_and_harm_no_other_call(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url)
        change = (await client.put("k", "v")).heads[0]
        nested = Txn()
        for _ in range(5000):
            nested = Txn(success=[nested])
        for call, code in (
            (client.put("k", "v", lease=2**64), "invalid"),
            (client.put("k", "v", copies=-1), "invalid"),
            (client.grant_lease("ten"), "invalid"),
            (client.log(limit=-1), "invalid"),
            (client.show(change._replace(hash=b"short")), "invalid"),
            (client.range("k", at=(skerry.ChangeId(change.hash, 0, 0),)), "invalid"),
            (client.range("k", at=(change.hash,)), "invalid"),
            (client.call(nested), "tooLarge"),
        ):
            self.assertEqual((await self.failure(call)).code, code)
        for call in (
            client.put("k", 5),
            client.delete(None),
            client.batch(["k"]),
            client.txn([Compare("k", "version", "equal", "1")]),
        ):
            with self.assertRaises(TypeError):
                await call
        self.assertEqual(((await client.get("k")).version, site.link.accepted), (1, 1))

    async def test_what_is_no_node_is_refused(self):
        for url in "", "a:1,b:2", "ftp://127.0.0.1:1", "127.0.0.1:port":
            with self.assertRaisesRegex(ValueError, "is not a URL"):
                await self.connect(url)
        closed = await self.failure(self.connect(f"127.0.0.1:{reserve_port(self)}"))
        self.assertEqual(closed.code, "unreachable")

        def greet(_reader, writer):
            writer.write(b"SSH-2.0-something else\r\n")
            self.addCleanup(writer.close)

        server = await self.enterAsyncContext(await asyncio.start_server(greet, "127.0.0.1", 0))
        other = self.connect(f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
        self.assertIn("not Cap'n Proto", str(await self.failure(other)))


class Outages(Case):
    async def test_a_silent_endpoint_is_passed_over(self):
        [site] = await start_sites(self, 1)
        silent = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        urls = f"127.0.0.1:{silent.getsockname()[1]}", site.url
        client = await asyncio.wait_for(self.connect(*urls, timeout=600), 60)
        self.assertEqual((await client.status())["name"], "a")

    async def test_it_reads_its_own_writes_on_another_node_or_says_that_it_cannot(self):
        a, b = sites = await start_sites(self, 2)
        client = await self.connect(a.url, b.url, timeout=2)
        await client.put("copied", "v", copies=2)
        partition(sites)
        written = await client.put("alone", "v")
        a.kill()
        error = await self.failure(client.get("alone"))
        self.assertEqual((error.code, error.heads), ("behind", written.heads))
        self.assertEqual([kv.key for kv in (await client.range()).kvs], [b"copied"])

    async def test_a_restore_is_told_to_calls_watches_and_leases(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url, timeout=2)
        await client.put("old", "v")
        await site.back_up()
        lost = asyncio.get_running_loop().create_future()
        await client.hold_lease(3, on_lost=lost.set_result)
        strict, lenient = (client.watch(Keys(), relist=relist) for relist in (False, True))
        async with strict, lenient:
            await client.put("new", "v")
            for watch in strict, lenient:
                self.assertEqual(await self.next_keys(watch), [b"new"])
            await site.restore()
            self.assertEqual((await self.failure(anext(strict))).code, "behind")
            listing = await anext(lenient)
            self.assertEqual(([event.kv.key for event in listing.events]), [b"old"])
            self.assertTrue(listing.is_listing)
            error = await self.failure(client.put("later", "v"))
            self.assertEqual((error.code, error.effect), ("behind", "notMade"))
            await client.put("later", "v")
            self.assertEqual(await self.next_keys(lenient), [b"later"])
        self.assertEqual((await asyncio.wait_for(lost, 60)).code, "notFound")

    async def test_a_restore_is_told_to_a_lease_though_the_client_has_moved(self):
        a, b = sites = await start_sites(self, 2)
        client = await self.connect(a.url, b.url, timeout=0.6)
        await a.back_up()
        partition(sites)
        lost = asyncio.get_running_loop().create_future()
        await client.hold_lease(2, on_lost=lost.set_result)
        a.kill()
        self.assertEqual((await self.failure(client.get("k"))).code, "behind")
        kept = await client.hold_lease(4)
        await a.restore()
        heal(sites)
        self.assertEqual((await asyncio.wait_for(lost, 60)).code, "notFound")
        self.assertEqual(await client.leases(), [kept.id])

    async def test_a_lease_has_one_connection_to_its_keeper_until_the_clients_node_has_it(self):
        a, b = sites = await start_sites(self, 2)
        client = await self.connect(a.url, b.url, timeout=1)
        partition(sites)
        told = asyncio.Queue()
        lease = await client.hold_lease(4, on_refresh=told.put_nowait, on_lost=told.put_nowait)
        a.kill()
        self.assertEqual((await self.failure(client.get("k"))).code, "behind")
        await a.start()

        async def refreshes_without_dialing():
            before = a.link.accepted + b.link.accepted
            for _ in range(2):
                self.assertIsInstance(await told.get(), skerry.Lease)
            return a.link.accepted + b.link.accepted == before

        async def has_left_the_keeper():
            return a.link.connected == 0

        await until(refreshes_without_dialing)
        heal(sites)
        await until(has_left_the_keeper)
        await until(refreshes_without_dialing)
        self.assertEqual(await client.leases(), [lease.id])

    async def test_what_a_watch_gave_is_read_back_or_said_to_be_lost(self):
        a, b = sites = await start_sites(self, 2)
        client, other = await self.connect(a.url, b.url, timeout=1), await self.connect(a.direct)
        await other.put("k", "old", copies=2)
        async with client.watch("k") as watch:
            partition(sites)
            await other.put("k", "new")
            await anext(watch)
        a.kill()
        self.assertEqual((await self.failure(client.get("k"))).code, "behind")

    async def test_a_watch_that_is_polled_with_a_short_timeout_outlasts_a_restore(self):
        a, b = await start_sites(self, 2)
        client = await self.connect(a.url, timeout=1)
        await a.back_up()
        b.kill()
        await client.put("k", "v")
        async with client.watch("k", relist=True) as watch, asyncio.timeout(60):
            await a.restore()
            batch = None
            while not batch:
                with suppress(TimeoutError):
                    batch = await asyncio.wait_for(anext(watch), 0.05)
        self.assertTrue(batch.is_listing)

    async def test_the_loss_of_the_shortest_lease_is_told_in_a_cluster(self):
        a, _ = await start_sites(self, 2)
        client, other = await self.connect(a.url, timeout=0.4), await self.connect(a.direct)
        news = asyncio.Queue()
        await client.hold_lease(2)
        lease = await client.hold_lease(2, on_lost=news.put, on_refresh=news.put)
        async with asyncio.timeout(60):
            self.assertEqual((await news.get()).id, lease.id)
            await other.revoke_lease(lease.id)
            while not isinstance(told := await news.get(), skerry.Error):
                pass
        self.assertEqual(told.code, "notFound")

    async def test_a_lease_is_held_while_its_copies_are_awaited(self):
        sites = await start_sites(self, 2)
        client = await self.connect(sites[0].url, timeout=60)
        partition(sites)
        asyncio.get_running_loop().call_later(5, heal, sites)
        lease = await client.hold_lease(4, copies=2)
        self.assertEqual(await client.leases(), [lease.id])

    async def test_a_watch_from_the_past_relists_though_it_has_heard_nothing(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url, timeout=1)
        await site.back_up()
        written = await client.put("k", "v")
        starts = {"since": written.heads}, {"start_revision": written.revision + 1}
        watches = [await client.watch("k", relist=True, **start).__aenter__() for start in starts]
        await site.restore()
        for watch in watches:
            listing = await asyncio.wait_for(anext(watch), 60)
            self.assertEqual((listing.is_listing, listing.events), (True, ()))

    async def test_a_watch_outlasts_a_node_that_is_down_for_many_timeouts(self):
        for flags in (), ["--model=mergeable"]:
            [site] = await start_sites(self, 1, *flags)
            client = await self.connect(site.url, timeout=0.2)
            async with client.watch(Keys()) as watch:
                heard = asyncio.ensure_future(self.next_keys(watch))
                site.kill()
                await asyncio.sleep(2)
                site.link.cut()
                await site.start()
                await site.run("put", "missed", "v", f"--endpoint={site.direct}")
                site.link.heal()
                self.assertEqual(await heard, [b"missed"])

    async def test_a_client_outlasts_a_refill(self):
        a, b = await start_sites(self, 2)
        client, other = await self.connect(a.url), await self.connect(b.url)
        async with client.watch(Keys()) as watch:
            await client.put("one", "v", copies=2)
            self.assertEqual(await self.next_keys(watch), [b"one"])
            a.kill()
            await other.put("two", "v")
            await a.refill()
            self.assertEqual(await self.next_keys(watch), [b"two"])
        self.assertEqual((await client.range()).count, 2)

    async def test_a_held_lease_outlasts_a_silent_connection(self):
        [site] = await start_sites(self, 1)
        client, other = await self.connect(site.url, timeout=600), await self.connect(site.direct)
        lease = await client.hold_lease(4)
        site.link.forget()
        await asyncio.sleep(6)
        self.assertEqual(await other.leases(), [lease.id])

    async def test_a_login_is_made_again(self):
        [site] = await start_sites(self, 1)
        client = await self.connect(site.url, login=("root", "secret"))
        async with client.watch("k") as watch:
            for command in "user add root:secret", "user grant-role root root", "auth enable":
                etcdctl = [ROOT / "build/tools/usr/bin/etcdctl", f"--endpoints={site.direct}"]
                subprocess.run([*etcdctl, *command.split()], check=True, capture_output=True)
            await client.batch([Put("k", "1"), Range("k")])
            self.assertEqual(await self.next_keys(watch), [b"k"])
            site.link.reset()
            self.assertEqual((await client.get("k")).value, b"1")
        wrong = await self.failure(self.connect(site.url, login=("root", "wrong")))
        self.assertEqual(wrong.code, "unauthenticated")


class Conflicts(Case):
    async def rivals(self, key, base, loser, winner):
        """Returns a client of the winner's node, what it read, and a watch that began before."""
        sites = await start_sites(self, 2, "--value-type=json/=json")
        here, there = [await self.connect(site.url) for site in sites]
        await here.put(key, base, copies=2)
        partition(sites)
        lost = await there.put(key, loser)
        await asyncio.sleep(0.01)
        await here.put(key, winner)
        seen = await here.get(key)
        watch = await self.enterAsyncContext(here.watch(key, with_conflicts=True))
        heal(sites)
        await here.heads(after=lost.heads)
        return here, seen, watch

    async def test_a_losing_put_is_heard_and_not_erased_unseen(self):
        client, seen, watch = await self.rivals("k", "base", "loser", "winner")
        [event] = (await anext(watch)).events
        now = await client.get("k")
        self.assertEqual((event.conflict, event.kv.conflicts), (True, now.conflicts))
        self.assertEqual((seen.conflicts, len(now.conflicts), now.mod_hash), ((), 2, seen.mod_hash))

        for kv, holds in (seen, False), (now, True):
            compared = await client.txn([Compare("k", "conflicts", "equal", kv.conflicts)])
            self.assertEqual(compared.succeeded, holds)
        self.assertEqual((await self.failure(client.resolve_conflict(seen))).code, "changed")
        await client.resolve_conflict(event.kv, "both", copies=2)
        after = await client.get("k")
        self.assertEqual((after.value, after.conflicts), (b"both", ()))
        self.assertEqual((await self.failure(client.resolve_conflict("k"))).code, "notFound")

    async def test_a_side_of_a_typed_value_is_kept(self):
        values = '{"a":0,"b":0}', '{"a":1,"b":0}', '{"a":2,"b":2}'
        client, _, _ = await self.rivals("json/k", *values)
        [loser] = [write for write in (await client.conflicts()).items if not write.wins]
        await client.resolve_conflict(await client.get("json/k"), keep=loser.change)
        after = await client.get("json/k")
        self.assertEqual((after.value, after.conflicts), (b'{"a":1,"b":2}', ()))

    async def test_a_conflict_is_ended_by_a_delete(self):
        client, _, _ = await self.rivals("k", "base", "loser", "winner")
        await client.resolve_conflict("k", delete=True)
        self.assertEqual((await client.get("k"), (await client.conflicts()).items), (None, ()))
