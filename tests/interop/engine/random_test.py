"""Random calls, in order and out of it. A failure names its seed; SEEDS=FIRST:END picks others."""

import hashlib
import os
import random
import unittest
from contextlib import suppress

from documents import sync
from skerry_crdt import ChangeId, Document, Error, SyncSession, Value, column_bytes, load, save

SEEDS = range(*map(int, os.environ.get("SEEDS", "0:150").split(":")))
KEYS = [b"", b"a", b"a/1", b"a/2", b"b", b"\xff"]


class History:
    """Every change that any document has made: what it had seen, and what it wrote."""

    def __init__(self):
        self.seen = {Document().heads()[0]: frozenset()}
        self.writes = {}

    def reach(self, heads):
        return frozenset().union(*(self.seen[head] | {head} for head in heads if head.time))

    def get_all(self, changes, key):
        writers = [change for change in changes if key in self.writes[change]]
        replaced = set().union(*(self.seen[writer] for writer in writers))
        live = sorted(set(writers) - replaced, key=lambda id: (id.time, id.actor), reverse=True)
        return [Value(self.writes[id][key], id) for id in live if self.writes[id][key] is not None]

    def contents(self, changes):
        return {key: found[0].value for key in KEYS if (found := self.get_all(changes, key))}


class Caller:
    """Calls anything on any object that it has made, and drops objects at any time."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.documents = [Document(actor=self.actor()) for _ in range(2)]
        self.heads = [()]
        self.changes = [b""]
        self.transactions, self.snapshots, self.links = [], [], []

    def run(self):
        steps = [getattr(self, name) for name in dir(self) if name.startswith("step_")]
        weights = [self.pick([1, 1, 4]) for _ in steps]
        for step in self.random.choices(steps, weights, k=300):
            self.take(step, self.pick(self.documents))

    def keep(self, pool, item):
        pool.append(item)
        if len(pool) > 4:
            del pool[self.random.randrange(len(pool))]

    def some_heads(self):
        return self.pick(self.heads[-8:]) + self.pick([(), (), self.pick(self.heads[-8:])])

    def some_writes(self):
        value = self.random.randbytes(self.pick([0, 3, 200]))
        keys = self.random.sample(KEYS, self.random.randrange(1, 4))
        return {key: self.pick([None, value, value]) for key in keys}

    def step_sync(self, document):
        if not self.links or self.random.random() < 0.2:
            ends = [SyncSession(document), SyncSession(self.pick(self.documents))]
            self.keep(self.links, ends)
        ends = self.pick(self.links)
        for _ in range(self.random.randrange(10)):
            ends.reverse()
            ends[0].start_round()
            messages = [message for _ in range(50) if (message := ends[0].poll())]
            assert len(messages) < 50, "a session does not fall silent"
            for message in self.random.choices(messages, k=len(messages)):
                ends[1].receive(self.carried(message))


def write(transaction, writes):
    for key, value in writes.items():
        if value is None:
            transaction.delete(key)
        else:
            transaction.put(key, value)


class CheckedCaller(Caller):
    """Gives each writer its own actor and damages no bytes, so every answer can be foretold."""

    def __init__(self, seed):
        super().__init__(seed)
        self.history = History()
        self.has_compacted = False
        self.open = {}  # By document: its transaction, what that has seen, and its writes.

    def actor(self):
        return self.random.randrange(1, 1 << 64)

    def carried(self, message):
        return message

    def held(self, document):
        return self.history.reach(document.heads())

    def compare(self, source, changes):
        assert source.scan() == sorted(self.history.contents(changes).items())
        key = self.pick(KEYS)
        assert source.get_all(key) == self.history.get_all(changes, key)
        assert source.get(key) == self.history.contents(changes).get(key)

    def take(self, step, document):
        before = self.held(document)
        try:
            step(document)
        except Error as error:
            excuses = {"is open": self.open, "compacted": self.has_compacted}
            assert any(words in str(error) and holds for words, holds in excuses.items()), error
            assert step == self.step_sync or self.held(document) == before
        assert self.held(document) >= before
        self.compare(document, self.held(document))

    def known_heads(self, document):
        heads = self.some_heads()
        if self.history.reach(heads) <= self.held(document):
            return heads
        with unittest.TestCase().assertRaisesRegex(Error, "does not have"):
            document.at(heads)
        return document.heads()

    def step_begin(self, document):
        heads = self.pick([None, self.known_heads(document)])
        transaction = document.transaction(heads, actor=None if heads is None else self.actor())
        assert document not in self.open
        seen = self.held(document) if heads is None else self.history.reach(heads)
        self.open[document] = (transaction, seen, {})

    def step_write(self, document):
        if document not in self.open:
            self.step_begin(document)
        transaction, seen, writes = self.open[document]
        writes.update(self.some_writes())
        write(transaction, writes)
        key = self.pick(KEYS)
        assert transaction.get(key) == (self.history.contents(seen) | writes).get(key)

    def step_commit(self, document):
        self.step_write(document)
        before = self.held(document)
        transaction, seen, writes = self.open.pop(document)
        change = transaction.commit()
        self.keep(self.transactions, transaction)
        present = self.history.contents(seen)
        assert (change is None) == all(writes[key] is None and key not in present for key in writes)
        if change:
            self.history.seen[change], self.history.writes[change] = seen, writes
            assert self.held(document) == before | {change}
            self.heads.append(document.heads())
            self.changes.append(document.change(change))

    def step_abandon(self, document):
        if document in self.open and self.pick([True, False]):
            self.open[document][0].rollback()
        self.open.pop(document, None)

    def step_use_ended(self, document):
        for ended in self.transactions:
            ended.rollback()
            with unittest.TestCase().assertRaisesRegex(Error, "has ended"):
                write(ended, self.some_writes())

    def step_merge(self, document):
        other = self.pick(self.documents)
        both = self.held(document) | self.held(other)
        document.merge(other)
        assert self.held(document) >= both
        self.heads.append(document.heads())

    def step_apply(self, document):
        if change := self.pick(self.changes[-8:]):
            arrival = document.apply(change)
            hashes = {id.hash for id in self.held(document)}
            assert (arrival != "waiting") == (hashlib.sha256(change).digest() in hashes)

    def step_fork(self, document):
        heads = self.pick([None, self.known_heads(document)])
        fork = document.fork(heads, actor=self.actor())
        assert self.held(fork) == self.history.reach(document.heads() if heads is None else heads)
        self.keep(self.documents, fork)

    def step_reload(self, document):
        loaded = load(save(document), actor=self.actor())
        assert loaded.heads() == document.heads()
        self.keep(self.documents, loaded)

    def step_compact(self, document):
        if self.random.random() < 0.3:
            document.compact()
            self.has_compacted = True

    def step_snapshot(self, document):
        heads = self.known_heads(document)
        self.keep(self.snapshots, (document.at(heads), self.history.reach(heads)))

    def step_read_snapshot(self, document):
        if self.snapshots:
            self.compare(*self.pick(self.snapshots))

    def step_diff(self, document):
        both = self.known_heads(document), self.known_heads(document)
        old, new = (self.history.contents(self.history.reach(heads)) for heads in both)
        assert [(item.key, item.before, item.after) for item in document.diff(*both)] == [
            (key, old.get(key), new.get(key)) for key in KEYS if old.get(key) != new.get(key)
        ]

    def run(self):
        super().run()
        self.open.clear()
        self.links.clear()
        first, *others = self.documents
        everything = frozenset().union(*map(self.held, self.documents))
        for other in others * 3:
            sync(first, other)
        for document in self.documents:
            assert self.held(document) >= everything
            self.compare(document, self.held(first))


class RecklessCaller(Caller):
    """Shares actors, invents heads and damages bytes. Any answer or `Error` will do."""

    def actor(self):
        return self.pick([1, 2, 3, self.random.randrange(1, 1 << 64)])

    def carried(self, message):
        damaged = bytearray(message)
        while damaged and self.random.random() < 0.3:
            at = self.random.randrange(len(damaged))
            damaged[at] = (damaged[at] + self.pick([1, -1, self.random.randrange(256)])) % 256
        return bytes(damaged)

    def take(self, step, document):
        with suppress(Error):
            step(document)
        self.heads.append(document.heads())
        assert all(document.get(key) == value for key, value in document.scan())

    def some_heads(self):
        return [self.pick([head, head, head, self.invented(head)]) for head in super().some_heads()]

    def invented(self, head):
        time = self.pick([head.time, 0, head.time // 2, (1 << 64) - 1])
        return ChangeId(self.pick([head.hash, bytes(32)]), time, self.pick([head.actor, 0, 1]))

    def step_commit(self, document):
        heads = self.pick([None, None, self.some_heads()])
        actor = None if heads is None else self.actor()
        with document.transaction(heads, actor=actor) as transaction:
            write(transaction, self.some_writes())
            if change := transaction.commit():
                self.changes.append(document.change(change) or b"")

    def step_merge(self, document):
        document.merge(self.pick(self.documents))

    def step_apply(self, document):
        document.apply(self.carried(self.pick(self.changes[-8:])))

    def step_fork(self, document):
        heads = self.pick([None, self.some_heads()])
        self.keep(self.documents, document.fork(heads, actor=self.actor()))

    def step_reload(self, document):
        # The sum is mended, or the damage would get no further than its check.
        body = self.carried(save(document)[:-32])
        self.keep(self.documents, load(body + hashlib.sha256(body).digest(), actor=self.actor()))

    def step_compact(self, document):
        document.compact()

    def step_snapshot(self, document):
        self.keep(self.snapshots, document.at(self.some_heads()))

    def step_read(self, document):
        column_bytes(document)
        for head in self.some_heads():
            document.change(head)
        source = self.pick([document, *self.snapshots])
        for key, value in source.scan():
            assert source.get_all(key)[0].value == value
        document.diff(self.some_heads(), self.pick([document.heads(), self.some_heads()]))


class Random(unittest.TestCase):
    def test_answers_are_those_of_a_plain_model(self):
        for seed in SEEDS:
            with self.subTest(seed=seed):
                CheckedCaller(seed).run()

    def test_nothing_aborts(self):
        for seed in SEEDS:
            with self.subTest(seed=seed):
                RecklessCaller(seed).run()
