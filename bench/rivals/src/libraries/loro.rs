use super::{Library, Past, Write};
use crate::measure::Stopwatch;
use ::loro::{ExportMode, Frontiers, IdSpan, LoroDoc, LoroMap};

pub struct Loro(LoroDoc, LoroMap);

impl Loro {
    /// An empty peer gets a snapshot, which is compressed and opens lazily.
    fn send_to(&self, other: &Self) -> usize {
        let version = other.0.oplog_vv();
        let updates = match version.is_empty() && self.0.len_ops() > 0 {
            true => self.0.export(ExportMode::Snapshot).unwrap(),
            false => self.0.export(ExportMode::updates(&version)).unwrap(),
        };
        other.0.import(&updates).unwrap();
        version.encode().len() + updates.len()
    }

    /// The counter of this peer's next op.
    fn counter(&self) -> i32 {
        let peer = self.0.peer_id();
        self.0.oplog_vv().get(&peer).copied().unwrap_or(0)
    }
}

impl Library for Loro {
    fn new() -> Self {
        let document = LoroDoc::new();
        let map = document.get_map("keys");
        Self(document, map)
    }
    fn load(bytes: &[u8]) -> Self {
        let loaded = Self::new();
        loaded.0.import(bytes).unwrap();
        loaded
    }
    fn save(&mut self) -> Vec<u8> {
        self.0.export(ExportMode::Snapshot).unwrap()
    }
    fn get(&self, key: &str) -> Option<Vec<u8>> {
        Some(self.1.get(key)?.as_value()?.as_binary()?.to_vec())
    }
    fn commit<'a>(&mut self, writes: impl Iterator<Item = Write<'a>>) {
        for (key, value) in writes {
            match value {
                Some(value) => self.1.insert(key, value).unwrap(),
                None => self.1.delete(key).unwrap(),
            }
        }
        self.0.commit();
    }
    fn change<'a>(
        &mut self,
        writes: impl Iterator<Item = Write<'a>>,
        watch: &mut Stopwatch,
    ) -> Vec<u8> {
        let first = self.counter();
        watch.time(|| self.commit(writes));
        if self.counter() == first {
            return Vec::new();
        }
        let ops = IdSpan::new(self.0.peer_id(), first, self.counter());
        let mode = ExportMode::updates_in_range(vec![ops]);
        self.0.export(mode).unwrap()
    }
    fn merge(&mut self, changes: &[&[u8]]) {
        let changes: Vec<Vec<u8>> = changes.iter().map(|change| change.to_vec()).collect();
        self.0.import_batch(&changes).unwrap();
    }
    fn sync(&mut self, other: &mut Self) -> (usize, usize) {
        (self.send_to(other) + other.send_to(self), 1)
    }
}

impl Past for Loro {
    type Version = Frontiers;
    fn version(&mut self) -> Frontiers {
        self.0.oplog_frontiers()
    }
    /// It stays at that version, which is cheaper than going back to the present each time.
    fn get_at(&self, version: &Frontiers, key: &str) -> Option<Vec<u8>> {
        self.0.checkout(version).unwrap();
        self.get(key)
    }
}
