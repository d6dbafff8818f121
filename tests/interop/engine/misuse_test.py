"""Each misuse raises, and leaves the document as it was."""

import copy
import gc
import pickle

from documents import Case, carry, put, sync, values
from skerry_crdt import (
    ChangeId,
    Document,
    Error,
    StageTimer,
    SyncSession,
    column_bytes,
    load,
    save,
)

MIB = 1 << 20


class Transactions(Case):
    def test_an_open_one_keeps_other_changes_out_and_lets_reads_in(self):
        document, other = Document(), Document()
        change = other.change(put(other, "theirs", "1"))
        session, message = SyncSession(document), SyncSession(other).poll()
        put(document, "ours", "1")
        with document.transaction() as writes:
            writes.put("ours", "2")
            for call in [
                document.transaction,
                lambda: document.transaction(at=()),
                lambda: document.merge(other),
                lambda: document.apply(change),
                lambda: session.receive(message),
                document.compact,
            ]:
                with self.refused("a transaction is open"):
                    call()
            merged = Document()
            merged.merge(document)
            for committed in merged, document.fork(), load(save(document)):
                self.assertEqual(committed.scan(), [(b"ours", b"1")])
            self.assertIsNotNone(session.poll())
        self.assertEqual(document.scan(), [(b"ours", b"2")])

    def test_an_ended_one_cannot_touch_the_next(self):
        document = Document()
        with document.transaction() as ended:
            pass
        with document.transaction() as writes:
            writes.put("key", "value")
            for call in [
                lambda: ended.put("key", "stale"),
                lambda: ended.delete("key"),
                lambda: ended.get("key"),
                ended.commit,
                ended.__enter__,
            ]:
                with self.refused("has ended"):
                    call()
            ended.rollback()
            with self.refused("a transaction is open"):
                document.transaction()
            with self.refused("been entered"), writes:
                pass
        self.assertEqual(document.get("key"), b"value")

    def test_a_dropped_one_rolls_back(self):
        document = Document()
        document.transaction().put("key", "dropped")
        put(document, "other", "kept")
        self.assertEqual(document.scan(), [(b"other", b"kept")])

    def test_too_much_is_refused(self):
        document = Document()
        with document.transaction() as writes:
            writes.put(bytes(20 * MIB), "a long key")
            for key, value in (bytes(65 * MIB), ""), ("key", bytes(65 * MIB)):
                with self.refused("64 MiB", "tooLarge"):
                    writes.put(key, value)
        before = document.heads()
        with self.refused("64 MiB", "tooLarge"), document.transaction() as writes:
            writes.put("a", bytes(33 * MIB))
            writes.put("b", bytes(33 * MIB))
        self.assertEqual(document.heads(), before)
        put(document, "key", "value")
        self.assertEqual(load(save(document)).get(bytes(20 * MIB)), b"a long key")


class Clocks(Case):
    def test_a_bad_reading_rolls_back(self):
        for clock, error in [
            (lambda: 1 / 0, ZeroDivisionError),
            (lambda: "noon", TypeError),
            (lambda: float("nan"), ValueError),
            (lambda: -1, ValueError),
            (lambda: 1_800_000_000 * 10**9, ValueError),
        ]:
            document = Document(clock=clock)
            with self.assertRaises(error), document.transaction() as writes:
                writes.put("key", "value")
            self.assertIsNone(document.transaction().get("key"))

    def test_a_clock_may_use_its_document(self):
        def clock():
            writes.put("heads", str(len(document.fork().heads())))
            with self.refused("a transaction is open"):
                document.compact()
            if writes.get("give up"):
                writes.rollback()
            return 1

        document = Document(clock=clock)
        with document.transaction() as writes:
            pass
        with self.refused("has ended"), document.transaction() as writes:
            writes.put("give up", "yes")
        self.assertEqual(document.scan(), [(b"heads", b"1")])


class Actors(Case):
    def test_one_that_is_zero_or_used_is_refused(self):
        first = Document(actor=1)
        put(first, "key", "value")
        first.compact()
        second = first.fork(actor=2)
        for call, words in [
            (lambda: Document(actor=0), "actor 0"),
            (lambda: second.fork(actor=0), "actor 0"),
            (lambda: load(save(second), actor=0), "actor 0"),
            (lambda: second.transaction(actor=0), "actor is 0"),
            (lambda: second.fork(actor=1), "actor 1 is in use"),
            (lambda: second.fork(actor=2), "actor 2 is in use"),
            (lambda: load(save(first), actor=1), "actor 1 is in use"),
            (lambda: second.merge(Document(actor=2)), "actor 2 is in use"),
            (lambda: second.transaction(at=(), actor=1), "compacted"),
        ]:
            with self.refused(words):
                call()

    def test_two_writers_that_share_one_are_told_so(self):
        a, b, between = Document(actor=1), Document(actor=1), Document()
        put(a, "key", "a")
        put(b, "key", "b")
        between.merge(a)
        with self.refused("share that actor"):
            between.merge(b)
        with self.refused("share that actor"):
            sync(a, b)
        a.compact()
        b.compact()
        with self.refused("share that actor"):
            sync(a, b)
        self.assertEqual(values(a, "key") + values(b, "key"), [b"a", b"b"])

    def test_a_session_tells_of_a_change_that_is_refused(self):
        a, b = Document(actor=1), Document(actor=1, clock=lambda: 1)
        put(a, "key", "a")
        put(b, "key", "b")
        with self.refused("does not follow the last"):
            sync(a, b)

    def test_a_document_merges_with_itself(self):
        document = Document()
        heads = (put(document, "key", "value"),)
        document.merge(document)
        sync(document, document)
        self.assertEqual(document.heads(), heads)


