"""The etcd3gw library, which speaks the JSON gateway."""

import unittest

import etcd3gw
from servers import serve


class Etcd3gw(unittest.TestCase):
    def setUp(self):
        self.client = etcd3gw.Etcd3Client(host="127.0.0.1", port=serve(self)[1], api_path="/v3/")
        self.addCleanup(self.client.session.close)

    def test_keys(self):
        for key in ("a/1", "a/2", "b"):
            self.assertTrue(self.client.put(key, key + "!"))
        self.assertEqual(self.client.get("b"), [b"b!"])
        found = self.client.get_prefix("a/", sort_order="descend")
        self.assertEqual([value for value, _ in found], [b"a/2!", b"a/1!"])
        self.assertTrue(self.client.delete_prefix("a/"))
        self.assertFalse(self.client.delete("a/1"))

    def test_transactions(self):
        self.assertTrue(self.client.create("k", "1"))
        self.assertFalse(self.client.create("k", "2"))
        self.assertFalse(self.client.replace("k", "2", "3"))
        self.assertTrue(self.client.replace("k", "1", "3"))

    def test_leases(self):
        lease = self.client.lease(60)
        self.client.put("k", "v", lease=lease)
        self.assertEqual((lease.refresh(), lease.keys()), (60, [b"k"]))
        self.assertTrue(lease.revoke())
        self.assertEqual(self.client.get("k"), [])

    def test_locks(self):
        with self.client.lock("id") as held:
            self.assertTrue(held.is_acquired())
            self.assertFalse(self.client.lock("id").acquire())

    def test_watches(self):
        self.client.put("k", "v")
        events, cancel = self.client.watch("k", start_revision=1)
        self.assertEqual(next(events)["kv"]["value"], b"v")
        cancel()

    def test_status_and_members(self):
        self.assertEqual(self.client.status()["leader"], self.client.members()[0]["ID"])
