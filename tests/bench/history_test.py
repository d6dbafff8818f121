"""The benchmarks' check that every library ends a trace with the right values."""

import json
import random
import unittest

from history import history_of
from lab import Lab

TRACE = [
    {"put": {"kept": "1", "gone": "1", "split": "1", "joined": "1"}},
    {"parents": [0], "put": {"split": "left", "joined": "left"}, "delete": ["gone"]},
    {"parents": [0], "put": {"split": "right", "joined": "right"}},
    {"parents": [1, 2], "put": {"joined": "both"}},
]
RIGHT = {"kept": "1", "split": "left", "joined": "both"}


class Check(unittest.TestCase):
    def fails(self, values):
        lab = Lab("smoke", 1, 1)
        with history_of("trace", TRACE) as history:
            self.assertEqual(history.settled, {"kept": "1", "gone": None, "joined": "both"})
            history.values.write_text(json.dumps({"put": values}))
            history.check(lab, "library")
        return lab.failed

    def test_either_of_concurrent_writes_may_win(self):
        self.assertFalse(self.fails(RIGHT))
        self.assertFalse(self.fails({**RIGHT, "split": "right"}))

    def test_a_wrong_value_fails_the_run(self):
        for wrong in ({"joined": "left"}, {"gone": "1"}, {"split": "never"}, {"more": "1"}):
            self.assertTrue(self.fails({**RIGHT, **wrong}), wrong)
        self.assertTrue(self.fails({"split": "left", "joined": "both"}))

    def test_the_engine_passes_on_random_graphs(self):
        for seed in range(10):
            choose = random.Random(seed)
            lines = [
                {
                    "parents": choose.sample(range(place)[-6:], min(place, choose.randint(1, 3))),
                    "writer": choose.randrange(4),
                    "put": {f"k{choose.randrange(20)}": place for _ in range(choose.randrange(3))},
                }
                for place in range(200)
            ]
            for line in choose.sample(lines, 40):
                line["delete"] = list({f"k{choose.randrange(20)}"} - set(line["put"]))
            lab = Lab("smoke", 1, seed)
            with history_of(f"seed {seed}", lines) as history:
                list(history.samples(lab))
            self.assertGreater(len(history.settled), 0)
            self.assertEqual(history.checked, {"Skerry": True}, lab.notes)


if __name__ == "__main__":
    unittest.main()
