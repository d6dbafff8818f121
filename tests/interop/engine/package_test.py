"""The installed package: its types, its manual and its example."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import skerry_crdt
from documents import Case

ROOT = Path(__file__).resolve().parents[3]
EXAMPLE = ROOT / "docs/examples/experiment.py"
[MANUAL_PROGRAM] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/engine.md").read_text(), re.S)


class Package(Case):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def run_in_folder(self, *command):
        ended = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        return ended.returncode, ended.stdout + ended.stderr

    def test_mypy_passes_a_right_program_and_finds_a_wrong_one(self):
        (self.folder / "right.py").write_text(MANUAL_PROGRAM)
        (self.folder / "wrong.py").write_text(MANUAL_PROGRAM + "text: str = harbour.get(7)\n")
        _, said = self.run_in_folder(sys.executable, "-m", "mypy", "--strict", ".")
        self.assertCountEqual(
            re.findall(r"^(\S+):\d+: error: .*\[(.*)\]$", said, re.M),
            [("wrong.py", "assignment"), ("wrong.py", "arg-type")],
            said,
        )

    def test_the_stub_is_that_of_the_module(self):
        command = [sys.executable, "-m", "mypy.stubtest", "--concise", "skerry_crdt"]
        _, said = self.run_in_folder(*command)
        # nanobind has its own types of class and function, which no stub can name.
        of_nanobind = r"\._engine\.\w+( is not a function| .*metaclass differs|\.__init__ .*)$"
        faults = [line for line in said.splitlines() if not re.search(of_nanobind, line)]
        self.assertEqual(faults, [])

    def test_every_public_call_is_explained(self):
        for name in set(skerry_crdt.__all__) - {"Heads"}:
            public = getattr(skerry_crdt, name)
            members = [getattr(public, member) for member in dir(public) if member[0] != "_"]
            for explained in public, *filter(callable, members):
                self.assertTrue(explained.__doc__, explained)

    def test_the_manuals_program_runs_without_the_client(self):
        program = MANUAL_PROGRAM + "import sys; print({'skerry', 'capnp'} & set(sys.modules))"
        self.assertEqual(self.output_of(program), "set()\n")

    def test_the_example_plots_stages_and_columns(self):
        status, said = self.run_in_folder(sys.executable, EXAMPLE, "plot.svg")
        self.assertEqual(status, 0, said)
        for label in "registers", "value bytes":
            self.assertIn(f"<!-- {label} -->", (self.folder / "plot.svg").read_text())

    def test_a_missing_library_is_named_with_what_to_install(self):
        hidden = "-DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON"
        status, said = self.run_in_folder("cmake", "-S", ROOT / "crdt/python", "-B", ".", hidden)
        self.assertNotEqual(status, 0)
        self.assertRegex(said, r"(?s)Boost 1.81.*apt install .*libboost1.81-dev")
