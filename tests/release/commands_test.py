"""No released command, flag, positional, variable or field of --json has gone."""

import unittest

from json_fields import fields_in, fields_of
from releases import SKERRY, for_each_release, rows_of
from sites import Site


class Commands(unittest.TestCase):
    @for_each_release
    def test_they_work_and_print_every_field(self, release):
        printed = fields_in(Site(self, SKERRY).run_commands(release, SKERRY))
        gone = [row for row in rows_of(release / "json-fields.txt") if row not in printed]
        self.assertEqual(gone, [])

    def test_a_field_that_goes_or_changes_type_is_missed_and_a_new_one_is_not(self):
        released = fields_of("get", {"kvs": [{"version": 1}]})
        for changed in ({}, {"Version": 1}, {"version": "1"}, {"version": 1.0}, {"version": True}):
            missed = released - fields_of("get", {"kvs": [changed]})
            self.assertEqual(missed, {"get.kvs[].version: integer"})
        self.assertLess(released, fields_of("get", {"kvs": [{"version": 2, "new": None}]}))
