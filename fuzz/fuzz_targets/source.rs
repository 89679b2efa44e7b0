//! Any text is refused with a message, or compiled to classes that the verifier accepts.

#![no_main]

use rtvm_fuzz::{World, compile, mutate_words};

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    mutate_words(data, size, max_size, seed)
});

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let mut world = World::default();
    let Ok(classes) = compile(&public_class(text).unwrap_or("Main".into()), text, &world) else { return };
    for class in &classes {
        world.add(&class.name, &class.bytes).unwrap_or_else(|error| panic!("{}: {error}", class.name));
    }
    if let Some(error) = world.verify().first() {
        panic!("{error}");
    }
});

/// The name that the file must have.
fn public_class(text: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(text);
    let rest = text.split_once("public class ")?.1;
    Some(rest.chars().take_while(char::is_ascii_alphanumeric).take(100).collect()).filter(|name| name != "")
}
