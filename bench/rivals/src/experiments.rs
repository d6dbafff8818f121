//! Those of bench/*_bench.cc, which say what each is for.

use crate::libraries::{Library, Past};
use crate::measure::{nanoseconds_each, report, resident_bytes, Stopwatch};
use crate::workload::{Random, Workload};
use std::iter::{from_fn, once};
use std::time::{Duration, Instant};

const PUTS: usize = 10_000;

pub fn batched<L: Library>(ops: usize, keys: usize) {
    let (mut document, workload) = (L::new(), Workload::new(keys, PUTS));
    let (mut putting, mut whole) = (Duration::ZERO, Duration::ZERO);
    for first in (0..PUTS).step_by(ops) {
        let start = Instant::now();
        let puts = (first..first + ops).map(|number| workload.put(number));
        document.commit(puts.chain(from_fn(|| {
            putting += start.elapsed();
            None
        })));
        whole += start.elapsed();
    }
    let each = |time: Duration| time.as_nanos() as f64 / PUTS as f64;
    report("op_ns", each(putting));
    report("commit_ns", each(whole - putting));
}

pub fn overwrite<L: Library>(changes: usize) {
    let (mut document, workload) = (L::new(), Workload::new(1000, changes));
    let mut watch = Stopwatch::default();
    watch.time(|| workload.commit_each(&mut document, 0..changes));
    report("ns", watch.nanoseconds() / changes as f64);
}

pub fn keys<L: Library>(keys: usize) {
    const MEASURED: usize = 200_000;
    let (mut document, workload) = (L::new(), Workload::new(keys, keys + 2 * MEASURED));
    for first in (0..keys).step_by(PUTS) {
        document.commit((first..keys.min(first + PUTS)).map(|number| workload.put(number)));
    }
    for (name, skew, first) in [("random", 0.0, keys), ("zipfian", 0.99, keys + MEASURED)] {
        let picked = Random::new().ranks(MEASURED, keys, skew);
        let put = |i| document.commit(once(workload.put_on(picked[i], first + i)));
        report(name, nanoseconds_each(MEASURED, put));
    }
    std::mem::forget(document);
}

pub fn values<L: Library>(bytes: usize) {
    let puts = 100_000.min((128 << 20) / bytes);
    let (mut document, workload) = (L::new(), Workload::with_values(1000, puts, bytes));
    let put = |number| document.commit(once(workload.put(number)));
    report("ns", nanoseconds_each(puts, put));
}

pub fn past<L: Past>() {
    const CHANGES: usize = 101_000;
    const READS: usize = 10_000;
    let (mut document, workload) = (L::new(), Workload::new(1000, CHANGES));
    let mut versions = Vec::new();
    for number in 0..CHANGES {
        document.commit(once(workload.put(number)));
        versions.push(document.version());
    }
    let mut random = Random::new();
    for span in [10, 100, 1000, 10_000, 100_000] {
        let read = |_| {
            let version = CHANGES - 1 - random.next() as usize % span;
            let (key, value) = workload.put(version - random.next() as usize % 1000);
            assert_eq!(document.get_at(&versions[version], key).as_deref(), value);
        };
        report(&span.to_string(), nanoseconds_each(READS, read));
    }
}

pub fn sync<L: Library>(changes: usize) {
    let (mut a, mut b, workload) = (L::new(), L::new(), Workload::new(1000, PUTS));
    let (mut watch, mut bytes, mut trips) = (Stopwatch::default(), 0, 0);
    for first in (0..PUTS).step_by(changes) {
        let middle = first + changes - changes / 2;
        workload.commit_each(&mut a, first..middle);
        workload.commit_each(&mut b, middle..first + changes);
        let (sent, rounds) = watch.time(|| a.sync(&mut b));
        bytes += sent;
        trips += rounds;
    }
    assert!(workload
        .keys
        .iter()
        .all(|key| a.get(key).is_some() && b.get(key).is_some()));
    report("ms", watch.nanoseconds() / 1e6);
    report("bytes", bytes as f64);
    report("round_trips", trips as f64 / (PUTS / changes) as f64);
}

pub fn saved<L: Library>(changes: usize) {
    let workload = Workload::new(1000, changes + 1);
    let before = resident_bytes();
    let mut document = L::new();
    workload.commit_each(&mut document, 0..changes);
    report("memory", (resident_bytes() - before) / changes as f64);
    let (mut saving, mut loading) = (Stopwatch::default(), Stopwatch::default());
    let bytes = saving.time(|| document.save());
    std::mem::forget(loading.time(|| {
        let mut loaded = L::load(&bytes);
        assert!(loaded.get(&workload.keys[1]).is_some());
        workload.commit_each(&mut loaded, changes..changes + 1);
        loaded
    }));
    report("save_ms", saving.nanoseconds() / 1e6);
    report("load_ms", loading.nanoseconds() / 1e6);
    report("bytes", bytes.len() as f64 / changes as f64);
}
