//! Any bytes are refused with a message, or read and verified. The compiler reads class files too.

#![no_main]

use rtvm_fuzz::{World, compile};

const USER: &str = "class User extends Case { String text = toString() + run(); }";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut world = World::default();
    let stated =
        rtvm_verifier::read_trusted(bytes).ok().and_then(|class| Some(class.class_name().ok()?.to_string()));
    let name = stated.filter(|name| rtvm_stdlib::class(name).is_none()).unwrap_or("Case".into());
    if world.add(&name, bytes).is_ok() {
        world.verify().iter().for_each(|error| assert!(!error.to_string().is_empty()));
    }
    // The compiler takes far longer than the verifier, so it gets only some of the inputs.
    if bytes.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte)) % 16 == 0 {
        drop(compile("User", USER.replace("Case", &name.replace('/', ".")).as_bytes(), &world));
    }
});
