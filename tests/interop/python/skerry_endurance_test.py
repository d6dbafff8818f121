"""One client with many tasks, watches and leases, through seeded faults. SEEDS, as in `3-20`, picks
others than those of CI."""

import asyncio
import itertools
import os
import random
from collections import Counter

import skerry
from sites import Case, heal, partition, start_sites, until
from skerry import Compare, Keys, Put

FAULTS = "restart", "reset", "forget", "cut", "partition", "restore", "lose", "refill"
LEASE_SECONDS = 12


class Run:
    def __init__(self, test, sites, client, seed):
        self.test, self.sites, self.client = test, sites, client
        self.seed = seed
        self.is_over = False
        self.told = 0  # How often a call has failed as "behind".
        self.writes = {}  # By key: its effect, and `told` when it began.
        self.errors = Counter()

    async def outcome(self, call):
        try:
            return await call
        except skerry.Error as error:
            self.errors[error.code, error.effect] += 1
            self.told += error.code == "behind"
            return error

    async def write(self, name):
        client, rng = self.client, random.Random(f"{self.seed}{name}")
        names = (f"data/{name}/{number}".encode() for number in itertools.count())
        while not self.is_over:
            keys, told, copies = [next(names)], self.told, rng.choice([0] * 20 + [2])
            match rng.randrange(3):
                case 0:
                    call = client.put(keys[0], "v", copies=copies)
                case 1:
                    absent = Compare(keys[0], "version", "equal", 0)
                    call = client.txn([absent], [Put(keys[0], "v")], copies=copies)
                case _:
                    keys += itertools.islice(names, 3)
                    call = client.batch([Put(key, "v") for key in keys], copies=copies)
            outcome = await self.outcome(call)
            for key, one in zip(
                keys, outcome if isinstance(outcome, list) else [outcome] * len(keys), strict=True
            ):
                self.writes[key] = getattr(one, "effect", "made"), told
            if self.writes[keys[0]][0] == "made":
                found = await self.outcome(client.get(keys[0]))
                self.test.assertTrue(found or self.told > told, f"{keys[0]} is not read back")
            await asyncio.sleep(rng.random() / 50)

    async def mirror(self, watch, keys):
        async for batch in watch:
            if batch.is_listing:
                keys.clear()
            for event in batch.events:
                self.test.assertFalse(event.deleted, event)
                self.test.assertNotIn(event.kv.key, keys)
                keys.add(event.kv.key)

    async def strike(self, fault, rng):
        """At the client's node, mostly."""
        status = await self.outcome(self.client.status())
        site = rng.choice(self.sites)
        if isinstance(status, dict) and rng.random() < 0.8:
            [site] = [site for site in self.sites if site.name == status["name"]]
        match fault:
            case "restart":
                site.kill()
                await asyncio.sleep(rng.random())
                await site.start()
            case "reset":
                site.link.reset()
            case "forget":
                site.link.forget()
            case "cut":
                site.link.cut()
                await asyncio.sleep(2 * rng.random())
                site.link.heal()
            case "partition":
                partition(self.sites)
                await asyncio.sleep(0.2)
                site.link.cut()
                await asyncio.sleep(3 * rng.random())
                site.link.heal()
                heal(self.sites)
            case "restore":
                await site.restore()
            case "lose":
                partition(self.sites)
                await asyncio.sleep(0.3)
                await site.restore()
                heal(self.sites)
            case "refill":
                await site.refill()
        await asyncio.sleep(0.5 + rng.random())


class Endurance(Case):
    async def test_no_error_is_wrong_no_event_is_missed_and_no_lease_is_lost(self):
        first, _, last = os.environ.get("SEEDS", "1-1").partition("-")
        for seed in range(int(first), int(last) + 1):
            with self.subTest(seed=seed):
                sites = await start_sites(self, 3)
                async with skerry.connect(*(site.url for site in sites), timeout=1) as client:
                    await self.endure(Run(self, sites, client, seed))
                for site in sites:
                    site.kill()

    async def endure(self, run):
        client, sites, rng = run.client, run.sites, random.Random(run.seed)
        direct = [await self.connect(site.direct, timeout=60) for site in sites]
        lost = []
        for number in range(5):
            lease = await direct[0].grant_lease(LEASE_SECONDS)
            await direct[0].put(f"leased/{number}", "", lease=lease.id, copies=3)
            await client.adopt_lease(lease.id, on_lost=lost.append)
        for site in sites:
            await site.back_up()

        mirrors = {"data/": set(), "data/0/": set(), "data/1/": set(), "leased/": set()}
        async with asyncio.TaskGroup() as tasks:
            watches = []
            for prefix, keys in mirrors.items():
                watches.append(client.watch(Keys.prefixed(prefix), start_revision=1, relist=True))
                tasks.create_task(run.mirror(await watches[-1].__aenter__(), keys))
            writers = [tasks.create_task(run.write(name)) for name in range(16)]
            for fault in rng.sample(FAULTS * 2, 2 * len(FAULTS)):
                await run.strike(fault, rng)
            run.is_over = True
            await asyncio.wait(writers)

            async def all_agree():
                nonlocal stored
                replies = [await run.outcome(one.range()) for one in (client, *direct)]
                if any(isinstance(reply, skerry.Error) for reply in replies):
                    return False
                stored = {kv.key for kv in replies[0].kvs}
                return len({reply.header.heads for reply in replies}) == 1 and all(
                    keys == {key for key in stored if key.startswith(prefix.encode())}
                    for prefix, keys in mirrors.items()
                )

            stored = set()
            await until(all_agree)
            for watch in watches:
                await watch.aclose()

        self.assertEqual((lost, len(mirrors["leased/"])), ([], 5))
        for key, (effect, told) in run.writes.items():
            if effect == "notMade":
                self.assertNotIn(key, stored)
            if effect == "made" and run.told == told:
                self.assertIn(key, stored)
        possible = {
            *itertools.product(["unreachable", "unavailable"], ["notMade", "maybeMade"]),
            *[("behind", "notMade"), ("timedOut", "made")],
        }
        self.assertLessEqual(set(run.errors), possible)
        print(f"seed {run.seed}: {len(stored)} keys; errors {dict(run.errors)}")
        self.assertIn(("unreachable", "maybeMade"), run.errors)
