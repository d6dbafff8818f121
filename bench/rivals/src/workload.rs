//! The keys and values of bench/workload.h.

use crate::libraries::{Library, Write};
use std::iter::once;
use std::ops::Range;

pub struct Random(u64);

impl Random {
    pub fn new() -> Self {
        Self(1)
    }

    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(1);
        self.0 ^ (self.0 >> 32)
    }

    /// Numbers below `limit`, where that of rank r has the weight 1 / r^skew.
    pub fn ranks(&mut self, count: usize, limit: usize, skew: f64) -> Vec<usize> {
        let mut total = 0.0;
        let mut up_to = Vec::with_capacity(limit);
        for rank in 1..=limit {
            total += (rank as f64).powf(-skew);
            up_to.push(total);
        }
        let pick = |_| {
            let drawn = self.next() as f64 / u64::MAX as f64 * total;
            up_to.partition_point(|&sum| sum < drawn)
        };
        (0..count).map(pick).collect()
    }
}

/// Keys of 18 bytes, and random values that are made beforehand.
pub struct Workload {
    pub keys: Vec<String>,
    values: Vec<u8>,
    value_bytes: usize,
}

impl Workload {
    pub fn new(keys: usize, puts: usize) -> Self {
        Self::with_values(keys, puts, 32)
    }

    pub fn with_values(keys: usize, puts: usize, value_bytes: usize) -> Self {
        let mut random = Random::new();
        let name = |_| format!("user{:014}", random.next() % 100_000_000_000_000);
        Self {
            keys: (0..keys).map(name).collect(),
            values: (0..puts * value_bytes / 8)
                .flat_map(|_| random.next().to_le_bytes())
                .collect(),
            value_bytes,
        }
    }

    pub fn put_on(&self, key: usize, number: usize) -> Write<'_> {
        let value = &self.values[number * self.value_bytes..][..self.value_bytes];
        (&self.keys[key], Some(value))
    }

    /// The keys come in turn.
    pub fn put(&self, number: usize) -> Write<'_> {
        self.put_on(number % self.keys.len(), number)
    }

    pub fn commit_each(&self, document: &mut impl Library, puts: Range<usize>) {
        for number in puts {
            document.commit(once(self.put(number)));
        }
    }
}
