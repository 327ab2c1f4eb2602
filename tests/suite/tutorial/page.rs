//! The code blocks of `docs/atomics-layer.md`, in order.

use veriq::atomics::{AtomicU64, AtomicUsize, Atomics, Ordering::SeqCst, Std};

const VACANT: u64 = 0;
const TAKEN: u64 = u64::MAX;

struct Slots<A: Atomics = Std> {
    slots: Vec<AtomicU64<A>>,
    end: AtomicUsize<A>,
}

impl<A: Atomics> Slots<A> {
    fn new(capacity: usize) -> Self {
        let slots = (0..capacity).map(|_| AtomicU64::new(VACANT)).collect();
        Self {
            slots,
            end: AtomicUsize::new(0),
        }
    }

    fn push(&self, value: u64) {
        self.slots[self.end.fetch_add(1, SeqCst)].store(value, SeqCst);
    }

    /// Takes the first value, or says how many slots it saw and how many were vacant.
    fn scan(&self) -> Result<u64, (usize, usize)> {
        let (end, mut vacant) = (self.end.load(SeqCst), 0);
        for slot in &self.slots[..end] {
            match slot.load(SeqCst) {
                VACANT => vacant += 1,
                value if slot.swap(TAKEN, SeqCst) != TAKEN => return Ok(value),
                _ => {}
            }
        }
        Err((end, vacant))
    }

    fn pop(&self) -> Option<u64> {
        self.scan().ok()
    }
}

use veriq_models::{Driver, Model, SpecName, Subject};

pub fn slots_are_fifo() {
    let driver = Driver::shared(|| Slots::<Model>::new(16))
        .enqueue(|queue, value| queue.push(value))
        .dequeue(|queue| queue.pop());
    Subject::new("slots", SpecName::Fifo)
        .on_model(driver)
        .assert();
}

impl<A: Atomics> Slots<A> {
    fn pop_carefully(&self) -> Option<u64> {
        let mut before = None;
        loop {
            match self.scan() {
                Ok(value) => return Some(value),
                Err(seen) if before == Some(seen) => return None,
                Err(seen) => before = Some(seen),
            }
        }
    }
}

fn mended() -> Subject {
    fn driver<A: Atomics>(capacity: usize) -> Driver<impl Send> {
        Driver::shared(move || Slots::<A>::new(capacity))
            .enqueue(|queue, value| queue.push(value))
            .dequeue(|queue| queue.pop_carefully())
    }
    Subject::new("slots", SpecName::Fifo)
        .on_model(driver::<Model>(16))
        .on_std(driver::<Std>(10_000))
}

pub fn the_mended_queue_is_fifo() {
    mended().assert();
}

use veriq_models::{Engine, Scenario};

pub fn one_scenario_completely() {
    let scenario: Scenario = "enq(1) | enq(2) deq | deq".parse().unwrap();
    for engine in [Engine::States, Engine::Progress] {
        mended().explore(engine).scenario(scenario.clone()).assert();
    }
}

pub fn one_consumer() {
    let driver = Driver::split(
        |producers, _consumers| {
            let (producers, consumer) = veriq::mpsc::queue_on::<u64, Model>(producers);
            (producers, vec![consumer])
        },
        |producer, value| producer.enqueue(value),
        |consumer| consumer.dequeue(),
    );
    let subject = Subject::new("channel", SpecName::Fifo).single("dequeue");
    subject.on_model(driver).assert();
}

use veriq_models::{Argument, Sequential};

pub fn a_spec_of_your_own() {
    let spec = Sequential::new(0)
        .op("offer", [Argument::Below(4)], |best, [bid]| {
            *best = bid.max(*best)
        })
        .op("best", [], |best, []| *best);
    let driver = Driver::shared(|| AtomicU64::<Model>::new(0))
        .op("offer", |best, [bid]| _ = best.fetch_max(bid, SeqCst))
        .op("best", |best, []| best.load(SeqCst));
    Subject::new("auction", spec).on_model(driver).assert();
}

pub fn code_on_loom() {
    let driver = Driver::shared(|| loom::sync::Mutex::new(Vec::new()))
        .enqueue(|stack, value| stack.lock().unwrap().push(value))
        .dequeue(|stack| stack.lock().unwrap().pop());
    Subject::new("locked", SpecName::Stack)
        .on_loom(driver)
        .assert();
}

pub fn unmodified_code() {
    let driver = Driver::shared(crossbeam_queue::SegQueue::new)
        .enqueue(|queue, value| queue.push(value))
        .dequeue(|queue| queue.pop());
    let subject = Subject::new("SegQueue", SpecName::Fifo).on_std(driver);
    subject.explore(Engine::Threads).assert();
}
