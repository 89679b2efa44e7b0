//! Which modifiers a declaration may have.

use crate::check::Checker;
use crate::model::{Flags, Nesting};
use crate::source::Span;
use crate::syntax::ast::{ClassKind, Modifiers as M};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Declaration {
    Class { kind: ClassKind, nesting: Nesting, in_interface: bool },
    Field,
    InterfaceField,
    Method,
    InterfaceMethod,
    Constructor,
    EnumConstructor,
    Local,
}

const KEYWORDS: [(u32, &str); 12] = [
    (M::PUBLIC, "public"),
    (M::PRIVATE, "private"),
    (M::PROTECTED, "protected"),
    (M::ABSTRACT, "abstract"),
    (M::STATIC, "static"),
    (M::FINAL, "final"),
    (M::SYNCHRONIZED, "synchronized"),
    (M::VOLATILE, "volatile"),
    (M::TRANSIENT, "transient"),
    (M::NATIVE, "native"),
    (M::STRICTFP, "strictfp"),
    (M::DEFAULT, "default"),
];

const ACCESS: u32 = M::PUBLIC | M::PROTECTED | M::PRIVATE;

/// Each modifier with those that it excludes.
const CONFLICTS: [(u32, u32); 4] = [
    (M::PUBLIC, M::PRIVATE | M::PROTECTED),
    (M::PRIVATE, M::PROTECTED),
    (M::ABSTRACT, M::FINAL),
    (M::FINAL, M::VOLATILE),
];
const METHOD_CONFLICTS: [(u32, u32); 3] = [
    (M::ABSTRACT, M::PRIVATE | M::STATIC | M::SYNCHRONIZED | M::NATIVE | M::STRICTFP | M::DEFAULT),
    (M::STATIC, M::DEFAULT),
    (M::NATIVE, M::STRICTFP),
];

fn keywords(flags: u32, separator: &str) -> String {
    let present = KEYWORDS.iter().filter(|(flag, _)| flags & flag != 0);
    present.map(|(_, keyword)| *keyword).collect::<Vec<_>>().join(separator)
}

impl Declaration {
    fn allowed(self) -> u32 {
        match self {
            Self::Class { kind, nesting, in_interface } => {
                let by_place = match nesting {
                    Nesting::TopLevel => M::PUBLIC,
                    Nesting::Member if in_interface => M::PUBLIC | M::STATIC,
                    Nesting::Member => ACCESS | M::STATIC,
                    Nesting::Local | Nesting::Anonymous => 0,
                };
                by_place | M::STRICTFP | if kind == ClassKind::Enum { 0 } else { M::ABSTRACT | M::FINAL }
            }
            Self::Field => ACCESS | M::STATIC | M::FINAL | M::VOLATILE | M::TRANSIENT,
            Self::InterfaceField => M::PUBLIC | M::STATIC | M::FINAL,
            Self::Method => {
                ACCESS | M::ABSTRACT | M::STATIC | M::FINAL | M::SYNCHRONIZED | M::NATIVE | M::STRICTFP
            }
            Self::InterfaceMethod => M::PUBLIC | M::ABSTRACT | M::STATIC | M::DEFAULT | M::STRICTFP,
            Self::Constructor => ACCESS,
            Self::EnumConstructor => M::PRIVATE,
            Self::Local => M::FINAL,
        }
    }
}

impl Checker<'_> {
    /// The modifiers that are written and allowed.
    pub fn written_flags(&self, modifiers: &M, declaration: Declaration, span: Span) -> Flags {
        let flags = modifiers.flags & declaration.allowed();
        let is_method = matches!(declaration, Declaration::Method | Declaration::InterfaceMethod);
        let is_interface = matches!(
            declaration,
            Declaration::Class { kind: ClassKind::Interface | ClassKind::Annotation, .. }
        );
        let mut conflicts = CONFLICTS.iter().chain(METHOD_CONFLICTS.iter().filter(|_| is_method));
        if flags != modifiers.flags {
            self.error(
                span,
                format!("modifier {} not allowed here", keywords(modifiers.flags - flags, ", ")),
            );
        } else if let Some((one, others)) =
            conflicts.find(|(one, others)| flags & one != 0 && flags & others != 0)
        {
            self.error(
                span,
                format!("illegal combination of modifiers: {}", keywords(flags & (one | others), " and ")),
            );
        } else if is_interface && flags & M::FINAL != 0 {
            self.error(span, "illegal combination of modifiers: interface and final");
        }
        Flags::from_bits_truncate(flags as u16)
    }
}
