//! Writers free the boxes that readers leave.

use std::sync::Arc;

use debt_rcu::{Cache, RcuCell, RcuOption};

use crate::support::child::isolated;
use crate::support::heap::live_bytes;

#[test]
fn writers_free_what_readers_leave() {
    isolated(leave_boxes_in_every_way);
}

fn leave_boxes_in_every_way() {
    let rounds = 20_000;
    let text: Arc<str> = "text".into();
    let cell = RcuCell::new(text.clone());
    drop(cell.load());
    // The slack is for the test harness. A leak would take at least 32 bytes a round.
    let limit = live_bytes() + 16 * rounds;

    for _ in 0..rounds {
        let _guard = cell.load();
        cell.store(text.clone());
    }
    assert!(live_bytes() < limit, "guards that outlive a store");

    for _ in 0..rounds {
        let _guard = RcuCell::new(text.clone()).load();
    }
    assert!(live_bytes() < limit, "guards that outlive their cell");

    let stale_cache = |_| {
        let cache = Cache::new(&cell);
        cell.store(text.clone());
        cache
    };
    drop(Vec::from_iter((0..rounds).map(stale_cache)));
    drop(cell);
    assert!(live_bytes() < limit, "many caches at once");

    // No writer comes after these readers, so each must free its box along with its value.
    let cells = Vec::from_iter((0..rounds).map(|_| RcuOption::<str>::new(Some("own".into()))));
    let caches = Vec::from_iter(cells.iter().map(Cache::new));
    cells.iter().for_each(|cell| cell.store(None));
    drop(caches);
    drop(cells);
    assert!(live_bytes() < limit, "readers that drop the value too");
}
