"""The manual's examples for clients, from the Debian package and the installed Python package,
against three nodes. A line of a `python` block that ends in `# prints: TEXT` must print that."""

import asyncio
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from servers import ROOT
from sites import Case, heal, partition, start_sites


class Manual(Case):
    @classmethod
    def setUpClass(cls):
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        settings = "CPACK_DEBIAN_FILE_NAME=skerry.deb", "CPACK_DEBIAN_COMPRESSION_TYPE=zstd"
        pack = ["cpack", "--config", ROOT / "build/CPackConfig.cmake", "-B", folder]
        subprocess.check_output([*pack, *(word for one in settings for word in ("-D", one))])
        subprocess.check_call(["dpkg-deb", "-x", folder / "skerry.deb", folder / "root"])
        cls.usr = folder / "root/usr"
        cls.docs = cls.usr / "share/doc/skerry/docs"

    async def asyncSetUp(self):
        await super().asyncSetUp()
        environment = {"SERVER": f"{self.usr}/bin/skerry serve"}
        self.enterContext(patch.dict(os.environ, environment))
        self.sites = await start_sites(self, 3)
        self.port = self.sites[0].link.target

    def blocks(self, language):
        """Each with its page, and with the test's paths and port."""
        found = [
            (page.name, block.replace("/usr/include", f"{self.usr}/include"))
            for page in sorted(self.docs.glob("*.md"))
            if page.stem in ("api", "clients", "commands", "conflicts")
            for block in re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())
        ]
        self.assertNotEqual(found, [])
        return [(page, re.sub(r"\b2379\b", str(self.port), block)) for page, block in found]

    async def output_of(self, *command):
        folder = self.enterContext(tempfile.TemporaryDirectory())
        settings = {
            "PATH": f"{self.usr}/bin:{os.environ['PATH']}",
            "SKERRY_ENDPOINT": ",".join(site.direct for site in self.sites),
            "CARGO_TARGET_DIR": str(ROOT / "build/cargo"),
        }
        ended = await asyncio.to_thread(
            subprocess.run,
            command,
            cwd=folder,
            env=os.environ | settings,
            capture_output=True,
            text=True,
        )
        self.assertEqual(ended.returncode, 0, ended.stderr)
        return ended.stdout

    async def make_a_conflict(self):
        a, b, _ = [await self.connect(site.direct) for site in self.sites]
        partition(self.sites)
        lost = await b.put("ferry", "10:30")
        await a.put("ferry", "09:00")
        heal(self.sites)
        await a.heads(after=lost.heads)
        self.assertNotEqual((await a.get("ferry")).conflicts, ())

    async def test_python(self):
        for page, block in self.blocks("python"):
            with self.subTest(page):
                if page == "conflicts.md":
                    await self.make_a_conflict()
                printed = await self.output_of(sys.executable, "-I", "-c", block)
                self.assertEqual(printed.splitlines(), re.findall("# prints: (.*)", block))

    async def test_commands(self):
        [block] = [block for page, block in self.blocks("sh") if page == "commands.md"]
        printed = await self.output_of("bash", "-ec", block)
        self.assertRegex(printed, "(?s)" + ".*".join(re.findall("# gives: (.*)", block)))

    async def test_the_schema_compiles_for_rust_and_go(self):
        for _, block in self.blocks("bash"):
            await self.output_of("bash", "-ec", block.replace(" && ", "\n"))

    async def test_the_example_programs(self):
        examples, build = self.docs / "examples", self.usr / "build"
        await self.output_of(
            "cmake", "-GNinja", "-S", examples, "-B", build, f"-DCMAKE_PREFIX_PATH={self.usr}"
        )
        await self.output_of("ninja", "-C", build, "client_example")
        programs = [build / "client_example"], [sys.executable, "-I", examples / "client.py"]
        for site, program in zip(self.sites[1:], programs, strict=True):
            self.assertEqual(await self.output_of(*program, site.direct), "sites/harbour is up\n")
