"""Real histories, through every library."""

import re
from pathlib import Path
from typing import Any

import git_trace
from history import History, history_of
from lab import Lab, printable
from libraries import RIVALS, lead, rivals

WORKS = ("commit", "merge", "save", "load", "open", "sync")


def explain(lab: Lab, slug: str, name: str, costs: Any) -> None:
    stages = lab.figure(f"{slug}_stages", f"{name}: Skerry's time by stage", "stage", "ms")
    for work, times in costs["stages_ms"].items():
        for stage, time in times.items():
            stages.add(work, stage, time)
    columns = lab.figure(f"{slug}_columns", f"{name}: Skerry's saved bytes", "column", "kB")
    for column, size in costs["column_bytes"].items():
        columns.add("Skerry", column, size / 1e3)


def compare(lab: Lab, history: History) -> None:
    name = history.name
    slug = "replay_" + re.sub(r"[^A-Za-z0-9]+", "_", name.partition(".")[0])[:40]
    while f"{slug}_times" in lab.figures:
        slug += "_again"
    times = lab.figure(f"{slug}_times", f"{name}: time", "work", "ms", "y")
    sizes = lab.figure(f"{slug}_bytes", f"{name}: bytes", "where", "MB", "y")
    for library, sample in history.samples(lab):
        if "load_ms" in sample:
            sample.setdefault("open_ms", sample["load_ms"])  # A rival has one way.
        for figure, unit, scale, measures in (
            (times, "ms", 1, WORKS),
            (sizes, "bytes", 1e6, ("memory", "saved", "sync")),
        ):
            for measure in measures:
                if f"{measure}_{unit}" in sample:
                    figure.add(library, measure, sample[f"{measure}_{unit}"] / scale)
        if library == "Skerry":
            explain(lab, slug, name, sample)
    keys = {key for line in history.lines for key in (*line["put"], *line["delete"])}
    agreeing = ", ".join(library for library, right in history.checked.items() if right)
    lab.note(
        f"{name}: {len(history.lines):,} changes write {len(keys):,} keys, of which "
        f"{len(history.settled):,} end without concurrent writes. These have the right value for "
        f"each: {agreeing or 'none'}"
    )
    if unchecked := [rival for rival in rivals(lab) if rival not in history.checked]:
        lab.note(f"{name}: these did not get as far as that check: {', '.join(unchecked)}")
    if rivals(lab):
        lab.note("yrs and dson keep no history, so they save, load and sync the present alone")
    if rivals(lab) and (replicas := len({line["replica"] for line in history.lines})) > 1:
        lab.note(
            f"{name} has branches. Skerry and Automerge 0.12 commit at earlier heads. The others "
            f"keep {replicas:,} replicas, and their time to commit includes catching those up"
        )
    for work in ("commit", "merge", "open"):
        lead(lab, f"{name}: {work}, times faster than the best rival", times, RIVALS, 1, at=work)


def replay(lab: Lab) -> None:
    """Each --trace, or else this repository's history, through every library."""
    names = [trace.name for trace in lab.traces]
    for trace in dict.fromkeys(lab.traces):
        name = trace.name if names.count(trace.name) == 1 else str(trace)
        with history_of(printable(name), trace) as history:
            compare(lab, history)
    if lab.traces:
        return
    root = Path(__file__).resolve().parent.parent
    if not (root / ".git").exists():
        lab.note("replay is left out: there is no --trace, and this folder has no git history")
        return
    with history_of("This repository", list(git_trace.graph_lines(root, []))) as history:
        compare(lab, history)
