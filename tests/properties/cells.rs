//! Two cells against [`cell_model`](crate::cell_model): every result, and every reference count.

use std::sync::{Arc, Weak};
use std::{array, pin::Pin};

use debt_rcu::{Cache, Guard, RcuCellAny, SignalGuard};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::cell_model::{SLOTS, Stake, Word, count};
use crate::kinds::{Kind, Wide};
use crate::{CALLS, LOADS_TO_HEAT, check, pick};

const CELLS: usize = 2;
/// Few enough that values come back, and that a compare-and-swap often matches.
const VALUES_PER_CELL: usize = 3;

/// One of a cell's values, or the pointer without a pointee.
type Choice = Option<usize>;

#[derive(Clone, Copy, Debug)]
enum Call {
    Load { times: usize },
    LoadFull,
    LoadSignalSafe,
    LoadCache,
    Heat,
    DropGuard(usize),
    GuardIntoInner(usize),
    DropSignalGuard(usize),
    DropCache,
    Store(Choice),
    Swap(Choice),
    SwapSignalSafe(Choice),
    CompareExchange(Choice, Choice),
    CompareAndSwap(Choice, Choice),
    Rcu(Choice),
    DeclineRcu,
}

fn call() -> impl Strategy<Value = Call> {
    let choice = || proptest::option::weighted(0.85, 0..VALUES_PER_CELL);
    prop_oneof![
        10 => (1..5usize).prop_map(|times| Call::Load { times }),
        2 => Just(Call::LoadFull),
        5 => Just(Call::LoadSignalSafe),
        3 => Just(Call::LoadCache),
        1 => Just(Call::Heat),
        24 => (0..64usize).prop_map(Call::DropGuard),
        3 => (0..64usize).prop_map(Call::GuardIntoInner),
        5 => (0..64usize).prop_map(Call::DropSignalGuard),
        1 => Just(Call::DropCache),
        3 => choice().prop_map(Call::Store),
        2 => choice().prop_map(Call::Swap),
        2 => choice().prop_map(Call::SwapSignalSafe),
        3 => (choice(), choice()).prop_map(|(old, new)| Call::CompareExchange(old, new)),
        3 => (choice(), choice()).prop_map(|(old, new)| Call::CompareAndSwap(old, new)),
        2 => choice().prop_map(Call::Rcu),
        1 => Just(Call::DeclineRcu),
    ]
}

/// What outlives the cells.
struct World<P: Kind> {
    values: Vec<Arc<usize>>,
    /// Whether both cells draw on the same values.
    shared: bool,
    guards: Vec<(Guard<P>, Stake)>,
    words_made: usize,
}

