//! crossbeam-channel.

use veriq_models::{Contract, Driver, Subject};

pub fn unbounded(name: &str) -> Subject {
    let driver = Driver::ends(|senders, receivers| {
        let (sender, receiver) = crossbeam_channel::unbounded();
        (vec![sender; senders], vec![receiver; receivers])
    })
    .producer("send", |sender, [value]| sender.send(value).is_ok())
    .consumer("recv", |receiver, []| receiver.recv().ok())
    .consumer("try_recv", |receiver, []| receiver.try_recv().ok());
    Subject::new(name, Contract::channel()).on_std(driver)
}

/// CVE-2025-4574: the receiver is dropped while two senders set up the first block.
pub const RECEIVER_DROPPED: &str = "send(1) | send(2) | drop";
