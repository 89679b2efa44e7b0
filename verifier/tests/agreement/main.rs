//! Holds the verifier's verdicts against HotSpot's: on written cases, and on damaged copies of javac's output.

mod assembler;
mod cases;
mod damage;
mod hotspot;
#[path = "../../../tests/support/jdk.rs"]
mod jdk;

use std::process::ExitCode;
use std::sync::{Arc, Mutex, PoisonError};

use libtest_mimic::{Arguments, Completion, Trial};
use ristretto_classfile::{ClassAccessFlags, ClassFile, FieldAccessFlags, JAVA_5, MethodAccessFlags};
use rtvm_verifier::{ClassSummary, Error, Hierarchy};

use hotspot::HotSpot;

type Check = Box<dyn FnOnce(&mut HotSpot) -> Result<(), String> + Send>;

fn main() -> ExitCode {
    let arguments = Arguments::from_args();
    let hotspot =
        jdk::Jdk::find().map(|jdk| Arc::new(Mutex::new(HotSpot::start(&jdk).expect("java starts"))));
    let checks = cases::all()
        .into_iter()
        .chain(damage::all())
        .chain([("library".to_owned(), Box::new(accept_library) as Check)]);
    let trial = |(name, check): (String, Check)| {
        let hotspot = hotspot.clone();
        Trial::ignorable_test(name, move || {
            let Some(hotspot) = hotspot else {
                return Ok(Completion::ignored_with("skipped: no JDK 17 or newer is installed"));
            };
            check(&mut hotspot.lock().unwrap_or_else(PoisonError::into_inner))?;
            Ok(Completion::Completed)
        })
    };
    libtest_mimic::run(&arguments, checks.map(trial).collect()).exit_code()
}

/// The JDK's own classes must pass, against their stack maps and by inference.
fn accept_library(hotspot: &mut HotSpot) -> Result<(), String> {
    let names = hotspot.library_names();
    let step = if is_thorough() { 1 } else { 20 };
    for name in names.iter().step_by(step) {
        let mut class = hotspot.library_class(name).ok_or(format!("{name} is missing"))?.clone();
        verify_methods(&class, hotspot).map_err(|error| error.to_string())?;
        class.version = JAVA_5;
        match verify_methods(&class, hotspot) {
            // Version 49 cannot call static or default methods of interfaces.
            Err(error) if !error.to_string().contains("wrong kind for this call") => {
                return Err(error.to_string());
            }
            _ => {}
        }
    }
    println!("{} classes are accepted", names.len().div_ceil(step));
    Ok(())
}

fn is_thorough() -> bool {
    std::env::var_os("RTVM_TEST_THOROUGH").is_some()
}

fn set_version(class: &mut [u8], version: u16) {
    class[6..8].copy_from_slice(&version.to_be_bytes());
}

/// Our verdict on a whole class.
fn verify(bytes: &[u8], hotspot: &mut HotSpot) -> Result<(), Error> {
    verify_methods(&rtvm_verifier::read(bytes)?, hotspot)
}

fn verify_methods(class: &ClassFile<'static>, hotspot: &mut HotSpot) -> Result<(), Error> {
    let mut world = World { class, hotspot };
    class.methods.iter().try_for_each(|method| rtvm_verifier::verify_method(class, method, &mut world))
}

/// The class under test and the JDK's library.
struct World<'a> {
    class: &'a ClassFile<'static>,
    hotspot: &'a mut HotSpot,
}

impl World<'_> {
    fn find(&mut self, name: &str) -> Option<&ClassFile<'static>> {
        if self.class.class_name().ok()? == name {
            Some(self.class)
        } else {
            self.hotspot.library_class(name)
        }
    }
}

impl Hierarchy for World<'_> {
    fn class(&mut self, name: &str) -> Option<ClassSummary> {
        let class = self.find(name)?;
        Some(ClassSummary {
            superclass: class.constant_pool.try_get_class(class.super_class).ok().map(ToString::to_string),
            is_interface: class.access_flags.contains(ClassAccessFlags::INTERFACE),
        })
    }

    fn is_protected(&mut self, class: &str, name: &str, descriptor: &str) -> Option<bool> {
        let class = self.find(class)?;
        let reads =
            |index, text: &str| class.constant_pool.try_get_utf8(index).is_ok_and(|found| found == text);
        let fields = class.fields.iter().map(|field| {
            (
                field.name_index,
                field.descriptor_index,
                field.access_flags.contains(FieldAccessFlags::PROTECTED),
            )
        });
        let methods = class.methods.iter().map(|method| {
            (
                method.name_index,
                method.descriptor_index,
                method.access_flags.contains(MethodAccessFlags::PROTECTED),
            )
        });
        fields
            .chain(methods)
            .find(|member| reads(member.0, name) && reads(member.1, descriptor))
            .map(|member| member.2)
    }
}
