//! An outside memory model, which is shown a run's events and decides for the machine.

use veriq::atomics::Ordering;

use veriq_core::{Access, CellId, Mode, ObjectId, Site, Value, WordId};

/// An order between threads that is no access of the subject's.
#[derive(Clone, Copy)]
pub(crate) enum Channel {
    /// From each return to the later calls.
    Clock,
    /// From each retirement to the later pins.
    Epochs,
}

/// Each method reports an event of `thread`. It may run other threads first, or end the run.
pub(crate) trait Mirror {
    fn create_word(&self, word: WordId, value: Value);
    /// The first half of an access. For a load it returns the value read; any other finds the latest.
    fn arrive(&self, thread: usize, access: &Access) -> Option<Value>;
    /// The second half of an access, which wrote `written`.
    fn commit(&self, thread: usize, access: &Access, written: Option<Value>);
    fn fence(&self, thread: usize, order: Ordering);
    fn spin_hint(&self, thread: usize);
    fn acquire(&self, thread: usize, channel: Channel);
    fn release(&self, thread: usize, channel: Channel);
    fn create_cell(&self, thread: usize, cell: CellId, site: Site);
    fn access_cell(&self, thread: usize, cell: CellId, mode: Mode, site: Site);
    fn create_object(&self, thread: usize, object: ObjectId, site: Site);
    fn use_object(&self, thread: usize, object: ObjectId, site: Site);
    fn release_object(&self, thread: usize, object: ObjectId, retired: bool, site: Site);
}
