//! A load takes a bounded number of steps, whatever writers do between them.

use alloc::vec::Vec;

use super::schedule::{STRIDE, alone, for_each_step, stepping};
use super::subject::{Periods, Setting, Subject, Way, check_across_write};
use crate::fence::{self, Mode};
use crate::raw::{Bank, local, probe};
use crate::{Domain, RcuCell};

/// The most atomic operations and fences in a load, or in the opening of a region.
///
/// The longest path through `RawCell::borrow`, for a bank of `n` slots:
///
/// | Stage | Steps |
/// |---|---|
/// | Reading the word, three guesses at a free slot, and the search | `n` + 4 |
/// | A light debt, disturbed and taken back, and reading the word again | 6 |
/// | Joining the reader mask, and finding that the cool-down is over, in the last slot and after a search | `n` + 9 |
/// | Finding a slot, calming it, and a second disturbed light debt | `n` + 14 |
/// | Checking the reader mask | 1 |
/// | Passing over every slot, each free but at the end of its lap with a helper | 3`n` |
/// | Three tries at a share: 8 places and 3 steps to join, and twice the notices and the count of loads | 40 |
/// | Starting a new lap in the spare | 3 |
/// | A fenced debt there that fails, and its request | 13 |
/// | Attending to notices: 6 for each of the node's 14 slots, 4 to cool down, 5 to join the active sets | 93 |
/// | Trading the debt for a count: 4 on the slot, and 2 on the count itself | 6 |
/// | Opening a share, in the last of 8 places | 10 |
/// | Taking a sample, and heating the word | 8 |
///
/// That is 6`n` + 207, and cells have `n` = 10. Regions have `n` = 4, which leaves room for the few
/// steps that count a region. No one load takes the worst of every row.
///
/// It does not cover a load that has to lease a node, which is lock-free: a thread's first, one
/// after its exit has begun, and one that finds the spare at the end of its lap with a helper.
const LOAD_STEPS: usize = 267;

/// The part of [`LOAD_STEPS`] that is inside `Arc`, where no hook sees it.
const COUNT_STEPS: usize = 2;

/// What a domain's first region adds: 3 steps to find no period, 2 for each of the 64 in the pool,
/// 3 for the domain's identity, 6 to ready the period, 3 to publish it and 2 to keep a spare.
const FIRST_REGION_STEPS: usize = 145;

/// The bound for a signal-safe call that tries this many slots of the reserve: 5 steps for each,
/// 1 for each further chunk of 24, 16 to borrow, and 13 more for a region.
fn signal_safe_steps(slots: usize) -> usize {
    5 * slots + slots / 24 + 29
}

fn bound(setting: Setting) -> usize {
    if setting.way.is_signal_safe() {
        signal_safe_steps(setting.taken + 1)
    } else {
        LOAD_STEPS - COUNT_STEPS
    }
}

/// What other threads do between two steps of the load.
#[derive(Clone, Copy, Debug)]
enum Move {
    Write,
    WriteAndHeat,
    /// A hot write elsewhere, which alerts the reader's slots and pays it nothing.
    Alert,
    /// The reader's node is taken out of the active set, if it is idle.
    Sweep,
}

const MOVES: [Move; 4] = [Move::Write, Move::WriteAndHeat, Move::Alert, Move::Sweep];

impl Move {
    fn play(self, subject: &dyn Subject, neighbour: &dyn Subject) {
        local::as_a_stranger(|| match self {
            Move::Write => subject.write(),
            Move::WriteAndHeat => {
                subject.write();
                subject.make_hot();
            }
            Move::Sweep => probe::sweep(),
            Move::Alert => {
                neighbour.make_hot();
                neighbour.write();
            }
        });
    }
}

/// Opens one guard against `plan`, and checks it and the bound. Returns how many steps it took.
///
/// In an `awkward` load, every slot is at the end of its lap and a sample is due.
fn contest(setting: Setting, awkward: bool, mut plan: impl FnMut(usize) -> Option<Move>) -> usize {
    setting.way.trial(|subject, neighbour| {
        let crowd = setting.arrange(subject, neighbour);
        if awkward {
            probe::skip_tickets(0);
            probe::sample_after(0);
        }
        let mut played = Vec::new();
        let interfere = |step| {
            if let Some(next) = plan(step) {
                next.play(subject, neighbour);
                played.push((step, next));
            }
        };
        let (reading, steps) = stepping(interfere, || subject.open());
        let limit = bound(setting);
        assert!(steps <= limit, "{steps} steps: {setting:?}, {played:?}");
        check_across_write(subject, &reading);
        crowd.iter().for_each(|reading| reading());
        steps
    })
}

fn every_setting() -> impl Iterator<Item = Setting> {
    Way::ALL.into_iter().flat_map(Setting::all)
}

#[test]
fn an_undisturbed_load_takes_its_shortest_path() {
    alone(|| {
        let light = fence::mode() == Mode::Asymmetric;
        for way in [Way::Load, Way::Read] {
            let steps = |hot| contest(Setting { way, hot, taken: 0 }, false, |_| None);
            let (hot, cold) = (steps(true), steps(false));
            assert!(cold <= 16, "a cold {way:?} took {cold} steps");
            assert!(hot <= if light { 4 } else { 16 }, "a hot one took {hot}");
        }
    });
}

