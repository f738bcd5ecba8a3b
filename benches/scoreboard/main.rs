//! Times this crate beside its peers, and prints the figures as Markdown tables.
//!
//! `docs/performance.md` describes the method, and `--help` the arguments.

mod chart;
mod machine;
mod page;
mod rounds;
mod stats;
mod table;
mod workloads;

use std::env;
use std::process::ExitCode;
use std::time::Duration;

use rounds::{Effort, Outcome};
use workloads::cell::{latency, sweep};
use workloads::{Row, cell, changes, domain};

const USAGE: &str = "\
usage: cargo bench --bench scoreboard -- [OPTIONS] [FILTER...]

  FILTER         run the rows whose names contain it; end it with $ to match the end of a name
  --list         print the names of the rows, and run none
  --quick        time only this crate and each row's first peer, briefly, and print a line for each row
  --seconds N    time each row for about N seconds (default 2, or 1 with --quick)
  --write        after a full run, rewrite docs/performance.md's tables and docs/performance.svg";

/// What the command line asks for.
struct Options {
    filters: Vec<String>,
    budget: Option<Duration>,
    quick: bool,
    help: bool,
    list: bool,
    write: bool,
    /// Set in the child process that measures this row.
    child: Option<String>,
}

impl Options {
    fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Self, String> {
        let mut options = Self {
            filters: Vec::new(),
            budget: None,
            quick: false,
            help: false,
            list: false,
            write: false,
            child: None,
        };
        while let Some(argument) = arguments.next() {
            match argument.as_str() {
                "--bench" => {}
                "--help" | "-h" => options.help = true,
                "--list" => options.list = true,
                "--quick" => options.quick = true,
                "--write" => options.write = true,
                "--child" => options.child = arguments.next(),
                "--seconds" => {
                    let budget = arguments
                        .next()
                        .and_then(|text| Duration::try_from_secs_f64(text.parse().ok()?).ok())
                        .ok_or("--seconds needs a number of seconds, such as 0.5")?;
                    options.budget = Some(budget);
                }
                flag if flag.starts_with('-') => {
                    return Err(format!("unknown option {flag}\n\n{USAGE}"));
                }
                _ => options.filters.push(argument),
            }
        }
        if options.write && !options.is_full() {
            return Err("--write needs a full run: leave out --quick and any filter".to_owned());
        }
        Ok(options)
    }

    fn is_full(&self) -> bool {
        self.filters.is_empty() && !self.quick
    }

    fn effort(&self) -> Effort {
        let usual = Duration::from_secs(if self.quick { 1 } else { 2 });
        Effort {
            budget: self.budget.unwrap_or(usual),
            quick: self.quick,
        }
    }

    fn selects(&self, name: &str) -> bool {
        let matches = |filter: &String| match filter.strip_suffix('$') {
            Some(end) => name.ends_with(end),
            None => name.contains(filter.as_str()),
        };
        self.filters.is_empty() || self.filters.iter().any(matches)
    }
}

/// The rows of one table.
struct Section {
    /// Names the table's markers in the page.
    key: &'static str,
    heading: &'static str,
    rows: Vec<Row>,
}

/// The tables that the page shows as a chart.
const SWEEPS: [&str; 2] = ["sweep-1", "sweep-2"];

fn sections() -> Vec<Section> {
    let section = |key, heading, rows| Section { key, heading, rows };
    vec![
        section("loads", "Loads", cell::loads()),
        section("guards", "Guards", cell::guards()),
        section("many", "Among 100,000 cells", cell::many()),
        section("writes", "Writes", cell::writes()),
        section("latency", "Single stores and loads", latency::rows()),
        section("firsts", "Once in a process", latency::firsts()),
        section("changes", "Hot reloads", changes::rows()),
        section(SWEEPS[0], "Share of writes, one thread", sweep::rows(1)),
        section(SWEEPS[1], "Share of writes, two threads", sweep::rows(2)),
        section("domains", "Domains", domain::rows()),
    ]
}

