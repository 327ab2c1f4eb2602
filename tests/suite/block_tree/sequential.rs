//! One thread that uses all the handles.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};

use quickcheck::{Gen, QuickCheck, Testable};
use veriq::block_tree::sequence::sequence;

use crate::support::Ledger;

const SEED: u64 = 6;

/// Checks `property` on programs of up to 600 steps, which cross several segments.
fn check(property: impl Testable) {
    println!("seed {SEED}");
    let source = Gen::from_size_and_seed(600, SEED);
    QuickCheck::new()
        .rng(source)
        .tests(200)
        .quickcheck(property);
}

/// The tests that both queues must pass.
macro_rules! queue_tests {
    ($name:ident, $queue:path) => {
        mod $name {
            use $queue as queue;

            use super::*;

            /// Each step names a handle and draws an operation; `bias` favours enqueues.
            fn agrees(handles: u8, bias: u8, steps: Vec<(usize, u8)>) {
                let (ledger, mut expected) = (Ledger::default(), VecDeque::new());
                let mut handles = queue(usize::from(handles % 9) + 1);
                for (number, &(handle, draw)) in (0..).zip(&steps) {
                    let handle = handle % handles.len();
                    if draw % 8 < 3 + bias % 4 {
                        handles[handle].enqueue(ledger.value(number));
                        expected.push_back(number);
                    } else {
                        let found = handles[handle].dequeue().map(|value| value.number);
                        assert_eq!(found, expected.pop_front());
                    }
                    if draw == 77 && handles.len() > 1 {
                        handles.swap_remove(handle);
                    }
                    assert_eq!(ledger.live(), expected.len());
                }
                drop(handles);
                ledger.assert_each_dropped_once();
            }

            #[test]
            fn behaves_as_a_vec_deque_and_drops_each_value_once() {
                check(agrees as fn(_, _, _));
            }

            #[test]
            fn a_long_queue_keeps_its_order_and_drops_without_recursion() {
                let mut handles = queue(3);
                (0..200_000).for_each(|number| handles[number % 3].enqueue(number));
                for number in 0..50_000 {
                    assert_eq!(handles[number % 2].dequeue(), Some(number));
                }
            }

            #[test]
            fn a_destructor_that_panics_spares_no_other_value() {
                for bomb in [0, 40, 99] {
                    let ledger = Ledger::default();
                    let mut handles = queue(2);
                    for number in 0..100 {
                        let value = if number == bomb {
                            ledger.bomb(number)
                        } else {
                            ledger.value(number)
                        };
                        handles[usize::from(number % 4 == 1)].enqueue(value);
                    }
                    assert!(catch_unwind(AssertUnwindSafe(|| drop(handles))).is_err());
                    ledger.assert_each_dropped_once();
                }
            }

            #[test]
            fn values_may_be_zero_sized() {
                let mut handles = queue(2);
                (0..100).for_each(|_| handles[0].enqueue(()));
                assert_eq!(std::iter::from_fn(|| handles[1].dequeue()).count(), 100);
            }

            #[test]
            fn values_may_borrow_and_need_not_be_sync() {
                let mut cells = [0, 0].map(std::cell::Cell::new);
                let mut handles = queue(2);
                cells.iter_mut().for_each(|cell| handles[0].enqueue(cell));
                std::thread::scope(|scope| {
                    for mut handle in handles {
                        scope.spawn(move || handle.dequeue().unwrap().set(1));
                    }
                });
                assert_eq!(cells.map(std::cell::Cell::into_inner), [1, 1]);
            }

            #[test]
            fn threads_drop_each_value_once() {
                let ledger = &Ledger::default();
                std::thread::scope(|scope| {
                    for mut handle in queue(3) {
                        scope.spawn(move || {
                            for number in 0..10_000 {
                                handle.enqueue(ledger.value(number));
                                assert!(number % 100 == 0 || handle.dequeue().is_some());
                            }
                        });
                    }
                });
                ledger.assert_each_dropped_once();
            }

            #[test]
            #[should_panic(expected = "at least one handle")]
            fn no_handles_is_refused() {
                let _ = queue::<u8>(0);
            }
        }
    };
}

queue_tests!(plain, veriq::block_tree::queue);
queue_tests!(reclaiming, veriq::block_tree::reclaiming::queue);

#[test]
fn a_sequence_behaves_as_a_vec_and_drops_each_value_once() {
    fn agrees(handles: u8, steps: Vec<(usize, usize, usize)>) {
        let (ledger, mut receipts) = (Ledger::default(), Vec::new());
        let count = usize::from(handles % 9) + 1;
        let mut handles = sequence(count);
        for (number, (writer, reader, position)) in (0..).zip(steps) {
            receipts.push(handles[writer % count].append(ledger.value(number)));
            let (reader, position) = (&handles[reader % count], position % (receipts.len() + 2));
            let receipt = receipts.get(position);
            let found = reader.get(position).map(|value| value.number as usize);
            assert_eq!(found, receipt.map(|_| position));
            assert_eq!(receipt.map(|receipt| reader.index(receipt)), found);
        }
        assert!(handles[0].get(usize::MAX).is_none());
        assert_eq!(ledger.live(), receipts.len());
        drop(handles);
        ledger.assert_each_dropped_once();
    }
    check(agrees as fn(_, _));
}

#[test]
fn a_borrowed_value_stays_put_while_the_sequence_grows() {
    let [mut writer, reader] = sequence(2).try_into().unwrap();
    writer.append(String::from("first"));
    let first = reader.get(0).unwrap();
    for number in 0..1000 {
        writer.append(number.to_string());
    }
    drop(writer);
    assert!(std::ptr::eq(first, reader.get(0).unwrap()));
    assert_eq!(first, "first");
}

#[test]
#[should_panic(expected = "the receipt is from another sequence")]
fn a_receipt_of_a_dropped_sequence_is_refused() {
    let receipt = sequence(2)[0].append(1);
    let mut handles = sequence(2);
    handles[0].append(1);
    handles[0].index(&receipt);
}

#[test]
#[should_panic(expected = "at least one handle")]
fn a_sequence_without_handles_is_refused() {
    let _ = sequence::<u8>(0);
}
