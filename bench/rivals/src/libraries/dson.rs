//! It keeps no history, and has no encoding of its own, so MessagePack stands in. A join visits
//! every key. Its transactions join once for each write, so its plain API is used, to join once for
//! each commit.

use super::{Library, Write};
use crate::measure::Stopwatch;
use ::dson::crdts::mvreg::MvRegValue;
use ::dson::{CausalDotStore, Identifier, OrMap};
use std::sync::atomic::{AtomicU32, Ordering};

type State = CausalDotStore<OrMap<String>>;

pub struct Dson(State, Identifier);

fn join(mut state: State, delta: State) -> State {
    state.join_or_replace_with(delta.store, &delta.context);
    state
}

/// By halves, so that few joins are large.
fn join_all(deltas: &[&[u8]]) -> State {
    match deltas {
        [] => State::default(),
        [delta] => rmp_serde::from_slice(delta).unwrap(),
        _ => {
            let (earlier, later) = deltas.split_at(deltas.len() / 2);
            join(join_all(earlier), join_all(later))
        }
    }
}

impl Dson {
    fn delta_of<'a>(&self, writes: impl Iterator<Item = Write<'a>>) -> State {
        let (keys, id) = (&self.0.store, self.1);
        let mut seen = self.0.context.clone();
        let mut delta = State::default();
        for (key, value) in writes {
            let mut made = match value.map(|value| MvRegValue::Bytes(value.to_vec())) {
                Some(value) => keys.apply_to_register(
                    |register, seen, id| register.write(value, seen, id),
                    key.to_owned(),
                    &seen,
                    id,
                ),
                None => keys.remove(key, &seen, id),
            };
            if let Some(register) = made.store.remove_immediately(key) {
                seen.insert_next_dot(seen.next_dot_for(id));
                delta.store.insert(key.to_owned(), register);
            }
            made.context
                .dots()
                .for_each(|dot| delta.context.insert_dot(dot));
        }
        delta
    }

    fn take(&mut self, delta: State) {
        self.0 = join(std::mem::take(&mut self.0), delta);
    }

    fn send_to(&self, other: &mut Self) -> usize {
        let delta = self.0.subset_for_inflation_from(&other.0.context);
        let delta = rmp_serde::to_vec(&delta).unwrap();
        let asked = rmp_serde::to_vec(&other.0.context).unwrap();
        other.merge(&[&delta]);
        asked.len() + delta.len()
    }
}

impl Library for Dson {
    fn new() -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let number = MADE.fetch_add(1, Ordering::Relaxed);
        let id = Identifier::new(number as u8, (number >> 8) as u16);
        Self(State::default(), id)
    }
    fn load(bytes: &[u8]) -> Self {
        Self(rmp_serde::from_slice(bytes).unwrap(), Self::new().1)
    }
    fn save(&mut self) -> Vec<u8> {
        rmp_serde::to_vec(&self.0).unwrap()
    }
    fn get(&self, key: &str) -> Option<Vec<u8>> {
        match ::dson::api::register::values(&self.0.store.get(key)?.reg).next()? {
            MvRegValue::Bytes(value) => Some(value.clone()),
            other => panic!("{other:?} was never put"),
        }
    }
    fn commit<'a>(&mut self, writes: impl Iterator<Item = Write<'a>>) {
        self.take(self.delta_of(writes));
    }
    fn change<'a>(
        &mut self,
        writes: impl Iterator<Item = Write<'a>>,
        watch: &mut Stopwatch,
    ) -> Vec<u8> {
        let delta = watch.time(|| self.delta_of(writes));
        let encoded = rmp_serde::to_vec(&delta).unwrap();
        watch.time(|| self.take(delta));
        encoded
    }
    fn merge(&mut self, changes: &[&[u8]]) {
        self.take(join_all(changes));
    }
    fn sync(&mut self, other: &mut Self) -> (usize, usize) {
        (self.send_to(other) + other.send_to(self), 1)
    }
}
