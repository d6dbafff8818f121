"""One Kubernetes cluster over two sites, through two partitions. `./dev kubernetes` runs it."""

import shutil
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import servers
import sites
from edits import BEACON_DEFINITION, BEACONS, CORE, DEPLOYMENTS, PAIRS, deployment, in_container
from kubelet import Kubelet, is_ready

BINDINGS = "/apis/rbac.authorization.k8s.io/v1/namespaces/default/rolebindings"
RETENTION_SECONDS = 2


def binding(name, *users):
    subjects = [{"kind": "User", "name": user} for user in users]
    role = {"kind": "ClusterRole", "name": "view"}
    return {"metadata": {"name": name}, "roleRef": role, "subjects": subjects}


def may_view(site, user):
    asked = {"namespace": "default", "verb": "list", "resource": "pods"}
    review = {"spec": {"user": user, "resourceAttributes": asked}}
    reply = site.create("/apis/authorization.k8s.io/v1/subjectaccessreviews", review)
    return reply["status"]["allowed"]


def shuns(site, node):
    taints = site.get(f"/api/v1/nodes/{node}")["spec"].get("taints", [])
    return any(taint["key"] == "node.kubernetes.io/unreachable" for taint in taints)


def pods_of(site, app):
    return site.get(f"{CORE}/pods?labelSelector=app={app}")["items"]


def runs(site, app, count, image="web:1"):
    found = [(pod["spec"]["containers"][0]["image"], is_ready(pod)) for pod in pods_of(site, app)]
    assert found == [(image, True)] * count, f"{site.name} has these pods of {app}: {found}"


