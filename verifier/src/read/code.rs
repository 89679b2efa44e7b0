//! Reads a `Code` attribute, and turns every byte offset in it into an instruction index.

use ristretto_classfile::attributes::{
    Attribute, ExceptionTableEntry, Instruction, StackFrame, VerificationType,
};
use ristretto_classfile::byte_reader::ByteReader;

use super::{Kept, RawAttribute, Reader, finish, table};
use crate::code::FIRST_VERSION_WITH_STACK_MAPS;
use crate::error::{Error, Result, require};

pub const LINE_NUMBERS: &str = "LineNumberTable";
const OF_CODE: Kept = &[(LINE_NUMBERS, 45), ("StackMapTable", FIRST_VERSION_WITH_STACK_MAPS)];

const MAX_CODE_BYTES: usize = u16::MAX as usize;
const GOTO_W: u8 = 200;
const JSR_W: u8 = 201;

impl Reader<'_> {
    pub(super) fn code(&self, raw: &RawAttribute) -> Result<Attribute> {
        let input = &mut ByteReader::new(raw.body);
        let _stack_and_locals = input.read_u32()?;
        let length = input.read_u32()? as usize;
        require!((1..=MAX_CODE_BYTES).contains(&length), "it has {length} bytes, not 1 to {MAX_CODE_BYTES}");
        let offsets = Offsets::of(input.read_bytes(length)?, self.version)?;
        let mut body = raw.body[..input.position()].to_vec();
        let handlers = table(input, |input| offsets.handler(ExceptionTableEntry::from_bytes(input)?))?;
        let (lines, stack_maps): (Vec<_>, Vec<_>) =
            self.raw_attributes(input, OF_CODE)?.into_iter().partition(|raw| raw.name == LINE_NUMBERS);
        finish(input)?;

        // The crate gets no handlers and no lines: it shortens a range that reaches the end of the code, and
        // refuses a line that starts inside an instruction.
        body.extend([0, 0, 0, stack_maps.len() as u8]);
        body.extend(stack_maps.iter().flat_map(RawAttribute::to_bytes));
        let mut code = self.decode(&RawAttribute { body: &body, ..*raw })?;
        if let Attribute::Code { exception_table, attributes, .. } = &mut code {
            *exception_table = handlers;
            for raw in &lines {
                attributes.push(self.decode(raw)?);
            }
            attributes.iter_mut().try_for_each(|attribute| offsets.translate(attribute))?;
        }
        Ok(code)
    }
}

/// Where each instruction starts.
struct Offsets {
    starts: Vec<u16>,
    end: u16,
}

impl Offsets {
    fn of(code: &[u8], version: u16) -> Result<Offsets> {
        let input = &mut ByteReader::new(code);
        let mut starts = Vec::new();
        while input.remaining() > 0 {
            let start = input.position();
            starts.push(start as u16);
            skip_instruction(code, input, version)
                .map_err(|error| error.within(format_args!("offset {start}")))?;
        }
        Ok(Offsets { starts, end: code.len() as u16 })
    }

    fn index(&self, offset: u16) -> Result<u16> {
        let found = self.starts.binary_search(&offset).map(|index| index as u16);
        found.map_err(|_| Error::new(format!("no instruction starts at offset {offset}")))
    }

    fn handler(&self, entry: ExceptionTableEntry) -> Result<ExceptionTableEntry> {
        let range = entry.range_pc;
        require!(!range.is_empty(), "an exception handler covers the empty range {range:?}");
        let end = if range.end == self.end { self.starts.len() as u16 } else { self.index(range.end)? };
        Ok(ExceptionTableEntry {
            range_pc: self.index(range.start)?..end,
            handler_pc: self.index(entry.handler_pc)?,
            catch_type: entry.catch_type,
        })
    }

    fn translate(&self, attribute: &mut Attribute) -> Result<()> {
        match attribute {
            Attribute::LineNumberTable { line_numbers, .. } => {
                for line in line_numbers {
                    require!(line.start_pc < self.end, "line {} starts outside the code", line.line_number);
                    line.start_pc = self.starts.partition_point(|&start| start <= line.start_pc) as u16 - 1;
                }
            }
            Attribute::StackMapTable { frames, .. } => {
                for declared in frames.iter_mut().flat_map(types_in) {
                    if let VerificationType::Uninitialized { offset } = declared {
                        *offset = self.index(*offset)?;
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }
}

fn types_in(frame: &mut StackFrame) -> Vec<&mut VerificationType> {
    match frame {
        StackFrame::SameLocals1StackItemFrame { stack: types, .. }
        | StackFrame::SameLocals1StackItemFrameExtended { stack: types, .. }
        | StackFrame::AppendFrame { locals: types, .. } => types.iter_mut().collect(),
        StackFrame::FullFrame { locals, stack, .. } => locals.iter_mut().chain(stack).collect(),
        _ => Vec::new(),
    }
}

/// Checks what decoding would hide or trip over.
fn skip_instruction(code: &[u8], input: &mut ByteReader, version: u16) -> Result<()> {
    let start = input.position();
    if matches!(code[start], GOTO_W | JSR_W) {
        let distance = ByteReader::new(&code[start + 1..]).read_i32()?;
        require!(distance.unsigned_abs() as usize <= MAX_CODE_BYTES, "an offset lies outside the code");
    }
    let instruction = Instruction::from_bytes(input)?;
    let aligned = (start + 1).next_multiple_of(4);
    if version < 51 && matches!(instruction, Instruction::Tableswitch(_) | Instruction::Lookupswitch(_)) {
        require!(
            code[start + 1..aligned].iter().all(|&byte| byte == 0),
            "the padding of a switch is not zero"
        );
    }
    match instruction {
        Instruction::Tableswitch(switch) => {
            require!(switch.low <= switch.high, "a switch runs from {} down to {}", switch.low, switch.high);
        }
        Instruction::Lookupswitch(switch) => {
            let count = ByteReader::new(&code[aligned + 4..]).read_i32()?;
            require!(
                usize::try_from(count) == Ok(switch.pairs.len()) && switch.pairs.keys().is_sorted(),
                "the keys of a switch are not in ascending order"
            );
        }
        Instruction::Breakpoint | Instruction::Impdep1 | Instruction::Impdep2 => {
            return Err(Error::new(format!("opcode {} is reserved", code[start])));
        }
        _ => {}
    }
    Ok(())
}
