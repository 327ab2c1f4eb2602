//! Runs a plan's phases on the model, and records their history.

use std::cell::{Cell, RefCell};
use std::mem::{ManuallyDrop, take};
use std::rc::Rc;
use std::sync::Arc;

use super::schedule::Schedule;
use super::supervisor::Pulse;
use super::{End, Found, Run, Search, Tally};
use crate::model::digest::{Digest, DigestSet};
use crate::model::halt::{Halt, Mishap};
use crate::model::heap;
use crate::model::runtime::{self, Actor, Cost, Host};
use crate::model::trace::Event;
use crate::panics::{self, Panic};
use crate::subject::Code;
use crate::subject::contract::{Answer, Kind, Op};
use crate::subject::driver::Handle;
use crate::subject::judge::Record;

/// An operation with more atomic steps than this is an endless loop.
pub(super) const STEP_LIMIT: u64 = 100_000;

thread_local! {
    static SESSION: RefCell<Option<Rc<Session>>> = const { RefCell::new(None) };
}

#[derive(Default)]
struct Recorder {
    records: Vec<Record>,
    clock: u64,
    /// Each actor's number of calls so far.
    calls: Vec<u32>,
    /// The set of operations that have returned.
    returned: Digest,
    /// The history, up to the times: each operation, what preceded it, and its answer.
    history: Digest,
}

/// All the runs of one search.
pub(crate) struct Session {
    pub(crate) search: Search,
    pulse: Arc<Pulse>,
    /// After a failure they are leaked, as their destructors might not survive it.
    handles: RefCell<Vec<Option<ManuallyDrop<Handle>>>>,
    recorder: RefCell<Recorder>,
    passed: RefCell<DigestSet>,
    /// How often the subject's code has been entered or left.
    crossings: Cell<u64>,
    /// Threads end after the operation in progress.
    winding_down: Cell<bool>,
    /// What each of the threads' operations cost, if anyone asks.
    pub(crate) costs: RefCell<Option<Vec<(Kind, Cost)>>>,
    classify: fn(Actor, Panic) -> Halt,
}

pub(super) fn panicked(actor: Actor, panic: Panic) -> Halt {
    Mishap::Panic.because(format_args!(
        "{actor} panicked at {}: {}",
        panic.place, panic.message
    ))
}

impl Session {
    /// Takes over this thread, which serves one search. `classify` says what a panic means.
    pub(super) fn open(
        search: &Search,
        pulse: &Arc<Pulse>,
        host: Host,
        classify: fn(Actor, Panic) -> Halt,
    ) -> Rc<Self> {
        runtime::with(|runtime| {
            (runtime.host, runtime.rules, runtime.step_limit) =
                (Some(host), search.rules, STEP_LIMIT);
            runtime.ordered_sites = search.audit.then(Default::default);
        });
        let session = Rc::new(Self {
            search: search.clone(),
            pulse: Arc::clone(pulse),
            handles: RefCell::default(),
            recorder: RefCell::default(),
            passed: RefCell::default(),
            crossings: Cell::new(0),
            winding_down: Cell::new(false),
            costs: RefCell::default(),
            classify,
        });
        SESSION.set(Some(Rc::clone(&session)));
        session
    }

    /// For closures that loom and shuttle want to be `Send`.
    pub(super) fn current() -> Rc<Self> {
        SESSION
            .with_borrow(Clone::clone)
            .expect("a session is open")
    }

    pub(super) fn threads(&self) -> usize {
        self.search.plan.threads.len()
    }

    pub(super) fn executions(&self) -> u64 {
        self.pulse.executions()
    }

    pub(super) fn limit_reached(&self) -> Option<End> {
        self.search.limit_reached(self.executions())
    }

    /// Runs the subject's code; a panic ends the run.
    pub(super) fn attempt<R>(&self, actor: Actor, code: impl FnOnce() -> R) -> R {
        panics::catch(code).unwrap_or_else(|panic| runtime::halt((self.classify)(actor, panic)))
    }

    /// Starts a run: builds the structure and runs the set-up phase.
    pub(super) fn set_up(&self) {
        self.pulse.count();
        runtime::with(|runtime| runtime.begin(self.threads()));
        self.winding_down.set(false);
        {
            let recorder = &mut *self.recorder.borrow_mut();
            recorder.records.clear();
            recorder.calls.clear();
            recorder.calls.resize(self.threads() + 1, 0);
            (recorder.clock, recorder.returned, recorder.history) = Default::default();
        }
        let plan = &self.search.plan;
        let handles = self
            .attempt(Actor::MAIN, || plan.build())
            .unwrap_or_else(|why| runtime::halt(why));
        self.handles.borrow_mut().extend(
            handles
                .into_iter()
                .map(|handle| Some(ManuallyDrop::new(handle))),
        );
        for &(handle, op) in &plan.before {
            self.perform(Actor::MAIN, handle, op);
        }
    }

    pub(super) fn run_thread(&self, thread: usize) {
        for &op in &self.search.plan.threads[thread] {
            if !self.winding_down.get() {
                self.perform(Actor::thread(thread), thread, op);
            }
        }
    }