fn main() -> ExitCode {
    // `cargo test --all-targets` runs this program too, unoptimised and without the flag.
    if !env::args().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    match Options::parse(env::args().skip(1)).and_then(|options| run(&options)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("scoreboard: {message}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<(), String> {
    if options.help {
        println!("{USAGE}");
        return Ok(());
    }
    let mut sections = sections();
    if options.quick {
        let rows = sections.iter_mut().flat_map(|section| &mut section.rows);
        rows.for_each(|row| row.sides.truncate(2));
    }
    if options.write {
        // Before the run, whose minutes a missing marker would waste.
        let tables = sections.iter().map(|section| section.key);
        let keys = tables.filter(|key| !SWEEPS.contains(key));
        page::check(keys.chain(["machine", "sweep", "stand-ins"]))?;
    }
    if let Some(name) = &options.child {
        let mut rows = sections.iter().flat_map(|section| &section.rows);
        let row = rows.find(|row| row.name == *name);
        rounds::serve(row.ok_or("no such row")?, options.effort());
        return Ok(());
    }

    for section in &mut sections {
        section.rows.retain(|row| options.selects(&row.name));
    }
    sections.retain(|section| !section.rows.is_empty());
    if sections.is_empty() {
        return Err("no row matches the filter; --list prints their names".to_owned());
    }
    let rows = sections.iter().flat_map(|section| &section.rows);
    if options.list {
        rows.for_each(|row| println!("{}", row.name));
        Ok(())
    } else if options.quick {
        glance(rows, options.effort())
    } else {
        report(&sections, options)
    }
}

/// Prints each row as soon as it is measured.
fn glance<'a>(rows: impl Iterator<Item = &'a Row>, effort: Effort) -> Result<(), String> {
    for row in rows {
        println!("{}", table::brief(&rounds::measure(row, effort)?));
    }
    Ok(())
}

/// Measures each table and prints it as soon as it is complete.
fn report(sections: &[Section], options: &Options) -> Result<(), String> {
    let mut blocks = Vec::new();
    let mut emit = |key: &'static str, heading: &str, text: String| {
        println!("## {heading}\n\n{text}");
        if !SWEEPS.contains(&key) {
            blocks.push((key, text));
        }
    };

    let start = machine::Ticks::now();
    let mut outcomes: Vec<(&str, Vec<Outcome>)> = Vec::new();
    for section in sections {
        let measure = |row| rounds::measure(row, options.effort());
        let rows = section.rows.iter().map(measure);
        let rows = rows.collect::<Result<Vec<_>, _>>()?;
        emit(section.key, section.heading, table::speeds(&rows));
        outcomes.push((section.key, rows));
    }
    let [one, two] = SWEEPS.map(|wanted| {
        let sweep = outcomes.iter().find(|(key, _)| *key == wanted);
        sweep.map_or(&[][..], |(_, rows)| rows)
    });
    if let Some(text) = table::worst(one.iter().chain(two)) {
        emit("sweep", "Share of writes", text);
    }
    let stolen = start.and_then(machine::Ticks::stolen_since);
    let machine = machine::describe() + &stolen.unwrap_or_default();
    emit("machine", "Machine", machine);

    if !options.is_full() {
        return Ok(());
    }
    let chart = chart::draw([("one thread", one), ("two threads", two)]);
    if !options.write {
        return page::preview(&chart);
    }
    emit("stand-ins", "Stand-ins for membarrier", stand_ins());
    page::publish(&blocks, &chart)
}

/// The table of the `stand_ins` benchmark, or why there is none. That is a program of its own,
/// since a sandbox can't be taken off again.
fn stand_ins() -> String {
    let manifest = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    let arguments = ["bench", "--bench", "stand_ins", "--manifest-path", manifest];
    match machine::output(env!("CARGO"), &arguments) {
        Some(table) if !table.is_empty() => table + "\n",
        _ => "Not measured: `cargo bench --bench stand_ins` gives the cause.\n".to_owned(),
    }
}
