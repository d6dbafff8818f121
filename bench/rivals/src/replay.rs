//! What `skerry replay` does, to a trace as bench/history.py plans it.

use crate::libraries::{Library, Write};
use crate::measure::{allocated_bytes, report, Stopwatch};
use serde::Deserialize;
use std::collections::{BTreeMap, BTreeSet};
use std::iter::once;
use std::time::Duration;

#[derive(Deserialize)]
pub struct Line {
    pub parents: Vec<usize>,
    /// The lines of one form a chain. There are as few as the planner could find.
    pub replica: usize,
    put: BTreeMap<String, String>,
    delete: Vec<String>,
}

impl Line {
    pub fn writes(&self) -> impl Iterator<Item = Write<'_>> {
        let puts = self.put.iter();
        puts.map(|(key, value)| (key.as_str(), Some(value.as_bytes())))
            .chain(self.delete.iter().map(|key| (key.as_str(), None)))
    }
}

/// For each line, the ancestors that its replica must take first.
fn lacking(lines: &[Line]) -> Vec<Vec<usize>> {
    let mut held: Vec<Vec<bool>> = Vec::new();
    let lacked = |(place, line): (usize, &Line)| {
        held.resize(held.len().max(line.replica + 1), Vec::new());
        let held = &mut held[line.replica];
        held.resize(place, false);
        let (mut found, mut open) = (Vec::new(), line.parents.clone());
        while let Some(ancestor) = open.pop() {
            if !std::mem::replace(&mut held[ancestor], true) {
                found.push(ancestor);
                open.extend(&lines[ancestor].parents);
            }
        }
        held.push(true);
        found.sort_unstable();
        found
    };
    lines.iter().enumerate().map(lacked).collect()
}

fn commit_on_replicas<L: Library>(
    lines: &[Line],
    lacking: &[Vec<usize>],
    watch: &mut Stopwatch,
) -> Vec<Vec<u8>> {
    let mut replicas: Vec<L> = Vec::new();
    let mut changes: Vec<Vec<u8>> = Vec::new();
    for (line, lacked) in lines.iter().zip(lacking) {
        replicas.resize_with(replicas.len().max(line.replica + 1), L::new);
        let replica = &mut replicas[line.replica];
        if !lacked.is_empty() {
            watch.time(|| replica.merge(&borrowed(lacked.iter().map(|&place| &changes[place]))));
        }
        changes.push(replica.change(line.writes(), watch));
    }
    changes
}

/// Without those that a library left empty, since they changed no value.
fn borrowed<'a>(changes: impl Iterator<Item = &'a Vec<u8>>) -> Vec<&'a [u8]> {
    changes
        .filter(|change| !change.is_empty())
        .map(Vec::as_slice)
        .collect()
}

/// Skerry's figures are of a second run, so these are too unless the first is too long for that to
/// matter.
fn measure<T>(name: &str, mut work: impl FnMut(&mut Stopwatch) -> T) -> T {
    let mut watch = Stopwatch::default();
    let mut made = work(&mut watch);
    if watch.0 < Duration::from_secs(1) {
        drop(made);
        watch = Stopwatch::default();
        made = work(&mut watch);
    }
    report(name, watch.nanoseconds() / 1e6);
    made
}

fn write_values(document: &impl Library, lines: &[Line], path: &str) {
    let keys: BTreeSet<&String> = lines.iter().flat_map(|line| line.put.keys()).collect();
    let values: BTreeMap<&String, String> = keys
        .into_iter()
        .filter_map(|key| Some((key, String::from_utf8(document.get(key)?).unwrap())))
        .collect();
    std::fs::write(path, serde_json::json!({ "put": values }).to_string()).unwrap();
}

pub fn replay<L: Library>(trace: &str, values: &str) {
    let lines: Vec<Line> = std::fs::read_to_string(trace)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let lacking = lacking(&lines);
    // Writers who never hear of each other need nothing but a document each.
    let are_apart = lacking.iter().all(Vec::is_empty);
    let changes = measure("commit_ms", |watch| {
        let in_one = (!are_apart).then(|| L::commit_at_parents(&lines, watch));
        in_one
            .flatten()
            .unwrap_or_else(|| commit_on_replicas::<L>(&lines, &lacking, watch))
    });
    let changes = borrowed(changes.iter());

    let before = allocated_bytes();
    let mut document = measure("merge_ms", |watch| {
        let mut document = L::new();
        watch.time(|| document.merge(&changes));
        document
    });
    report("memory_bytes", allocated_bytes() - before);
    write_values(&document, &lines, values);

    // Only once, since some libraries keep what they have saved.
    let mut saving = Stopwatch::default();
    let saved = saving.time(|| document.save());
    report("save_ms", saving.nanoseconds() / 1e6);
    report("saved_bytes", saved.len() as f64);
    measure("load_ms", |watch| {
        watch.time(|| {
            let mut loaded = L::load(&saved);
            let value = loaded.get("loaded").unwrap_or_default();
            loaded.commit(once(("loaded", Some(value.as_slice()))));
            loaded
        })
    });
    let bytes = measure("sync_ms", |watch| {
        let mut empty = L::new();
        document.forget_peer();
        watch.time(|| empty.sync(&mut document).0)
    });
    report("sync_bytes", bytes as f64);
}
