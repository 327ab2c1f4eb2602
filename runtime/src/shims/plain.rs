//! Accesses that are neither atomic nor volatile.

use veriq_core::{Halt, Mode, Plain, Site};

use crate::context::Context;
use crate::platform::Span;

impl Context {
    #[inline]
    pub(super) fn plain(&mut self, at: Span, mode: Mode, site: Site) -> Result<(), Halt> {
        let actor = self.machine.current;
        if at.size == 0 || self.process.stacks.is_private(actor, at) {
            return Ok(());
        }
        let is_local = self.process.stacks.of(actor).contains(at.address);
        if mode == Mode::Write && !is_local {
            self.process.thread(actor).has_locked_bus = false;
            self.save(at);
        }
        if mode == Mode::Write && self.machine.volatile.contains(site) {
            self.volatile_write(at, site);
            return Ok(());
        }
        let (address, size) = (at.address, at.size);
        self.machine.plain_access(&Plain {
            address,
            size,
            mode,
            site,
            is_local,
        })
    }
}
