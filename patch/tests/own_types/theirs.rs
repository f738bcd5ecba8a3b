//! The programs, before the switch.

use published as arc_swap;

#[path = "beyond.rs"]
mod beyond;
#[path = "../../../tests/compat/suite/mod.rs"]
pub mod suite;
