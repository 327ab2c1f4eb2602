//! The tutorial's tests give what it says.

mod page;

use crate::drivers::expect::report;

#[test]
fn the_first_test_fails() {
    report(
        &[
            "(stale) missed the store of 1",
            "!wants[1 - me].load(Acquire)",
        ],
        page::only_one_enters,
    );
}

#[test]
fn array_queue() {
    page::array_queue_is_a_bounded_queue();
}

#[test]
fn one_scenario() {
    page::one_scenario_completely();
}

#[test]
fn custom_spec() {
    page::a_spec_of_your_own();
}