/// A cell, with the model's view of it and the things that borrow it.
struct Seat<'c, P: Kind> {
    cell: &'c RcuCellAny<P>,
    word: Word,
    parked: Vec<Stake>,
    signal_guards: Vec<(SignalGuard<'c, P>, Stake)>,
    cache: Option<(Cache<&'c RcuCellAny<P>, P>, Word)>,
}

impl<P: Kind> World<P> {
    fn pointer(&self, cell: usize, choice: Choice) -> P {
        let first = if self.shared {
            0
        } else {
            cell * VALUES_PER_CELL
        };
        match (choice, P::NOTHING) {
            (None, Some(nothing)) => nothing,
            _ => P::to(&self.values[first + choice.unwrap_or(0)]),
        }
    }

    fn word(&mut self, value: Option<usize>) -> Word {
        self.words_made += 1;
        let serial = self.words_made;
        Word { serial, value }
    }

    fn keep_loaded(&mut self, guard: Guard<P>, word: Word) {
        let taken = self.guards.iter().filter(|(_, stake)| stake.has_slot());
        let is_null = word.value.is_none() && !P::BOXED;
        let stake = if is_null {
            Stake::Pointer(word.value)
        } else if taken.count() == SLOTS || self.guards.iter().any(|it| it.1.may_be_shared()) {
            let is_removed = false;
            Stake::MaybeShared { word, is_removed }
        } else {
            Stake::Debt(word)
        };
        self.guards.push((guard, stake));
    }

    fn keep_pointer(&mut self, pointer: P, value: Option<usize>) {
        let guard = Guard::from_inner(pointer);
        self.guards.push((guard, Stake::Pointer(value)));
    }

    fn remove(&mut self, seats: &mut [Seat<'_, P>], word: Word) {
        let signal_guards = seats.iter_mut().flat_map(|seat| &mut seat.signal_guards);
        let stakes = self.guards.iter_mut().map(|(_, stake)| stake);
        for stake in stakes.chain(signal_guards.map(|(_, stake)| stake)) {
            stake.on_removal(word, P::BOXED);
        }
    }

    /// Makes the call, and brings the model up to date.
    fn apply(&mut self, seats: &mut [Seat<'_, P>], index: usize, call: Call) {
        let seat = &mut seats[index];
        let (cell, word) = (seat.cell, seat.word);
        match call {
            Call::Load { times } => (0..times).for_each(|_| self.keep_loaded(cell.load(), word)),
            Call::LoadFull => self.keep_pointer(cell.load_full(), word.value),
            Call::LoadSignalSafe => {
                let guard = cell.load_signal_safe().unwrap();
                seat.signal_guards.push((guard, Stake::Debt(word)));
            }
            Call::LoadCache => {
                let (cache, cached) = seat.cache.get_or_insert_with(|| (Cache::new(cell), word));
                assert_eq!(cache.load().number(), word.value);
                *cached = word;
            }
            Call::Heat => (0..LOADS_TO_HEAT).for_each(|_| drop(cell.load())),
            Call::DropGuard(choice) => drop(pick(&mut self.guards, choice)),
            Call::GuardIntoInner(choice) => {
                if let Some((guard, stake)) = pick(&mut self.guards, choice) {
                    self.keep_pointer(Guard::into_inner(guard), stake.value());
                }
            }
            Call::DropSignalGuard(choice) => {
                let dropped = pick(&mut seat.signal_guards, choice).map(|(_, stake)| stake);
                seat.parked.extend(dropped);
            }
            Call::DropCache => seat.cache = None,
            Call::DeclineRcu => {
                let outcome = cell.try_rcu(|current| Err::<P, _>(current.number()));
                assert_eq!(outcome.err(), Some(word.value));
            }
            Call::SwapSignalSafe(_) if P::SWAP_SIGNAL_SAFE.is_none() => {}
            Call::Store(new)
            | Call::Swap(new)
            | Call::SwapSignalSafe(new)
            | Call::CompareExchange(_, new)
            | Call::CompareAndSwap(_, new)
            | Call::Rcu(new) => {
                let new = self.pointer(index, new);
                let value = new.number();
                if self.write(seat, index, call, new) {
                    if !matches!(call, Call::SwapSignalSafe(_)) {
                        seat.parked.clear();
                    }
                    seat.word = self.word(value);
                    self.remove(seats, word);
                }
            }
        }
    }

    /// Makes a call that writes, and keeps what it returns. Returns whether it should have stored.
    fn write(&mut self, seat: &Seat<'_, P>, index: usize, call: Call, new: P) -> bool {
        let (cell, word) = (seat.cell, seat.word);
        let old = match (call, P::SWAP_SIGNAL_SAFE) {
            (Call::Store(_), _) => {
                cell.store(new);
                return true;
            }
            (Call::SwapSignalSafe(_), Some(swap)) => swap(cell, new),
            (Call::Rcu(_), _) => cell.rcu(|_| new.clone()),
            (Call::CompareExchange(expected, _) | Call::CompareAndSwap(expected, _), _) => {
                let expected = self.pointer(index, expected);
                let matches = expected.number() == word.value;
                let found = if matches!(call, Call::CompareAndSwap(..)) {
                    cell.compare_and_swap(&expected, new)
                } else {
                    let outcome = cell.compare_exchange(&expected, new);
                    assert_eq!(outcome.is_ok(), matches);
                    outcome.map_or_else(|mismatch| mismatch.current, Guard::from_inner)
                };
                if !matches {
                    self.keep_loaded(found, word);
                    return false;
                }
                Guard::into_inner(found)
            }
            _ => cell.swap(new),
        };
        self.keep_pointer(old, word.value);
        true
    }

    fn verify(&self, seats: &[Seat<'_, P>]) {
        let mut stakes = Vec::new();
        for (guard, stake) in &self.guards {
            assert_eq!(guard.number(), stake.value());
            stakes.push(*stake);
        }
        for seat in seats {
            for (guard, stake) in &seat.signal_guards {
                assert_eq!(guard.number(), stake.value());
                stakes.push(*stake);
            }
            stakes.push(Stake::Reference(seat.word));
            stakes.extend(seat.cache.as_ref().map(|&(_, word)| Stake::Reference(word)));
            stakes.extend(&seat.parked);
        }
        for value in &self.values {
            let (strong, weak) = (Arc::strong_count(value) - 1, Arc::weak_count(value));
            let (counted, other) = if P::WEAK {
                (weak, strong)
            } else {
                (strong, weak)
            };
            let expected = count(&stakes, **value, P::BOXED);
            let is_exact = !self.shared && !stakes.iter().any(|stake| stake.may_be_shared());
            assert!(!is_exact || expected.start() == expected.end());
            assert!(
                expected.contains(&counted) && other == 0,
                "value {value} has {strong} strong and {weak} weak counts, not {expected:?}"
            );
        }
    }

    /// Makes the cells, makes the calls, and ends the cells. Guards stay.
    fn live(&mut self, calls: &[(usize, Call)]) {
        let first: [P; CELLS] = array::from_fn(|index| self.pointer(index, Some(0)));
        let words = first.each_ref().map(|pointer| self.word(pointer.number()));
        let cells = first.map(RcuCellAny::new);
        let mut seats: [_; CELLS] = array::from_fn(|index| Seat {
            cell: &cells[index],
            word: words[index],
            parked: Vec::new(),
            signal_guards: Vec::new(),
            cache: None,
        });
        for &(index, call) in calls {
            self.apply(&mut seats, index, call);
            self.verify(&seats);
        }

        let words = seats.map(|seat| seat.word);
        let [dropped, opened] = cells;
        drop(dropped);
        self.keep_pointer(opened.into_inner(), words[1].value);
        for word in words {
            self.remove(&mut [], word);
        }
        self.verify(&[]);
    }
}

fn agrees_with_model<P: Kind>(shared: bool) {
    check(vec(vec((0..CELLS, call()), 0..CALLS), 1..3), |lives| {
        let mut world = World::<P> {
            values: (0..CELLS * VALUES_PER_CELL).map(Arc::new).collect(),
            shared,
            guards: Vec::new(),
            words_made: 0,
        };
        lives.iter().for_each(|calls| world.live(calls));
        while world.guards.pop().is_some() {
            world.verify(&[]);
        }
        assert_eq!(debt_rcu::pool::stats().reserve_slots_in_use, 0);
    });
}

#[test]
fn arcs_have_exact_counts() {
    agrees_with_model::<Arc<usize>>(false);
}

#[test]
fn optional_arcs_have_exact_counts() {
    agrees_with_model::<Option<Arc<usize>>>(false);
}

#[test]
fn pinned_arcs_have_exact_counts() {
    agrees_with_model::<Pin<Arc<usize>>>(false);
}

#[test]
fn wide_arcs_have_exact_counts_even_in_two_cells() {
    agrees_with_model::<Wide>(true);
}

#[test]
fn weaks_have_exact_counts() {
    agrees_with_model::<Weak<usize>>(false);
    agrees_with_model::<Weak<usize>>(true);
}

#[test]
fn an_arc_in_two_cells_is_paid_at_most_once_for_each_guard() {
    agrees_with_model::<Arc<usize>>(true);
}
