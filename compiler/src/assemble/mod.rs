//! Writes class files of version 52. It knows the JVM's rules and nothing of Java's.
//!
//! The bytes are written here because the writer of `ristretto_classfile` corrupts stack map tables and
//! does not share constants.

mod class;
mod code;
mod frames;
mod instructions;
mod jumps;
pub mod opcode;
mod pool;

pub use class::{ClassWriter, FieldHeader, MethodHeader};
pub use code::{Code, CodeError, Offset, Slot};
pub use frames::{Frame, words};
pub use instructions::{FieldAccess, family};
pub use jumps::{Comparison, JumpWidth, Label, Operands};
pub use pool::{Callee, Dispatch, Pool, PoolIndex, fits_in_constant};

/// Appends big-endian numbers.
trait Put {
    fn put_u16(&mut self, value: u16);

    /// A count or length. One that does not fit is reported elsewhere, as a limit of the class file.
    fn put_count(&mut self, count: usize) {
        self.put_u16(count as u16);
    }
}

impl Put for Vec<u8> {
    fn put_u16(&mut self, value: u16) {
        self.extend(value.to_be_bytes());
    }
}

/// A list that a class file stores as a count and then the items.
#[derive(Default)]
struct Table {
    count: usize,
    bytes: Vec<u8>,
}

impl Table {
    /// Starts an item, whose bytes go to the buffer returned.
    fn item(&mut self) -> &mut Vec<u8> {
        self.count += 1;
        &mut self.bytes
    }

    fn row(&mut self, values: impl IntoIterator<Item = u16>) {
        self.item().extend(values.into_iter().flat_map(u16::to_be_bytes));
    }

    fn attribute(&mut self, pool: &mut Pool, name: &str, content: &[u8]) {
        let bytes = self.item();
        bytes.put_u16(pool.text(name).0);
        bytes.extend((content.len() as u32).to_be_bytes());
        bytes.extend(content);
    }

    /// Adds an attribute that holds a table, unless that is empty.
    fn table_attribute(&mut self, pool: &mut Pool, name: &str, table: &Table) {
        if table.count > 0 {
            let mut content = Vec::new();
            table.write(&mut content);
            self.attribute(pool, name, &content);
        }
    }

    fn write(&self, output: &mut Vec<u8>) {
        output.put_count(self.count);
        output.extend(&self.bytes);
    }
}
