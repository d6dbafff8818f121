//! Time and memory.

use mimalloc::MiMalloc;
use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::time::{Duration, Instant};

pub fn report(name: &str, value: f64) {
    println!("{}", serde_json::json!({ name: value }));
}

/// Adds up the time of some parts of a run.
#[derive(Default)]
pub struct Stopwatch(pub Duration);

impl Stopwatch {
    pub fn time<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let made = work();
        self.0 += start.elapsed();
        made
    }

    pub fn nanoseconds(&self) -> f64 {
        self.0.as_nanos() as f64
    }
}

/// The mean time of `most` steps, or of as many as fit in a second.
pub fn nanoseconds_each(most: usize, mut step: impl FnMut(usize)) -> f64 {
    let (mut watch, mut done) = (Stopwatch::default(), 0);
    while done < most && watch.0 < Duration::from_secs(1) {
        let end = most.min(done + 1 + done / 8);
        watch.time(|| (done..end).for_each(&mut step));
        done = end;
    }
    watch.nanoseconds() / done as f64
}

pub fn resident_bytes() -> f64 {
    let pages = std::fs::read_to_string("/proc/self/statm").unwrap();
    pages.split(' ').nth(1).unwrap().parse::<f64>().unwrap() * 4096.0
}

/// Asked for by this thread, and not yet given back.
pub fn allocated_bytes() -> f64 {
    ALLOCATED.get() as f64
}

thread_local!(static ALLOCATED: Cell<isize> = const { Cell::new(0) });

/// The allocator that Skerry has, with a count.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(bytes: isize) {
    ALLOCATED.set(ALLOCATED.get() + bytes);
}

// SAFETY: every call is passed on as it came.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        MiMalloc.alloc(layout)
    }
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        MiMalloc.alloc_zeroed(layout)
    }
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        MiMalloc.realloc(block, layout, size)
    }
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        MiMalloc.dealloc(block, layout)
    }
}
