//! Correct crates and std, and small programs with one fault each. `cargo veriq test` runs them.

mod assembly;
mod backoff;
mod caching;
mod channel;
mod crashes;
mod crates;
mod crowds;
#[path = "../../../drivers/mod.rs"]
mod drivers;
mod faults;
mod hidden;
mod library;
mod optimiser;
mod released;
mod runtime;
mod tutorial;
mod unaided;
mod volatile;

/// Lets threads share what they should not.
pub struct Unchecked<T>(T);

// SAFETY: none. The searches are to find where that matters.
unsafe impl<T> Send for Unchecked<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for Unchecked<T> {}

impl<T> std::ops::Deref for Unchecked<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// Runs both at once, and returns what they do.
pub fn both<A: Send, B>(other: impl FnOnce() -> A + Send, own: impl FnOnce() -> B) -> (A, B) {
    std::thread::scope(|scope| {
        let other = scope.spawn(other);
        let own = own();
        (other.join().unwrap(), own)
    })
}

/// `test` passes in every execution, of which there are several.
#[track_caller]
pub fn holds(test: impl Fn() + Send + Sync + 'static) {
    let outcome = veriq_models::Builder::new().check(test);
    assert_eq!(outcome.coverage, veriq_models::Coverage::Complete);
    assert!(outcome.executions > 1);
}

/// `test` fails, with each of `parts` in its report.
#[track_caller]
pub fn breaks(parts: &[&str], test: impl Fn() + Send + Sync + 'static) {
    drivers::expect::report(parts, || veriq_models::model(test));
}
