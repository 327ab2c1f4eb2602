//! The channels on the processor.

mod futures;
mod paths;

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::{Duration, Instant};

use veriq::channel::{
    self, Receiver, RecvError, RecvTimeoutError, SendError, Sender, TryRecvError,
};

use crate::support::Ledger;

const SEED: u64 = 0xc4a7;

/// Far longer than any test should wait. A lost wake-up ends in a failure, and not in a hang.
const PATIENCE: Duration = Duration::from_secs(60);

/// A channel of each kind, with room for `senders` senders.
fn both<T>(senders: usize) -> [(Sender<T>, Receiver<T>); 2] {
    [channel::mpsc(senders), channel::mpmc(senders, 3)]
}

/// As `recv`, but fails if it has slept until its deadline.
fn recv_promptly<T>(receiver: &Receiver<T>) -> Option<T> {
    let start = Instant::now();
    let message = receiver.recv_timeout(PATIENCE).ok();
    assert!(start.elapsed() < PATIENCE, "a wake-up was lost");
    message
}

#[test]
fn messages_keep_their_order_while_handles_come_and_go() {
    println!("seed {SEED}");
    let mut rng = fastrand::Rng::with_seed(SEED);
    for ((sender, receiver), max_receivers) in both(5).into_iter().zip([1, 3]) {
        let (mut senders, mut receivers) = (vec![sender], vec![receiver]);
        let mut expected = VecDeque::new();
        for number in 0..50_000 {
            let (s, r) = (rng.usize(..senders.len()), rng.usize(..receivers.len()));
            match rng.u8(..10) {
                0 => senders.extend(grown(senders[s].try_clone().ok(), senders.len() < 5)),
                1 => {
                    let has_room = receivers.len() < max_receivers;
                    receivers.extend(grown(receivers[r].try_clone().ok(), has_room));
                }
                2 if senders.len() > 1 => drop(senders.swap_remove(s)),
                3 if receivers.len() > 1 => drop(receivers.swap_remove(r)),
                4..7 => {
                    senders[s].send(number).unwrap();
                    expected.push_back(number);
                }
                _ => assert_eq!(receivers[r].try_recv().ok(), expected.pop_front()),
            }
        }
        drop(senders);
        assert!(receivers[0].iter().eq(expected));
    }

    fn grown<H>(clone: Option<H>, has_room: bool) -> Option<H> {
        assert_eq!(clone.is_some(), has_room);
        clone
    }
}

#[test]
fn one_handle_too_many_is_an_error_and_loses_nothing() {
    let (first, receiver) = channel::mpsc(2);
    let second = first.clone();
    first.send(1).unwrap();
    second.send(2).unwrap();
    let errors = [first.try_clone().err(), receiver.try_clone().err()];
    let [senders, receivers] = errors.map(|error| error.unwrap().to_string());
    assert_eq!(
        senders,
        "the channel was made for at most 2 senders at a time"
    );
    assert_eq!(
        receivers,
        "the channel was made for at most 1 receiver at a time"
    );
    let panic = catch_unwind(AssertUnwindSafe(|| first.clone())).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&senders));

    drop(second);
    first.clone().send(3).unwrap();
    drop(first);
    assert!(receiver.into_iter().eq([1, 2, 3]));
}

#[test]
fn a_receiver_gets_every_message_before_it_is_disconnected() {
    for (sender, receiver) in both(2) {
        let other = sender.clone();
        sender.send(1).unwrap();
        drop(sender);
        assert_eq!(receiver.try_recv(), Ok(1));
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
        other.send(2).unwrap();
        drop(other);
        assert_eq!(receiver.recv_timeout(Duration::ZERO), Ok(2));
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
        assert_eq!(receiver.recv(), Err(RecvError));
        for timeout in [Duration::ZERO, Duration::MAX] {
            assert_eq!(
                receiver.recv_timeout(timeout),
                Err(RecvTimeoutError::Disconnected)
            );
        }
    }
}

#[test]
fn the_last_receiver_drops_what_is_left_and_later_sends_fail() {
    for (sender, receiver) in both(1) {
        let ledger = Ledger::default();
        (0..1_000).for_each(|number| sender.send(ledger.value(number)).unwrap());
        // On `mpmc`, two handles have each taken some.
        let other = receiver.try_clone().ok();
        assert_eq!(
            other.as_ref().unwrap_or(&receiver).iter().take(300).count(),
            300
        );
        assert_eq!(receiver.try_iter().take(10).count(), 10);
        drop((other, receiver));
        ledger.assert_each_dropped_once();
        let SendError(refused) = sender.send(ledger.value(7)).unwrap_err();
        assert_eq!(refused.number, 7);
    }
}

#[test]
fn a_request_that_races_with_the_receivers_drop_is_not_left_waiting() {
    println!("seed {SEED}");
    let mut rng = fastrand::Rng::with_seed(SEED);
    for (requests, server) in (0..200).flat_map(|_| both(1)) {
        let server = thread::spawn(move || drop(server));
        loop {
            let (reply, answer) = channel::mpsc::<()>(1);
            if requests.send(reply).is_err() {
                break;
            } else if rng.u8(..8) == 0 {
                assert_eq!(recv_promptly(&answer), None);
            }
        }
        server.join().unwrap();
    }
}

#[test]
fn a_timeout_lasts_its_time_whoever_unparks_the_thread() {
    let timeout = Duration::from_millis(20);
    for (sender, receiver) in both(1) {
        let start = Instant::now();
        thread::current().unpark();
        assert_eq!(
            receiver.recv_timeout(timeout),
            Err(RecvTimeoutError::Timeout)
        );
        assert!(start.elapsed() >= timeout);
        sender.send(1).unwrap();
        assert_eq!(receiver.recv(), Ok(1));
    }
}

/// 70 receivers need a second level in the bitmap of sleepers.
#[test]
fn sleeping_threads_get_each_message_once_and_in_order() {
    const EACH: u64 = 1_000;
    for (channel, receivers) in [(channel::mpsc(6), 1), (channel::mpmc(6, 70), 70)] {
        let (sender, receiver) = channel;
        let drain = |receiver: Receiver<(usize, u64)>| {
            thread::spawn(move || Vec::from_iter(std::iter::from_fn(|| recv_promptly(&receiver))))
        };
        let drains: Vec<_> = vec![receiver; receivers].into_iter().map(drain).collect();
        for (thread, sender) in vec![sender; 3].into_iter().enumerate() {
            thread::spawn(move || {
                for number in 0..EACH {
                    sender.clone().send((thread, number)).unwrap();
                    if number % 100 == 0 {
                        thread::sleep(Duration::from_millis(1));
                    }
                }
            });
        }
        let mut all = Vec::new();
        for messages in drains.into_iter().map(|drain| drain.join().unwrap()) {
            let from = |thread| messages.iter().filter(move |message| message.0 == thread);
            assert!((0..3).all(|thread| from(thread).is_sorted()));
            all.extend(messages);
        }
        all.sort_unstable();
        let sent = (0..3).flat_map(|thread| (0..EACH).map(move |number| (thread, number)));
        assert!(all.into_iter().eq(sent));
    }
}

#[test]
fn large_messages_pass_intact_or_come_back() {
    for (sender, receiver) in both(1) {
        sender.send([1_u8; 5_000]).unwrap();
        sender.send([2; 5_000]).unwrap();
        assert_eq!(receiver.recv(), Ok([1; 5_000]));
        drop(receiver);
        assert_eq!(sender.send([3; 5_000]), Err(SendError([3; 5_000])));
    }
}
