//! Turns the text of a case into a class file, however wrong. `cases.txt` describes the notation.

use std::collections::HashMap;
use std::sync::LazyLock;

use ristretto_classfile::attributes::Instruction;
use ristretto_classfile::byte_reader::ByteReader;
use ristretto_classfile::{Constant, ConstantPool};

static OPCODES: LazyLock<HashMap<String, u8>> = LazyLock::new(|| {
    let mnemonic = |opcode: u8| {
        let mut bytes = [0; 20];
        bytes[0] = opcode;
        let instruction = Instruction::from_bytes(&mut ByteReader::new(&bytes)).ok()?;
        Some((format!("{instruction:?}").split('(').next()?.to_lowercase(), opcode))
    };
    let without_zero_operand = [("newarray".to_owned(), 188), ("wide".to_owned(), 196)];
    (0..=u8::MAX).filter_map(mnemonic).chain(without_zero_operand).collect()
});

fn flags(words: &[&str]) -> u16 {
    const BITS: [&str; 11] = [
        "public",
        "private",
        "protected",
        "static",
        "final",
        "synchronized",
        "volatile",
        "transient",
        "native",
        "interface",
        "abstract",
    ];
    words.iter().map(|word| 1 << BITS.iter().position(|bit| bit == word).expect("a modifier")).sum()
}

