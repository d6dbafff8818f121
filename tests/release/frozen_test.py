"""No file of a release, and no kept format, has changed since frozen.sha256 listed it."""

import hashlib
import unittest

from releases import HERE, RELEASES, rows_of

TESTS = HERE.parent


class Frozen(unittest.TestCase):
    maxDiff = None

    def test_the_files_are_those_listed(self):
        listed = {name: digest for digest, name in map(str.split, rows_of(HERE / "frozen.sha256"))}
        found = {
            str(file.relative_to(TESTS)): hashlib.sha256(file.read_bytes()).hexdigest()
            for folder in [*RELEASES, TESTS / "formats"]
            for file in folder.rglob("*")
            if file.is_file() and file.name != "README.md"
        }
        differing = sorted({name for name, _ in listed.items() ^ found.items()})
        self.assertEqual(differing, [], "edited, removed or not listed: see README.md")
