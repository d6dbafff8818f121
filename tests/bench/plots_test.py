"""What the report's plots draw."""

import math
import unittest

from lab import Figure
from matplotlib.figure import Figure as Canvas
from plots import draw_lines


class LinesTest(unittest.TestCase):
    def test_a_line_breaks_where_it_has_no_sample(self):
        for seconds in (5, 50):  # With markers, and without.
            figure = Figure("Latency", "second", "µs", "y")
            for second in range(seconds):
                if second not in (2, 3):
                    figure.add("cut off", second, 9)
                figure.add("steady", second, 1)
            axes = Canvas().subplots()
            draw_lines(figure, axes)
            gaps = [[x for x, y in line.get_xydata() if math.isnan(y)] for line in axes.lines]
            self.assertEqual(gaps, [[2, 3], []])


if __name__ == "__main__":
    unittest.main()