fn words(values: &[u16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

fn table(entries: &[Vec<u8>]) -> Vec<u8> {
    [words(&[entries.len() as u16]), entries.concat()].concat()
}

fn number(word: &str) -> i32 {
    word.parse().unwrap_or_else(|_| panic!("`{word}` is no number"))
}

#[derive(Default)]
struct Member {
    header: Vec<u8>,
    attributes: Vec<Vec<u8>>,
    limits: [u16; 2],
    code: Vec<u8>,
    handlers: Vec<Vec<u8>>,
    frames: Vec<Vec<u8>>,
    after_last_frame: u16,
}

#[derive(Default)]
struct Assembler {
    pool: ConstantPool<'static>,
    labels: HashMap<String, u16>,
    interfaces: Vec<Vec<u8>>,
    /// Fields and methods, each with whether it is a method.
    members: Vec<(bool, Member)>,
}

pub fn assemble(statements: &[&str], version: u16) -> Vec<u8> {
    // The first pass finds the labels.
    let mut first = Assembler::default();
    first.class(statements, version);
    Assembler { labels: first.labels, ..Assembler::default() }.class(statements, version)
}

impl Assembler {
    fn class(&mut self, statements: &[&str], version: u16) -> Vec<u8> {
        let (mut class_flags, mut superclass) = (flags(&["public"]), "java/lang/Object");
        for statement in statements {
            match &statement.split(' ').collect::<Vec<_>>()[..] {
                ["class", modifiers @ ..] => class_flags = flags(modifiers),
                ["extends", name] => superclass = name,
                ["implements", name] => {
                    let index = self.class_constant(name);
                    self.interfaces.push(words(&[index]));
                }
                [kind @ ("field" | "method"), modifiers @ .., name, descriptor] => {
                    let header = words(&[flags(modifiers), self.text(name), self.text(descriptor)]);
                    self.members
                        .push((*kind == "method", Member { header, limits: [8, 8], ..Member::default() }));
                }
                within_member => {
                    let (is_method, mut member) = self.members.pop().expect("a field or method comes first");
                    self.extend(&mut member, within_member);
                    self.members.push((is_method, member));
                }
            }
        }
        let header = words(&[class_flags, self.class_constant("Case"), self.class_constant(superclass)]);
        let mut tables = [Vec::new(), Vec::new()];
        for (is_method, member) in std::mem::take(&mut self.members) {
            tables[usize::from(is_method)].push(self.finish(member));
        }
        let mut bytes = words(&[0xCAFE, 0xBABE, 0, version]);
        self.pool.to_bytes(&mut bytes).expect("the pool fits");
        [bytes, header, table(&self.interfaces), table(&tables[0]), table(&tables[1]), table(&[])].concat()
    }

    fn text(&mut self, text: &str) -> u16 {
        self.pool.add_utf8(text).expect("the pool fits")
    }

    fn class_constant(&mut self, name: &str) -> u16 {
        self.pool.add_class(name).expect("the pool fits")
    }

    fn attribute(&mut self, name: &str, body: &[u8]) -> Vec<u8> {
        [&words(&[self.text(name)]), &(body.len() as u32).to_be_bytes()[..], body].concat()
    }

    fn label(&self, name: &str) -> u16 {
        name.parse().unwrap_or_else(|_| self.labels.get(name).copied().unwrap_or_default())
    }

    fn finish(&mut self, mut member: Member) -> Vec<u8> {
        if !member.code.is_empty() {
            let stack_map = self.attribute("StackMapTable", &table(&member.frames));
            let sizes = words(&[member.limits[0], member.limits[1], 0, member.code.len() as u16]);
            let body = [sizes, member.code, table(&member.handlers), table(&[stack_map])].concat();
            member.attributes.push(self.attribute("Code", &body));
        }
        [member.header, table(&member.attributes)].concat()
    }

    fn extend(&mut self, member: &mut Member, statement: &[&str]) {
        let here = member.code.len() as u16;
        match statement {
            ["limits", stack, locals] => member.limits = [stack, locals].map(|size| number(size) as u16),
            ["attribute", name, body] => {
                member.attributes.push(self.attribute(name, &hex::decode(body).expect("hex")))
            }
            ["value", constant] => {
                let index = self.constant(constant);
                member.attributes.push(self.attribute("ConstantValue", &words(&[index])));
            }
            ["catch", start, end, handler, class] => {
                let class = if *class == "any" { 0 } else { self.class_constant(class) };
                member.handlers.push(words(&[
                    self.label(start),
                    self.label(end),
                    self.label(handler),
                    class,
                ]));
            }
            ["frame", types @ ..] => {
                let mut lists = types.split(|word| *word == "|");
                let [locals, stack] = [(); 2].map(|()| self.types(lists.next().unwrap_or_default()));
                member
                    .frames
                    .push([vec![255], words(&[here - member.after_last_frame]), locals, stack].concat());
                member.after_last_frame = here + 1;
            }
            ["bytes", bytes] => member.code.extend(hex::decode(bytes).expect("hex")),
            [label, rest @ ..] if label.ends_with(':') => {
                self.labels.insert(label.trim_end_matches(':').to_owned(), here);
                self.extend(member, rest);
            }
            [mnemonic, operands @ ..] => member.code.extend(self.instruction(here, mnemonic, operands)),
            [] => {}
        }
    }

    fn types(&mut self, names: &[&str]) -> Vec<u8> {
        const TAGS: [&str; 7] = ["top", "int", "float", "double", "long", "null", "this"];
        let encode = |name: &&str| match (TAGS.iter().position(|tag| tag == name), name.strip_prefix("new@"))
        {
            (Some(tag), _) => vec![tag as u8],
            (_, Some(label)) => [vec![8], words(&[self.label(label)])].concat(),
            _ => [vec![7], words(&[self.class_constant(name)])].concat(),
        };
        table(&names.iter().map(encode).collect::<Vec<_>>())
    }

    fn constant(&mut self, word: &str) -> u16 {
        let added =
            match (word.strip_prefix('"'), word.strip_suffix('L').and_then(|digits| digits.parse().ok())) {
                (Some(text), _) => self.pool.add_string(text.trim_end_matches('"')),
                (_, Some(long)) => self.pool.add(Constant::Long(long)),
                _ => match word.parse() {
                    Ok(int) => self.pool.add_integer(int),
                    Err(_) => self.pool.add_class(word),
                },
            };
        added.expect("the pool fits")
    }

    fn member_constant(&mut self, class: &str, name: &str, descriptor: &str) -> u16 {
        let class_index = self.class_constant(class.trim_start_matches('*'));
        let added = if class.starts_with('*') {
            self.pool.add_interface_method_ref(class_index, name, descriptor)
        } else if descriptor.starts_with('(') {
            self.pool.add_method_ref(class_index, name, descriptor)
        } else {
            self.pool.add_field_ref(class_index, name, descriptor)
        };
        added.expect("the pool fits")
    }

    fn instruction(&mut self, here: u16, mnemonic: &str, operands: &[&str]) -> Vec<u8> {
        let distance = |label: &str| i32::from(self.label(label)) - i32::from(here);
        let operands = match (mnemonic, operands) {
            ("tableswitch" | "lookupswitch", _) => {
                let value = |word: &&str| word.parse().unwrap_or_else(|_| distance(word)).to_be_bytes();
                let padding = vec![0; usize::from(3 - here % 4)];
                padding.into_iter().chain(operands.iter().flat_map(value)).collect()
            }
            (_, [label]) if ["if", "goto", "jsr"].iter().any(|jump| mnemonic.starts_with(jump)) => {
                words(&[distance(label) as u16])
            }
            ("ldc_w" | "ldc2_w" | "new" | "anewarray" | "checkcast" | "instanceof", [constant]) => {
                words(&[self.constant(constant)])
            }
            ("multianewarray", [class, lengths]) => {
                [words(&[self.constant(class)]), vec![number(lengths) as u8]].concat()
            }
            (_, [class, name, descriptor, count @ ..]) => {
                let count = count.iter().flat_map(|count| [number(count) as u8, 0]);
                words(&[self.member_constant(class, name, descriptor)]).into_iter().chain(count).collect()
            }
            _ => operands.iter().map(|operand| number(operand) as u8).collect(),
        };
        [vec![*OPCODES.get(mnemonic).unwrap_or_else(|| panic!("no instruction `{mnemonic}`"))], operands]
            .concat()
    }
}
