//! Turning values and grace periods hot, the only way that a user can: by reading them often.

use debt_rcu::{Domain, Pointer, RcuCellAny, fence};

/// The reads after which a value is hot, wherever values turn hot at all.
pub const READS_TO_HEAT: usize = super::scaled(20_000, 4);

/// Whether readers of the current value execute a fence.
#[derive(Clone, Copy, Debug)]
pub enum Temperature {
    Cold,
    Hot,
}

pub const TEMPERATURES: [Temperature; 2] = [Temperature::Cold, Temperature::Hot];

impl Temperature {
    /// Brings a cell's new value, or a domain's new period, to this temperature.
    pub fn apply(self, target: &impl Heat) {
        if let Temperature::Hot = self {
            target.heat();
        }
    }
}

/// Something that turns hot when it is read.
pub trait Heat {
    fn read_once(&self);

    fn heat(&self) {
        // Nothing turns hot while another test's thread is still settling the mode.
        fence::mode();
        (0..READS_TO_HEAT).for_each(|_| self.read_once());
    }
}

impl<P: Pointer> Heat for RcuCellAny<P> {
    fn read_once(&self) {
        drop(self.load());
    }
}

impl Heat for Domain {
    fn read_once(&self) {
        drop(self.read());
    }
}
