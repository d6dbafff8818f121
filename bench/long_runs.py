"""What a node that runs for years, or holds much, takes and how it answers meanwhile."""

import shutil
import time
from collections.abc import Callable

from lab import Lab
from servers import Server, cluster, etcds, least_of_etcds, load, loading

FAST = ["--workload=update", "--batch=200", "--in-flight=2000"]


def bounded(lab: Lab) -> None:
    """Overwrites of 10,000 keys with auto-compaction, measured at rest."""
    memory = lab.figure(
        "bounded_memory", "Overwriting 10,000 keys: memory", "overwrites", "MB", "x"
    )
    disk = lab.figure("bounded_disk", "Overwriting 10,000 keys: disk", "overwrites", "MB", "x")
    early = lab.pick(20_000, 500_000, 2 * 10**6)
    late = 10 * early
    with cluster(
        "dismerge", flags=["--auto-compaction-mode=revision", "--auto-compaction-retention=10000"]
    ) as started:
        [node] = started.nodes
        for overwrites in (early, late):
            while node.ask("heads")["revision"] < overwrites:
                load([node], *FAST, "--duration=500ms")
            time.sleep(2)
            memory.add("dismerge", overwrites, node.resident_megabytes())
            disk.add("dismerge", overwrites, node.disk_megabytes())
    for name, figure in (("memory", memory), ("disk", disk)):
        lab.target(
            f"{name} after ten times the overwrites",
            figure.median("dismerge", late) / figure.median("dismerge", early),
            "at most",
            1.2,
        )


def fill(node: Server, keys: int, *flags: str) -> None:
    load([node], f"--keys={keys}", "--workload=c", "--duration=1ms", "--timeout=60s", *flags)


def large(lab: Lab) -> None:
    """Many live keys, compacted: memory, disk and the time to restart."""
    keys = lab.pick(2000, 10**5, 10**6)
    figure = lab.figure("large", f"{keys:,} live keys", "measure", "MB, or ms", "y")
    for kind in ("dismerge", *etcds(lab)):
        with cluster(kind) as started:
            [node] = started.nodes
            fill(node, keys, "--api=etcd")
            node.fetch("/v3/kv/compaction", {"revision": keys, "physical": True})
            time.sleep(0.2)
            node.fetch("/v3/maintenance/defragment", {"": ""})
            time.sleep(lab.pick(0, 2, 2))
            figure.add(kind, "memory", node.resident_megabytes())
            figure.add(kind, "disk", node.disk_megabytes())
            for _ in range(lab.repeats):
                node.stop()
                start = time.monotonic()
                node.start()
                node.await_service()
                figure.add(kind, "restart", 1e3 * (time.monotonic() - start))
            figure.add(kind, "memory after restart", node.resident_megabytes())
    for measure in ("memory", "disk", "restart"):
        lab.target(
            f"{measure} with {keys:,} keys, to etcd's",
            figure.median("dismerge", measure) / least_of_etcds(figure, measure),
            "at most",
            1,
        )


def stalls(lab: Lab) -> None:
    """The longest that a client at 2,000 requests a second waits behind background work."""
    keys = lab.pick(2000, 10**5, 10**6)
    waits = lab.figure("stalls", f"The longest wait, with {keys:,} keys", "behind", "ms")
    with cluster("dismerge", 2, flags=["--offline-peer-retention=0"]) as started:
        node, peer = started.nodes
        peer.stop()
        fill(node, keys, "--batch=200")
        time.sleep(lab.pick(0, 3, 3))
        works: dict[str, tuple[Server, Callable[[], object]]] = {
            "nothing": (node, lambda: None),
            "a compaction": (node, lambda: node.ask("compact")),
            "a checkpoint": (node, lambda: node.fetch("/v3/maintenance/defragment", {"": ""})),
            "a peer's catch-up": (node, peer.start),
            "its own state merge": (peer, node.start),
        }
        for work, (target, begin) in works.items():
            if target is peer:
                node.stop()
                peer.stop()
                shutil.rmtree(peer.folder / "data")
                peer.start()
                peer.await_service()
            duration = f"--duration={lab.pick(200, 2000, 8000) * (2 if target is peer else 1)}ms"
            with loading([target], "--skip-load", "--rate=2000", duration) as results:
                begin()
            waits.add("dismerge", work, results["max_us"] / 1e3)
            bound = 100 if target is peer else 20
            lab.target(
                f"longest wait in ms behind {work}", results["max_us"] / 1e3, "at most", bound
            )
        if peer.metric("skerry_merged_states_total") == 0 and lab.size != "smoke":
            raise RuntimeError("the state merge came after the measurement")