class Arguments(Case):
    def test_bad_heads(self):
        document = Document()
        early = put(document, "key", "1")
        late = put(document, "key", "2")
        document.compact()
        for call in [
            document.at,
            document.fork,
            document.transaction,
            lambda heads: document.diff(heads, [late]),
            lambda heads: document.diff([late], heads),
        ]:
            with self.refused("compacted"):
                call([early])
            with self.refused("does not have"):
                call([late._replace(time=3)])
            for heads in late, "", 7, [None], [late[:2]], [late._replace(time=1.0)]:
                self.assertRaises(TypeError, call, heads)
            for head in late._replace(hash=b"short"), ChangeId(bytes(32), -1, 1 << 64):
                self.assertRaises(ValueError, call, [head])

    def test_wrong_types(self):
        document = Document()
        session, writes = SyncSession(document), document.transaction()
        for call in [
            document.get,
            document.get_all,
            document.scan,
            document.merge,
            document.apply,
            document.change,
            document.at(()).get,
            session.receive,
            writes.delete,
            lambda wrong: writes.put("key", wrong),
            SyncSession,
            column_bytes,
            load,
            save,
        ]:
            for wrong in None, 7, object(), [b"key"]:
                self.assertRaisesRegex(TypeError, f"not {type(wrong).__name__}$", call, wrong)
        self.assertRaises(TypeError, load, "a path")
        self.assertRaises(TypeError, Document, actor="harbour")
        self.assertRaises(TypeError, Document, clock=12)
        self.assertRaises(ValueError, Document, actor=-1)
        self.assertRaises(UnicodeEncodeError, writes.put, "\ud800", "")
        self.assertRaises(BufferError, load, memoryview(save(document))[::2])
        self.assertIsNone(writes.commit())

    def test_garbage(self):
        document = Document()
        change = document.change(put(document, "key", "value"))
        session = SyncSession(document)
        for call, whole in [
            (load, save(document)),
            (Document().apply, change),
            (session.receive, SyncSession(document).poll()[:3]),
        ]:
            for size in range(len(whole)):
                with self.refused("", "damaged"):
                    call(whole[:size])
        with self.refused("format 9", "tooNew"):
            document.apply(b"\x09" + change[1:])

    def test_an_error_crosses_between_processes(self):
        error = pickle.loads(pickle.dumps(Error("damaged", "why")))
        self.assertEqual((error.code, str(error)), ("damaged", "why"))


class Objects(Case):
    def test_they_outlive_their_document(self):
        document, other = Document(), Document()
        snapshot = document.at([put(document, "key", "1")])
        session, writes = SyncSession(document), document.transaction()
        del document
        gc.collect()
        writes.put("key", "2")
        writes.commit()
        theirs = SyncSession(other)
        carry(theirs, session)
        carry(session, theirs)
        self.assertEqual((snapshot.get("key"), other.get("key")), (b"1", b"2"))

    def test_a_compaction_ends_the_snapshots_that_it_passes(self):
        document = Document()
        passed, present = (document.at([put(document, "key", value)]) for value in "12")
        document.compact()
        put(document, "key", "3")
        for read in passed.get, passed.get_all, passed.scan:
            with self.refused("compacted"):
                read("key")
        self.assertEqual(present.get("key"), b"2")

    def test_none_is_copied_or_used_before_it_is_made(self):
        document = Document()
        for made, use in [
            (document, save),
            (document.at(()), lambda snapshot: snapshot.scan()),
            (document.transaction(), lambda writes: writes.commit()),
            (SyncSession(document), SyncSession.poll),
            (StageTimer(), StageTimer.times),
        ]:
            for duplicate in copy.copy, copy.deepcopy, pickle.dumps:
                self.assertRaisesRegex(TypeError, "fork", duplicate, made)
            self.assertRaises(AttributeError, use, object.__new__(type(made)))

    def test_a_subclass_is_a_document_and_a_second_init_makes_a_new_one(self):
        class Site(Document):
            pass

        site, other = Site(), Document()
        snapshot = site.at([put(site, "key", "1")])
        other.merge(site)
        with site.transaction() as writes:
            site.__init__()
            writes.put("key", "2")
        self.assertEqual((site.get("key"), other.get("key")), (None, b"1"))
        self.assertEqual(snapshot.get("key"), b"1")

    def test_timers_end_in_any_order_or_never(self):
        first, second = StageTimer().__enter__(), StageTimer().__enter__()
        with self.refused("running already"):
            first.__enter__()
        first.__exit__(None, None, None)
        StageTimer().__enter__()
        put(Document(), "key", bytes(MIB))
        second.__exit__(None, None, None)
        self.assertEqual(first.times()["hash"], 0)
        self.assertGreater(second.times()["hash"], 0)
