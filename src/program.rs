//! From what the command line names to a program's classes and its main class.

use std::ffi::OsStr;
use std::path::Path;

use ristretto_classfile::{ClassFile, MethodAccessFlags};
use rtvm_vm::ClassSource;

use crate::arguments::Inputs;
use crate::classes::{ClassPath, read_class};
use crate::failure::Failure;
use crate::sources::{self, Purpose};

const MAIN: &str = "`public static void main(String[] args)`";

/// A message lists this many main classes.
const LISTED: usize = 10;

pub struct Program {
    pub classes: ClassPath,
    /// As Java writes it, with dots.
    pub main_class: String,
}

impl Program {
    pub fn load(target: &Path, inputs: &Inputs) -> Result<Program, Failure> {
        let extension = target.extension().unwrap_or_default();
        if target.is_dir() {
            // With a class path, a folder that happens to share the main class's name is not what is meant.
            let named = inputs.class_path.as_ref().and_then(|_| Program::from_name(target, inputs).ok());
            named.map_or_else(|| Program::from_folder(target, inputs), Ok)
        } else if sources::is_source(target) {
            Program::from_source(target, inputs)
        } else if extension == "class" {
            Program::from_class_file(target, inputs)
        } else if extension == "jar" {
            Program::from_jar(target, inputs)
        } else {
            Program::from_name(target, inputs)
        }
    }

    fn from_source(file: &Path, inputs: &Inputs) -> Result<Program, Failure> {
        let mut classes = class_path(None, inputs)?;
        let compiled = sources::compile(&[file.to_owned()], &classes, inputs, Purpose::Run)?;
        let candidates = sources::main_classes(compiled.iter().filter(|class| class.source == file));
        let is_namesake = |name: &&String| file.file_stem().is_some_and(|stem| stem == simple_name(name));
        let main_class = candidates.iter().find(is_namesake).or(candidates.first());
        let main_class = main_class.ok_or_else(|| no_main(file))?.clone();
        compiled.into_iter().for_each(|class| classes.add_class(class.name, class.bytes));
        Ok(Program { classes, main_class })
    }

    fn from_folder(folder: &Path, inputs: &Inputs) -> Result<Program, Failure> {
        let files = sources::in_folder(folder)?;
        if files.is_empty() {
            return Program::from_class_folder(folder, inputs);
        }
        let mut classes = class_path(None, inputs)?;
        let compiled = sources::compile(&files, &classes, inputs, Purpose::Run)?;
        let main_class = only_main(folder, &sources::main_classes(&compiled), "name its source file")?;
        compiled.into_iter().for_each(|class| classes.add_class(class.name, class.bytes));
        Ok(Program { classes, main_class })
    }

    fn from_class_folder(folder: &Path, inputs: &Inputs) -> Result<Program, Failure> {
        let own = class_path(Some(folder), &Inputs::default())?;
        let names = own.class_names();
        if names.is_empty() {
            return Err(Failure::Fatal(format!("{} holds no .rtj, .java or .class file", folder.display())));
        }
        let mut candidates = Vec::new();
        for name in names {
            let class = parse(&folder.join(format!("{name}.class")), &own.find(&name)?.unwrap_or_default())?;
            candidates.extend(has_main(&class).then(|| name.replace('/', ".")));
        }
        let main_class = only_main(folder, &candidates, "name it, with the folder as -cp")?;
        Ok(Program { classes: class_path(Some(folder), inputs)?, main_class })
    }

    fn from_class_file(file: &Path, inputs: &Inputs) -> Result<Program, Failure> {
        let bytes = read_class(file)?;
        let name =
            parse(file, &bytes)?.class_name().map_err(|error| Failure::unreadable(file, error))?.to_string();
        let full = file.canonicalize().map_err(|error| Failure::unreadable(file, error))?;
        let depth = if full.ends_with(format!("{name}.class")) { name.split('/').count() } else { 1 };
        let mut classes = class_path(full.ancestors().nth(depth), inputs)?;
        let main_class = name.replace('/', ".");
        classes.add_class(name, bytes);
        Ok(Program { classes, main_class })
    }

