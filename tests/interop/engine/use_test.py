"""The package, used as it is meant to be."""

import hashlib
import threading
import time

from documents import Case, carry, put, sync, values
from skerry_crdt import (
    Difference,
    Document,
    Error,
    StageTimer,
    SyncSession,
    Value,
    column_bytes,
    load,
    open_saved,
    save,
)


class Writes(Case):
    def test_a_block_is_one_change_that_shows_at_its_end(self):
        document = Document()
        put(document, "gone", "soon")
        with document.transaction() as writes:
            writes.put("färja", "⛴")
            writes.put(b"\x00\xff", b"")
            writes.delete("gone")
            self.assertEqual(writes.get("färja"), "⛴".encode())
            self.assertIsNone(writes.get("gone"))
            self.assertEqual(document.scan(), [(b"gone", b"soon")])
        self.assertEqual(document.scan(), [(b"\x00\xff", b""), ("färja".encode(), "⛴".encode())])
        [head] = document.heads()
        self.assertEqual((head.time, head.actor), (2, document.actor))
        self.assertEqual(document.get_all(b"\x00\xff"), [Value(b"", head)])

    def test_an_exception_rolls_back(self):
        document = Document()
        with self.assertRaises(KeyboardInterrupt), document.transaction() as writes:
            writes.put("key", "value")
            raise KeyboardInterrupt
        self.assertEqual(document.heads(), Document().heads())
        self.assertEqual(put(document, "other", "value").time, 1)

    def test_a_transaction_needs_no_block(self):
        document = Document()
        writes = document.transaction()
        writes.put("key", "value")
        self.assertEqual((writes.commit(),), document.heads())
        writes = document.transaction()
        writes.delete("absent")
        self.assertIsNone(writes.commit())
        with document.transaction() as writes:
            writes.delete("key")
            writes.rollback()
        self.assertEqual(document.get("key"), b"value")

    def test_a_clock_lets_the_later_put_win_in_forks_too(self):
        now = 1_800_000_000.0
        busy = Document(clock=lambda: now)
        quiet = busy.fork()
        for _ in range(3):
            put(busy, "key", "earlier")
        now += 0.001
        put(quiet, "key", "later")
        busy.merge(quiet)
        self.assertEqual(values(busy, "key"), [b"later", b"earlier"])
        loaded = load(save(Document()), clock=time.time)
        self.assertAlmostEqual(put(loaded, "key", "").time / 1024_000, time.time(), delta=60)


class Reads(Case):
    def test_scans_by_prefix_and_range(self):
        document = Document()
        keys = [b"", b"a", b"a/1", b"a/2", b"b", b"\xff", b"\xff\xff"]
        for key in reversed(keys):
            put(document, key, key)
        for source in document, document.at(document.heads()):
            for found, wanted in [
                (source.scan(), keys),
                (source.scan("a/"), keys[2:4]),
                (source.scan(prefix=b"\xff"), keys[5:]),
                (source.scan(begin="a", end="b"), keys[1:4]),
                (source.scan("a", begin="a/", end="a/2"), keys[2:3]),
                (source.scan("a", end="z"), keys[1:4]),
                (source.scan("a", begin="b"), []),
                (source.scan(end=""), []),
            ]:
                self.assertEqual(found, [(key, key) for key in wanted])

    def test_reads_writes_forks_and_compares_at_heads(self):
        document = Document()
        put(document, "ferry", "09:00")
        early = document.heads()
        then = document.at(early)
        put(document, "ferry", "10:30")
        put(document, "tide", "high")
        self.assertEqual(then.get("ferry"), b"09:00")
        self.assertEqual(then.get_all("ferry"), [Value(b"09:00", early[0])])
        self.assertEqual(document.fork(early).scan(), [(b"ferry", b"09:00")])
        self.assertEqual(
            document.diff(list(early), document.heads()),
            [Difference(b"ferry", b"09:00", b"10:30"), Difference(b"tide", None, b"high")],
        )
        self.assertEqual(put(document, "ferry", "cancelled", at=early, actor=7).actor, 7)
        self.assertCountEqual(values(document, "ferry"), [b"10:30", b"cancelled"])


