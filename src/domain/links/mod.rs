//! Links that readers follow inside a region.
//!
//! This folder owns the references that links hold. It may open and check regions, and retire what a
//! link gives up. No other file uses it.
//!
//! | File | Job |
//! |---|---|
//! | `ptr`, `marked` | The two public links, in safe code |
//! | `link` | The atomic word that both wrap |
//! | `node_ref` | What a region finds at the end of a link |

mod link;
mod marked;
mod node_ref;
mod ptr;

pub use marked::RcuMarkedPtr;
pub use node_ref::{LinkRejected, RcuRef};
pub use ptr::RcuPtr;
