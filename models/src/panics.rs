//! Catches a subject's panics without printing them.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static SILENT: Cell<bool> = const { Cell::new(false) };
    /// Where this thread last panicked while silent.
    static PLACE: RefCell<Option<String>> = const { RefCell::new(None) };
}

pub(crate) struct Panic {
    pub(crate) message: String,
    pub(crate) place: String,
}

/// Keeps this thread's panics off standard error from now on. Other threads'
/// go to the hook that was there before.
pub(crate) fn silence() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        // shuttle's first run installs a hook that prints on every thread. Let it, and replace that.
        let scheduler = shuttle::scheduler::RoundRobinScheduler::new(1);
        shuttle::Runner::new(scheduler, shuttle::Config::new()).run(|| {});
        panic::set_hook(Box::new(move |info| {
            if SILENT.get() {
                let place = info.location().map(ToString::to_string);
                let _ = PLACE.try_with(|slot| slot.replace(place));
            } else {
                earlier(info);
            }
        }));
    });
    SILENT.set(true);
}

/// Where the panic is from that this thread is unwinding, if it is.
pub(crate) fn unwinding_from() -> Option<String> {
    PLACE
        .with_borrow(Clone::clone)
        .filter(|_| std::thread::panicking())
}

pub(crate) fn text(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned
        .or_else(|| payload.downcast_ref::<&str>().copied())
        .unwrap_or("(no message)")
}

/// Runs `f` on a thread that has called [`silence`].
pub(crate) fn catch<R>(f: impl FnOnce() -> R) -> Result<R, Panic> {
    panic::catch_unwind(AssertUnwindSafe(f)).map_err(|payload| Panic {
        message: text(&*payload)
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" "),
        place: PLACE.take().unwrap_or_else(|| "an unknown place".into()),
    })
}
