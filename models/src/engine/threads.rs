//! The `threads` engine: the structure as it ships, on real threads.

use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize};
use std::sync::{Arc, mpsc};

use veriq_linearizability::Time;

use veriq_core::search::{End, limit_reached};
use veriq_core::{Actor, FailureKind, Halt};
use veriq_runtime::context::panicked;
use veriq_runtime::{Heartbeat, Watch, crash, fiber, panics};

use super::findings::SearchResult;
use super::job::Search;
use crate::subject::{Answer, Handle, Op, Plan, Record};

/// No reading of the clock is this.
const NOT_YET: Time = 0;
/// Threads spin this often at the start before they yield to those that have no core.
const START_SPINS: u32 = 200;

/// A counter of returns. A return adds 1 with `AcqRel`, and a call reads it with `Acquire`.
///
/// One operation precedes another only if the call read a count that includes the return.
/// Each write is a read-modify-write and so continues the release sequence of all earlier
/// ones. So the return happens before that call, on any processor: the history claims
/// no order that the memory model does not give.
#[derive(Default)]
#[repr(align(128))]
struct Clock(AtomicU64);

impl Clock {
    #[inline]
    fn call(&self) -> Time {
        2 * self.0.load(Acquire) + 1
    }

    #[inline]
    fn ret(&self) -> Time {
        2 * (self.0.fetch_add(1, AcqRel) + 1)
    }
}

/// One operation's place in a log, which can be read while its thread is stuck.
#[derive(Default)]
struct Slot {
    call: AtomicU64,
    ret: AtomicU64,
    variant: AtomicU8,
    content: AtomicU64,
}

/// What the threads of one run share.
#[doc(hidden)]
pub struct Recorder {
    clock: Clock,
    logs: Vec<Box<[Slot]>>,
    ready: AtomicUsize,
}

impl Recorder {
    /// A recorder for threads with so many operations each.
    pub fn new(lengths: impl IntoIterator<Item = usize>) -> Self {
        let log = |length| (0..length).map(|_| Slot::default()).collect();
        Self {
            clock: Clock::default(),
            logs: lengths.into_iter().map(log).collect(),
            ready: AtomicUsize::new(0),
        }
    }

    /// Runs and records a thread's operations, once all threads are here.
    #[inline]
    pub fn run(&self, thread: usize, mut operation: impl FnMut(usize) -> Answer) {
        self.ready.fetch_add(1, Relaxed);
        let mut spins = 0;
        while self.ready.load(Relaxed) < self.logs.len() {
            spins += 1;
            if spins < START_SPINS {
                std::hint::spin_loop()
            } else {
                std::thread::yield_now()
            }
        }
        for (index, slot) in self.logs[thread].iter().enumerate() {
            slot.call.store(self.clock.call(), Relaxed);
            let (variant, content) = operation(index).encode();
            let ret = self.clock.ret();
            slot.variant.store(variant, Relaxed);
            slot.content.store(content, Relaxed);
            slot.ret.store(ret, Release);
        }
    }

    /// Lets the threads start that wait for one which never will.
    fn open_gate(&self) {
        self.ready.fetch_add(self.logs.len(), Relaxed);
    }

    fn collect(&self, plan: &Plan, records: &mut Vec<Record>) {
        for (thread, (log, ops)) in self.logs.iter().zip(&plan.threads).enumerate() {
            records.extend(log.iter().zip(ops).map_while(|(slot, &op)| {
                let (ret, call) = (slot.ret.load(Acquire), slot.call.load(Relaxed));
                let answer = Answer::decode(slot.variant.load(Relaxed), slot.content.load(Relaxed));
                let ret = (ret != NOT_YET).then_some((ret, answer));
                (call != NOT_YET).then_some(Record {
                    actor: Actor::thread(thread),
                    op,
                    call,
                    ret,
                })
            }));
        }
    }
}

pub(super) fn search(search: &Search, heartbeat: &Arc<Heartbeat>) -> SearchResult {
    let (search, heartbeat) = (search.clone(), Arc::clone(heartbeat));
    let report = |crash| crash::report(crash, Actor::MAIN, None);
    fiber::guarded(move || runs(&search, &heartbeat), report).unwrap_or_else(SearchResult::halted)
}

