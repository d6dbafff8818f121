"""Where the releases' frozen files are, and what has been built."""

import os
from pathlib import Path

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("SKERRY_BUILD_DIR", HERE.parents[1] / "build"))
SKERRY = BUILD / "skerry"

RELEASES = sorted(commit.parent for commit in HERE.glob("*/commit"))
if not RELEASES:
    raise RuntimeError(f"{HERE} holds no release, so nothing would be checked")


def rows_of(file):
    """The lines of a list, without its comments."""
    rows = [line for line in file.read_text().splitlines() if line and not line.startswith("#")]
    if not rows:
        raise AssertionError(f"{file} lists nothing")
    return rows


def for_each_release(check):
    """Makes a test of a method that takes a release's folder."""

    def test(self):
        for release in RELEASES:
            with self.subTest(release=release.name):
                check(self, release)

    return test
