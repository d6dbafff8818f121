"""What a release has stored opens in our program, and reads as it did there."""

import itertools
import signal
import unittest

from built import Built
from nodes import cluster, converge, output_of
from releases import SKERRY, for_each_release
from sites import FLAGS, demand_logins, start_with_conflicts

MODELS = ("dismerge", "mergeable")
PERSISTERS = ("log", "lmdb")
PAST_REVISIONS = 5


def write_some(node, batch):
    [lease] = node.ask("lease", "grant", "3600")
    node.ask("put", f"leased/{batch}", "", f"--lease={lease['id']}")
    node.ask("put", f"doomed/{batch}", "")
    node.ask("put", "overwritten", batch * 2000)
    node.ask("put", "json/list", f'{{"items": [1.50, "{batch}"], "{batch}": {{}}}}')
    node.ask("incr", "counter/visits", "20")
    node.ask("del", "doomed/", "--prefix")


def contents(node):
    """All that a client can see of the data. It is asked with the release's own command line."""
    [status] = node.ask("status")
    past = range(status["revision"] - PAST_REVISIONS, status["revision"])
    leases = [node.ask("lease", "show", lease["id"])[0] for lease in node.ask("lease", "list")]
    return {
        "identity": [status[field] for field in ("name", "member", "cluster", "model")],
        "present": node.ask("get", "", "--prefix"),
        "past": [node.ask("get", "", "--prefix", f"--rev={revision}") for revision in past],
        "conflicts": node.ask("conflicts"),
        "history": node.ask("history", "overwritten"),
        "newest changes": node.ask("log", f"--limit={PAST_REVISIONS}"),
        "leases": sorted((each["id"], each["granted_seconds"], each["keys"]) for each in leases),
    }


def shifted(value, by):
    """The same, with `by` added to every revision."""
    if isinstance(value, dict):
        return {
            name: member + by if name.endswith("revision") else shifted(member, by)
            for name, member in value.items()
        }
    return [shifted(item, by) for item in value] if isinstance(value, list) else value


def revision_in(seen):
    return seen["present"][0]["revision"]


class Data(unittest.TestCase):
    maxDiff = None

    def filled_node(self, program, model, persister):
        """A running node, with a cut, a checkpoint and a log after it. Its peer is down."""
        flags = [*FLAGS, f"--model={model}", f"--persister={persister}"]
        a, b = cluster(self, "ab", program, flags)
        start_with_conflicts(a, b, program)
        write_some(b, "one")
        converge([a, b])
        a.ask("compact")
        write_some(a, "two")
        converge([a, b])
        b.stop()
        a.post("maintenance/defragment")
        demand_logins(a)
        write_some(a, "three")
        return a

    def check_goes_on(self, node):
        """It still asks for a login, and keeps what it adds to the release's data."""
        self.assertNotEqual(node.http("POST", "/v3/kv/range", '{"key": "aw=="}')[0], 200)
        revision = revision_in(contents(node))
        [answer] = node.ask("incr", "counter/visits")
        self.assertEqual((answer["total"], answer["revision"]), (61, revision + 1))
        before = contents(node)
        node.stop(signal.SIGKILL)
        node.start(SKERRY)
        self.assertEqual(contents(node), before)

    @for_each_release
    def test_directories(self, release):
        stops = (signal.SIGTERM, signal.SIGKILL)
        for model, persister, stop in itertools.product(MODELS, PERSISTERS, stops):
            with self.subTest(model=model, persister=persister, stop=stop.name):
                node = self.filled_node(Built(release).skerry, model, persister)
                before = contents(node)
                node.stop(stop)
                output_of(SKERRY, "verify", node.data_dir)
                node.start(SKERRY)
                self.assertEqual(contents(node), before)
                self.check_goes_on(node)

    @for_each_release
    def test_backups(self, release):
        for model, persister in itertools.product(MODELS, PERSISTERS):
            with self.subTest(model=model, persister=persister):
                node = self.filled_node(Built(release).skerry, model, persister)
                before, backup = contents(node), node.folder / "backup"
                node.ask("backup", backup)
                node.stop()
                node.data_dir = node.folder / "restored"
                flags = [f"--data-dir={node.data_dir}", f"--persister={persister}"]
                output_of(SKERRY, "restore", backup, *flags)
                node.start(SKERRY)
                after = contents(node)
                # A restored node counts from a new point, unless all nodes share one counter.
                shift = revision_in(after) - revision_in(before) if model == "dismerge" else 0
                self.assertEqual(after, shifted(before, shift))
                self.check_goes_on(node)
