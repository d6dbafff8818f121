"""A release's clients work with our server, and its Python program works with our package."""

import unittest

from built import OUR_PYTHON, Built
from json_fields import fields_in
from releases import SKERRY, for_each_release, rows_of
from sites import Site


class Clients(unittest.TestCase):
    @for_each_release
    def test_its_command_line(self, release):
        released = Built(release).skerry
        site = Site(self, SKERRY)
        # Only the commands that talk to a node are the release's. Those that read our backup are
        # ours, since a release may refuse files of a later format.
        program = site.folder / "bin/skerry"
        program.parent.mkdir()
        program.write_text(
            "#!/bin/sh\n"
            f'case $1 in verify | stats | restore) exec "{SKERRY}" "$@" ;; esac\n'
            f'exec "{released}" "$@"\n'
        )
        program.chmod(0o755)
        printed = fields_in(site.run_commands(release, program))
        self.assertEqual(set(rows_of(release / "json-fields.txt")) - printed, set())

    @for_each_release
    def test_its_cpp_client(self, release):
        Site(self, SKERRY).run(Built(release).client)

    @for_each_release
    def test_its_python_package(self, release):
        Site(self, SKERRY).run(Built(release).python, "-I", release / "client.py")

    @for_each_release
    def test_its_python_program_with_our_package(self, release):
        Site(self, SKERRY).run(OUR_PYTHON, "-I", release / "client.py")
