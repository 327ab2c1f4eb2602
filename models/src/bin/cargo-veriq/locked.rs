//! Lists the atomic instructions that are left in a program, as inline assembly and C code have them.
//! A search that runs one has not seen every access, and says so.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic, OpKind, Register};
use object::{Object, ObjectSection, ObjectSegment, ObjectSymbol, SymbolKind};
use veriq_runtime::platform::LIST_MARK;

use crate::tools::{Result, at};

const LOCK_PREFIX: u8 = 0xf0;

fn is_locked(instruction: &Instruction) -> bool {
    let exchanges_memory =
        instruction.mnemonic() == Mnemonic::Xchg && instruction.op0_kind() == OpKind::Memory;
    instruction.has_lock_prefix() || exchanges_memory || instruction.mnemonic() == Mnemonic::Mfence
}

/// For an instruction that may be meant as a fence: ` fence`, the bytes to skip so that it is none,
/// and the number of the register that points to its operand, if it has one.
fn as_fence(instruction: &Instruction, first_byte: Option<&u8>) -> Option<String> {
    let is_idiom = match instruction.mnemonic() {
        Mnemonic::Mfence => return Some(format!(" fence {}", instruction.len())),
        Mnemonic::Not => true,
        Mnemonic::Or | Mnemonic::Add => instruction.try_immediate(1).is_ok_and(|value| value == 0),
        _ => false,
    };
    let base = (instruction.memory_base() as usize).checked_sub(Register::RAX as usize);
    let base = base.filter(|&base| base < 16 && instruction.memory_index() == Register::None)?;
    (is_idiom && first_byte == Some(&LOCK_PREFIX)).then(|| format!(" fence 1 {base}"))
}

/// Adds the list to the end of the program's file, so that a copy has it too, unless it is there already.
///
/// It has their offsets in memory, ascending, each with what [`as_fence`] says.
/// A last line, `hidden START END`, has the function in which std's ending threads take a global lock.
pub fn list(program: &Path) -> Result<()> {
    let bytes = std::fs::read(program).map_err(at(program))?;
    if bytes.ends_with(LIST_MARK) {
        return Ok(());
    }
    let file = object::File::parse(&*bytes).map_err(at(program))?;
    let start = file
        .segments()
        .map(|segment| segment.address())
        .min()
        .unwrap_or(0);
    let mut offsets = BTreeMap::new();
    for symbol in file
        .symbols()
        .filter(|symbol| symbol.kind() == SymbolKind::Text)
    {
        let section = symbol
            .section_index()
            .and_then(|index| file.section_by_index(index).ok());
        let code =
            section.and_then(|section| section.data_range(symbol.address(), symbol.size()).ok()?);
        let code = code.unwrap_or_default();
        let instructions = Decoder::with_ip(64, code, symbol.address(), DecoderOptions::NONE);
        offsets.extend(
            instructions
                .into_iter()
                .filter(is_locked)
                .map(|instruction| {
                    let first_byte = code.get((instruction.ip() - symbol.address()) as usize);
                    (
                        instruction.ip() - start,
                        as_fence(&instruction, first_byte).unwrap_or_default(),
                    )
                }),
        );
    }
    let mut lines: String = offsets
        .iter()
        .map(|(offset, fence)| format!("{offset}{fence}\n"))
        .collect();
    let is_hidden = |name: &str| name.ends_with("14stack_overflow3imp12drop_handler");
    if let Some(symbol) = file
        .symbols()
        .find(|symbol| symbol.name().is_ok_and(is_hidden))
    {
        let offset = symbol.address() - start;
        lines += &format!("hidden {offset} {}\n", offset + symbol.size());
    }
    let tail = [
        lines.as_bytes(),
        &(lines.len() as u64).to_le_bytes(),
        LIST_MARK,
    ]
    .concat();
    (File::options().append(true).open(program))
        .and_then(|mut file| file.write_all(&tail))
        .map_err(at(program))
}
