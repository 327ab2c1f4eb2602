//! The channels on the model: their rare paths, and the steps of a send.

use veriq::channel;
use veriq_models::{Driver, Engine, Model, SpecName, Subject, catalogue};

#[test]
fn the_searches_reach_the_rare_paths() {
    let scenario = "send(1) | send(2) send(3) | recv | recv | recv";
    let search = catalogue::find("channel-mpmc")
        .unwrap()
        .explore(Engine::Shuttle);
    let search = search.scenario(scenario.parse().unwrap()).iterations(1_000);
    let outcome = search.run().unwrap();
    assert!(outcome.is_pass(), "{outcome}");
    for probe in ["wake-lost-race", "wake-relayed"] {
        assert!(outcome.hits(probe) > 0, "{search} never reached {probe}");
    }
}

#[test]
fn a_search_of_mpsc_skips_the_tree_for_consecutive_stamps() {
    let search = catalogue::find("mpsc").unwrap().explore(Engine::States);
    let search = search.scenario("enq(1) enq(2) | deq deq".parse().unwrap());
    assert!(search.run().unwrap().hits("run-continued") > 0);
}

/// Every thread keeps a future waiting between its operations, so sends find sleepers to wake.
#[test]
fn a_send_takes_at_most_nine_steps_more_than_an_enqueue() {
    let driver = Driver::split(
        |senders, receivers| {
            let (sender, receiver) = channel::mpmc_on::<u64, Model>(senders, receivers);
            (vec![sender; senders], vec![receiver; receivers])
        },
        |sender, value| sender.send(value).unwrap(),
        |receiver| loop {
            let mut context = std::task::Context::from_waker(std::task::Waker::noop());
            let mut future = std::mem::ManuallyDrop::new(receiver.recv_async());
            if std::pin::Pin::new(&mut *future)
                .poll(&mut context)
                .is_pending()
            {
                return None;
            }
        },
    );
    let subject = Subject::new("channel", SpecName::Fifo).on_model(driver);
    for threads in [1_usize, 4, 16] {
        let (send, depth) = (
            &subject.steps(threads).unwrap()[0],
            u64::from(threads.ilog2()),
        );
        // The bound of an enqueue is from `proofs-notes/mpmc.md`.
        assert!(send.max_steps <= 11 + 11 * depth + 9, "{send:?}");
        assert!(send.max_steps >= 4 * depth, "{send:?}");
    }
}
