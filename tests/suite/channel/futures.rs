//! `recv_async`, polled by hand so that each wake-up can be counted.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};

use veriq::channel::{self, RecvError};

use super::both;

#[derive(Default)]
struct Task {
    wakes: AtomicUsize,
}

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        self.wakes.fetch_add(1, SeqCst);
    }
}

impl Task {
    /// The future must be `Send`, as an executor with several threads requires.
    fn poll<F: Future + Send + Unpin>(self: &Arc<Self>, future: &mut F) -> Poll<F::Output> {
        Pin::new(future).poll(&mut Context::from_waker(&Waker::from(Arc::clone(self))))
    }
}

fn tasks<const N: usize>() -> [Arc<Task>; N] {
    std::array::from_fn(|_| Arc::default())
}

fn wakes<const N: usize>(tasks: &[Arc<Task>; N]) -> [usize; N] {
    tasks.each_ref().map(|task| task.wakes.load(SeqCst))
}

#[test]
fn only_the_latest_waker_is_woken_and_only_once() {
    for (sender, mut receiver) in both(1) {
        let (tasks, mut next) = (tasks::<2>(), receiver.recv_async());
        assert!(tasks.iter().all(|task| task.poll(&mut next).is_pending()));
        (1..=2).for_each(|number| sender.send(number).unwrap());
        assert_eq!(wakes(&tasks), [0, 1]);
        assert_eq!(tasks[1].poll(&mut next), Poll::Ready(Ok(1)));
        assert_eq!(tasks.each_ref().map(Arc::strong_count), [1, 1]);
    }
}

#[test]
fn a_future_that_is_dropped_after_its_wake_up_passes_it_on() {
    let (sender, mut first) = channel::mpmc(1, 2);
    let (tasks, mut second) = (tasks::<2>(), first.clone());
    let (mut dropped, mut kept) = (first.recv_async(), second.recv_async());
    assert!(tasks[0].poll(&mut dropped).is_pending() && tasks[1].poll(&mut kept).is_pending());
    sender.send(7).unwrap();
    assert_eq!(wakes(&tasks), [1, 0]);
    drop(dropped);
    assert_eq!(wakes(&tasks), [1, 1]);
    assert_eq!(tasks[1].poll(&mut kept), Poll::Ready(Ok(7)));
}

#[test]
fn a_leaked_future_is_withdrawn_with_its_receiver() {
    let (sender, mut first) = channel::mpmc(1, 2);
    let (tasks, mut second) = (tasks::<2>(), first.clone());
    let (mut leaked, mut kept) = (first.recv_async(), second.recv_async());
    assert!(tasks[0].poll(&mut leaked).is_pending() && tasks[1].poll(&mut kept).is_pending());
    std::mem::forget(leaked);
    drop(first);
    sender.send(7).unwrap();
    assert_eq!(wakes(&tasks), [0, 1]);
}

#[test]
fn each_send_wakes_one_task_and_the_last_senders_drop_wakes_all() {
    let (sender, receiver) = channel::mpmc(1, 200);
    let (tasks, mut receivers) = (tasks::<200>(), vec![receiver; 200]);
    let mut futures: Vec<_> = receivers.iter_mut().map(|r| r.recv_async()).collect();
    for (task, future) in tasks.iter().zip(&mut futures) {
        assert!(task.poll(future).is_pending());
    }
    let mut is_done = [false; 200];
    for number in 0..150 {
        sender.send(number).unwrap();
        let wakes = wakes(&tasks);
        assert_eq!(wakes.iter().sum::<usize>(), number + 1);
        let woken = (0..200)
            .find(|&task| wakes[task] == 1 && !is_done[task])
            .unwrap();
        assert_eq!(
            tasks[woken].poll(&mut futures[woken]),
            Poll::Ready(Ok(number))
        );
        is_done[woken] = true;
    }
    drop(sender);
    assert_eq!(wakes(&tasks), [1; 200]);
    for task in (0..200).filter(|&task| !is_done[task]) {
        assert_eq!(
            tasks[task].poll(&mut futures[task]),
            Poll::Ready(Err(RecvError))
        );
    }
}
