//! What the test programs' runner and the command-line tests share: running processes and finding a JDK.

pub mod jdk;
pub mod process;
