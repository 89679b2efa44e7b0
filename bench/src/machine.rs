//! What the figures were measured on.

use std::{fmt, fs, thread};

use serde::Serialize;

use crate::Collector;
use crate::session::Session;

#[derive(Serialize)]
pub struct Machine {
    cpu: String,
    cpus: usize,
    kernel: String,
    /// What the kernel says of rtvm's measured thread.
    policy: String,
    collector: Collector,
    java: Option<String>,
}

impl Machine {
    pub fn describe(session: &Session) -> Machine {
        let read = |path: &str| fs::read_to_string(path).unwrap_or_default();
        let processors = read("/proc/cpuinfo");
        let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        let kernel = ["osrelease", "version"].map(|name| read(&format!("/proc/sys/kernel/{name}")));
        Machine {
            cpu: model.map_or("unknown", |(_, name)| name.trim()).to_owned(),
            cpus: thread::available_parallelism().map_or(1, usize::from),
            kernel: kernel.each_ref().map(|part| part.trim()).join(" "),
            policy: session.policy(),
            collector: session.settings.collector,
            java: session.java.as_ref().map(|java| java.description.clone()),
        }
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "CPU        {} × {}", self.cpus, self.cpu)?;
        writeln!(out, "kernel     Linux {}", self.kernel)?;
        writeln!(out, "policy     {}", self.policy)?;
        writeln!(out, "collector  {}", self.collector.name())?;
        self.java.iter().try_for_each(|java| writeln!(out, "java       {java}"))
    }
}
