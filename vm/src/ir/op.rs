//! The operations, and what each may do.

use super::Variable;
use crate::link::{Binary, ClassId, Classes, Condition, FieldId, Kind, MethodId, StringId, Unary};
use crate::natives::Conduct;
use crate::runtime::Vm;

/// A set of the classes that have instances.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ClassSet {
    Subtypes(ClassId),
    /// Any array, or those whose elements are stored as this kind is.
    Arrays(Option<Kind>),
    /// The receivers of a virtual call for which it selects `target`.
    Selecting {
        class: ClassId,
        method: MethodId,
        target: Option<MethodId>,
    },
}

impl ClassSet {
    pub fn contains(self, vm: &Vm, member: ClassId) -> bool {
        let world = vm.world();
        let as_stored = |kind: Kind| if kind == Kind::Boolean { Kind::Byte } else { kind };
        match self {
            ClassSet::Subtypes(class) => world.is_subtype(member, class),
            ClassSet::Arrays(wanted) => world
                .element_kind(member)
                .is_some_and(|kind| wanted.is_none_or(|wanted| wanted == as_stored(kind))),
            ClassSet::Selecting { class, method, target } => {
                vm.calls.receivers(class, method).contains(&(member, target))
            }
        }
    }
}

/// A test that throws when it fails. Each comment gives the operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Check {
    NotNull,
    NotZero,
    NotNegative,
    /// An array and an index.
    Bounds,
    /// A reference, which passes if it is null.
    Cast {
        class: ClassId,
        maybe_null: bool,
    },
    /// The receiver of a call through an interface, which the verifier does not vouch for.
    Receiver(ClassId),
    /// An array and the reference that it is to hold. The array is likely of class `expected`, and if it is, a value
    /// that `fits` needs no test.
    Element {
        expected: Option<ClassId>,
        fits: bool,
    },
    /// A holder and a reference: the assignment rule, and the assignment barrier of `AGCMemory`.
    Assignment(StringId),
    /// A reference that has just been loaded.
    NoHeap(StringId),
    /// An object whose monitor the thread must hold.
    Owner,
}

/// What is known of the array that an element is in. The index is within bounds either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    MaybeTree,
    /// The same, in a loop that runs because some array is one.
    LikelyTree,
    Direct,
}

/// What a store of a reference can spare itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Freshness {
    Shared,
    /// The slot is null, and no other thread can see its holder.
    Holder,
    /// Moreover, nothing has ever referred to the value.
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Parameter,
    /// The bits of a primitive, an `int` sign-extended, or the address of an immortal object.
    Constant(i64),
    /// Has been replaced by its operand.
    Alias,
    Removed,
    GetVariable(Variable),
    SetVariable(Variable),

    Unary(Unary),
    Binary(Binary),
    /// 1 or 0.
    Compare(Condition),
    /// The second operand if the first is not zero, and otherwise the third.
    Select,
    /// 1 if the operand is an object of one of the classes.
    Is {
        set: ClassSet,
        maybe_null: bool,
    },
    ClassOf,
    Check(Check),

    Initialize(ClassId),
    IsInitialized(ClassId),
    New(ClassId),
    NewArray(ClassId),
    /// The first operand is the holder. That of a static field is the table of statics.
    Load(FieldId),
    Store(FieldId, Freshness),
    ArrayLength,
    /// The length of an array in one piece, and 0 for a tree.
    DirectLength,
    /// For an array and an index within it, a `long`: where the array would lie if it were in one piece with that
    /// element's leaf. A direct access to that leaf can take it for the array, while something else keeps that alive.
    LeafBase(Kind),
    /// The bits of an index that count within a leaf, as a `long`. An array in one piece is one leaf.
    LeafMask(Kind),
    LoadElement(Kind, Access),
    StoreElement(Kind, Access, Freshness),
    /// Runs the graph's kernel of this index.
    Kernel(usize),

    Call(MethodId),
    /// The receiver is of a subtype of the class, and of one of the classes.
    CallVirtual(ClassId, MethodId, Classes),
    Native(MethodId),
    Lock,
    Unlock,
    /// Takes the exception from the thread.
    Caught,
    SetCaught,
    Poll,

    Criticality,
    EnterNonCritical,
    /// Takes the `Criticality` of the method's entry.
    LeaveNonCritical,
    TransferPending,
    /// The region of the invocation barriers, then its top, then the pre-invocation barrier with its saved word.
    Recycler,
    Mark,
    BeginInvocation,
    /// Takes those three, and the method's result or exception.
    EndInvocation,
}

impl Op {
    /// Whether it calls a compiled method on its usual path.
    pub fn is_call(self) -> bool {
        matches!(self, Op::Call(_) | Op::CallVirtual(..))
    }

    pub fn may_throw(self, vm: &Vm) -> bool {
        match self {
            Op::Native(method) => vm.natives.get(method).is_some_and(|native| native.throws),
            _ => matches!(
                self,
                Op::Check(_)
                    | Op::Initialize(_)
                    | Op::New(_)
                    | Op::NewArray(_)
                    | Op::Call(_)
                    | Op::CallVirtual(..)
                    | Op::Lock
            ),
        }
    }

    /// Equal operands give an equal result at any time, and nothing else happens.
    pub fn is_pure(self, vm: &Vm) -> bool {
        match self {
            Op::Native(method) => {
                vm.natives.get(method).is_some_and(|native| native.conduct == Conduct::Pure)
            }
            Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Select | Op::Is { .. } => true,
            _ => matches!(
                self,
                Op::ClassOf | Op::ArrayLength | Op::DirectLength | Op::LeafBase(_) | Op::LeafMask(_)
            ),
        }
    }

    /// Whether it must run even if its result is not used.
    pub fn has_effect(self, vm: &Vm) -> bool {
        match self {
            Op::Load(field) => vm.world().fields[field].is_volatile(),
            Op::LoadElement(..)
            | Op::IsInitialized(_)
            | Op::Criticality
            | Op::TransferPending
            | Op::Recycler
            | Op::Mark => false,
            _ => !self.is_pure(vm),
        }
    }

    /// Whether the collector may look at the frame during it, and the method then go on.
    pub fn is_safepoint(self, vm: &Vm) -> bool {
        match self {
            Op::Native(method) => {
                vm.natives.get(method).is_some_and(|native| native.conduct >= Conduct::Blocking)
            }
            Op::Check(_) => false,
            _ => self == Op::Poll || self.may_throw(vm),
        }
    }
}
