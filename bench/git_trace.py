#!/usr/bin/env python3
"""Prints the history of a git repository as a trace, for `skerry replay` and `./dev bench --trace`.

A commit is a line, a path is a key, and its value is the file's blob id. Authors are numbered.
Their names and addresses are left out, and so are the messages.
"""

import argparse
import base64
import json
import os
import re
import signal
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

# Whatever the user's settings, git is to show every commit, and each file as itself.
PLAIN = [
    *["--raw", "--no-abbrev", "--no-renames", "--root", "--no-relative", "--no-show-signature"],
    *["--no-follow", "--no-color", "--ignore-submodules=none", "--topo-order", "--reverse", "-z"],
    *["--encoding=UTF-8", f"-O{os.devnull}"],
]
SUBMODULE = b"160000"


@dataclass
class Commit:
    name: bytes
    time: int
    parents: list[bytes]
    author: bytes
    files: dict[str, str | None] = field(default_factory=dict)  # Blob ids, or None if deleted.
    submodules: set[str] = field(default_factory=set)


def split_at_zeros(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := stream.read(1 << 16):
        *whole, rest = (rest + block).split(b"\0")
        yield from whole


def key_of(path: bytes) -> str:
    """Bytes that are not UTF-8 become escapes, so a real backslash is doubled to stay apart."""
    return path.replace(b"\\", b"\\\\").decode(errors="backslashreplace")


def commits(repository: Path, selection: Sequence[str]) -> Iterator[Commit]:
    command = ["git", "-C", str(repository), "log", *PLAIN, "--format=%H %ct %P%n%aE", *selection]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as git:
        assert git.stdout
        commit = None
        for record in (records := split_at_zeros(git.stdout)):
            record = record.lstrip(b"\n")
            if commit and record.startswith(b":"):
                # Each parent has a colon, a mode and an id. The commit's own come after theirs.
                parts = record.split()
                mode, blob = parts[len(parts) // 2 - 1], parts[-2]
                key = key_of(next(records))
                commit.files[key] = blob.decode() if blob.strip(b"0") else None
                commit.submodules.update([key] if mode == SUBMODULE else [])
            elif record:
                if commit:
                    yield commit
                head, _, author = record.partition(b"\n")
                name, time, *parents = head.split(b" ")
                commit = Commit(name, int(time or 0), list(filter(None, parents)), author.lower())
        if commit:
            yield commit
    if git.returncode != 0:
        raise SystemExit(f"git cannot read the history of {repository}")


def graph_lines(repository: Path, selection: Sequence[str]) -> Iterator[dict[str, Any]]:
    """A merge lists only the paths that differ from every parent."""
    places: dict[bytes, int] = {}
    writers: dict[bytes, int] = {}
    whole_graph = ["--diff-merges=combined", "--full-history", "--sparse"]
    for commit in commits(repository, [*whole_graph, *selection]):
        yield {
            "parents": [places[parent] for parent in commit.parents if parent in places],
            "writer": writers.setdefault(commit.author, len(writers)),
            "time": commit.time,
            "put": {key: blob for key, blob in commit.files.items() if blob},
            "delete": [key for key, blob in commit.files.items() if not blob],
        }
        places[commit.name] = len(places)


def value_of(content: bytes) -> str:
    """JSON loses its white space, so that a change of layout alone is no change."""
    try:
        text = content.decode()
    except UnicodeDecodeError:
        return "data:;base64," + base64.b64encode(content).decode()
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return text
    return re.sub(r'("(?:\\.|[^"\\])*+")|\s+', r"\1", text)


def content_lines(repository: Path, selection: Sequence[str]) -> Iterator[dict[str, Any]]:
    """First parents alone, and only the commits that change something."""
    values: dict[str, str] = {}
    command = ["git", "-C", str(repository), "cat-file", "--batch"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as git:

        def read(blob: str) -> str:
            assert git.stdin
            assert git.stdout
            os.write(git.stdin.fileno(), f"{blob}\n".encode())
            size = git.stdout.readline().split()[-1]
            if not size.isdigit():
                raise SystemExit(f"{repository} lacks the blob {blob}")
            return value_of(git.stdout.read(int(size) + 1)[:-1])

        one_line = ["--first-parent", "--diff-merges=first-parent"]
        for commit in commits(repository, [*one_line, *selection]):
            puts = {}
            for key, blob in commit.files.items():
                value = read(blob) if blob and key not in commit.submodules else blob
                if value is not None and value != values.get(key):
                    puts[key] = values[key] = value
            deletes = [key for key, blob in commit.files.items() if not blob and key in values]
            for key in deletes:
                del values[key]
            if puts or deletes:
                yield {"time": commit.time, "put": puts, "delete": deletes}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repository", type=Path, help="a clone on this machine, or a folder in one")
    parser.add_argument("paths", nargs="*", help="only these files and folders (default: all)")
    parser.add_argument("--at", default="HEAD", help="the last commit (default: HEAD)")
    parser.add_argument(
        "--contents",
        action="store_true",
        help="put what the files hold, in one line of descent along first parents",
    )
    arguments = parser.parse_intermixed_args()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    lines = content_lines if arguments.contents else graph_lines
    selection = ["--end-of-options", f"{arguments.at}^{{commit}}", "--", *(arguments.paths or ".")]
    written = False
    for line in lines(arguments.repository, selection):
        print(json.dumps(line, separators=(",", ":")))
        written |= bool(line["put"])
    if not written:
        raise SystemExit("no commit has a file at those paths")


if __name__ == "__main__":
    main()
