//! Catches a subject's panics without printing them.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::fmt;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::Once;

use crate::platform::outside_subject;

/// A panic, one in a destructor, and std's own about that.
const REMEMBERED: usize = 3;

thread_local! {
    static SILENT: Cell<bool> = const { Cell::new(false) };
    /// This thread's last panics while silent, which no [`catch`] has returned.
    static RECENT: RefCell<Vec<Panic>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone)]
pub struct Panic {
    pub message: String,
    pub place: String,
}

impl Panic {
    fn new(payload: &(dyn Any + Send), place: Option<String>) -> Self {
        Self {
            message: text(payload)
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" "),
            place: place.unwrap_or_else(|| "an unknown place".into()),
        }
    }
}

impl fmt::Display for Panic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "panicked at {}: {}", self.place, self.message)
    }
}

/// Remembers a panic of a silent thread, and says whether it has.
#[inline(never)]
fn remember(info: &PanicHookInfo<'_>) -> bool {
    if SILENT.get() {
        let _ = RECENT.try_with(|recent| {
            let recent = &mut *recent.borrow_mut();
            recent.push(Panic::new(
                info.payload(),
                info.location().map(ToString::to_string),
            ));
            recent.drain(..recent.len().saturating_sub(REMEMBERED));
        });
    }
    SILENT.get()
}

/// Installs the hook that [`silence`] needs, and calls `before` first, unless it is there already.
/// Other threads' panics go to the hook that was there before.
pub fn install_hook(before: fn()) {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        before();
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !outside_subject(|| remember(info)) {
                earlier(info);
            }
        }));
    });
}

/// Keeps this thread's panics off standard error from now on.
pub fn silence() {
    install_hook(|| ());
    SILENT.set(true);
}

/// This thread's last few panics that are still unwinding, or that a subject has caught itself.
pub fn take_recent() -> Vec<Panic> {
    RECENT.take()
}

/// The last of those.
#[inline(never)]
pub fn latest() -> Option<Panic> {
    RECENT.with_borrow(|recent| recent.last().cloned())
}

pub fn text(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned
        .or_else(|| payload.downcast_ref::<&str>().copied())
        .unwrap_or("(no message)")
}

/// Runs `f` on a thread that has called [`silence`].
pub fn catch<R>(f: impl FnOnce() -> R) -> Result<R, Panic> {
    panic::catch_unwind(AssertUnwindSafe(f)).map_err(|payload| {
        let place = RECENT.with_borrow_mut(Vec::pop).map(|last| last.place);
        Panic::new(&*payload, place)
    })
}
