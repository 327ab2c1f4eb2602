//! concurrent-queue, which has one algorithm for a capacity of 1, one for larger ones, and one for none.

use concurrent_queue::ConcurrentQueue;
use veriq_models::{Contract, Driver, Subject};

pub fn with_capacity(name: &str, capacity: Option<usize>) -> Subject {
    let new = move || capacity.map_or_else(ConcurrentQueue::unbounded, ConcurrentQueue::bounded);
    let driver = Driver::shared(new)
        .op("try_send", |queue, [value]| queue.push(value).is_ok())
        .op("try_recv", |queue, []| queue.pop().ok())
        .op("close", |queue, []| _ = queue.close());
    let contract = capacity.map_or_else(Contract::channel, Contract::bounded_channel);
    Subject::new(name, contract).on_std(driver)
}
