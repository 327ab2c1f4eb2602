//! Live memory of the channels.

use std::pin::pin;
use std::task::{Context, Waker};

use veriq::channel::{self, Receiver, Sender};

use crate::{assert_steady, live_bytes};

/// Sends each message through a new handle, while the one before it is still in a dropped
/// handle's lane. `replace` may exchange the receiver before each receive.
fn churn(
    (mut sender, mut receiver): (Sender<u64>, Receiver<u64>),
    replace: fn(&mut Receiver<u64>),
) {
    sender.send(0).unwrap();
    assert_steady(|round| {
        sender = sender.clone();
        sender.send(round + 1).unwrap();
        replace(&mut receiver);
        assert_eq!(receiver.recv(), Ok(round));
    });
}

#[test]
fn mpsc_is_steady_while_senders_come_and_go() {
    let start = live_bytes();
    churn(channel::mpsc(2), |_| {});
    assert!(
        live_bytes() - start < 1_000,
        "only the printed line is left"
    );
}

#[test]
fn mpmc_is_steady_while_all_handles_come_and_go() {
    churn(channel::mpmc(2, 2), |receiver| *receiver = receiver.clone());
}

#[test]
fn cancelled_waits_leave_nothing_behind() {
    let (_sender, mut receiver) = channel::mpsc::<u64>(1);
    let start = live_bytes();
    for _ in 0..1_000 {
        let mut context = Context::from_waker(Waker::noop());
        assert!(pin!(receiver.recv_async()).poll(&mut context).is_pending());
    }
    assert_eq!(live_bytes(), start);
}