    pub fn from_jar(file: &Path, inputs: &Inputs) -> Result<Program, Failure> {
        if file.metadata().map_err(|error| Failure::unreadable(file, error))?.is_dir() {
            return Err(Failure::unreadable(file, "it is a folder, not a jar"));
        }
        let classes = class_path(Some(file), inputs)?;
        let jar = file.display();
        let main_class = classes.declared_main_class().map(str::to_owned).ok_or_else(|| {
            Failure::Fatal(format!("the manifest of {jar} has no Main-Class; run `rtvm -cp {jar} CLASS`"))
        })?;
        Ok(Program { classes, main_class })
    }

    fn from_name(target: &Path, inputs: &Inputs) -> Result<Program, Failure> {
        let list =
            inputs.class_path.clone().or_else(|| std::env::var_os("CLASSPATH")).unwrap_or_else(|| ".".into());
        let mut classes = ClassPath::default();
        classes.add_list(&list)?;
        let main_class = target.to_string_lossy().replace('/', ".");
        match classes.find(&main_class.replace('.', "/"))? {
            Some(_) => Ok(Program { classes, main_class }),
            None => Err(not_found(target, &list)),
        }
    }
}

/// `first`, and then what `-cp` names.
pub fn class_path(first: Option<&Path>, inputs: &Inputs) -> Result<ClassPath, Failure> {
    let mut classes = ClassPath::default();
    first.map(|place| classes.add_place(place)).transpose()?;
    inputs.class_path.as_ref().map(|list| classes.add_list(list)).transpose()?;
    Ok(classes)
}

/// The one class with a `main`, or the one among several that is called `Main`.
pub fn only_main(place: &Path, candidates: &[String], remedy: &str) -> Result<String, Failure> {
    let called_main: Vec<&String> = candidates.iter().filter(|name| simple_name(name) == "Main").collect();
    match (candidates, &called_main[..]) {
        ([], _) => Err(no_main(place)),
        ([only], _) | (_, &[only]) => Ok(only.clone()),
        _ => Err(Failure::Fatal(format!(
            "{} classes of {} have a `main` ({}{}); to choose one, {remedy}",
            candidates.len(),
            place.display(),
            candidates[..candidates.len().min(LISTED)].join(", "),
            if candidates.len() > LISTED { ", ..." } else { "" },
        ))),
    }
}

fn simple_name(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

fn no_main(place: &Path) -> Failure {
    Failure::Fatal(format!("no class in {} has a method {MAIN}", place.display()))
}

fn not_found(target: &Path, list: &OsStr) -> Failure {
    let name = target.display();
    if target.is_file() {
        return Failure::Fatal(format!(
            "cannot run {name}: its name must end in .rtj, .java, .class or .jar"
        ));
    }
    let mut message =
        format!("{name} is not a file, a command, or a class on the class path {}", list.display());
    let is_absent =
        |entry: &std::path::PathBuf| !entry.ends_with("*") && !Path::new(".").join(entry).exists();
    for absent in std::env::split_paths(list).filter(is_absent) {
        message += &format!("\n  {} does not exist", absent.display());
    }
    if let Some(source) =
        ["rtj", "java"].map(|end| target.with_added_extension(end)).iter().find(|file| file.is_file())
    {
        message += &format!("\n  did you mean {}?", source.display());
    }
    Failure::Fatal(message)
}

fn parse(file: &Path, bytes: &[u8]) -> Result<ClassFile<'static>, Failure> {
    rtvm_verifier::read(bytes).map_err(|error| Failure::unreadable(file, error))
}

fn has_main(class: &ClassFile) -> bool {
    let reads = |index, text: &str| class.constant_pool.try_get_utf8(index).is_ok_and(|found| found == text);
    class.methods.iter().any(|method| {
        method.access_flags.contains(MethodAccessFlags::PUBLIC | MethodAccessFlags::STATIC)
            && reads(method.name_index, "main")
            && reads(method.descriptor_index, "([Ljava/lang/String;)V")
    })
}
