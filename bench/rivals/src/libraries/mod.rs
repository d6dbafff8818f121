//! Each library behind one interface, used as its own documentation advises.

mod automerge;
mod dson;
mod loro;
mod yrs;

pub use self::automerge::{Automerge, AutomergeOld};
pub use self::dson::Dson;
pub use self::loro::Loro;
pub use self::yrs::Yrs;
use crate::measure::Stopwatch;
use crate::replay::Line;

/// A key, and its value or None for a delete.
pub type Write<'a> = (&'a str, Option<&'a [u8]>);

pub trait Library {
    fn new() -> Self;
    fn load(bytes: &[u8]) -> Self;
    fn save(&mut self) -> Vec<u8>;
    fn get(&self, key: &str) -> Option<Vec<u8>>;
    fn commit<'a>(&mut self, writes: impl Iterator<Item = Write<'a>>);
    /// Times a commit, and then encodes it as it would be sent. Empty if there is nothing to send.
    fn change<'a>(
        &mut self,
        writes: impl Iterator<Item = Write<'a>>,
        watch: &mut Stopwatch,
    ) -> Vec<u8>;
    /// Takes such changes, parents first, in the fastest way that the library has.
    fn merge(&mut self, changes: &[&[u8]]);
    /// Until both have the same. Returns the bytes sent and the round trips.
    fn sync(&mut self, other: &mut Self) -> (usize, usize);
    /// The next sync is with another.
    fn forget_peer(&mut self) {}
    /// The change of each line, made at earlier versions of one document. None if the library
    /// cannot, or if replicas that catch up are faster. On etcd's history they are several times so
    /// for Loro and the older Automerge, and ten times slower for the newest.
    fn commit_at_parents(_lines: &[Line], _watch: &mut Stopwatch) -> Option<Vec<Vec<u8>>> {
        None
    }
}

/// A library that keeps its history.
pub trait Past: Library {
    type Version;
    fn version(&mut self) -> Self::Version;
    fn get_at(&self, version: &Self::Version, key: &str) -> Option<Vec<u8>>;
}
