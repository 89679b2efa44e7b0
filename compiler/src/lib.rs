//! Turns Java source into class files. It knows nothing of the VM.

#![forbid(unsafe_code)]
