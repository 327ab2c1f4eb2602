//! crossbeam-deque.

use crossbeam_deque::{Steal, Worker};
use veriq_models::{Answer, Contract, Driver, Subject};

pub fn lifo(name: &str) -> Subject {
    let driver = Driver::ends(|_, thieves| {
        let owner = Worker::new_lifo();
        let thieves = (0..thieves)
            .map(|_| (owner.stealer(), Worker::new_lifo()))
            .collect();
        (vec![owner], thieves)
    })
    .producer("push", |owner, [task]| owner.push(task))
    .producer("pop", |owner, []| owner.pop())
    .consumer("steal", |(victim, _), []| match victim.steal() {
        Steal::Retry => Answer::Retry,
        other => other.success().into(),
    })
    .consumer("steal_batch", |(victim, own), []| {
        own.pop()
            .or_else(|| victim.steal_batch_and_pop(own).success())
    });
    Subject::new(name, Contract::lifo_deque()).on_std(driver)
}

/// CVE-2021-32810: a thief copies a batch from a buffer that its owner has replaced.
pub const ACROSS_A_RESIZE: &str =
    "63*[push(1+)] ; push(64) push(65) 34*[pop] push(66) | steal_batch ;";
