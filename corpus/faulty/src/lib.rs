//! A doctest is searched like any other test, with its shared libraries and its fences in assembly.
//!
//! ```
//! use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
//!
//! let outcome = veriq_models::Builder::new().check(|| {
//!     static WANTS: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];
//!     let enter = |own: usize| {
//!         WANTS[own].store(true, Relaxed);
//!         unsafe { std::arch::asm!("mfence") };
//!         if !WANTS[1 - own].load(Relaxed) { 1 } else { 0 }
//!     };
//!     let other = std::thread::spawn(move || enter(1));
//!     counter::Counter::default().add();
//!     assert!(enter(0) + other.join().unwrap() < 2);
//! });
//! assert_eq!(outcome.coverage, veriq_models::Coverage::Complete);
//! ```
