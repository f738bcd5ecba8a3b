//! The crate in a shared library that comes and goes, beside the host's own copy.

mod copies;
mod forks;
mod handlers;
mod library;
mod unloading;
mod waker_thread;
