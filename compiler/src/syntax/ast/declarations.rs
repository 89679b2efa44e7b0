//! Files, classes and their members.

use super::{Block, Expr, Ident, Type};
use crate::source::{FileId, Span};

#[derive(Clone, Debug)]
pub struct CompilationUnit {
    pub file: FileId,
    /// Empty for the unnamed package.
    pub package: Vec<Ident>,
    pub imports: Vec<Import>,
    pub classes: Vec<ClassDecl>,
}

#[derive(Clone, Debug)]
pub struct Import {
    pub is_static: bool,
    /// Without the `*`.
    pub path: Vec<Ident>,
    pub on_demand: bool,
    pub span: Span,
}

/// The modifiers as written. The parser rejects repeats, and nothing else.
#[derive(Clone, Debug, Default)]
pub struct Modifiers {
    /// The constants below, which but for `DEFAULT` are the access flags of class files.
    pub flags: u32,
    pub annotations: Vec<Annotation>,
}

impl Modifiers {
    pub const PUBLIC: u32 = 0x1;
    pub const PRIVATE: u32 = 0x2;
    pub const PROTECTED: u32 = 0x4;
    pub const STATIC: u32 = 0x8;
    pub const FINAL: u32 = 0x10;
    pub const SYNCHRONIZED: u32 = 0x20;
    pub const VOLATILE: u32 = 0x40;
    pub const TRANSIENT: u32 = 0x80;
    pub const NATIVE: u32 = 0x100;
    pub const ABSTRACT: u32 = 0x400;
    pub const STRICTFP: u32 = 0x800;
    pub const DEFAULT: u32 = 0x1_0000;

    pub fn has(&self, flags: u32) -> bool {
        self.flags & flags != 0
    }
}

#[derive(Clone, Debug)]
pub struct Annotation {
    pub path: Vec<Ident>,
    pub arguments: Vec<(Ident, ElementValue)>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ElementValue {
    Expr(Expr),
    Annotation(Annotation),
    Array(Vec<ElementValue>, Span),
}

impl ElementValue {
    pub fn span(&self) -> Span {
        match self {
            Self::Expr(Expr { span, .. })
            | Self::Annotation(Annotation { span, .. })
            | Self::Array(_, span) => *span,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClassKind {
    Class,
    Interface,
    Enum,
    Annotation,
}

#[derive(Clone, Debug)]
pub struct ClassDecl {
    pub kind: ClassKind,
    pub modifiers: Modifiers,
    pub name: Ident,
    pub type_parameters: Vec<TypeParameter>,
    pub superclass: Option<Type>,
    /// What a class implements or an interface extends.
    pub interfaces: Vec<Type>,
    pub constants: Vec<EnumConstant>,
    pub body: ClassBody,
    /// The keyword `class`, `interface` or `enum`.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct ClassBody {
    pub members: Vec<Member>,
    /// The opening brace.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct TypeParameter {
    pub name: Ident,
    pub bounds: Vec<Type>,
}

#[derive(Clone, Debug)]
pub struct EnumConstant {
    pub name: Ident,
    pub arguments: Vec<Expr>,
    pub body: Option<ClassBody>,
}

#[derive(Clone, Debug)]
pub enum Member {
    /// `int a, b;` gives two of these.
    Field(Variable),
    Method(MethodDecl),
    Initializer {
        is_static: bool,
        body: Block,
    },
    Class(ClassDecl),
}

/// A field, local variable, parameter or resource.
#[derive(Clone, Debug)]
pub struct Variable {
    pub modifiers: Modifiers,
    pub ty: Type,
    pub name: Ident,
    pub initializer: Option<Expr>,
}

/// A method, a constructor, or an element of an annotation type.
#[derive(Clone, Debug)]
pub struct MethodDecl {
    pub modifiers: Modifiers,
    pub type_parameters: Vec<TypeParameter>,
    /// `None` for a constructor. The parser checks that its name is that of the class.
    pub result: Option<Type>,
    pub name: Ident,
    pub parameters: Vec<Variable>,
    /// The last parameter was written `T...`, and has the type `T[]` here.
    pub is_varargs: bool,
    pub throws: Vec<Type>,
    pub body: Option<Block>,
    /// Of an element of an annotation type.
    pub default_value: Option<ElementValue>,
}
