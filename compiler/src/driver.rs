//! One compilation, from file names to class files.

use std::fmt;
use std::path::PathBuf;

use crate::check::Checker;
use crate::diagnostics::Diagnostic;
use crate::model::{Erased, Flags, Model};
use crate::name::Name;
use crate::source_path::{Failure, SourcePath, internal_name};
use crate::{ClassPath, flow, generate, syntax};

/// More errors than this are counted, but not shown.
const MOST_ERRORS_SHOWN: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The encoding of files without a byte order mark. By default it is UTF-8, or else Windows-1252.
    pub encoding: Option<String>,
    /// Where other source files are found by package. The root of each given file is searched too.
    pub source_roots: Vec<PathBuf>,
    /// Lets the sources use the package `rtvm.internal`, as the class library does.
    pub allow_internal: bool,
    /// The classes are a whole program that is about to be linked. So:
    /// - Code that uses a part of Java that the library leaves out is no error. It becomes code that only names that
    ///   part, which the linker reports if it can be reached.
    /// - A given file that only stands in for built-in classes is passed over.
    /// - If the program calls `Class.forName`, the classes that its strings name are compiled too.
    pub whole_program: bool,
}

#[derive(Clone, Debug)]
pub struct CompiledClass {
    /// The internal name, such as `java/util/Map$Entry`.
    pub name: String,
    pub bytes: Vec<u8>,
    pub source: PathBuf,
    /// Whether it declares or inherits `public static void main(String[])`.
    pub has_main: bool,
}

/// The errors of a compilation. It displays each with its place and source line, and then their number.
#[derive(Clone, Debug)]
pub struct Diagnostics {
    shown: Vec<String>,
    count: usize,
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shown.iter().try_for_each(|error| write!(formatter, "{error}\n\n"))?;
        write!(formatter, "{} error{}", self.count, if self.count == 1 { "" } else { "s" })
    }
}

impl std::error::Error for Diagnostics {}

impl Diagnostics {
    fn new(sources: &SourcePath, without_place: Vec<String>, mut errors: Vec<Diagnostic>) -> Self {
        errors.sort_by_key(|error| error.span);
        errors.dedup_by_key(|error| error.span);
        let count = without_place.len() + errors.len();
        let without_place = without_place.iter().map(|message| format!("error: {message}"));
        let shown = without_place.chain(errors.iter().map(|error| error.render(&sources.map())));
        Self { shown: shown.take(MOST_ERRORS_SHOWN).collect(), count }
    }
}

/// Compiles the files, and the source files that they need. The classes come in the order of their
/// declarations, those of the given files first.
pub fn compile(
    files: &[PathBuf],
    class_path: &dyn ClassPath,
    options: &Options,
) -> Result<Vec<CompiledClass>, Diagnostics> {
    let failure = |message: String| Err(Diagnostics { shown: vec![format!("error: {message}")], count: 1 });
    std::thread::scope(|threads| {
        let builder = std::thread::Builder::new().name("compiler".into()).stack_size(syntax::STACK_BYTES);
        match builder.spawn_scoped(threads, || compile_on_large_stack(files, class_path, options)) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(error) => failure(format!(
                "the system refuses the compiler's thread, whose stack takes {} MiB of addresses: {error}",
                syntax::STACK_BYTES >> 20
            )),
        }
    })
}

fn compile_on_large_stack(
    files: &[PathBuf],
    class_path: &dyn ClassPath,
    options: &Options,
) -> Result<Vec<CompiledClass>, Diagnostics> {
    let mut sources = SourcePath::new(&options.source_roots, options.encoding.clone());
    files.iter().for_each(|file| sources.search_around(file));
    let (mut units, mut unreadable, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    for file in files {
        match sources.read(file) {
            Ok(unit) => units.push(unit),
            Err(Failure::Unreadable(message)) => unreadable.push(message),
            Err(Failure::Syntax(found)) => errors.extend(found),
        }
    }
    if units.len() < files.len() {
        return Err(Diagnostics::new(&sources, unreadable, errors));
    }

    if options.whole_program {
        units.retain(|unit| {
            let package = internal_name(&unit.package);
            !unit
                .classes
                .iter()
                .all(|class| class_path.is_built_in(&format!("{package}/{}", class.name.name)))
                || unit.classes.is_empty()
        });
    }

    let model = Model::new(class_path);
    let checker = Checker::new(&model, &sources, &units, options);
    let mut classes = Vec::new();
    while let Some(body) = checker.next_class() {
        // A tree with errors in it, or in a declaration that it uses, would mislead the later passes.
        if checker.has_errors() {
            continue;
        }
        errors.extend(flow::check(&model, &body));
        if errors.is_empty() {
            let file = &sources.map()[body.span.file];
            match generate::generate(&model, file, &body) {
                Ok(generated) => classes.extend(generated.into_iter().map(|class| CompiledClass {
                    has_main: has_main(&model, &class.name),
                    name: class.name,
                    bytes: class.bytes,
                    source: file.path.clone(),
                })),
                Err(found) => errors.extend(found),
            }
        }
    }
    errors.extend(checker.into_errors());
    // A damaged class that a source names has been reported at that place.
    let mut damage = model.take_damage();
    damage.retain(|message| errors.iter().all(|error| error.message != *message));
    if errors.is_empty() && damage.is_empty() {
        Ok(classes)
    } else {
        Err(Diagnostics::new(&sources, damage, errors))
    }
}

fn has_main(model: &Model, class_name: &str) -> bool {
    let Some(class) = model.source_class(class_name) else { return false };
    let classes = std::iter::successors(Some(class), |&class| model.superclass(class));
    classes.flat_map(|class| model.members(class).methods_named(Name::new("main"))).any(|&method| {
        model.method(method).flags.contains(Flags::PUBLIC | Flags::STATIC)
            && model.result_type(method) == Erased::Void
            && model.parameter_types(method) == [Erased::STRING.array()]
    })
}
