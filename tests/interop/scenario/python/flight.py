"""Calls that are sent at once, and checked later in the order that they were sent."""


def said_by(reply):
    match reply.which():
        case "error":
            return str(reply.error.code)
        case "range":
            return "".join(kv.value.decode() for kv in reply.range.kvs)
        case "delete":
            return f"deleted {reply.delete.deleted}"
        case "txn":
            return "succeeded" if reply.txn.succeeded else "failed"
        case "total":
            return f"total {reply.total}"
    return "put"


def outcome_of_reply(reply):
    return reply.header.revision, said_by(reply)


def outcome_of_batch(results):
    return results.replies[0].header.revision, ", ".join(map(said_by, results.replies))


def outcome_of_other(results):
    return None, str(results.error.code) if results._has("error") else "done"


def expect(got, wanted):
    if got != wanted:
        raise AssertionError(f"got {got!r}, wanted {wanted!r}")


class Flight:
    plain_calls = 0

    def __init__(self):
        self.calls = []

    def plain(self, promise, wanted, writes, outcome_of=outcome_of_reply):
        Flight.plain_calls += 1
        self.calls.append((promise, outcome_of, wanted, writes))

    def other(self, promise):
        self.calls.append((promise, outcome_of_other, "done", False))

    def put(self, store, key, value, wanted="put", lease=0):
        promise = store.put(key=key.encode(), value=value.encode(), lease=lease)
        self.plain(promise, wanted, wanted == "put")

    def get(self, store, key, wanted):
        self.plain(store.range(keys={"key": key.encode()}), wanted, False)

    def delete(self, store, key):
        self.plain(store.delete(keys={"key": key.encode()}), "deleted 1", True)

    def increment(self, store, key, total):
        self.plain(store.increment(key=key.encode()), f"total {total}", True)

    def swap(self, store, key, old, new):
        promise = store.txn(
            compares=[{"keys": {"key": key.encode()}, "value": old.encode()}],
            success=[{"put": {"key": key.encode(), "value": new.encode()}}],
        )
        self.plain(promise, "succeeded", True)

    def put_and_get(self, store, key, value):
        put = {"put": {"key": key.encode(), "value": value.encode()}}
        get = {"range": {"keys": {"key": key.encode()}}}
        self.plain(store.batch(requests=[put, get]), f"put, {value}", True, outcome_of_batch)

    async def land(self):
        last = 0
        calls, self.calls = self.calls, []
        for promise, outcome_of, wanted, writes in calls:
            revision, said = outcome_of(await promise)
            expect(said, wanted)
            if wanted in ("done", "denied", "unauthenticated"):
                continue
            if revision < last + writes:
                raise AssertionError(f"{said!r} has revision {revision}, after {last}")
            last = revision
