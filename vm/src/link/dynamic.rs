//! Resolves `invokedynamic` at link time, into plain classes and methods: lambdas, concatenation and records.

use super::assemble::{OBJECT, parameter_loads};
use super::load::{class_name, utf8};
use super::resolve::{CallKind, MemberName};
use super::{
    Binary, Class, ClassId, Code, Condition, FieldId, Flags, Insn, Invocation, Kind, Linker, PRIMITIVES, Pc,
    Problem, Type, split_descriptor,
};
use ristretto_classfile::attributes::Attribute;
use ristretto_classfile::{ClassFile, ReferenceKind};

const BUILDER: &str = "java/lang/StringBuilder";
const STRING: &str = "Ljava/lang/String;";

struct Site<'a> {
    user: ClassId,
    file: &'a ClassFile<'a>,
    name: String,
    descriptor: String,
    arguments: &'a [u16],
}

impl Site<'_> {
    fn argument(&self, index: usize) -> Result<u16, Problem> {
        self.arguments
            .get(index)
            .copied()
            .ok_or_else(|| Problem("a bootstrap method lacks an argument".into()))
    }

    fn method_type(&self, index: usize) -> Result<String, Problem> {
        let pool = &self.file.constant_pool;
        utf8(pool, *pool.try_get_method_type(self.argument(index)?)?)
    }

    fn integer(&self, index: usize) -> Result<usize, Problem> {
        Ok(*self.file.constant_pool.try_get_integer(self.argument(index)?)? as u16 as usize)
    }

    fn handle(&self, constant: u16) -> Result<(ReferenceKind, MemberName), Problem> {
        let (kind, &member) = self.file.constant_pool.try_get_method_handle(constant)?;
        Ok((kind.clone(), MemberName::read(&self.file.constant_pool, member)?))
    }
}

fn split(descriptor: &str) -> Result<(Vec<&str>, &str), Problem> {
    split_descriptor(descriptor).ok_or_else(|| Problem::descriptor(descriptor))
}

/// One part of a concatenation: the code that pushes it, and its descriptor.
type Part = (Vec<Insn>, String);

