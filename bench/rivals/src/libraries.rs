//! Each library behind one interface, used as its own documentation advises.

pub trait Library {
    fn new() -> Self;
    fn load(bytes: &[u8]) -> Self;
    fn put(&mut self, key: &str, value: Vec<u8>);
    fn commit(&mut self);
    fn has(&self, key: &str) -> bool;
    fn save(&mut self) -> Vec<u8>;
    /// Until both have the same. Returns the bytes sent and the round trips.
    fn sync(&mut self, other: &mut Self) -> (usize, usize);
}

macro_rules! automerge_library {
    ($name:ident, $library:ident) => {
        pub struct $name($library::AutoCommit, $library::sync::State);

        impl $name {
            fn send_to(&mut self, other: &mut Self) -> usize {
                use $library::sync::{Message, SyncDoc};
                let Some(message) = self.0.sync().generate_sync_message(&mut self.1) else {
                    return 0;
                };
                let bytes = message.encode();
                other
                    .0
                    .sync()
                    .receive_sync_message(&mut other.1, Message::decode(&bytes).unwrap())
                    .unwrap();
                bytes.len()
            }
        }

        impl Library for $name {
            fn new() -> Self {
                Self($library::AutoCommit::new(), Default::default())
            }
            fn load(bytes: &[u8]) -> Self {
                Self(
                    $library::AutoCommit::load(bytes).unwrap(),
                    Default::default(),
                )
            }
            fn put(&mut self, key: &str, value: Vec<u8>) {
                $library::transaction::Transactable::put(&mut self.0, $library::ROOT, key, value)
                    .unwrap();
            }
            fn commit(&mut self) {
                self.0.commit();
            }
            fn has(&self, key: &str) -> bool {
                $library::ReadDoc::get(&self.0, $library::ROOT, key)
                    .unwrap()
                    .is_some()
            }
            fn save(&mut self) -> Vec<u8> {
                self.0.save()
            }
            fn sync(&mut self, other: &mut Self) -> (usize, usize) {
                let (mut bytes, mut trips) = (0, 0);
                while self.0.get_heads() != other.0.get_heads() {
                    bytes += self.send_to(other) + other.send_to(self);
                    trips += 1;
                }
                (bytes, trips)
            }
        }
    };
}

automerge_library!(Automerge, automerge);
automerge_library!(AutomergeOld, automerge_old);

pub struct Loro(loro::LoroDoc, loro::LoroMap);

impl Loro {
    fn send_to(&self, other: &Self) -> usize {
        let version = other.0.oplog_vv();
        let updates = self.0.export(loro::ExportMode::updates(&version)).unwrap();
        other.0.import(&updates).unwrap();
        version.encode().len() + updates.len()
    }
}

impl Library for Loro {
    fn new() -> Self {
        let document = loro::LoroDoc::new();
        let map = document.get_map("keys");
        Self(document, map)
    }
    fn load(bytes: &[u8]) -> Self {
        let loaded = Self::new();
        loaded.0.import(bytes).unwrap();
        loaded
    }
    fn put(&mut self, key: &str, value: Vec<u8>) {
        self.1.insert(key, value).unwrap();
    }
    fn commit(&mut self) {
        self.0.commit();
    }
    fn has(&self, key: &str) -> bool {
        self.1.get(key).is_some()
    }
    fn save(&mut self) -> Vec<u8> {
        self.0.export(loro::ExportMode::Snapshot).unwrap()
    }
    fn sync(&mut self, other: &mut Self) -> (usize, usize) {
        (self.send_to(other) + other.send_to(self), 1)
    }
}
