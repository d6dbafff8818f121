"""A stand-in kubelet. It keeps its node ready, and says that each pod bound to it runs."""

import contextlib
import datetime
import threading

LEASES = "/apis/coordination.k8s.io/v1/namespaces/kube-node-lease/leases"


def is_ready(thing):
    conditions = thing["status"].get("conditions") or []
    return any(c["type"] == "Ready" and c["status"] == "True" for c in conditions)


class Kubelet:
    def __init__(self, name, site, stack):
        self.name, self.site, self.stopped = name, site, threading.Event()
        labels = {"topology.kubernetes.io/zone": site.name, "kubernetes.io/hostname": name}
        site.create("/api/v1/nodes", {"metadata": {"name": name, "labels": labels}})
        site.create(LEASES, {"metadata": {"name": name}, "spec": {"holderIdentity": name}})
        thread = threading.Thread(target=self.run)
        thread.start()
        stack.callback(thread.join)
        stack.callback(self.stopped.set)

    def run(self):
        while not self.stopped.wait(0.5):
            # As a real one does, it tries again.
            with contextlib.suppress(AssertionError):
                self.report_node()
                for pod in self.site.get(f"/api/v1/pods?fieldSelector=spec.nodeName={self.name}")[
                    "items"
                ]:
                    self.report_pod(pod)

    def report_node(self):
        now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        self.site.patch(f"{LEASES}/{self.name}", {"spec": {"renewTime": now}})
        path = f"/api/v1/nodes/{self.name}"
        if not is_ready(self.site.get(path)):
            room = {"cpu": "64", "memory": "256Gi", "pods": "250"}
            ready = {"type": "Ready", "status": "True", "lastHeartbeatTime": now}
            status = {"capacity": room, "allocatable": room, "conditions": [ready]}
            self.site.patch(f"{path}/status", {"status": status})

    def report_pod(self, pod):
        path = "/api/v1/namespaces/{namespace}/pods/{name}".format(**pod["metadata"])
        if "deletionTimestamp" in pod["metadata"]:
            self.site.call("DELETE", f"{path}?gracePeriodSeconds=0")
        elif not is_ready(pod):
            status = {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}
            self.site.patch(f"{path}/status", {"status": status})
