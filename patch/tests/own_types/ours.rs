//! The programs, after the switch.

#[allow(clippy::single_component_path_imports, reason = "for the programs")]
use arc_swap;

#[path = "beyond.rs"]
mod beyond;
#[path = "../../../tests/compat/suite/mod.rs"]
pub mod suite;
