//! Writes the code of the methods that the linker adds: the small parts that all of them share.

use super::{
    Binary, ClassId, Code, Condition, Flags, Insn, Invocation, Kind, Linker, MethodId, PRIMITIVES, Pc,
    Problem, Type, Unary,
};

pub(super) const OBJECT: &str = "Ljava/lang/Object;";

/// The instructions that load each of the parameters, which start at local variable `slot`.
pub(super) fn parameter_loads(parameters: &[&str], mut slot: u16) -> Vec<Insn> {
    let load = |parameter: &&str| {
        let value_type = Kind::of(parameter).value_type();
        slot += value_type.words();
        Insn::Load(value_type, slot - value_type.words())
    };
    parameters.iter().map(load).collect()
}

/// A method that runs the arm whose key is its first parameter, and `default` for any other key.
pub(super) fn switch_code(arms: impl Iterator<Item = (i32, Vec<Insn>)>, default: Vec<Insn>) -> Code {
    let mut insns = vec![Insn::Load(Type::Int, 0), Insn::Nop];
    insns.extend(default);
    let mut cases = Vec::new();
    for (key, arm) in arms {
        cases.push((key, insns.len() as Pc));
        insns.extend(arm);
    }
    insns[1] = Insn::Switch { cases, default: 2 };
    Code::of(insns)
}

impl Linker<'_> {
    /// Adds a static method to a class of the linker's own, and returns its call.
    pub(super) fn add_helper(&mut self, descriptor: String, insns: Vec<Insn>) -> Result<Insn, Problem> {
        Ok(Insn::Invoke(Invocation::Static, self.add_helper_method(descriptor, insns)?))
    }

    pub(super) fn add_helper_method(
        &mut self,
        descriptor: String,
        insns: Vec<Insn>,
    ) -> Result<MethodId, Problem> {
        let class = self.load("rtvm/internal/Upcalls")?;
        let name = format!("linked${}", self.world.methods.len());
        let method = self.add_method(class, name, descriptor, Flags(Flags::STATIC | Flags::SYNTHETIC))?;
        self.world.methods[method].code = Some(Code::of(insns));
        Ok(method)
    }

    /// Converts the value on top of the stack by casting, boxing, unboxing or widening.
    pub(super) fn convert(&mut self, insns: &mut Vec<Insn>, from: &str, to: &str) -> Result<(), Problem> {
        let primitive = |descriptor: &str| PRIMITIVES.iter().find(|primitive| primitive.1 == descriptor);
        match (primitive(from), primitive(to)) {
            _ if from == to => {}
            (_, Some((Kind::Void, ..))) => {
                insns.push(Insn::Pop { words: Kind::of(from).value_type().words() })
            }
            (Some((Kind::Void, ..)), _) => {
                return Err(Problem("a method without a result is used for one".into()));
            }
            (Some(_), Some(target)) => insns.push(Insn::Unary(Unary::Convert(target.0.value_type()))),
            (Some(&(_, _, _, boxed)), None) => {
                insns.push(self.library_call(boxed, "valueOf", &format!("({from})L{boxed};"))?);
                self.convert(insns, &format!("L{boxed};"), to)?;
            }
            (None, Some(target)) => {
                let own = PRIMITIVES[1..].iter().find(|primitive| from == format!("L{};", primitive.3));
                let &(_, descriptor, keyword, boxed) = own.unwrap_or(target);
                insns.push(Insn::Cast(self.load(boxed)?));
                insns.push(self.library_call(
                    boxed,
                    &format!("{keyword}Value"),
                    &format!("(){descriptor}"),
                )?);
                self.convert(insns, descriptor, to)?;
            }
            (None, None) if to == OBJECT => {}
            (None, None) => insns.push(Insn::Cast(self.load_descriptor(to)?)),
        }
        Ok(())
    }

    /// Makes an array of several dimensions from the lengths on the stack, as loops over one dimension would.
    pub(super) fn nested_arrays(&mut self, class: ClassId, dimensions: u8) -> Result<Insn, Problem> {
        let outer = Insn::NewArray(class);
        let Some(component) = self.world.classes[class].component.filter(|_| dimensions > 1) else {
            return Ok(outer);
        };
        if let Some(known) = self.array_makers.get(&(class, dimensions)) {
            return Ok(known.clone());
        }
        let inner = self.nested_arrays(component, dimensions - 1)?;
        let (count, length) = (u16::from(dimensions), |slot: u16| Insn::Load(Type::Int, slot));
        let (array, index) = (Insn::Load(Type::Ref, count), length(count + 1));
        let check = self.library_call("rtvm/internal/Upcalls", "checkLength", "(I)V")?;
        let mut insns: Vec<Insn> = (0..count).flat_map(|slot| [length(slot), check.clone()]).collect();
        insns.extend([length(0), outer, Insn::Store(count), Insn::int(0), Insn::Store(count + 1)]);
        let test = insns.len();
        insns.extend([index.clone(), length(0), Insn::Nop, array.clone(), index.clone()]);
        insns.extend((1..count).map(length));
        insns.extend([inner, Insn::ArrayStore(Kind::Ref), index, Insn::int(1), Insn::Binary(Binary::Add)]);
        insns.extend([Insn::Store(count + 1), Insn::Goto(test as Pc)]);
        insns[test + 2] = Insn::If(Condition::GreaterOrEqual, insns.len() as Pc);
        insns.extend([array, Insn::Return]);
        let descriptor = format!("({}){}", "I".repeat(dimensions.into()), self.world.classes[class].name);
        let call = self.add_helper(descriptor, insns)?;
        self.array_makers.insert((class, dimensions), call.clone());
        Ok(call)
    }
}
