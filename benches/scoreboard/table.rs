//! Turns measurements into Markdown.

use crate::rounds::{Outcome, Times};
use crate::stats::{Sorted, SpeedUp};
use crate::workloads::OURS;
use crate::workloads::cell::with_commas;

/// A table whose columns line up in a terminal too. The first line is the heading.
fn markdown(lines: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let widths = lines.iter().map(|line| line[column].chars().count());
        widths.fold(3, usize::max)
    };
    let widths: Vec<_> = (0..lines[0].len()).map(width).collect();
    let rule: Vec<_> = widths.iter().map(|&width| "-".repeat(width)).collect();
    let mut text = String::new();
    for line in [&lines[0], &rule].into_iter().chain(&lines[1..]) {
        for (cell, width) in line.iter().zip(&widths) {
            text += &format!("| {cell:width$} ");
        }
        text += "|\n";
    }
    text
}

/// A time in nanoseconds, in the unit that suits it.
fn duration(nanos: f64) -> String {
    match nanos {
        ..999.5 => format!("{} ns", figure(nanos)),
        999.5..999_500.0 => format!("{} µs", figure(nanos / 1e3)),
        _ => format!("{} ms", figure(nanos / 1e6)),
    }
}

/// A number to about three digits.
fn figure(number: f64) -> String {
    match number {
        ..0.00995 => format!("{number:.5}"),
        0.00995..0.0995 => format!("{number:.3}"),
        0.0995..9.995 => format!("{number:.2}"),
        9.995..99.95 => format!("{number:.1}"),
        _ => with_commas(number.round() as u64),
    }
}

/// The median time per operation or, of operations that were timed singly, the percentiles.
fn shown(times: &Times) -> String {
    if times.percentiles.is_empty() {
        return duration(Sorted::new(times.rounds.iter().copied()).median());
    }
    let percentiles: Vec<_> = times.percentiles.iter().copied().map(duration).collect();
    percentiles.join(" / ")
}

/// Each library's times, with this crate's speed-up beside each peer's.
pub fn speeds(outcomes: &[Outcome]) -> String {
    let mut libraries = Vec::new();
    for side in outcomes.iter().flat_map(|outcome| &outcome.row.sides) {
        if !libraries.contains(&side.library) {
            libraries.push(side.library);
        }
    }

    let heading = [&["Work", "Name"][..], &libraries, &["Spread"]];
    let mut lines = vec![heading.concat().into_iter().map(String::from).collect()];
    let mut notes = Vec::new();
    for outcome in outcomes {
        let mut line = vec![outcome.row.title.clone(), format!("`{}`", outcome.row.name)];
        for library in &libraries {
            line.push(match outcome.times(library) {
                None => String::new(),
                Some(Ok(times)) => match outcome.speed_up(OURS, library) {
                    Some(speed_up) if *library != OURS => {
                        format!("{} (**{}x**)", shown(times), figure(speed_up.median))
                    }
                    _ => shown(times),
                },
                Some(Err(cause)) => {
                    notes.push(format!("\n{library} was not measured: {cause}.\n"));
                    "not measured".to_owned()
                }
            });
        }
        line.push(
            over_first_peer(outcome).map_or_else(String::new, |(speed_up, _)| {
                let spread = (speed_up.high - speed_up.low) / 2.0 / speed_up.median;
                format!("±{:.0}%", 100.0 * spread)
            }),
        );
        lines.push(line);
    }
    notes.dedup();
    markdown(&lines) + &notes.concat()
}

/// One row on one line, for a quick run. `tools/compare` reads the name and the speed-up.
pub fn brief(outcome: &Outcome) -> String {
    let mut line = format!("{:28}", outcome.row.name);
    if let Some((SpeedUp { median, low, high }, peer)) = over_first_peer(outcome) {
        let [median, low, high] = [median, low, high].map(figure);
        line += &format!(" {:36}", format!("{median}x ({low}-{high}) {peer}"));
    }
    for side in &outcome.row.sides {
        if let Some(times) = outcome.times(side.library) {
            let times = times.map_or_else(str::to_owned, shown);
            line += &format!("  {}: {times}", side.library);
        }
    }
    line
}

/// The speed-up over the first peer that was measured, and that peer.
fn over_first_peer(outcome: &Outcome) -> Option<(SpeedUp, &'static str)> {
    let mut peers = outcome.row.sides[1..].iter().map(|side| side.library);
    peers.find_map(|peer| Some((outcome.speed_up(OURS, peer)?, peer)))
}

/// A sentence on the row with the least speed-up, if any was measured.
pub fn worst<'a>(outcomes: impl Iterator<Item = &'a Outcome<'a>>) -> Option<String> {
    let speed_ups = outcomes.filter_map(|outcome| {
        let (speed_up, peer) = over_first_peer(outcome)?;
        Some((speed_up.median, peer, outcome.row))
    });
    let (median, peer, row) = speed_ups.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let (median, name) = (figure(median), &row.name);
    Some(format!(
        "The worst point is {median}x {peer}, at `{name}`.\n"
    ))
}