class Story:
    def __init__(self, stack, logs):
        flags = [*sites.recipe("skerry serve"), f"--offline-peer-retention={RETENTION_SECONDS}s"]
        self.stack, self.began = stack, time.monotonic()
        self.stores = stack.enter_context(servers.cluster("dismerge", 2, delay_ms=5, flags=flags))
        keys = sites.Keys(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        self.sites = []
        for name, store in zip(("north", "south"), self.stores.nodes, strict=True):
            stack.callback(shutil.copy, store.folder / "log", logs / f"{name}-skerry.log")
            self.sites.append(sites.Site(name, store, keys, logs, stack))
        self.north, self.south = self.sites

    def say(self, what):
        print(f"{time.monotonic() - self.began:4.0f} s  {what}", flush=True)

    def until(self, what, check, at=None):
        def holds():
            for site in self.sites:
                site.supervise()
            return all(check(site) is not False for site in at or self.sites)

        sites.until(what, holds)
        self.say(what)

    def sync(self):
        self.stores.tell_links("heal")
        for store in self.stores.nodes:
            store.ask("put", "synced", "", "--copies=2", "--timeout=60s")

    def boot(self):
        self.sync()
        for site in self.sites:
            site.boot()
            self.sync()
        for site in self.sites:
            site.start_controllers(*sites.CONTROLLERS)
            Kubelet(f"{site.name}-1", site, self.stack)
        self.say("both sites are up, north first")

    def set_to_work(self):
        north = self.north
        north.create("/apis/apiextensions.k8s.io/v1/customresourcedefinitions", BEACON_DEFINITION)
        north.create(DEPLOYMENTS, deployment("web", 2))
        north.create(DEPLOYMENTS, deployment("retired", 1))
        north.create(BINDINGS, binding("revoked", "leaver"))
        north.create(BINDINGS, binding("team", "stayer", "mover"))
        self.until("both sites serve a custom resource", lambda site: site.has(BEACONS))
        for pair in PAIRS:
            north.create(pair.path, pair.base)
        self.until("web runs 2 pods of web:1", lambda site: runs(site, "web", 2))
        self.until("a user has access", lambda site: may_view(site, "leaver"))
        self.sync()

    def work_apart(self):
        north, south = self.sites
        self.stores.tell_links("cut")
        for site, other in (north, south), (south, north):
            self.until(
                f"cut off, {site.name} leads and finds {other.name}'s node unreachable",
                lambda site, other=other: shuns(site, f"{other.name}-1"),
                at=[site],
            )
        north.patch(f"{DEPLOYMENTS}/web", in_container(image="web:2"))
        north.must("DELETE", f"{DEPLOYMENTS}/retired")
        north.must("DELETE", f"{BINDINGS}/revoked")
        north.patch(f"{BINDINGS}/team", binding("team", "stayer"))
        south.patch(f"{DEPLOYMENTS}/web/scale", {"spec": {"replicas": 5}})
        south.patch(f"{DEPLOYMENTS}/retired/scale", {"spec": {"replicas": 3}})
        south.patch(f"{BINDINGS}/revoked", {"metadata": {"labels": {"seen": "south"}}})
        south.patch(f"{BINDINGS}/team", binding("team", "stayer", "mover", "joiner"))
        for pair in PAIRS:
            north.patch(pair.place, pair.earlier)
            time.sleep(0.005)
            south.patch(pair.place, pair.later)
        for site in self.sites:
            site.create(DEPLOYMENTS, deployment(site.name, 2))
        self.say("north sets the image, deletes and revokes; south scales and edits the same")
        self.until("each site runs new work alone", lambda site: runs(site, site.name, 2))

    def heal(self):
        def keeps_both_edits(site):
            spec = site.get(f"{DEPLOYMENTS}/web")["spec"]
            found = spec["template"]["spec"]["containers"][0]["image"], spec["replicas"]
            assert found == ("web:2", 5), found

        def keeps_deletes(site):
            assert not site.has(f"{DEPLOYMENTS}/retired") and not site.has(f"{BINDINGS}/revoked")
            allowed = [u for u in ("leaver", "stayer", "mover", "joiner") if may_view(site, u)]
            assert allowed == ["stayer", "joiner"], allowed
            runs(site, "retired", 0)

        self.sync()
        self.until("healed, web has the new image and the new scale", keeps_both_edits)
        self.until("web runs 5 pods of web:2", lambda site: runs(site, "web", 5, "web:2"))
        self.until("nothing that was deleted or revoked has come back", keeps_deletes)
        for site in self.sites:
            self.until(f"the work of {site.name} goes on", lambda at, s=site: runs(at, s.name, 2))

    def check_pairs(self):
        label = {"metadata": {"labels": {"edited": "again"}}}
        for site in self.sites:
            for pair in PAIRS:
                merged = site.get(pair.place)
                assert pair.look(merged) == pair.expected, merged
                site.must(
                    "PATCH", f"{pair.place}?dryRun=All", label, "application/merge-patch+json"
                )
                # An update lets through much that was wrong already.
                merged["metadata"] = {"name": "copy", "labels": merged["metadata"].get("labels")}
                for allocated in "clusterIP", "clusterIPs":
                    merged.get("spec", {}).pop(allocated, None)
                site.create(f"{pair.path}?dryRun=All", merged)
        self.say(f"the apiservers take each of {len(PAIRS)} objects that both sites edited")

    def return_by_state(self):
        """Only north has a scheduler, so it must hear of every pod that the state brings."""
        pods = 60
        self.south.stop(*sites.CONTROLLERS)
        self.stores.tell_links("cut")
        pod = {"containers": [{"name": "web", "image": "web:1"}]}
        for i in range(pods):
            metadata = {"name": f"batch-{i}", "labels": {"app": "batch"}}
            self.south.create(f"{CORE}/pods", {"metadata": metadata, "spec": pod})
        self.north.must("DELETE", f"{DEPLOYMENTS}/south")
        self.south.patch(f"{DEPLOYMENTS}/south/scale", {"spec": {"replicas": 4}})

        def has_cut_history(site):
            site.store.ask("compact")
            return site.store.metric("skerry_retained_changes") < pods / 2

        time.sleep(RETENTION_SECONDS)
        self.until(f"cut off again, south has {pods} new pods and no history", has_cut_history)
        self.sync()
        assert self.north.store.metric("skerry_merged_states_total") > 0
        self.until("merged by state, every pod runs", lambda site: runs(site, "batch", pods))
        self.until("what north deleted stays deleted", lambda site: runs(site, "south", 0))
        assert not any(site.has(f"{DEPLOYMENTS}/south") for site in self.sites)


def main():
    logs = servers.BUILD / "kubernetes-logs"
    shutil.rmtree(logs, ignore_errors=True)
    logs.mkdir()
    print(f"logs are in {logs}")
    with ExitStack() as stack:
        story = Story(stack, logs)
        story.boot()
        story.set_to_work()
        story.work_apart()
        story.heal()
        story.check_pairs()
        story.return_by_state()


if __name__ == "__main__":
    main()
