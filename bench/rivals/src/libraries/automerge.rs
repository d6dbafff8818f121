//! The newest Automerge, and an older one that commits faster.

use crate::measure::Stopwatch;
use crate::replay::Line;
use ::automerge::{ActorId, ChangeHash, PatchLog, ReadDoc};

macro_rules! automerge_library {
    ($module:ident, $library:ident, $commit_at_parents:expr) => {
        mod $module {
            use crate::libraries::{Library, Past, Write};
            use crate::measure::Stopwatch;
            use crate::replay::Line;
            use ::$library::sync::{Message, State, SyncDoc};
            use ::$library::transaction::Transactable;
            use ::$library::{AutoCommit, Change, ChangeHash, ObjId, ReadDoc, Value, ROOT};

            pub struct Document(AutoCommit, State);

            impl Document {
                fn send_to(&mut self, other: &mut Self) -> usize {
                    let Some(message) = self.0.sync().generate_sync_message(&mut self.1) else {
                        return 0;
                    };
                    let bytes = message.encode();
                    let message = Message::decode(&bytes).unwrap();
                    let mut receiver = other.0.sync();
                    receiver
                        .receive_sync_message(&mut other.1, message)
                        .unwrap();
                    bytes.len()
                }
            }

            pub fn write<'a>(to: &mut impl Transactable, writes: impl Iterator<Item = Write<'a>>) {
                for (key, value) in writes {
                    match value {
                        Some(value) => to.put(ROOT, key, value.to_vec()).unwrap(),
                        None => to.delete(ROOT, key).unwrap(),
                    }
                }
            }

            fn bytes_of(found: Option<(Value<'_>, ObjId)>) -> Option<Vec<u8>> {
                found?.0.into_bytes().ok()
            }

            impl Library for Document {
                fn new() -> Self {
                    Self(AutoCommit::new(), State::new())
                }
                fn load(bytes: &[u8]) -> Self {
                    Self(AutoCommit::load(bytes).unwrap(), State::new())
                }
                fn save(&mut self) -> Vec<u8> {
                    self.0.save()
                }
                fn get(&self, key: &str) -> Option<Vec<u8>> {
                    bytes_of(self.0.get(ROOT, key).unwrap())
                }
                fn commit<'a>(&mut self, writes: impl Iterator<Item = Write<'a>>) {
                    write(&mut self.0, writes);
                    self.0.commit();
                }
                fn change<'a>(
                    &mut self,
                    writes: impl Iterator<Item = Write<'a>>,
                    watch: &mut Stopwatch,
                ) -> Vec<u8> {
                    let made = watch.time(|| {
                        write(&mut self.0, writes);
                        self.0.commit()
                    });
                    let change = made.and_then(|_| self.0.get_last_local_change());
                    change.map_or(Vec::new(), |change| change.raw_bytes().to_vec())
                }
                fn merge(&mut self, changes: &[&[u8]]) {
                    let changes = changes
                        .iter()
                        .map(|&bytes| Change::try_from(bytes).unwrap());
                    self.0.apply_changes(changes).unwrap();
                }
                fn sync(&mut self, other: &mut Self) -> (usize, usize) {
                    let (mut bytes, mut trips) = (0, 0);
                    while self.0.get_heads() != other.0.get_heads() {
                        bytes += self.send_to(other) + other.send_to(self);
                        trips += 1;
                    }
                    (bytes, trips)
                }
                fn forget_peer(&mut self) {
                    self.1 = State::new();
                }
                fn commit_at_parents(
                    lines: &[Line],
                    watch: &mut Stopwatch,
                ) -> Option<Vec<Vec<u8>>> {
                    $commit_at_parents(lines, watch)
                }
            }

            impl Past for Document {
                type Version = Vec<ChangeHash>;
                fn version(&mut self) -> Self::Version {
                    self.0.get_heads()
                }
                fn get_at(&self, version: &Self::Version, key: &str) -> Option<Vec<u8>> {
                    bytes_of(self.0.get_at(ROOT, key, version).unwrap())
                }
            }
        }
    };
}

automerge_library!(newest, automerge, super::commit_at_parents);
automerge_library!(old, automerge_old, |_, _| None);

pub use newest::Document as Automerge;
pub use old::Document as AutomergeOld;

fn commit_at_parents(lines: &[Line], watch: &mut Stopwatch) -> Option<Vec<Vec<u8>>> {
    let mut document = ::automerge::Automerge::new();
    let actors: Vec<ActorId> = lines.iter().map(|_| ActorId::random()).collect();
    let mut after: Vec<Vec<ChangeHash>> = Vec::new();
    let mut changes = Vec::new();
    for line in lines {
        let parents = line.parents.iter().flat_map(|&parent| &after[parent]);
        let mut heads: Vec<ChangeHash> = parents.copied().collect();
        heads.sort();
        heads.dedup();
        let is_present = heads == document.get_heads();
        let made = watch.time(|| {
            document.set_actor(actors[line.replica].clone());
            let mut transaction = match is_present {
                true => document.transaction(),
                false => document
                    .transaction_at(PatchLog::inactive(), &heads)
                    .unwrap(),
            };
            newest::write(&mut transaction, line.writes());
            transaction.commit().0
        });
        after.push(made.map_or(heads, |hash| vec![hash]));
        let change = made.and_then(|hash| document.get_change_by_hash(&hash));
        changes.push(change.map_or(Vec::new(), |change| change.raw_bytes().to_vec()));
    }
    Some(changes)
}
