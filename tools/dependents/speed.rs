//! Times whole calls of crates that load a cell in each. `run speed` builds this against arc-swap
//! and against the patch crate. Each line of output is a name, a tab, and nanoseconds per call.

use std::cell::Cell;
use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use arc_swap::{ArcSwapAny, RefCnt};
use log::LevelFilter;
use log4rs::config::{Appender, Config, Logger, Root};
use log4rs::encode::writer::simple::SimpleWriter;
use log4rs::encode::{Encode, pattern::PatternEncoder};

rust_i18n::i18n!("locales");

const CELLS: u64 = 100_000;

/// Prints the time of a call in the median batch. Batches are short, so most go uninterrupted.
fn time(name: &str, call: impl Fn()) {
    const CALLS: u32 = 2_000;

    let batches = |length: Duration| {
        let (start, mut times) = (Instant::now(), Vec::new());
        while start.elapsed() < length {
            let batch = Instant::now();
            (0..CALLS).for_each(|_| call());
            times.push(batch.elapsed());
        }
        times
    };
    batches(Duration::from_millis(10));
    let mut times = batches(Duration::from_millis(20));
    times.sort();
    let median = times[times.len() / 2].as_secs_f64() * 1e9 / f64::from(CALLS);
    println!("{name}\t{median}");
}

/// An appender that formats each record and throws it away.
#[derive(Debug)]
struct Discard(PatternEncoder);

impl log::Log for Discard {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        self.0
            .encode(&mut SimpleWriter(io::sink()), record)
            .unwrap();
    }

    fn flush(&self) {}
}

fn logging() {
    let discard = Box::new(Discard(PatternEncoder::new("{l} {t} {m}{n}")));
    let config = Config::builder()
        .appender(Appender::builder().build("discard", discard))
        .logger(Logger::builder().build("chatty", LevelFilter::Debug))
        .build(Root::builder().appender("discard").build(LevelFilter::Info));
    log4rs::init_config(config.unwrap()).unwrap();
    time("log4rs: a record that is formatted", || {
        log::info!(target: "server", "request {}", black_box(7));
    });
    time("log4rs: a record that its logger filters out", || {
        log::debug!(target: "server", "request {}", black_box(7));
    });
}

fn translating() {
    rust_i18n::set_locale("fr");
    assert_eq!(rust_i18n::t!("hello"), "Bonjour");
    time("rust-i18n: `t!` of a plain key", || {
        black_box(rust_i18n::t!("hello"));
    });
}

fn bare_calls<P: RefCnt>(name: &str, new: fn(u64) -> P, read: impl Fn(&P) -> u64) {
    let cell = ArcSwapAny::<P>::new(new(1));
    time(&format!("{name}: a load"), || {
        black_box(read(&black_box(&cell).load()));
    });
    let option = ArcSwapAny::<Option<P>>::new(Some(new(1)));
    time(&format!("{name}: a load in an `Option`"), || {
        black_box(black_box(&option).load().as_ref().map(&read));
    });
    let cells: Vec<ArcSwapAny<P>> = (0..CELLS).map(|n| new(n).into()).collect();
    let seed = Cell::new(1u64);
    let load_any = || {
        seed.set(seed.get().wrapping_mul(6364136223846793005).wrapping_add(1));
        let index = ((seed.get() >> 32) * CELLS) >> 32;
        black_box(read(&cells[index as usize].load()));
    };
    for age in ["new", "much-read"] {
        time(&format!("{name}: any of 100,000 {age} cells"), load_any);
        if age == "new" {
            (0..100 * CELLS).for_each(|_| load_any());
        }
    }
    time(&format!("{name}: a store of a new value"), || {
        black_box(&cell).store(new(2));
    });
}

fn main() {
    // A process with one thread is not what these crates are for.
    thread::spawn(thread::park);
    logging();
    translating();
    bare_calls("std's `Arc`", Arc::new, |arc| **arc);
    bare_calls("triomphe's `Arc`", triomphe::Arc::new, |arc| **arc);
    let weak = |n| Arc::downgrade(&Arc::new(n));
    bare_calls("`Weak`", weak, |weak| weak.strong_count() as u64);
}
