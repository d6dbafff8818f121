//! The engine experiments of bench/*_bench.cc, on other CRDT libraries:
//! `rivals LIBRARY EXPERIMENT NUMBER` prints one sample as JSON.

mod libraries;

use libraries::{Automerge, AutomergeOld, Library, Loro};
use std::time::Instant;

// The allocator that Skerry has.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const PUTS: usize = 10_000;

type Sample = Vec<(&'static str, f64)>;

/// Keys of 18 bytes in turn, and values of 32 random bytes.
struct Workload {
    keys: Vec<String>,
    made: usize,
    state: u64,
}

impl Workload {
    fn new(keys: u64) -> Self {
        let name = |i: u64| {
            format!(
                "user{:014}",
                i.wrapping_mul(0x9e37_79b9_7f4a_7c15) % 100_000_000_000_000
            )
        };
        Self {
            keys: (0..keys).map(name).collect(),
            made: 0,
            state: 1,
        }
    }

    fn put(&mut self, document: &mut impl Library) {
        let mut value = Vec::with_capacity(32);
        for _ in 0..4 {
            self.state = self
                .state
                .wrapping_mul(0xd134_2543_de82_ef95)
                .wrapping_add(1);
            value.extend((self.state ^ (self.state >> 32)).to_le_bytes());
        }
        self.made += 1;
        document.put(&self.keys[self.made % self.keys.len()], value);
    }

    fn commit(&mut self, document: &mut impl Library, changes: usize) {
        for _ in 0..changes {
            self.put(document);
            document.commit();
        }
    }
}

fn nanoseconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_nanos() as f64
}

fn resident_bytes() -> f64 {
    let pages = std::fs::read_to_string("/proc/self/statm").unwrap();
    pages.split(' ').nth(1).unwrap().parse::<f64>().unwrap() * 4096.0
}

fn batched<L: Library>(ops: usize) -> Sample {
    let (mut document, mut workload) = (L::new(), Workload::new(1));
    let (mut putting, mut committing) = (0.0, 0.0);
    for _ in 0..PUTS / ops {
        putting += nanoseconds(|| (0..ops).for_each(|_| workload.put(&mut document)));
        committing += nanoseconds(|| document.commit());
    }
    vec![
        ("op_ns", putting / PUTS as f64),
        ("commit_ns", committing / PUTS as f64),
    ]
}

fn overwrite<L: Library>(changes: usize) -> Sample {
    let (mut document, mut workload) = (L::new(), Workload::new(1000));
    vec![(
        "ns",
        nanoseconds(|| workload.commit(&mut document, changes)) / changes as f64,
    )]
}

fn sync<L: Library>(changes: usize) -> Sample {
    let (mut a, mut b, mut workload) = (L::new(), L::new(), Workload::new(1000));
    let (mut time, mut bytes, mut trips) = (0.0, 0, 0);
    for _ in 0..PUTS / changes {
        workload.commit(&mut a, changes - changes / 2);
        workload.commit(&mut b, changes / 2);
        time += nanoseconds(|| {
            let (sent, rounds) = a.sync(&mut b);
            bytes += sent;
            trips += rounds;
        });
    }
    vec![
        ("ms", time / 1e6),
        ("bytes", bytes as f64),
        ("round_trips", trips as f64 / (PUTS / changes) as f64),
    ]
}

fn saved<L: Library>(changes: usize) -> Sample {
    let before = resident_bytes();
    let (mut document, mut workload) = (L::new(), Workload::new(1000));
    workload.commit(&mut document, changes);
    let memory = resident_bytes() - before;
    let mut bytes = Vec::new();
    let saving = nanoseconds(|| bytes = document.save());
    let loading = nanoseconds(|| {
        let mut loaded = L::load(&bytes);
        assert!(loaded.has(&workload.keys[1]));
        workload.commit(&mut loaded, 1);
        std::mem::forget(loaded);
    });
    vec![
        ("save_ms", saving / 1e6),
        ("load_ms", loading / 1e6),
        ("bytes", bytes.len() as f64 / changes as f64),
        ("memory", memory / changes as f64),
    ]
}

fn run<L: Library>(experiment: &str, number: usize) -> Sample {
    match experiment {
        "batched" => batched::<L>(number),
        "overwrite" => overwrite::<L>(number),
        "sync" => sync::<L>(number),
        "saved" => saved::<L>(number),
        _ => panic!("there is no experiment {experiment}"),
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let (experiment, number) = (&arguments[2], arguments[3].parse().unwrap());
    let sample = match arguments[1].as_str() {
        "Automerge 0.12" => run::<Automerge>(experiment, number),
        "Automerge 0.6.1" => run::<AutomergeOld>(experiment, number),
        "Loro 1.17" => run::<Loro>(experiment, number),
        other => panic!("there is no library {other}"),
    };
    let fields: Vec<String> = sample
        .iter()
        .map(|(name, value)| format!("\"{name}\":{value}"))
        .collect();
    println!("{{{}}}", fields.join(","));
}
