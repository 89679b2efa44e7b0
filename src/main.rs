//! The `rtvm` command.

fn main() {}
