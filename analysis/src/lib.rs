//! Schedulability and memory bounds, in exact arithmetic. It knows nothing of the running VM.

#![forbid(unsafe_code)]
