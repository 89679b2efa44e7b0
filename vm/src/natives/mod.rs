//! The library's native methods. They are declared in the package `rtvm.internal`.

mod accounts;
mod areas;
mod classes;
mod console;
mod decimals;
mod files;
mod launch;
mod maths;
mod objects;
pub mod raw_memory;
mod sockets;
mod system;
mod table;
mod threads;
mod transfer;
mod unicode;

pub use launch::launch_lists;
pub use table::{Conduct, Native};

use crate::link::effects::Effects;
use crate::link::{Flags, MethodId, World};
use rustc_hash::FxHashMap;
use table::Table;

/// The native of each reachable method that has no code.
pub struct Natives(FxHashMap<MethodId, Native>);

impl Natives {
    pub fn bind(world: &World) -> Result<Natives, String> {
        let mut table = Table::default();
        for register in [
            accounts::register,
            areas::register,
            classes::register,
            console::register,
            decimals::register,
            files::register,
            launch::register,
            maths::register,
            objects::register,
            raw_memory::register,
            sockets::register,
            system::register,
            threads::register,
            unicode::register,
        ] {
            register(&mut table);
        }
        let natives =
            world.methods.iter().filter(|(_, method)| method.reachable && method.flags.has(Flags::NATIVE));
        let bind = |(id, method): (MethodId, &crate::link::Method)| match table
            .find(&world.classes[method.class].simple_name, method)
        {
            Some(native) => Ok((id, native)),
            None => Err(format!(
                "the library does not belong to this VM, which lacks {}",
                world.describe_method(id)
            )),
        };
        natives.map(bind).collect::<Result<_, _>>().map(Natives)
    }

    pub fn get(&self, method: MethodId) -> Option<&Native> {
        self.0.get(&method)
    }

    pub fn effects(&self, method: MethodId) -> Effects {
        let conduct = self.get(method).map_or(Conduct::Pure, |native| native.conduct);
        Effects {
            allocates: conduct == Conduct::Allocating,
            writes: conduct > Conduct::Reading,
            ..Effects::default()
        }
    }
}
