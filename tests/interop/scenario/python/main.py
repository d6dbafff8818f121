"""The scenario of ../README.md with pycapnp. Its argument is a node's client address."""

import asyncio
import sys
from pathlib import Path

import capnp
from flight import Flight, expect

schema = capnp.load(str(Path(__file__).resolve().parents[4] / "rpc/capnp/skerry.capnp"))


def report(step):
    print(step, Flight.plain_calls, flush=True)
    Flight.plain_calls = 0
    input()


async def mix(store, first, end):
    flight = Flight()
    for i in range(first, end):
        flight.put(store, "mixed", str(i))
        if i % 5 == 0:
            flight.get(store, "mixed", str(i))
        match i % 50:
            case 7:
                flight.swap(store, "mixed", str(i), "swapped")
            case 14:
                flight.other(store.heads())
            case 21:
                flight.put_and_get(store, "mixed", "batched")
            case 28:
                flight.other(store.status())
            case 33:
                flight.increment(store, "counter", i // 50 + 1)
            case 38:
                flight.other(store.grantLease(seconds=600, id=i))
                flight.put(store, "leased", "", lease=i)
            case 44:
                flight.delete(store, "mixed")
    await flight.land()


async def expect_events(watch, first, end):
    values = []
    while end - 1 not in values:
        events = (await watch.next()).events
        expect(len(events) > 0, True)
        values += [int(event.kv.value) for event in events]
    # A watch begins at what is on disk, so it may also see puts that were sent before it.
    expect(values, list(range(min(first, values[0]), end)))


async def cancel(store):
    watch = (await store.watch(keys={"key": b"quiet"})).watch
    flight = Flight()
    for i in range(50):
        store.put(key=b"dropped").cancel()
        Flight.plain_calls += 1
        if i % 10 == 0:
            watch.next().cancel()
        flight.put(store, "kept", str(i))
        flight.get(store, "kept", str(i))
        # Later calls then reuse the ids of the cancelled ones.
        if i % 10 == 9:
            await flight.land()
    for i in range(5):
        flight.put(store, "quiet", str(i))
    await flight.land()
    await expect_events(watch, 0, 5)


async def watch_among_puts(store):
    flight = Flight()
    for i in range(200):
        if i == 50:
            opening = store.watch(keys={"key": b"watched"})
        flight.put(store, "watched", str(i))
    await expect_events(opening.watch, 50, 200)
    await flight.land()


def log_in(store, user):
    return store.login(user=user, password=f"{user}-password")


def use_rights(flight, store, user, i):
    other = "bob" if user == "alice" else "alice"
    flight.put(store, f"{user}/key", str(i))
    flight.put(store, f"{other}/key", "trespass", "denied")
    flight.get(store, f"{user}/key", str(i))
    flight.get(store, f"{other}/key", "denied")


async def interleave_users(store):
    alice_login, bob_login = log_in(store, "alice"), log_in(store, "bob")
    # Either login may end first, so until then only each user's own calls have an order.
    flight, bob_flight = Flight(), Flight()
    for i in range(3):
        use_rights(flight, alice_login.store, "alice", i)
        use_rights(bob_flight, bob_login.store, "bob", i)
    await flight.land()
    await bob_flight.land()

    alice, bob = (await alice_login).store, (await bob_login).store
    for i in range(3, 50):
        use_rights(flight, alice, "alice", i)
        use_rights(flight, bob, "bob", i)
        flight.put(store, "alice/key", "trespass", "unauthenticated")
    await flight.land()


async def visit(store, user):
    own = (await log_in(store, user)).store
    flight = Flight()
    for i in range(20):
        use_rights(flight, own, user, i)
    await flight.land()


async def fail_to_log_in(store):
    login = store.login(user="alice", password="wrong")
    puts = [login.store.put(key=b"alice/key") for _ in range(3)]
    Flight.plain_calls += len(puts)
    for outcome in await asyncio.gather(*puts, return_exceptions=True):
        expect(type(outcome), capnp.KjException)
    expect(str((await login).error.code), "unauthenticated")
    await visit(store, "bob")


async def main():
    host, port = sys.argv[1].split(":")
    client = capnp.TwoPartyClient(await capnp.AsyncIoStream.create_connection(host, int(port)))
    store = client.bootstrap().cast_as(schema.Store)
    await mix(store, 0, 50)
    report("bootstrap")
    await mix(store, 50, 450)
    report("pipelining")
    await cancel(store)
    report("cancelling")
    await watch_among_puts(store)
    report("watching")
    await interleave_users(store)
    report("logins")
    for user in ("bob", "alice", "bob", "alice"):
        await visit(store, user)
    report("relogins")
    await fail_to_log_in(store)
    report("failed-login")


asyncio.run(capnp.run(main()))
