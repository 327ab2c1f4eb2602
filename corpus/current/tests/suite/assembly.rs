//! A fence in inline assembly orders accesses. Any other locked instruction there is unseen, and a report says so.

use std::arch::asm;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::{both, breaks, holds};

/// Store buffering: both threads enter unless `between` is a full fence.
fn only_one_enters(between: fn()) -> impl Fn() + Send + Sync {
    move || {
        let wants = [AtomicBool::new(false), AtomicBool::new(false)];
        let enter = |me: usize| {
            wants[me].store(true, Relaxed);
            between();
            !wants[1 - me].load(Relaxed)
        };
        assert_ne!(both(|| enter(0), || enter(1)), (true, true));
    }
}

#[test]
fn mfence_is_a_fence() {
    // SAFETY: it changes nothing.
    holds(only_one_enters(|| unsafe { asm!("mfence") }));
}

#[test]
fn a_locked_instruction_on_a_dummy_is_a_fence() {
    // SAFETY: it leaves the top of the stack as it is.
    holds(only_one_enters(|| unsafe {
        asm!("lock or dword ptr [rsp], 0")
    }));
    holds(only_one_enters(|| {
        let mut dummy = 0_u64;
        // SAFETY: it inverts a local.
        unsafe { asm!("lock not qword ptr [{}]", in(reg) &raw mut dummy) };
        assert_eq!(dummy, u64::MAX);
    }));
}

#[test]
fn a_failure_names_the_instruction_that_was_not_seen() {
    static SHARED: AtomicU64 = AtomicU64::new(0);
    // SAFETY: it inverts the word atomically.
    let invert = || unsafe { asm!("lock not qword ptr [{}]", in(reg) SHARED.as_ptr()) };
    breaks(
        &["could not see an atomic instruction at tests/suite/assembly.rs:"],
        only_one_enters(invert),
    );
}

/// Runs one test in a copy of this program, without so many of its last bytes. Returns what that prints.
fn in_a_copy(test: &str, cut: usize) -> String {
    let program = std::env::current_exe().unwrap();
    let (copy, bytes) = (
        program.with_added_extension(format!("copy{cut}")),
        std::fs::read(&program).unwrap(),
    );
    // Another thread's fork would keep a file open that this process wrote, and it could not be run.
    let script = format!(
        "head -c {} \"$0\" > \"$1\" && chmod +x \"$1\" && \"$1\" --nocapture {test}",
        bytes.len() - cut
    );
    let output = Command::new("sh")
        .args(["-c", &script])
        .args([&program, &copy])
        .output()
        .unwrap();
    std::fs::remove_file(copy).unwrap();
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_copy_of_the_program_keeps_its_fences_or_says_that_it_has_lost_them() {
    let whole = in_a_copy("mfence_is_a_fence", 0);
    assert!(whole.contains("1 passed"), "{whole}");
    let stripped = in_a_copy("library::scoped_counter", 1);
    assert!(
        stripped.contains("partial") && stripped.contains("lost its list"),
        "{stripped}"
    );
}
