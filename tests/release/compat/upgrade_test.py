"""A cluster of a release is upgraded one node at a time, while every node is written to."""

import base64
import http.client
import itertools
import json
import re
import shutil
import threading
import unittest

from built import Built
from nodes import cluster, converge, output_of, wait_until
from releases import SKERRY, for_each_release
from sites import FLAGS


class Writer(threading.Thread):
    """Puts new keys on one node, up or down, and notes the puts that were acknowledged."""

    def __init__(self, node):
        super().__init__()
        self.node = node
        self.acknowledged = {}
        self._ending = threading.Event()

    def run(self):
        for number in itertools.count():
            if self._ending.wait(0.002):
                return
            key, value = f"{self.node.name}/{number}", f"value {number}"
            if self._put(key, value):
                self.acknowledged[key] = value

    def end(self):
        self._ending.set()
        self.join()

    def _put(self, key, value):
        key, value = (base64.b64encode(text.encode()).decode() for text in (key, value))
        try:
            body = json.dumps({"key": key, "value": value})
            return self.node.http("POST", "/v3/kv/put", body)[0] == 200
        except (OSError, http.client.HTTPException):
            return False


def let_write(writers):
    goals = {writer: len(writer.acknowledged) + 50 for writer in writers}
    wait_until(
        lambda: all(len(writer.acknowledged) >= goal for writer, goal in goals.items()),
        "each node that is up has taken more writes",
    )


def values_on(node):
    return {kv["key"]: kv["value"] for kv in node.ask("get", "", "--prefix")[0]["kvs"]}


def format_on(node):
    status = json.loads(output_of(SKERRY, "status", "--json", f"--endpoint={node.url}"))
    return status["format"], status["format_held_by"]


def states_merged_by(node):
    page = node.http("GET", "/metrics")[1].decode()
    return float(re.search(r"^skerry_merged_states_total (.+)", page, re.MULTILINE)[1])


def cut_history(node):
    """Returns once the node has freed a change that it makes now."""
    node.ask("put", "cut", "")
    [write] = node.ask("history", "cut", "--limit=1")
    node.ask("put", "kept", "")
    node.ask("compact")

    def freed():
        try:
            node.ask("show", write["change"])
        except AssertionError:
            return True
        return False

    wait_until(freed, f"{node.name} cuts its history")


def restart(node, program, writers, behind_a_cut):
    """Behind a cut, the node has to catch up by its peers' state and not by their changes."""
    others = [writer for writer in writers if writer.node is not node]
    node.stop()
    let_write(others)
    if behind_a_cut:
        for other in others:
            cut_history(other.node)
    node.start(program)
    let_write(writers)
    if behind_a_cut:
        wait_until(lambda: states_merged_by(node) > 0, f"{node.name} merges a peer's state")


class Upgrade(unittest.TestCase):
    def check_each_reaches_all(self, nodes, step):
        """Typed values and deletes cross in this mix of programs, and not only at the end."""
        for node, following in zip(nodes, nodes[1:] + nodes[:1], strict=True):
            node.ask("put", f"doomed/{node.name}", "", "--copies=3")
            following.ask("del", f"doomed/{node.name}", "--copies=3")
            node.ask("put", f"json/{step}", json.dumps({node.name: [step]}), "--copies=3")
            node.ask("incr", f"counter/{step}", "--copies=3")
        for node in nodes:
            values = values_on(node)
            self.assertEqual(values[f"counter/{step}"], "3")
            self.assertEqual(json.loads(values[f"json/{step}"]), {nodes[-1].name: [step]})
            self.assertEqual([key for key in values if key.startswith("doomed/")], [])

    def upgrade(self, release, model):
        released = Built(release).skerry
        flags = [*FLAGS, f"--model={model}", "--offline-peer-retention=0"]
        a, b, c = nodes = cluster(self, "abc", released, flags)
        writers = [Writer(node) for node in nodes]
        for writer in writers:
            writer.node.start(released)
            writer.start()
            self.addCleanup(writer.end)
        let_write(writers)

        # The first takes the release's state, and the third gives the release ours.
        steps = [(a, SKERRY, True), (b, SKERRY, False), (c, released, True), (c, SKERRY, False)]
        for step, (node, program, behind_a_cut) in enumerate(steps):
            restart(node, program, writers, behind_a_cut)
            self.check_each_reaches_all(nodes, step)
            behind = ["b", "c"][step:] if step < 2 else ["c"] * (program == released)
            wait_until(
                lambda due=behind: format_on(a) == (1 if due else 2, due), f"a awaits {behind}"
            )
            if behind:
                shown = output_of(SKERRY, "status", f"--endpoint={a.url}")
                self.assertIn(f"format 2 is held back by {', '.join(behind)}:", shown)

        acknowledged = {}
        for writer in writers:
            writer.end()
            acknowledged |= writer.acknowledged
        converge(nodes)
        held = [values_on(node) for node in nodes]
        for node, contents in zip(nodes, held, strict=True):
            self.assertEqual(acknowledged.items() - contents.items(), set(), f"lost on {node.name}")
            self.assertEqual(contents.items() ^ held[0].items(), set(), f"differs on {node.name}")

    @for_each_release
    def test_founders_of_both_releases_that_write_before_they_meet(self, release):
        released = Built(release).skerry
        new, old = nodes = cluster(self, "ab", released, FLAGS)
        new.start(SKERRY)
        new.ask("put", "json/first", '{"from": ["a"]}')
        new.stop()
        old.start(released)
        old.ask("put", "json/first", '{"also": "b"}')
        new.start(SKERRY)
        wait_until(lambda: "upgrade b" in new.log(), "a says why it refuses b")
        old.stop()
        old.start(SKERRY)
        converge(nodes)
        self.assertEqual(values_on(old), {"json/first": '{"also":"b","from":["a"]}'})

    @for_each_release
    def test_it_is_refused_once_the_new_format_is_in_use(self, release):
        released = Built(release).skerry
        a, b = nodes = cluster(self, "ab", SKERRY, FLAGS)
        for node in nodes:
            node.start(SKERRY)
        wait_until(lambda: format_on(a) == (2, []), "a writes format 2")
        a.ask("put", "k", "v")
        b.stop()
        shutil.rmtree(b.data_dir)
        b.start(released)
        wait_until(lambda: "upgrade b" in a.log(), "a says why it refuses b")
        self.assertEqual(b.ask("status")[0]["keys"], 0)

    @for_each_release
    def test_dismerge(self, release):
        self.upgrade(release, "dismerge")

    @for_each_release
    def test_mergeable(self, release):
        self.upgrade(release, "mergeable")
