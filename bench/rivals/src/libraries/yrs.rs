//! It keeps a mark for each replaced put, but not the value.

use super::{Library, Write};
use crate::measure::Stopwatch;
use ::yrs::updates::{decoder::Decode, encoder::Encode};
use ::yrs::{Any, Doc, Map, MapRef, Out, ReadTxn, StateVector, Transact, TransactionMut, Update};

pub struct Yrs(Doc, MapRef);

impl Yrs {
    fn committed<'a>(&self, writes: impl Iterator<Item = Write<'a>>) -> TransactionMut<'_> {
        let mut transaction = self.0.transact_mut();
        for (key, value) in writes {
            if let Some(value) = value {
                self.1
                    .insert(&mut transaction, key, Any::Buffer(value.into()));
            } else {
                self.1.remove(&mut transaction, key);
            }
        }
        transaction.commit();
        transaction
    }

    /// The second encoding is the smaller for a whole document, and the first for a few changes.
    fn send_to(&self, other: &mut Self) -> usize {
        let version = other.0.transact().state_vector();
        if version.is_empty() {
            let whole = self.0.transact().encode_diff_v2(&version);
            *other = Self::load(&whole);
            return version.encode_v1().len() + whole.len();
        }
        let update = self.0.transact().encode_diff_v1(&version);
        other.merge(&[&update]);
        version.encode_v1().len() + update.len()
    }
}

impl Library for Yrs {
    fn new() -> Self {
        let document = Doc::new();
        let map = document.get_or_insert_map("keys");
        Self(document, map)
    }
    fn load(bytes: &[u8]) -> Self {
        let loaded = Self::new();
        let update = Update::decode_v2(bytes).unwrap();
        loaded.0.transact_mut().apply_update(update).unwrap();
        loaded
    }
    fn save(&mut self) -> Vec<u8> {
        let nothing = StateVector::default();
        self.0.transact().encode_state_as_update_v2(&nothing)
    }
    fn get(&self, key: &str) -> Option<Vec<u8>> {
        match self.1.get(&self.0.transact(), key)? {
            Out::Any(Any::Buffer(value)) => Some(value.to_vec()),
            other => panic!("{other} was never put"),
        }
    }
    fn commit<'a>(&mut self, writes: impl Iterator<Item = Write<'a>>) {
        self.committed(writes);
    }
    fn change<'a>(
        &mut self,
        writes: impl Iterator<Item = Write<'a>>,
        watch: &mut Stopwatch,
    ) -> Vec<u8> {
        watch.time(|| self.committed(writes)).encode_update_v1()
    }
    fn merge(&mut self, changes: &[&[u8]]) {
        let mut transaction = self.0.transact_mut();
        for change in changes {
            let update = Update::decode_v1(change).unwrap();
            transaction.apply_update(update).unwrap();
        }
    }
    fn sync(&mut self, other: &mut Self) -> (usize, usize) {
        (self.send_to(other) + other.send_to(self), 1)
    }
}
