//! Lists the atomic instructions that are left in a program, as inline assembly and C code have them.
//! A search that runs one has not seen every access, and says so.

use std::collections::BTreeSet;
use std::path::Path;

use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic, OpKind};
use object::{Object, ObjectSection, ObjectSegment, ObjectSymbol, SymbolKind};

use crate::tools::{Result, at};

fn is_locked(instruction: &Instruction) -> bool {
    let exchanges_memory =
        instruction.mnemonic() == Mnemonic::Xchg && instruction.op0_kind() == OpKind::Memory;
    instruction.has_lock_prefix() || exchanges_memory
}

/// Writes their offsets in memory, ascending, to a file beside the program. A last line, `hidden START END`,
/// has the function in which std's ending threads take a global lock.
pub fn list(program: &Path) -> Result<()> {
    let bytes = std::fs::read(program).map_err(at(program))?;
    let file = object::File::parse(&*bytes).map_err(at(program))?;
    let start = file
        .segments()
        .map(|segment| segment.address())
        .min()
        .unwrap_or(0);
    let mut offsets = BTreeSet::new();
    for symbol in file
        .symbols()
        .filter(|symbol| symbol.kind() == SymbolKind::Text)
    {
        let section = symbol
            .section_index()
            .and_then(|index| file.section_by_index(index).ok());
        let code =
            section.and_then(|section| section.data_range(symbol.address(), symbol.size()).ok()?);
        let instructions = Decoder::with_ip(
            64,
            code.unwrap_or_default(),
            symbol.address(),
            DecoderOptions::NONE,
        );
        offsets.extend(
            instructions
                .into_iter()
                .filter(is_locked)
                .map(|instruction| instruction.ip() - start),
        );
    }
    let list = program.with_added_extension("locked");
    let mut lines: String = offsets.iter().map(|offset| format!("{offset}\n")).collect();
    let is_hidden = |name: &str| name.ends_with("14stack_overflow3imp12drop_handler");
    if let Some(symbol) = file
        .symbols()
        .find(|symbol| symbol.name().is_ok_and(is_hidden))
    {
        let offset = symbol.address() - start;
        lines += &format!("hidden {offset} {}\n", offset + symbol.size());
    }
    std::fs::write(&list, lines).map_err(at(&list))
}