impl Linker<'_> {
    pub(super) fn link_dynamic(
        &mut self,
        user: ClassId,
        file: &ClassFile,
        index: u16,
    ) -> Result<Insn, Problem> {
        let pool = &file.constant_pool;
        let (&bootstrap, &name_and_type) = pool.try_get_invoke_dynamic(index)?;
        let (&name, &descriptor) = pool.try_get_name_and_type(name_and_type)?;
        let bootstrap = file.attributes.iter().find_map(|attribute| match attribute {
            Attribute::BootstrapMethods { methods, .. } => methods.get(usize::from(bootstrap)),
            _ => None,
        });
        let bootstrap = bootstrap.ok_or_else(|| Problem("a bootstrap method is missing".into()))?;
        let (name, descriptor) = (utf8(pool, name)?, utf8(pool, descriptor)?);
        let site = Site { user, file, name, descriptor, arguments: &bootstrap.arguments };
        let (_, factory) = site.handle(bootstrap.bootstrap_method_ref)?;
        match (factory.class.as_str(), factory.name.as_str()) {
            ("java/lang/invoke/LambdaMetafactory", _) => self.lambda(&site),
            ("java/lang/invoke/StringConcatFactory", _) => self.concatenation(&site),
            ("java/lang/runtime/ObjectMethods", "bootstrap") => self.record_method(&site),
            (class, name) => Err(Problem(format!("invokedynamic through {class}.{name} is not supported"))),
        }
    }

    fn lambda(&mut self, site: &Site) -> Result<Insn, Problem> {
        let (captures, interface) = split(&site.descriptor)?;
        let mut interfaces = vec![self.load_descriptor(interface)?];
        let mut descriptors = vec![site.method_type(0)?];
        if site.arguments.len() > 3 {
            self.read_lambda_extras(site, &mut interfaces, &mut descriptors)?;
        }
        for &interface in &interfaces {
            let name = self.world.classes[interface].name.clone();
            self.resolve_class(site.user, &name)?;
            if !self.world.classes[interface].is_interface() {
                return Err(Problem(format!("a lambda cannot implement the class {name}")));
            }
        }
        let host = &self.world.classes[site.user];
        let name = format!("{}$$Lambda${}", host.name, self.world.classes.len());
        let flags = Flags(Flags::FINAL | Flags::SYNTHETIC);
        let class = Class {
            simple_name: name.rsplit('/').next().unwrap_or_default().into(),
            name,
            flags,
            modifiers: flags,
            interfaces,
            in_library: host.in_library,
            hidden: true,
            superclass: self.world.class_named("java/lang/Object"),
            ..Class::default()
        };
        let class = self.add_class(class);
        let add_capture = |(index, capture): (usize, &&str)| {
            self.add_field(
                class,
                format!("capture{index}"),
                (*capture).into(),
                Flags(Flags::PRIVATE | Flags::FINAL),
            )
        };
        let fields: Vec<FieldId> = captures.iter().enumerate().map(add_capture).collect();
        for descriptor in descriptors {
            let code = self.lambda_body(site, &fields, &descriptor)?;
            let method = self.add_method(class, site.name.clone(), descriptor, Flags(Flags::PUBLIC))?;
            self.world.methods[method].code = Some(code);
            let inherited =
                self.world.interface_methods(class, &site.name, &self.world.methods[method].descriptor);
            // The body of a lambda is as interruptible as the method that it implements.
            if inherited.iter().any(|&inherited| self.world.methods[inherited].interruptible) {
                self.mark_lambda_body_interruptible(method);
            }
        }
        if fields.is_empty() {
            return Ok(Insn::Singleton(class));
        }
        let mut insns = vec![Insn::New(class)];
        for (load, field) in parameter_loads(&captures, 0).into_iter().zip(fields) {
            insns.extend([Insn::Duplicate { words: 1, under: 0 }, load, Insn::Put(field)]);
        }
        insns.push(Insn::Return);
        self.add_helper(site.descriptor.clone(), insns)
    }

    fn mark_lambda_body_interruptible(&mut self, method: super::MethodId) {
        let insns = self.world.methods[method].code.iter().flat_map(|code| &code.insns);
        let called =
            insns.filter_map(|insn| if let Insn::Invoke(_, target) = insn { Some(*target) } else { None });
        for target in called.collect::<Vec<_>>() {
            let target = &mut self.world.methods[target];
            target.interruptible |= target.name.starts_with("lambda$");
        }
    }

    /// The further arguments of `altMetafactory`: marker interfaces and bridges.
    fn read_lambda_extras(
        &mut self,
        site: &Site,
        interfaces: &mut Vec<ClassId>,
        descriptors: &mut Vec<String>,
    ) -> Result<(), Problem> {
        let (flags, mut next) = (site.integer(3)?, 4);
        if flags & 1 != 0 {
            interfaces.push(self.load("java/io/Serializable")?);
        }
        if flags & 2 != 0 {
            let count = site.integer(next)?;
            for index in next + 1..=next + count {
                interfaces.push(self.load(&class_name(&site.file.constant_pool, site.argument(index)?)?)?);
            }
            next += count + 1;
        }
        if flags & 4 != 0 {
            for index in next + 1..=next + site.integer(next)? {
                descriptors.push(site.method_type(index)?);
            }
        }
        Ok(())
    }

    fn lambda_body(&mut self, site: &Site, captures: &[FieldId], descriptor: &str) -> Result<Code, Problem> {
        let (handle_kind, target) = site.handle(site.argument(1)?)?;
        let kind = match handle_kind {
            ReferenceKind::InvokeStatic => CallKind::Static,
            ReferenceKind::InvokeVirtual => CallKind::Virtual,
            ReferenceKind::InvokeInterface => CallKind::Interface,
            ReferenceKind::InvokeSpecial | ReferenceKind::NewInvokeSpecial => CallKind::Special,
            _ => return Err(Problem("a lambda cannot be a field access".into())),
        };
        let constructs = handle_kind == ReferenceKind::NewInvokeSpecial;
        if constructs != target.name.starts_with('<') {
            return Err(Problem("a lambda names the wrong kind of method".into()));
        }
        let call = self.resolve_call(site.user, &target, kind)?;
        let owner = match handle_kind {
            ReferenceKind::InvokeSpecial => format!("L{};", self.world.classes[site.user].name),
            _ if target.class.starts_with('[') => target.class.clone(),
            _ => format!("L{};", target.class),
        };
        let (mut wanted, mut result) = split(&target.descriptor)?;
        let mut insns = Vec::new();
        if constructs {
            let class = self.load(&target.class)?;
            insns.extend([self.construction(class)?, Insn::Duplicate { words: 1, under: 0 }]);
            result = &owner;
        } else if kind != CallKind::Static {
            wanted.insert(0, &owner);
        }
        let instantiated = site.method_type(2)?;
        let ((given, returned), (specific, _)) = (split(descriptor)?, split(&instantiated)?);
        if captures.len() + given.len() != wanted.len() || specific.len() != given.len() {
            return Err(Problem("a lambda has the wrong number of parameters".into()));
        }
        for (&field, wanted) in captures.iter().zip(&wanted) {
            insns.extend([Insn::Load(Type::Ref, 0), Insn::Get(field)]);
            self.convert(&mut insns, &self.world.fields[field].descriptor.clone(), wanted)?;
        }
        for (index, load) in parameter_loads(&given, 1).into_iter().enumerate() {
            insns.push(load);
            self.convert(&mut insns, given[index], specific[index])?;
            self.convert(&mut insns, specific[index], wanted[captures.len() + index])?;
        }
        insns.push(call);
        self.convert(&mut insns, result, returned)?;
        insns.push(Insn::Return);
        Ok(Code::of(insns))
    }

    fn concatenation(&mut self, site: &Site) -> Result<Insn, Problem> {
        const ARGUMENT: u16 = 1;
        const CONSTANT: u16 = 2;
        let (parameters, _) = split(&site.descriptor)?;
        let pool = &site.file.constant_pool;
        let recipe = match site.arguments.first() {
            Some(&recipe) => pool.try_get_string(recipe)?.to_utf16()?,
            None => vec![ARGUMENT; parameters.len()],
        };
        let mut arguments = parameter_loads(&parameters, 0).into_iter().zip(&parameters);
        let (mut parts, mut constants) = (Vec::<Part>::new(), 1..);
        for piece in recipe
            .chunk_by(|&one, &next| [one, next].iter().all(|unit| !matches!(*unit, ARGUMENT | CONSTANT)))
        {
            let text = match piece[0] {
                ARGUMENT => {
                    let (load, descriptor) =
                        arguments.next().ok_or_else(|| Problem::descriptor(&site.descriptor))?;
                    parts.push((vec![load], (*descriptor).into()));
                    continue;
                }
                CONSTANT => pool.try_get_string(site.argument(constants.next().unwrap_or(0))?)?.to_utf16()?,
                _ => piece.to_vec(),
            };
            parts.push((vec![Insn::String(self.intern(text))], STRING.into()));
        }
        self.join(site, parts)
    }

    fn join(&mut self, site: &Site, parts: Vec<Part>) -> Result<Insn, Problem> {
        let mut insns = vec![Insn::New(self.load(BUILDER)?), Insn::Duplicate { words: 1, under: 0 }];
        insns.push(self.library_call(BUILDER, "<init>", "()V")?);
        for (push, descriptor) in parts {
            let appended = match Kind::of(&descriptor) {
                Kind::Byte | Kind::Short => "I",
                Kind::Ref if descriptor != STRING => OBJECT,
                _ => &descriptor,
            };
            insns.extend(push);
            insns.push(self.library_call(BUILDER, "append", &format!("({appended})L{BUILDER};"))?);
        }
        insns.push(self.library_call(BUILDER, "toString", &format!("(){STRING}"))?);
        self.finish_site(site, insns, STRING)
    }

    /// Adds the method for a call site, whose code leaves a `result` on the stack.
    fn finish_site(&mut self, site: &Site, mut insns: Vec<Insn>, result: &str) -> Result<Insn, Problem> {
        self.convert(&mut insns, result, split(&site.descriptor)?.1)?;
        insns.push(Insn::Return);
        self.add_helper(site.descriptor.clone(), insns)
    }

    fn record_method(&mut self, site: &Site) -> Result<Insn, Problem> {
        let this = format!("L{};", self.world.classes[site.user].name);
        let mut components = Vec::new();
        for &getter in site.arguments.iter().skip(2) {
            let field = self.resolve_field(site.user, &site.handle(getter)?.1, false)?;
            if self.world.fields[field].class != site.user {
                return Err(Problem("a record method names another class's field".into()));
            }
            components.push((field, self.world.fields[field].descriptor.clone()));
        }
        let get = |slot: u16, field: FieldId| vec![Insn::Load(Type::Ref, slot), Insn::Get(field)];
        let boxed = |descriptor: &str| {
            PRIMITIVES.iter().find(|primitive| primitive.1 == descriptor).map(|found| found.3)
        };
        let mut insns = Vec::new();
        match (site.name.as_str(), split(&site.descriptor)?) {
            ("toString", (parameters, _)) if parameters == [&this] => {
                let mut parts = Vec::new();
                let mut text = format!("{}[", self.world.classes[site.user].simple_name);
                for (index, (field, descriptor)) in components.into_iter().enumerate() {
                    text +=
                        &format!("{}{}=", if index > 0 { ", " } else { "" }, self.world.fields[field].name);
                    parts.push((vec![self.string(&std::mem::take(&mut text))], STRING.into()));
                    parts.push((get(0, field), descriptor));
                }
                parts.push((vec![self.string(&(text + "]"))], STRING.into()));
                self.join(site, parts)
            }
            ("hashCode", (parameters, _)) if parameters == [&this] => {
                insns.push(Insn::int(0));
                for (field, descriptor) in components {
                    insns.extend(
                        [Insn::int(31), Insn::Binary(Binary::Multiply)].into_iter().chain(get(0, field)),
                    );
                    insns.push(match boxed(&descriptor) {
                        Some(class) => self.library_call(class, "hashCode", &format!("({descriptor})I"))?,
                        None => {
                            self.library_call("java/util/Objects", "hashCode", &format!("({OBJECT})I"))?
                        }
                    });
                    insns.push(Insn::Binary(Binary::Add));
                }
                self.finish_site(site, insns, "I")
            }
            ("equals", (parameters, "Z")) if parameters == [&this, OBJECT] => {
                const DIFFERENT: Pc = 1;
                insns.extend([Insn::Goto(3), Insn::int(0), Insn::Return, Insn::Load(Type::Ref, 1)]);
                insns.extend([Insn::InstanceOf(site.user), Insn::IfZero(Condition::Equal, DIFFERENT)]);
                for (field, descriptor) in components {
                    insns.extend(get(0, field).into_iter().chain(get(1, field)));
                    let (call, differs) = match boxed(&descriptor) {
                        Some(class) => {
                            ((class, "compare", format!("({descriptor}{descriptor})I")), Condition::NotEqual)
                        }
                        None => (
                            ("java/util/Objects", "equals", format!("({OBJECT}{OBJECT})Z")),
                            Condition::Equal,
                        ),
                    };
                    insns.extend([
                        self.library_call(call.0, call.1, &call.2)?,
                        Insn::IfZero(differs, DIFFERENT),
                    ]);
                }
                insns.push(Insn::int(1));
                self.finish_site(site, insns, "Z")
            }
            (name, _) => Err(Problem(format!("records have no method {name}{}", site.descriptor))),
        }
    }

    /// A static method that calls a constructor with the boxed arguments in an array.
    pub(super) fn reflective_constructor(
        &mut self,
        constructor: super::MethodId,
    ) -> Result<super::MethodId, Problem> {
        let (class, descriptor) =
            (self.world.methods[constructor].class, self.world.methods[constructor].descriptor.clone());
        let mut insns = vec![self.construction(class)?, Insn::Duplicate { words: 1, under: 0 }];
        for (index, parameter) in (0..).zip(split(&descriptor)?.0) {
            insns.extend([Insn::Load(Type::Ref, 0), Insn::int(index), Insn::ArrayLoad(Kind::Ref)]);
            self.convert_argument(&mut insns, parameter)?;
        }
        insns.extend([Insn::Invoke(Invocation::Direct, constructor), Insn::Return]);
        self.add_helper_method(format!("([{OBJECT}){OBJECT}"), insns)
    }
}
