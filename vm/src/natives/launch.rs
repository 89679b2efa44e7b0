//! What a program is started with: its arguments, properties and environment.

use super::Conduct::{Allocating, Pure};
use super::table::Table;
use crate::Options;
use crate::threads::Thread;

pub fn launch_lists(options: &Options) -> [Vec<String>; 3] {
    let variable = |name: &str| std::env::var(name).unwrap_or_else(|_| "?".into());
    let (home, user) = (variable("HOME"), variable("USER"));
    let folder = std::env::current_dir().unwrap_or_default();
    let kernel = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    let usual = [
        ("java.version", "1.8.0"),
        ("java.specification.version", "1.8"),
        ("java.vendor", "rtvm"),
        ("java.vm.name", "rtvm"),
        ("java.vm.vendor", "rtvm"),
        ("java.vm.version", env!("CARGO_PKG_VERSION")),
        ("java.io.tmpdir", "/tmp"),
        ("javax.realtime.version", "1.0.2"),
        ("os.name", "Linux"),
        ("os.arch", crate::machine::ARCHITECTURE),
        ("os.version", kernel.trim()),
        ("file.encoding", "UTF-8"),
        ("file.separator", "/"),
        ("path.separator", ":"),
        ("line.separator", "\n"),
        ("user.dir", &folder.to_string_lossy()),
        ("user.home", &home),
        ("user.name", &user),
    ];
    let given: Vec<(&str, &str)> =
        options.properties.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
    let properties: std::collections::BTreeMap<&str, &str> = usual.into_iter().chain(given).collect();
    let environment = std::env::vars_os().flat_map(|(name, value)| [name, value]);
    [
        options.arguments.clone(),
        properties.into_iter().flat_map(|(name, value)| [name.to_owned(), value.to_owned()]).collect(),
        environment.map(|text| text.to_string_lossy().into_owned()).collect(),
    ]
}

pub fn register(table: &mut Table) {
    table.add("Vm.launchString", Allocating, |thread: &Thread, list: i32, index: i32| {
        let text = thread.vm.launch_lists.get(list as usize).and_then(|list| list.get(index as usize));
        text.map(|text| thread.new_string(text.encode_utf16())).transpose()
    });
    table.add("Vm.assertionsEnabled", Pure, |thread: &Thread| thread.vm.options.assertions);
    table.add("Vm.availableProcessors", Pure, |thread: &Thread| thread.vm.processors as i32);
}
