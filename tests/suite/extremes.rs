//! Every structure with very large values, and with very many handles.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use crate::support::{Counted, Ledger};
use veriq::block_tree::{self, reclaiming, sequence};
use veriq::{calendar, mpmc, mpsc, relaxed, spsc, stack};

const BULK: usize = 1 << 16;

#[derive(Clone)]
struct Large(Counted, [u8; BULK]);

/// Adds 40 values to a structure, takes 30 and drops it, on a stack with room for 16.
fn passes_large_values<Q: 'static>(
    build: fn() -> Q,
    put: fn(&mut Q, Large),
    take: fn(&mut Q) -> Option<Large>,
) -> Vec<u64> {
    let work = move || {
        let (ledger, mut queue) = (Ledger::default(), build());
        for number in 0..40 {
            put(
                &mut queue,
                Large(ledger.value(number), [number as u8; BULK]),
            );
        }
        let mut numbers = Vec::new();
        while numbers.len() < 30 {
            let value = take(&mut queue).unwrap();
            assert!(value.1.iter().all(|&byte| byte == value.0.number as u8));
            numbers.push(value.0.number);
        }
        drop(queue);
        ledger.assert_each_dropped_once();
        numbers
    };
    let small_stack = thread::Builder::new().stack_size(16 * BULK);
    small_stack.spawn(work).unwrap().join().unwrap()
}

#[test]
fn large_values_pass_intact_on_a_small_stack() {
    #[rustfmt::skip]
    let queues = [
        passes_large_values(spsc::queue, |q, v| q.0.enqueue(v), |q| q.1.dequeue()),
        passes_large_values(|| mpsc::queue(2), |q, v| q.0[1].enqueue(v), |q| q.1.dequeue()),
        passes_large_values(|| mpmc::queue(2, 2), |q, v| q.0[1].enqueue(v), |q| q.1[0].dequeue()),
        passes_large_values(|| relaxed::queue(2, 2), |q, v| q.0[1].enqueue(v), |q| q.1[0].dequeue()),
        passes_large_values(|| block_tree::queue(2), |q, v| q[0].enqueue(v), |q| q[1].dequeue()),
        passes_large_values(|| reclaiming::queue(2), |q, v| q[0].enqueue(v), |q| q[1].dequeue()),
        passes_large_values(calendar::Queue::new, |q, v| q.enqueue(v.0.number, v), |q| Some(q.dequeue()?.1)),
        passes_large_values(calendar::Queue::new, |q, v| q.enqueue(0_u64, v), |q| Some(q.dequeue()?.1)),
        passes_large_values(|| (sequence::sequence(1), 0..), |q, v| drop(q.0[0].append(v)), |q| q.0[0].get(q.1.next()?).cloned()),
    ];
    for numbers in queues {
        assert_eq!(numbers, Vec::from_iter(0..30));
    }
    let popped = passes_large_values(|| stack::stack(2), |s, v| s.0[1].push(v), |s| s.1.pop());
    assert_eq!(popped, Vec::from_iter((10..40).rev()));
}

#[test]
fn a_large_value_whose_destructor_panics_spares_the_others() {
    fn check<Q>(mut queue: Q, put: fn(&mut Q, Large)) {
        let ledger = Ledger::default();
        for number in 0..20 {
            let make = if number == 7 {
                Ledger::bomb
            } else {
                Ledger::value
            };
            put(&mut queue, Large(make(&ledger, number), [0; BULK]));
        }
        assert!(catch_unwind(AssertUnwindSafe(|| drop(queue))).is_err());
        ledger.assert_each_dropped_once();
    }
    check(spsc::queue(), |q, v| q.0.enqueue(v));
    check(mpsc::queue(2), |q, v| q.0[1].enqueue(v));
    check(stack::stack(2), |s, v| s.0[1].push(v));
    check(mpmc::queue(2, 2), |q, v| q.0[1].enqueue(v));
    check(relaxed::queue(2, 2), |q, v| q.0[1].enqueue(v));
    check(block_tree::queue(2), |q, v| q[0].enqueue(v));
    check(reclaiming::queue(2), |q, v| q[0].enqueue(v));
    check(sequence::sequence(2), |q, v| drop(q[0].append(v)));
    check(calendar::Queue::new(), |q, v| q.enqueue(v.0.number, v));
    check(calendar::Queue::new(), |q, v| q.enqueue(0_u64, v));
}

/// Such a value has no bytes, but whatever holds it beside a key or a link is as large as `Large`.
#[test]
fn empty_values_with_a_large_alignment_pass() {
    #[repr(align(65536))]
    struct Aligned;

    let work = || {
        let queue = calendar::Queue::new();
        (0..40).for_each(|_| queue.enqueue(0_u8, Aligned));
        queue.try_iter().count()
    };
    let usual_stack = thread::Builder::new().stack_size(32 * BULK);
    assert_eq!(usual_stack.spawn(work).unwrap().join().unwrap(), 40);
}

#[test]
fn the_producer_peeks_at_large_values() {
    let (mut producer, mut consumer) = spsc::queue();
    (0..20).for_each(|number| producer.enqueue([number; 5000]));
    for number in 0..20_u8 {
        assert_eq!(producer.peek(), Some([number; 5000]));
        assert_eq!(consumer.dequeue(), Some([number; 5000]));
    }
}

#[test]
fn too_many_handles_are_refused_with_the_limit() {
    let builders: [fn(usize); 9] = [
        |n| drop(mpsc::queue::<u8>(n)),
        |n| drop(stack::stack::<u8>(n)),
        |n| drop(mpmc::queue::<u8>(n, 1)),
        |n| drop(mpmc::queue::<u8>(1, n)),
        |n| drop(relaxed::queue::<u8>(n, 1)),
        |n| drop(relaxed::queue::<u8>(1, n)),
        |n| drop(block_tree::queue::<u8>(n)),
        |n| drop(reclaiming::queue::<u8>(n)),
        |n| drop(sequence::sequence::<u8>(n)),
    ];
    for build in builders {
        for handles in [(1 << 20) + 1, usize::MAX] {
            let refusal = catch_unwind(|| build(handles)).unwrap_err();
            let message = refusal.downcast::<String>().unwrap();
            assert!(message.contains("at most 1048576"), "{message}");
        }
    }
}
