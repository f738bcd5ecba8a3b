//! Running the calling test again, alone, in a process of its own.

use std::env::{self, consts};
use std::io::{self, Write};
use std::process::{Command, ExitStatus};
use std::thread;

use crate::support::time::watchdog;

const IN_CHILD: &str = "DEBT_RCU_TEST_CHILD";
/// Proves that the child found its test: a harness that runs none also exits with success.
const STARTED: &str = "the child has started";
const SKIPPED: &str = "skipped: ";

/// How a child that was not skipped ended.
pub struct Ending {
    pub status: ExitStatus,
    pub output: String,
}

/// Runs `body` in a child process, and asserts that it passes.
pub fn isolated(body: impl FnOnce()) {
    if let Some(Ending { status, output }) = ending_of(body) {
        print!("{output}");
        assert!(status.success(), "the child ended with {status}");
    }
}

/// Runs `body` in a child process. `None` in the child itself, and if it called [`skip`].
pub fn ending_of(body: impl FnOnce()) -> Option<Ending> {
    if env::var_os(IN_CHILD).is_some() {
        #[cfg(unix)]
        forgo_core_dumps();
        let _watchdog = watchdog();
        eprintln!("{STARTED}");
        body();
        return None;
    }

    let thread = thread::current();
    let test = thread.name().expect("the harness names each test's thread");
    let mut words: Vec<_> = runner().into_iter().map(Into::into).collect();
    words.push(env::current_exe().unwrap().into_os_string());
    let child = Command::new(&words[0])
        .args(&words[1..])
        .args([test, "--exact", "--nocapture", "--quiet"])
        .env(IN_CHILD, "1")
        .output()
        .unwrap();

    let output = String::from_utf8_lossy(&child.stderr);
    let Some((_, output)) = output.split_once(STARTED) else {
        panic!("the child did not run {test}: {child:?}");
    };
    if let Some(reason) = output.lines().find(|line| line.starts_with(SKIPPED)) {
        // Straight to the stream, past the harness's capture.
        let _ = writeln!(io::stderr(), "{test} was {reason}");
        return None;
    }
    let (status, output) = (child.status, output.to_owned());
    Some(Ending { status, output })
}

/// Runs `work` in a forked copy of the process, and asserts that it passes.
#[cfg(all(feature = "std", target_os = "linux"))]
pub fn in_fork(work: impl FnOnce()) {
    if is_forked_copy() {
        end_forked_copy(work);
    }
}

/// Forks. The original gets `false`, once the copy has passed through [`end_forked_copy`].
#[cfg(all(feature = "std", target_os = "linux"))]
pub fn is_forked_copy() -> bool {
    // SAFETY: the tests' other threads hold no lock that a copy takes, but for those that the C
    // library and the crate look after. `waitpid` gets a live status.
    unsafe {
        let copy = libc::fork();
        if copy == 0 {
            libc::alarm(crate::support::time::HANG.as_secs() as u32 / 2);
            return true;
        }
        let mut status = 0;
        assert!(copy > 0 && libc::waitpid(copy, &mut status, 0) == copy);
        assert_eq!(status, 0, "the forked process failed or hung");
        false
    }
}

/// Ends a forked copy, with success unless `work` panics.
#[cfg(all(feature = "std", target_os = "linux"))]
pub fn end_forked_copy(work: impl FnOnce()) -> ! {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    // SAFETY: it only ends the process.
    unsafe { libc::_exit(outcome.is_err().into()) }
}

/// Ends a child whose test this system can't run, and has the parent say why.
#[cfg(all(feature = "std", target_os = "linux"))]
pub fn skip(reason: std::fmt::Arguments<'_>) -> ! {
    eprintln!("{SKIPPED}{reason}");
    std::process::exit(0)
}

/// Whether Cargo runs this binary through another program, such as an emulator.
pub fn has_runner() -> bool {
    !runner().is_empty()
}

/// The words of `CARGO_TARGET_<TRIPLE>_RUNNER`. A test is not told its triple, so this matches on
/// the architecture and the system.
fn runner() -> Vec<String> {
    let architecture = match consts::ARCH {
        "x86" => "I686".to_owned(),
        other => other.to_uppercase(),
    };
    let system = match consts::OS {
        "macos" => "DARWIN".to_owned(),
        other => other.to_uppercase(),
    };
    let prefix = format!("CARGO_TARGET_{architecture}");
    let is_ours = |name: &str| {
        name.starts_with(&prefix) && name.contains(&system) && name.ends_with("_RUNNER")
    };
    let found = env::vars_os().find(|(name, _)| name.to_str().is_some_and(is_ours));
    let command = found.map(|(_, value)| value).unwrap_or_default();
    let command = command.to_string_lossy();
    command.split_whitespace().map(str::to_owned).collect()
}

/// Some children are meant to be killed.
#[cfg(unix)]
fn forgo_core_dumps() {
    let none = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the call only reads `none`.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_CORE, &none) }, 0);
}
