//! The record of one run, and the files that are made from it. It knows nothing of how the VM works.

#![forbid(unsafe_code)]

mod record;

pub use record::{Area, Collector, Event, EventKind, Heap, NonCritical, Record, Thread};