class Replicas(Case):
    def test_concurrent_puts_all_stay(self):
        harbour = Document(actor=1)
        island = harbour.fork(actor=2)
        put(harbour, "ferry", "09:00")
        put(island, "ferry", "cancelled")
        harbour.merge(island)
        island.merge(harbour)
        self.assertEqual(harbour.heads(), island.heads())
        self.assertEqual(values(harbour, "ferry"), [b"cancelled", b"09:00"])

    def test_changes_apply_in_any_order(self):
        source, target = Document(), Document()
        ids = [put(source, "key", value) for value in "12"]
        first, second = map(source.change, ids)
        self.assertEqual(hashlib.sha256(first).digest(), ids[0].hash)
        arrivals = [target.apply(change) for change in (second, bytearray(first), second)]
        self.assertEqual(arrivals, ["waiting", "applied", "known"])
        self.assertEqual(target.get("key"), b"2")
        source.compact()
        self.assertIsNone(source.change(ids[0]))

    def test_sessions_carry_changes_or_state(self):
        for compacts in False, True:
            a, b = Document(), Document()
            for number in range(1000):
                put(a if number % 2 else b, f"key{number % 301}", str(number))
            if compacts:
                a.compact()
            sync(a, b)
            self.assertEqual(len(a.scan()), 301)
            self.assertEqual(a.scan(), b.scan())

    def test_a_session_pushes_commits_and_tells_when_it_is_in_step(self):
        a, b = Document(), Document()
        to_b, to_a = SyncSession(a), SyncSession(b)
        self.assertEqual(to_b.peer_heads(), ())
        carry(to_a, to_b)
        carry(to_b, to_a)
        put(a, "key", "value")
        to_a.receive(memoryview(to_b.poll()))
        self.assertEqual(b.get("key"), b"value")
        self.assertNotEqual(to_b.peer_heads(), a.heads())
        carry(to_a, to_b)
        self.assertEqual(to_b.peer_heads(), a.heads())

    def test_a_loaded_or_forked_document_has_the_history_and_another_actor(self):
        document = Document()
        put(document, "key", "0")
        document.compact()
        early = [put(document, "key", "1")]
        put(document, "key", "2")
        for copy in load(save(document)), document.fork():
            self.assertEqual(copy.heads(), document.heads())
            self.assertEqual(copy.at(early).get("key"), b"1")
            self.assertNotEqual(copy.actor, document.actor)


class Opening(Case):
    def setUp(self):
        self.document = Document()
        self.early = [put(self.document, "key", "early")]
        for number in range(1000):
            put(self.document, "key", f"{number:100}")
        self.saved = save(self.document)

    def test_the_present_is_read_and_written_without_the_history(self):
        with StageTimer() as timer:
            opened = open_saved(self.saved)
            self.assertEqual(opened.heads(), self.document.heads())
            self.assertEqual(opened.get_all("key"), self.document.get_all("key"))
            self.assertEqual(opened.scan(), self.document.scan())
        self.assertEqual(timer.times()["hash"], 0)
        put(opened, "other", "value")
        self.assertEqual(opened.at(self.early).get("key"), b"early")
        self.document.merge(opened)
        self.assertEqual(self.document.get("other"), b"value")

    def test_whatever_needs_the_history_loads_it(self):
        for copy in (
            lambda opened: load(save(opened)),
            lambda opened: opened.fork(),
            lambda opened: sync(opened, empty := Document()) or empty,
        ):
            self.assertEqual(copy(open_saved(self.saved)).at(self.early).get("key"), b"early")

    def test_a_transaction_outlasts_that(self):
        opened = open_saved(self.saved)
        with opened.transaction() as writes:
            writes.put("first", "1")
            writes.put("second", opened.at(self.early).get("key"))
        self.assertEqual((opened.get("first"), opened.get("second")), (b"1", b"early"))

    def test_damage_is_found_at_once(self):
        self.assertRaisesRegex(Error, "damaged", open_saved, self.saved[:-40] + bytes(40))


class Figures(Case):
    def test_a_timer_counts_the_engine_on_its_thread_within_its_blocks(self):
        document = Document()
        with StageTimer() as timer:
            other = threading.Thread(target=put, args=(document, "key", "value"))
            other.start()
            other.join()
            with StageTimer() as inner:
                put(document, "key", bytes(1 << 20))
        put(document, "key", "value")
        self.assertEqual(set(timer.times().values()), {0})
        self.assertGreater(inner.times()["hash"], 1e-5)

        started = time.perf_counter()
        with timer:
            put(document, "key", bytes(1 << 20))
            time.sleep(0.05)
        self.assertGreater(timer.times()["hash"], 1e-5)
        self.assertLess(sum(timer.times().values()), time.perf_counter() - started - 0.05)

    def test_columns_add_up_to_about_the_saved_history(self):
        document = Document()
        for number in range(500):
            put(document, f"key{number}", hashlib.sha256(bytes(number)).digest())
        columns = column_bytes(document)
        self.assertGreaterEqual(max(columns.values()), 500 * 32)
        self.assertAlmostEqual(sum(columns.values()), len(save(document)), delta=200)
        document.compact()
        self.assertEqual(column_bytes(document), {})
