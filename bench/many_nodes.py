"""Clusters, which share the machine's cores with the load and the relay."""

import base64
import json
import time

from lab import Lab
from servers import MODELS, Cluster, cluster, load, loading, stores


def kinds(lab: Lab) -> list[str]:
    return ["dismerge"] if lab.size == "smoke" else stores(lab)


def seconds_until_all_have(started: Cluster) -> float:
    """Each node has the heads that each had when this was called."""
    start = time.monotonic()
    heads = [node.ask("heads")["heads"] for node in started.nodes]
    for node, own in zip(started.nodes, heads, strict=True):
        node.ask(
            "heads",
            "--after=" + ",".join(head for some in heads if some is not own for head in some),
        )
    return time.monotonic() - start


def partition(lab: Lab) -> None:
    """The paper's figure: three nodes, 10 ms links, and the middle third of the time cut off."""
    tails = lab.figure(
        "partition_p99", "Three nodes, cut off for the middle third: p99", "second", "µs", "y"
    )
    errors = lab.figure(
        "partition_failed",
        "Three nodes, cut off for the middle third: failures",
        "second",
        "% of requests",
    )
    third = lab.pick(1, 2, 5)
    for kind in kinds(lab):
        with (
            cluster(kind, 3, delay_ms=10) as started,
            loading(
                started.nodes[:1],
                "--api=etcd",
                "--keys=1000",
                "--timeout=1s",
                f"--seed={lab.seed}",
                f"--duration={3 * third}s",
            ) as results,
        ):
            for command in ("cut", "heal"):
                time.sleep(third)
                started.tell_links(command)
            healed = seconds_until_all_have(started) if kind in MODELS else 0
        for step in results["timeline"]:
            errors.add(kind, step["second"], 100 * step["failed"] / step["sent"])
            if "p99_us" in step:
                tails.add(kind, step["second"], step["p99_us"])
        if kind in MODELS:
            before, during = (
                sorted(
                    step["p99_us"]
                    for step in results["timeline"]
                    if step["second"] // third == part
                )
                for part in (0, 1)
            )
            lab.target(f"{kind}: failed requests", results["failed"], "at most", 0)
            lab.target(
                f"{kind}: median p99 while cut off, to before",
                during[len(during) // 2] / before[len(before) // 2],
                "at most",
                1.5,
            )
            lab.target(f"{kind}: seconds to heal", healed, "at most", 1)


def scale(lab: Lab) -> None:
    """The paper's figure: 1 to 15 nodes, and 10,000 requests a second at one of them."""
    for delay in lab.pick([0], [10, 0], [10, 0]):
        title = f"10,000 a second at one node, {delay} ms links"
        medians = lab.figure(f"scale_p50_{delay}", title, "nodes", "p50 µs", "y")
        achieved = lab.figure(f"scale_rate_{delay}", title, "nodes", "answered a second")
        cores = lab.figure(f"scale_cores_{delay}", title, "nodes", "cores that the nodes use")
        for size in lab.pick([2], [1, 3, 7], [1, 3, 5, 7, 9, 11, 13, 15]):
            for kind in kinds(lab):
                with cluster(kind, size, delay) as started:
                    before = sum(node.cpu_seconds() for node in started.nodes)
                    results = load(
                        started.nodes[:1],
                        "--api=etcd",
                        "--keys=100",
                        "--timeout=2s",
                        f"--seed={lab.seed}",
                        f"--duration={lab.pick('200ms', '1500ms', '5s')}",
                    )
                    cores.add(
                        kind,
                        size,
                        (sum(node.cpu_seconds() for node in started.nodes) - before)
                        / results["seconds"],
                    )
                achieved.add(kind, size, results["per_second"])
                if "p50_us" in results:
                    medians.add(kind, size, results["p50_us"])


def milliseconds_until_visible(started: Cluster, number: int) -> float:
    key = {"key": base64.b64encode(b"probe%d" % number).decode()}
    start = time.monotonic()
    started.nodes[0].fetch("/v3/kv/put", key)
    while "kvs" not in json.loads(
        started.nodes[1].fetch("/v3/kv/range", {**key, "serializable": True})
    ):
        time.sleep(0.0005)
    return 1e3 * (time.monotonic() - start)


def everywhere(lab: Lab) -> None:
    """Writes at all of three nodes on 10 ms links: latency, time until visible, and healing."""
    times = lab.figure(
        "everywhere", "10,000 a second over three nodes, 10 ms links", "measure", "ms", "y"
    )
    sizes = lab.figure(
        "heal_bytes",
        "Healing after writes at all of three nodes",
        "",
        "bytes for each write made apart",
    )
    flags = [
        "--api=etcd",
        "--keys=1000",
        f"--seed={lab.seed}",
        f"--duration={lab.pick('300ms', '2s', '5s')}",
    ]
    for kind in kinds(lab):
        with cluster(kind, 3, delay_ms=10) as started:
            with loading(started.nodes, *flags) as results:
                for number in range(20):
                    times.add(kind, "until visible", milliseconds_until_visible(started, number))
            for percentile in ("p50", "p99"):
                times.add(kind, percentile, results[f"{percentile}_us"] / 1e3)
            if kind in MODELS:
                started.tell_links("cut")
                writes = load(started.nodes, *flags, "--skip-load", "--workload=update")["sent"]
                before = sum(
                    node.metric("etcd_network_peer_received_bytes_total") for node in started.nodes
                )
                started.tell_links("heal")
                times.add(kind, "until healed", 1e3 * seconds_until_all_have(started))
                received = sum(
                    node.metric("etcd_network_peer_received_bytes_total") for node in started.nodes
                )
                sizes.add(kind, "bytes", (received - before) / writes)
