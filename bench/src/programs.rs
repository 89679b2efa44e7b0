//! The Java sources, embedded so that an installed `rtvm` needs no other file.

use std::path::Path;
use std::{fs, io};

macro_rules! sources {
    ($($folder:literal: $($name:literal)*;)*) => {
        &[$($((
            concat!($folder, "/", $name),
            include_str!(concat!("../programs/", $folder, "/", $name)),
        ),)*)*]
    };
}

const SOURCES: &[(&str, &str)] = sources! {
    "barriers": "AgcBarriers.rtj" "Calls.rtj" "HeapBarriers.rtj" "Loops.rtj" "NoHeapCheck.rtj"
        "NonCriticalEntry.rtj" "Probe.rtj" "ScopeBarriers.rtj";
    "common": "Scheduling.rtj";
    "costs": "Cycles.rtj";
    "latency": "Control.rtj" "Forest.rtj" "PlainControl.rtj" "RealtimeControl.rtj";
    "startup": "Hello.java" "Report.java";
    "throughput": "Boxes.rtj" "Codecs.rtj" "Collisions.rtj" "Contention.rtj" "Dispatch.rtj" "Filters.rtj"
        "Fourier.rtj" "Fragmentation.rtj" "Matrices.rtj" "Monitors.rtj" "Orbits.rtj" "Splay.rtj" "Text.rtj"
        "Threaded.rtj" "Trees.rtj" "Workload.rtj";
};

pub fn unpack(root: &Path) -> io::Result<()> {
    SOURCES.iter().try_for_each(|(name, text)| {
        let path = root.join(name);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(path, text)
    })
}

#[test]
fn every_program_is_embedded() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("programs");
    let files = fs::read_dir(&root).unwrap().flat_map(|folder| fs::read_dir(folder.unwrap().path()).unwrap());
    for file in files {
        let path = file.unwrap().path();
        assert!(SOURCES.iter().any(|(name, _)| root.join(name) == path), "{}", path.display());
    }
}
