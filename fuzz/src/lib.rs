//! What the fuzz targets share.

mod words;
mod world;

use std::path::PathBuf;

use rtvm_compiler::{CompiledClass, Diagnostics, Options};

pub use words::mutate_words;
pub use world::World;

/// Compiles one file of this name. It lies alone in its folder, where the compiler looks for others.
pub fn compile(name: &str, text: &[u8], world: &World) -> Result<Vec<CompiledClass>, Diagnostics> {
    let folder: PathBuf = std::env::temp_dir().join(format!("rtvm-fuzz-{}", std::process::id()));
    let file = folder.join(name).with_extension("rtj");
    std::fs::create_dir_all(&folder).and_then(|()| std::fs::write(&file, text)).expect("a scratch file");
    let result = rtvm_compiler::compile(std::slice::from_ref(&file), world, &Options::default());
    std::fs::remove_file(file).expect("the scratch file");
    result
}
