//! Turns a Rust closure into a function that compiled code can call, with its types checked against the declaration.
//!
//! A parameter of type [`ObjectRef`] is never null, because the caller checks it; `Option<ObjectRef>` may be. A result
//! of type `Result` says that the native can throw.

use crate::link::{Method, Type, Unary};
use crate::memory::ObjectRef;
use crate::runtime::Thrown;
use crate::threads::Thread;
use smallvec::SmallVec;

/// What a native may do. Each kind allows what those before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Conduct {
    /// Its result depends only on its arguments, which keep their meaning for good.
    Pure,
    /// Changes nothing that Java code reads.
    Reading,
    /// Stores, or orders memory, but returns soon.
    Writing,
    /// Blocks, throws or looks at its caller's frames, so that the collector may meet the thread.
    Blocking,
    /// Allocates in the current area.
    Allocating,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub value_type: Type,
    pub refuses_null: bool,
}

#[derive(Clone, Debug)]
pub struct Native {
    /// An `extern "C"` function that takes the thread and then the parameters.
    pub address: usize,
    pub parameters: SmallVec<[Parameter; 4]>,
    pub result: Type,
    pub conduct: Conduct,
    pub throws: bool,
    /// The operation that can stand for a call.
    pub operation: Option<Unary>,
}

/// A type that crosses between Java and Rust.
pub trait Crossing: Sized {
    /// The type in a register.
    type Raw: Default;
    const TYPE: Type;
    const REFUSES_NULL: bool = false;

    fn from_raw(raw: Self::Raw) -> Self;
    fn into_raw(self) -> Self::Raw;
}

macro_rules! crossing {
    ($type:ty, $raw:ty, $java:ident, $refuses_null:expr, $from:expr, $into:expr) => {
        impl Crossing for $type {
            type Raw = $raw;
            const TYPE: Type = Type::$java;
            const REFUSES_NULL: bool = $refuses_null;

            fn from_raw(raw: $raw) -> $type {
                $from(raw)
            }

            fn into_raw(self) -> $raw {
                $into(self)
            }
        }
    };
    ($type:ty, $java:ident) => {
        crossing!($type, $type, $java, false, std::convert::identity, std::convert::identity);
    };
}

crossing!((), Void);
crossing!(i32, Int);
crossing!(i64, Long);
crossing!(f32, Float);
crossing!(f64, Double);
crossing!(bool, i32, Int, false, |raw| raw != 0, i32::from);
crossing!(ObjectRef, u64, Ref, true, |raw| ObjectRef::from_bits(raw as u32), |object: ObjectRef| object
    .bits()
    .into());
crossing!(
    Option<ObjectRef>,
    u64,
    Ref,
    false,
    |raw| (raw != 0).then(|| ObjectRef::from_bits(raw as u32)),
    |object: Option<ObjectRef>| object.unwrap_or_default().bits().into()
);

pub trait Outcome {
    type Value: Crossing;
    const THROWS: bool;

    fn into_result(self) -> <Self::Value as Crossing>::Raw;
}

impl<T: Crossing> Outcome for T {
    type Value = T;
    const THROWS: bool = false;

    fn into_result(self) -> T::Raw {
        self.into_raw()
    }
}

impl<T: Crossing> Outcome for Result<T, Thrown> {
    type Value = T;
    const THROWS: bool = true;

    fn into_result(self) -> T::Raw {
        self.map(T::into_raw).unwrap_or_default()
    }
}

/// A closure that captures nothing, and takes the thread and then the parameters `P`.
pub trait Body<P> {
    fn describe(conduct: Conduct) -> Native;
}

macro_rules! body {
    ($($name:ident: $type:ident),*) => {
        impl<F: Fn(&'static Thread, $($type),*) -> R + Copy, R: Outcome, $($type: Crossing),*> Body<($($type,)*)> for F {
            fn describe(conduct: Conduct) -> Native {
                extern "C" fn call<F: Fn(&'static Thread, $($type),*) -> R + Copy, R: Outcome, $($type: Crossing),*>(
                    thread: &'static Thread,
                    $($name: $type::Raw),*
                ) -> <R::Value as Crossing>::Raw {
                    const { assert!(size_of::<F>() == 0, "a native captures nothing") };
                    // SAFETY: `F` has no bytes and is `Copy`, so this is a copy of the closure that was registered.
                    let body: F = unsafe { std::mem::zeroed() };
                    body(thread, $($type::from_raw($name)),*).into_result()
                }
                Native {
                    address: call::<F, R, $($type),*> as *const () as usize,
                    parameters: SmallVec::from_slice(&[$(Parameter { value_type: $type::TYPE, refuses_null: $type::REFUSES_NULL }),*]),
                    result: R::Value::TYPE,
                    conduct: if R::THROWS { conduct.max(Conduct::Blocking) } else { conduct },
                    throws: R::THROWS,
                    operation: None,
                }
            }
        }
    };
}

body!();
body!(a: A);
body!(a: A, b: B);
body!(a: A, b: B, c: C);
body!(a: A, b: B, c: C, d: D);
body!(a: A, b: B, c: C, d: D, e: E);
body!(a: A, b: B, c: C, d: D, e: E, f: G);
body!(a: A, b: B, c: C, d: D, e: E, f: G, g: H);

#[derive(Default)]
pub struct Table(Vec<(&'static str, Native)>);

impl Table {
    /// `name` is the class's simple name, a dot, and the method's.
    pub fn add<P, F: Body<P>>(&mut self, name: &'static str, conduct: Conduct, _body: F) -> &mut Native {
        &mut self.0.push_mut((name, F::describe(conduct))).1
    }

    pub fn find(&self, class: &str, method: &Method) -> Option<Native> {
        let named = self.0.iter().filter(|entry| {
            entry.0.strip_suffix(&method.name).and_then(|rest| rest.strip_suffix('.')) == Some(class)
        });
        let matches = |native: &&Native| {
            let types = native.parameters.iter().map(|parameter| parameter.value_type);
            native.result == method.result.value_type()
                && types.eq(method.parameters.iter().map(|kind| kind.value_type()))
        };
        named.map(|entry| &entry.1).find(matches).cloned()
    }
}
