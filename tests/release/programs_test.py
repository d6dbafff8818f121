"""Each release's C++ programs, built against this tree, still get the results that they expect."""

import unittest

from nodes import output_of
from releases import BUILD, SKERRY, for_each_release
from sites import Site


def built(release, name):
    return BUILD / "tests/release" / release.name / name


class Programs(unittest.TestCase):
    @for_each_release
    def test_engine(self, release):
        output_of(built(release, "engine"))

    @for_each_release
    def test_client(self, release):
        Site(self, SKERRY).run(built(release, "client"))

    @for_each_release
    def test_refusals(self, release):
        output_of(built(release, "refusals"))

    @for_each_release
    def test_server(self, release):
        Site(self, SKERRY).run("bash", release / "server.sh", SERVER=built(release, "server"))