    /// Runs the last phase and the drain, and checks the history.
    pub(super) fn conclude(&self) {
        let stopped = runtime::with(|runtime| {
            runtime.join();
            runtime.stopped
        });
        let plan = &self.search.plan;
        if !self.search.rules.undrained {
            plan.conclude(stopped, |(handle, op)| {
                self.perform(Actor::MAIN, handle, op)
            });
        }
        let history = self.recorder.borrow().history;
        if self.passed.borrow().contains(&history) {
            return;
        }
        let judge = || {
            let evidence = plan
                .offer
                .contract()
                .evidence(&self.recorder.borrow().records)?;
            self.pulse
                .excuse(|| evidence.judge(&self.search.checker_options()))
        };
        match panics::catch(judge) {
            Ok(Ok(())) => drop(self.passed.borrow_mut().insert(history)),
            Ok(Err(why)) => runtime::halt(why),
            Err(panic) => runtime::halt(Halt::Misuse(format!(
                "its spec panicked at {}: {}",
                panic.place, panic.message
            ))),
        }
    }

    pub(super) fn wind_down(&self) {
        self.winding_down.set(true);
    }

    /// Ends a run: drops the structure and looks for leaks.
    pub(super) fn tear_down(&self) {
        runtime::with(|runtime| {
            runtime.stopped = None;
            runtime.join();
        });
        self.attempt(Actor::MAIN, || {
            heap::destroy();
            // Both orders are tried, but always the same one for the same history.
            let reversed = self.recorder.borrow().history.bits() & 1 == 1;
            let mut handles = self.handles.take();
            if reversed {
                handles.reverse();
            }
            handles
                .drain(..)
                .flatten()
                .for_each(|handle| drop(ManuallyDrop::into_inner(handle)));
            self.handles.replace(handles);
            heap::destroy();
            heap::find_leaks();
        });
    }

    fn perform(&self, actor: Actor, slot: usize, op: Op) -> Answer {
        let plan = &self.search.plan;
        self.attempt(actor, || {
            runtime::call(actor, || self.recorder.borrow().returned);
            let (index, id) = self.recorder.borrow_mut().call(actor, op);
            runtime::with(|runtime| {
                runtime.record(None, |_| {
                    Event::Call(plan.offer.contract().call(op).to_string())
                })
            });

            let mut handle = self.handles.borrow_mut()[slot]
                .take()
                .expect("a handle has one user");
            let entered = self.crossings.replace(self.crossings.get() + 1);
            let answer = plan.apply(&mut handle, op);
            if self.crossings.replace(self.crossings.get() + 1) != entered + 1 {
                runtime::with(|runtime| runtime.signs.interrupted = true);
            }
            self.handles.borrow_mut()[slot] = Some(handle);

            let cost = runtime::finish_call(actor);
            self.recorder.borrow_mut().finish(index, id, answer);
            runtime::with(|runtime| runtime.record(None, |_| Event::Return(answer.to_string())));
            if let Some(costs) = self
                .costs
                .borrow_mut()
                .as_mut()
                .filter(|_| actor != Actor::MAIN)
            {
                costs.push((op.kind, cost));
            }
            self.pulse.beat();
            answer
        })
    }

    /// Ends the search.
    pub(super) fn close(&self, mut end: End, states: u64, schedule: Schedule) -> Found {
        runtime::with(|runtime| {
            let blind = self.search.plan.offer.code == Code::Model
                && !runtime.signs.stepped
                && self.executions() > 0;
            if blind && !matches!(end, End::Halted(_)) {
                end = End::Halted(Halt::Blind);
            }
            let tally = Tally {
                executions: self.executions(),
                states,
                loops_cut_short: runtime.loops_cut_short,
                signs: runtime.signs,
                histories: self.passed.take(),
                probes: take(&mut runtime.probes),
                ordered_sites: runtime.ordered_sites.take().unwrap_or_default(),
            };
            let records = take(&mut self.recorder.borrow_mut().records);
            Found {
                end,
                tally,
                run: Run {
                    records,
                    trace: runtime.trace.take().unwrap_or_default(),
                    schedule,
                },
            }
        })
    }
}

impl Recorder {
    fn call(&mut self, actor: Actor, op: Op) -> (usize, Digest) {
        let index = actor.as_thread().map_or(0, |thread| thread + 1);
        self.calls[index] += 1;
        let id = Digest::of((index as u128) << 64 | u128::from(self.calls[index]));
        self.history ^= id.then(self.returned.bits());
        self.records.push(Record {
            actor,
            op,
            call: self.clock,
            ret: None,
        });
        self.clock += 1;
        (self.records.len() - 1, id)
    }

    fn finish(&mut self, index: usize, id: Digest, answer: Answer) {
        let (variant, content) = answer.encode();
        self.history ^= id
            .then(1)
            .then(u128::from(variant) << 64 | u128::from(content));
        self.returned ^= id;
        self.records[index].ret = Some((self.clock, answer));
        self.clock += 1;
    }
}
