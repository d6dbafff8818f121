"""What the tests of skerry_crdt share."""

import subprocess
import sys
import textwrap
import unittest
from contextlib import contextmanager

from skerry_crdt import Error, SyncSession


def put(document, key, value, **options):
    with document.transaction(**options) as writes:
        writes.put(key, value)
        return writes.commit()


def values(source, key):
    return [found.value for found in source.get_all(key)]


def carry(sender, receiver):
    sender.start_round()
    while message := sender.poll():
        receiver.receive(message)


def sync(a, b):
    to_b, to_a = SyncSession(a), SyncSession(b)
    for _ in range(100):
        carry(to_b, to_a)
        carry(to_a, to_b)
        if a.heads() == b.heads():
            return
    raise AssertionError("the documents do not converge")


class Case(unittest.TestCase):
    @contextmanager
    def refused(self, words, code="invalid"):
        with self.assertRaisesRegex(Error, words) as caught:
            yield
        self.assertEqual(caught.exception.code, code)

    def output_of(self, program):
        """Runs it in an interpreter of its own, which must end well and complain of nothing."""
        command = [sys.executable, "-c", "from skerry_crdt import *\n" + textwrap.dedent(program)]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
        self.assertEqual((ended.returncode, ended.stderr), (0, ""))
        return ended.stdout
