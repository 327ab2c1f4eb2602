//! Runs the code of `docs/atomics-layer.md`, and checks that the page shows that code and its output.

use std::panic::catch_unwind;

mod page;

const TUTORIAL: &str = include_str!("../../../docs/atomics-layer.md");

fn blocks(language: &str) -> impl Iterator<Item = &str> {
    TUTORIAL
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language))
}

/// Text without its layout, its `#[test]`s and its `pub`s.
fn essence(text: &str) -> String {
    text.split_whitespace()
        .filter(|word| !["#[test]", "pub"].contains(word))
        .collect()
}

fn report(test: fn()) -> String {
    *catch_unwind(test)
        .expect_err("the test fails")
        .downcast()
        .expect("it panics with a report")
}

/// The only test here, since it sets variables.
#[test]
fn the_tutorial_does_what_it_says() {
    let code = essence(include_str!("page.rs"));
    for block in blocks("rust") {
        assert!(
            code.contains(&essence(block)),
            "page.rs lacks this block:{block}"
        );
    }

    let package = tempfile::tempdir().unwrap();
    // SAFETY: no other thread of this process reads or writes the environment.
    unsafe {
        std::env::set_var("CARGO_MANIFEST_DIR", package.path());
        std::env::set_var("VERIQ_BUDGET", "60");
    }

    let first = report(page::slots_are_fifo);
    assert!(first.contains("saved as"), "{first}");
    let shown = blocks("text").next().unwrap();
    let (start, _) = shown.split_once("steps, with").unwrap();
    assert!(essence(&first).starts_with(&essence(start)), "{first}");
    assert!(first.contains("page.rs:"), "{first}");
    assert!(report(page::slots_are_fifo).contains("replayed from"));

    // SAFETY: as above.
    unsafe { std::env::set_var("VERIQ_BUDGET", "0.5") };
    page::the_mended_queue_is_fifo();
    page::one_scenario_completely();
    page::one_consumer();
    page::a_spec_of_your_own();
    page::code_on_loom();
    page::unmodified_code();
}
