//! The rows that measure the tools of a hot reload: waking a waiter, and deferring a drop.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use debt_rcu::{Cache, Reclaimer};
use tokio::sync::watch;

use super::cell::libraries::{ArcSwap, Load, Ours, Store};
use super::cell::much_read::store_beside_reader;
use super::threads::beside;
use super::{Library, OURS, Round, Row, Sampler, spin_for};

/// Long enough for a waiter to fall asleep.
const PAUSE: Duration = Duration::from_micros(200);

pub fn rows() -> Vec<Row> {
    [
        Row::new(
            "changes/wake-task",
            "from a store until a waiting task has the value",
            sides!(wake() for Ours, Watch),
        ),
        Row::new(
            "changes/store-deferred",
            "`store_deferred` of a hot value, with a reclaimer, beside a busy reader",
            sides!(store_beside_reader() for Deferring, ArcSwap),
        ),
    ]
    .map(|row| row.round(Round::Ops(15)))
    .into()
}

/// A value whose changes can be waited for.
trait Channel: Library {
    type Receiver: Send + 'static;

    fn open() -> (Arc<Self>, Self::Receiver);
    fn send(&self, new: Arc<u64>);
    /// Waits for a change, and reads the new value.
    fn next(receiver: &mut Self::Receiver) -> impl Future<Output = u64> + Send;
}

impl Channel for Ours {
    type Receiver = Cache<Arc<Self>, Arc<u64>>;

    fn open() -> (Arc<Self>, Self::Receiver) {
        let cell = Arc::new(Self::holding(0));
        (Arc::clone(&cell), Cache::new(cell))
    }

    fn send(&self, new: Arc<u64>) {
        self.store(new);
    }

    async fn next(cache: &mut Self::Receiver) -> u64 {
        **cache.changed().await
    }
}

type Watch = watch::Sender<Arc<u64>>;

impl Library for Watch {
    const NAME: &'static str = "tokio watch";
}

impl Channel for Watch {
    type Receiver = watch::Receiver<Arc<u64>>;

    fn open() -> (Arc<Self>, Self::Receiver) {
        let (sender, receiver) = watch::channel(Arc::new(0));
        (Arc::new(sender), receiver)
    }

    fn send(&self, new: Arc<u64>) {
        self.send_replace(new);
    }

    async fn next(receiver: &mut Self::Receiver) -> u64 {
        receiver.changed().await.expect("the sender is alive");
        **receiver.borrow_and_update()
    }
}

/// When the waiter got each value.
#[derive(Default)]
struct Arrivals {
    times: Mutex<Vec<Instant>>,
    /// Only paces the writer, so access is relaxed.
    latest: AtomicU64,
}

impl Arrivals {
    fn note(&self, value: u64) {
        let now = Instant::now();
        self.times.lock().expect("no waiter panics").push(now);
        self.latest.store(value, Relaxed);
    }
}

/// The waiter is a task of a tokio runtime that has one thread and nothing else to do.
fn receive<C: Channel>(mut receiver: C::Receiver, ops: u64, log: Arc<Arrivals>) {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    let runtime = runtime.expect("a runtime without drivers needs nothing");
    let task = runtime.spawn(async move {
        for _ in 0..ops {
            log.note(C::next(&mut receiver).await);
        }
    });
    runtime.block_on(task).expect("the task doesn't panic");
}

fn wake<C: Channel>() -> Sampler {
    Box::new(move |ops| {
        let (channel, receiver) = C::open();
        let log = Arc::new(Arrivals::default());
        let mut receiver = Some(receiver);
        let wait = || match receiver.take() {
            Some(receiver) => receive::<C>(receiver, ops, Arc::clone(&log)),
            None => thread::park_timeout(PAUSE),
        };
        let send = |value| {
            spin_for(PAUSE);
            let new = black_box(Arc::new(value));
            let start = Instant::now();
            channel.send(new);
            while log.latest.load(Relaxed) != value {
                thread::yield_now();
            }
            start
        };
        let starts: Vec<_> = beside(wait, || (1..=ops).map(send).collect());
        let ends = log.times.lock().expect("no waiter panics");
        (ends.iter().zip(starts).map(|(&end, start)| end - start)).collect()
    })
}

/// A cell whose stores leave the old value to a reclaimer of the default domain.
struct Deferring {
    cell: Ours,
    _reclaimer: Reclaimer,
}

impl Library for Deferring {
    const NAME: &'static str = OURS;
}

impl Load for Deferring {
    type Guard<'a> = <Ours as Load>::Guard<'a>;

    fn holding(value: u64) -> Self {
        let reclaimer = debt_rcu::default_domain().spawn_reclaimer();
        Self {
            cell: Ours::holding(value),
            _reclaimer: reclaimer.expect("a thread can be started"),
        }
    }

    #[inline(always)]
    fn guard(&self) -> Self::Guard<'_> {
        self.cell.guard()
    }

    #[inline(always)]
    fn value(guard: &Self::Guard<'_>) -> u64 {
        Ours::value(guard)
    }
}

impl Store for Deferring {
    #[inline(always)]
    fn counted(&self) -> Arc<u64> {
        self.cell.counted()
    }

    #[inline(always)]
    fn install(&self, new: Arc<u64>) {
        self.cell.store_deferred(new);
    }
}
