//! veriq's own channels as they ship, with std's `Arc`, parking and clock.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::Duration;

use veriq::channel::{self, RecvError, RecvTimeoutError};
use veriq_models::{Builder, Coverage, Engine, catalogue};

use crate::drivers::expect::{fails, passes};
use crate::holds;

/// `test` passes in every execution with up to `preemptions`, of which there are several.
#[track_caller]
fn holds_within(preemptions: u8, test: impl Fn() + Send + Sync + 'static) {
    let outcome = Builder::new().preemptions(preemptions).check(test);
    assert!(outcome.executions > 1);
}

#[test]
fn a_parked_receiver_is_woken_by_a_message_and_by_disconnection() {
    holds_within(2, || {
        let (sender, receiver) = channel::mpsc(1);
        let (reply, answer) = channel::mpsc(1);
        let other = thread::spawn(move || {
            sender.send(Box::new(7)).unwrap();
            // Only the message can wake the receiver, since the sender is kept until then.
            assert_eq!(answer.recv(), Err::<(), _>(RecvError));
        });
        assert_eq!(receiver.recv(), Ok(Box::new(7)));
        drop(reply);
        other.join().unwrap();
    });
}

#[test]
fn a_timeout_loses_no_message() {
    holds_within(2, || {
        let (sender, receiver) = channel::mpsc(1);
        let other = thread::spawn(move || (sender.send(7), sender));
        match receiver.recv_timeout(Duration::from_secs(1)) {
            Err(RecvTimeoutError::Timeout) => assert_eq!(receiver.recv(), Ok(7)),
            result => assert_eq!(result, Ok(7)),
        }
        other.join().unwrap().0.unwrap();
    });
}

#[test]
fn no_message_outlives_the_receiver() {
    holds_within(3, || {
        let ((sender, receiver), message) = (channel::mpsc(1), Arc::new(()));
        let other = thread::spawn(move || drop(receiver));
        drop(sender.send(Arc::clone(&message)));
        other.join().unwrap();
        assert_eq!(Arc::strong_count(&message), 1);
    });
}

#[test]
fn a_lane_changes_threads_with_a_message_in_it() {
    holds(|| {
        let (first, receiver) = channel::mpsc(2);
        let second = first.clone();
        let other = thread::spawn(move || second.send(1));
        let reused = first.try_clone().map(|third| third.send(2));
        other.join().unwrap().unwrap();
        let expected = if reused.is_ok() { &[1, 2][..] } else { &[1] };
        assert_eq!(Vec::from_iter(receiver.try_iter()), expected);
    });
}

#[test]
fn a_dropped_future_passes_its_wake_up_on() {
    holds_within(1, || {
        let (sender, mut first) = channel::mpmc(1, 2);
        let second = first.clone();
        let other = {
            let mut future = pin!(first.recv_async());
            let mut context = Context::from_waker(Waker::noop());
            assert_eq!(future.as_mut().poll(&mut context), Poll::Pending);
            let other = thread::spawn(move || second.recv());
            sender.send(7).unwrap();
            other
        };
        assert_eq!(other.join().unwrap(), Ok(7));
    });
}

/// Faults are planted on the model's back end only. Here std's `Arc` is seen beside it.
#[test]
fn a_lost_wake_up_is_caught() {
    let search = |name| {
        let search = catalogue::find(name).unwrap().explore(Engine::Weak);
        search.scenario("send(1) | recv".parse().unwrap())
    };
    passes(search("channel-mpsc"), Coverage::Complete);
    fails(search("channel-mpsc/no-second-look"), &["parker.rs:"]);
}
