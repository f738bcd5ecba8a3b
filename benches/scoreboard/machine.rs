//! Describes what the figures were measured on.

use std::env::consts::{ARCH, OS};
use std::process::Command;
use std::{fs, thread};

const PEERS: [&str; 4] = ["arc-swap", "hazarc", "crossbeam-epoch", "seize"];

/// The hardware, system, compiler, fence mode and peers' versions, as a Markdown list.
pub fn describe() -> String {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let release = output("uname", &["-r"]).unwrap_or_default();
    let release = release.split('-').next().unwrap_or_default();
    let compiler = output("rustc", &["--version"]).unwrap_or_else(|| "unknown".to_owned());
    format!(
        "- Processor: {}; {cores} cores\n\
         - System: {OS} {release}, {ARCH}\n\
         - Compiler: {compiler}\n\
         - Fence mode: {}\n\
         - Peers: {}\n",
        processor().unwrap_or_else(|| "unknown".to_owned()),
        debt_rcu::fence::mode(),
        peers().join(", "),
    )
}

/// All processor time since boot, and the part of it that the host gave to other guests.
pub struct Ticks {
    all: u64,
    stolen: u64,
}

impl Ticks {
    /// `None` except on Linux.
    pub fn now() -> Option<Self> {
        let stat = fs::read_to_string("/proc/stat").ok()?;
        let fields = stat.split_whitespace().skip(1).take(8);
        let ticks: Vec<u64> = fields.map_while(|field| field.parse().ok()).collect();
        let (all, stolen) = (ticks.iter().sum(), *ticks.get(7)?);
        Some(Self { all, stolen })
    }

    /// A list item on the time that was stolen since these were read.
    pub fn stolen_since(self) -> Option<String> {
        let now = Self::now()?;
        let share = (now.stolen - self.stolen) as f64 / (now.all - self.all).max(1) as f64;
        let percent = 100.0 * share;
        Some(format!(
            "- Processor time that the host withheld during the run: {percent:.1}%\n"
        ))
    }
}

fn processor() -> Option<String> {
    let info = fs::read_to_string("/proc/cpuinfo").ok()?;
    let field = |wanted: &str| {
        let mut fields = info.lines().filter_map(|line| line.split_once(':'));
        fields.find_map(|(name, value)| (name.trim() == wanted).then(|| value.trim()))
    };
    let mut text = field("model name")?.to_owned();
    if let (Some(family), Some(model)) = (field("cpu family"), field("model")) {
        text += &format!(" (family {family}, model {model})");
    }
    if field("flags").is_some_and(|flags| flags.contains("hypervisor")) {
        text += ", in a virtual machine";
    }
    Some(text)
}

fn peers() -> Vec<String> {
    let lock = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.lock");
    let lock = fs::read_to_string(lock).unwrap_or_default();
    let locked = |name: &str| {
        let (_, entry) = lock.split_once(&format!("name = \"{name}\""))?;
        Some(format!("{name} {}", entry.split('"').nth(1)?))
    };
    let liburcu = output("pkg-config", &["--modversion", "liburcu-memb"]);
    (PEERS.iter())
        .map(|&name| locked(name).unwrap_or_else(|| name.to_owned()))
        .chain(liburcu.map(|version| format!("liburcu {version}")))
        .collect()
}

/// What a command prints, if it exists and succeeds.
pub fn output(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).output().ok()?;
    let text = String::from_utf8_lossy(&output.stdout);
    output.status.success().then(|| text.trim().to_owned())
}