#[test]
fn a_load_is_bounded_against_a_writer_at_every_step() {
    alone(|| {
        let mut rng = fastrand::Rng::with_seed(1);
        for (setting, awkward) in every_setting().flat_map(|it| [(it, false), (it, true)]) {
            for next in MOVES {
                contest(setting, awkward, |_| Some(next));
            }
            for _ in 0..if cfg!(miri) { 0 } else { 40 } {
                let choices = rng.usize(MOVES.len()..16);
                contest(setting, awkward, |_| {
                    MOVES.get(rng.usize(..choices)).copied()
                });
            }
        }
    });
}

#[test]
fn a_load_is_bounded_against_a_writer_at_any_one_step() {
    alone(|| {
        for (setting, awkward) in every_setting().flat_map(|it| [(it, false), (it, true)]) {
            for next in MOVES {
                for_each_step(|at| {
                    at < contest(setting, awkward, |step| (step == at).then_some(next))
                });
            }
        }
    });
}

fn try_every_pair_of_steps(setting: Setting) {
    let pairs = MOVES.into_iter().flat_map(|a| MOVES.map(|b| (a, b)));
    for (first, second) in pairs.step_by(STRIDE) {
        for_each_step(|early| {
            let mut reached = false;
            for late in (early + 1..).step_by(STRIDE) {
                let steps = contest(setting, true, |step| {
                    let first = (step == early).then_some(first);
                    first.or((step == late).then_some(second))
                });
                reached = early < steps;
                if late >= steps {
                    break;
                }
            }
            reached
        });
    }
}

#[test]
fn a_load_is_bounded_against_a_writer_at_any_two_steps() {
    // Taken slots only lengthen the search of the reserve, and `read_owned` borrows as `read` does.
    let is_distinct = |it: &Setting| it.taken == 0 || matches!(it.way, Way::Load | Way::Read);
    alone(move || {
        every_setting()
            .filter(is_distinct)
            .for_each(try_every_pair_of_steps);
    });
}

/// Every slot is passed over, and sent guards free them at any step, as the table at [`LOAD_STEPS`]
/// allows for.
#[test]
fn a_load_is_bounded_with_every_slot_at_the_end_of_its_lap() {
    let trial = |setting: Setting, freed_at: usize, next: Move| {
        setting.way.trial(|subject, neighbour| {
            let mut crowd = setting.arrange(subject, neighbour);
            probe::skip_tickets(0);
            let interfere = |step| {
                next.play(subject, neighbour);
                // Ends the cool-down that each write starts.
                probe::sample_after(0);
                if step == freed_at {
                    crowd.clear();
                }
            };
            let load = || stepping(interfere, || subject.open());
            let (reading, steps) = probe::with_stalled_helpers(Bank::Cells, load);
            check_across_write(subject, &reading);
            assert!(steps + COUNT_STEPS <= LOAD_STEPS, "{steps} steps");
            freed_at < steps
        })
    };
    alone(move || {
        let (way, hot, taken) = (Way::Load, true, probe::capacity(Bank::Cells) - 1);
        for next in MOVES {
            for_each_step(|at| trial(Setting { way, hot, taken }, at, next));
        }
    });
}

/// The longest row of that table: every other slot of the node has a light debt to book.
#[test]
fn a_load_that_answers_for_a_full_node_is_bounded() {
    alone(|| {
        let (cell, cold, domain) = (
            RcuCell::from_pointee(0),
            RcuCell::from_pointee(0),
            Domain::new(),
        );
        cell.make_hot();
        domain.make_hot();
        drop(cold.load());
        let guards: Vec<_> = (1..probe::capacity(Bank::Cells))
            .map(|_| cell.load())
            .collect();
        let regions: Vec<_> = (0..probe::capacity(Bank::Regions))
            .map(|_| domain.read())
            .collect();
        probe::leave_urgent_notices();
        let (_guard, steps) = stepping(|_| (), || cold.load());
        assert!(steps <= LOAD_STEPS - COUNT_STEPS, "{steps} steps");
        if fence::mode() == Mode::Asymmetric {
            assert!(steps > 6 * (guards.len() + regions.len()), "{steps} steps");
        }
    });
}

#[test]
fn the_first_region_of_a_domain_is_bounded() {
    let open_first = |way: Way, writes_at: &dyn Fn(usize) -> bool| {
        let domain = Domain::new();
        let subject = Periods::unstarted(way, &domain);
        let interfere = |step| {
            if writes_at(step) {
                subject.write();
            }
        };
        let (reading, steps) = stepping(interfere, || subject.open());
        let limit = if way.is_signal_safe() {
            signal_safe_steps(1)
        } else {
            FIRST_REGION_STEPS + LOAD_STEPS
        };
        assert!(steps <= limit, "{steps} steps in a first {way:?}");
        check_across_write(&subject, &reading);
        drop(reading);
        subject.check_idle();
        steps
    };
    alone(move || {
        for way in [Way::Read, Way::ReadOwned, Way::ReadSignalSafe] {
            for_each_step(|at| at < open_first(way, &|step| step == at));
            for_each_step(|at| at < open_first(way, &|step| step >= at));
        }
    });
}