fn runs(search: &Search, heartbeat: &Heartbeat) -> SearchResult {
    let mut records = Vec::new();
    let end = loop {
        if let Some(end) = limit_reached(&search.settings, heartbeat.executions()) {
            break end;
        }
        heartbeat.count();
        records.clear();
        let result = panics::catch(|| run(search, heartbeat, &mut records));
        if let Err(halt) = result.unwrap_or_else(|panic| Err(panicked(Actor::MAIN, panic))) {
            break End::Halted(halt);
        }
    };
    let mut result = SearchResult::ended(end);
    result.statistics.executions = heartbeat.executions();
    result.findings.last_run.records = records;
    result
}

fn run(search: &Search, heartbeat: &Heartbeat, records: &mut Vec<Record>) -> Result<(), Halt> {
    let plan = &search.plan;
    let recorder = Arc::new(heartbeat.excuse(|| Recorder::new(plan.threads.iter().map(Vec::len))));
    // After a failure the handles are leaked, as their destructors might not survive it.
    let mut handles = ManuallyDrop::new(plan.build()?);
    let alone = |handle: &mut Handle, op: Op, records: &mut Vec<Record>| {
        records.push(Record {
            actor: Actor::MAIN,
            op,
            call: recorder.clock.call(),
            ret: None,
        });
        let answer = plan.apply(handle, op);
        records
            .last_mut()
            .into_iter()
            .for_each(|record| record.ret = Some((recorder.clock.ret(), answer)));
        heartbeat.beat();
        answer
    };
    for &(handle, op) in &plan.before {
        alone(&mut handles[handle], op, records);
    }
    let together = together(search, heartbeat, &recorder, &mut handles);
    recorder.collect(plan, records);
    together?;
    plan.conclude(None, |(handle, op)| {
        alone(&mut handles[handle], op, records)
    });
    heartbeat.excuse(|| {
        plan.binding
            .contract()
            .evidence(records)?
            .judge(&search.checker_options())
    })?;
    drop(ManuallyDrop::into_inner(handles));
    Ok(())
}

/// The middle phase. The threads take their handles, and give them back if all goes well.
fn together(
    search: &Search,
    heartbeat: &Heartbeat,
    recorder: &Arc<Recorder>,
    handles: &mut [Handle],
) -> Result<(), Halt> {
    let threads = search.plan.threads.len();
    let (sender, receiver) = mpsc::channel::<(usize, Result<ManuallyDrop<Handle>, Halt>)>();
    for (thread, handle) in handles.iter_mut().take(threads).enumerate() {
        let mut handle = ManuallyDrop::new(std::mem::replace(handle, Box::new(())));
        let (plan, own, sender) = (
            Arc::clone(&search.plan),
            Arc::clone(recorder),
            sender.clone(),
        );
        let spawned = std::thread::Builder::new().spawn(move || {
            panics::silence();
            let actor = Actor::thread(thread);
            let body = move || {
                let ops = &plan.threads[thread];
                let ran =
                    panics::catch(|| own.run(thread, |index| plan.apply(&mut handle, ops[index])));
                ran.map(|()| handle).map_err(|panic| panicked(actor, panic))
            };
            let result = fiber::guarded(body, |crash| crash::report(crash, actor, None));
            let _ = sender.send((thread, result.flatten()));
        });
        if let Err(error) = spawned {
            recorder.open_gate();
            return Err(Halt::CutOff(format!("no thread could be started: {error}")));
        }
    }
    let mut watch = Watch::default();
    let mut running: Vec<_> = (0..threads).collect();
    while let Some(&stuck) = running.first() {
        heartbeat.beat();
        match receiver.recv_timeout(Watch::TICK) {
            Ok((thread, Ok(handle))) => {
                handles[thread] = ManuallyDrop::into_inner(handle);
                running.retain(|&other| other != thread);
            }
            Ok((_, Err(halt))) => {
                recorder.open_gate();
                return Err(halt);
            }
            Err(_) if search.settings.is_late() => {
                return Err(Halt::out_of_time());
            }
            Err(_) if watch.is_stuck(recorder.clock.call()) => {
                return Err(FailureKind::Deadlock.because(format_args!(
                    "no operation returned for {} seconds, and thread {stuck} has not finished; it blocks or loops",
                    Watch::SECONDS
                )));
            }
            Err(_) => {}
        }
    }
    Ok(())
}
