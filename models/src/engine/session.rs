//! Runs a plan's phases on the machine, and has their history judged.

use std::cell::{Cell, RefCell};
use std::mem::{ManuallyDrop, take};
use std::rc::Rc;
use std::sync::Arc;

use veriq::atomics::Ordering::SeqCst;

use super::crash;
use super::job::Search;
use super::orders::{Case, Judge};
use super::precedence::Precedence;
use super::recorder::Recorder;
use super::result::{End, Execution, SearchResult, Statistics};
use super::schedule::Schedule;
use super::supervisor::Heartbeat;
use crate::front::context::{self, Host};
use crate::front::{compiled, destroy};
use crate::machine::folding::Folded;
use crate::machine::trace::{self, Event};
use crate::machine::{Actor, Cost, Digest, DigestSet, FailureKind, Halt, Machine, Site};
use crate::panics::{self, Panic};
use crate::platform::Crash;
use crate::subject::{Answer, Code, Handle, Kind, Op, SHORT};

/// A trace has only the last operations of a long set-up.
const TRACED_SET_UP: usize = 2;
/// How `std::thread::scope` passes on the panic of a thread that was not joined.
const SCOPE_PANIC: &str = "a scoped thread panicked";

thread_local! {
    static SESSION: RefCell<Option<Rc<Session>>> = const { RefCell::new(None) };
}

/// How far the run in progress has got.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Threads,
    /// The last phase and the drain have begun.
    Concluded,
    /// The structure is being dropped without them.
    Undrained,
}

/// All the runs of one search.
pub(crate) struct Session {
    pub(crate) search: Search,
    heartbeat: RefCell<Arc<Heartbeat>>,
    /// After a failure they are leaked, as their destructors might not survive it.
    handles: RefCell<Vec<Option<ManuallyDrop<Handle>>>>,
    recorder: RefCell<Recorder>,
    passed: RefCell<DigestSet>,
    /// How many histories have passed and been forgotten.
    forgotten: Cell<u64>,
    judge: RefCell<Judge>,
    phase: Cell<Phase>,
    /// The history that failed would pass with fences between its operations.
    is_unfenced: Cell<bool>,
    /// How often the subject's code has been entered or left.
    crossings: Cell<u64>,
    /// Threads end after the operation in progress.
    winding_down: Cell<bool>,
    /// What each of the threads' operations cost, if anyone asks.
    pub(crate) costs: RefCell<Option<Vec<(Kind, Cost)>>>,
    classify: fn(Actor, Panic) -> Halt,
}

pub(super) fn panicked(actor: Actor, panic: Panic) -> Halt {
    FailureKind::Panic.because(format_args!("{actor} {panic}"))
}

/// Ends the run whose fiber has crashed.
pub(super) fn note_crash(crash: Crash) {
    // SAFETY: only that fiber can have been using the context, and it is never resumed.
    unsafe { context::recover() };
    context::with(|context| {
        let actor = context.machine.current;
        let last = actor
            .as_thread()
            .and_then(|thread| context.machine.site_of(thread));
        context.set_halt(crash::report(crash, actor, context.process.site.or(last)));
    });
}

impl Session {
    /// Takes over this thread, which serves one search. `classify` says what a panic means.
    pub(super) fn open(
        search: &Search,
        heartbeat: &Arc<Heartbeat>,
        host: Host,
        classify: fn(Actor, Panic) -> Halt,
    ) -> Rc<Self> {
        context::with(|context| {
            (context.host, context.config) = (Some(host), search.config.clone());
            context.config.is_compiled = search.is_compiled();
            context.machine.settings = search.machine_settings();
        });
        let session = Rc::new(Self {
            search: search.clone(),
            heartbeat: RefCell::new(Arc::clone(heartbeat)),
            handles: RefCell::default(),
            recorder: RefCell::new(Recorder::new(search.precedence())),
            passed: RefCell::default(),
            forgotten: Cell::new(0),
            judge: RefCell::default(),
            phase: Cell::new(Phase::Threads),
            is_unfenced: Cell::new(false),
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
        self.heartbeat.borrow().executions()
    }

    pub(super) fn operations_in_progress(&self) -> usize {
        let recorder = self.recorder.borrow();
        recorder
            .records
            .iter()
            .filter(|record| record.ret.is_none())
            .count()
    }

    pub(super) fn precedence(&self) -> Precedence {
        self.recorder.borrow().precedence()
    }

    pub(super) fn heartbeat(&self) -> Arc<Heartbeat> {
        Arc::clone(&self.heartbeat.borrow())
    }

    /// In a copy of the process: from now on it counts its own work alone.
    pub(super) fn detach(&self, heartbeat: &Arc<Heartbeat>) {
        self.heartbeat.replace(Arc::clone(heartbeat));
        context::with(|context| context.probes.clear());
    }

    /// The histories that have passed, as far as it remembers.
    pub(super) fn histories(&self) -> Vec<Digest> {
        let (passed, judge) = (self.passed.borrow(), self.judge.borrow());
        passed
            .iter()
            .chain(judge.witnesses.keys())
            .copied()
            .collect()
    }

    /// Takes in the [`histories`](Self::histories) of a copy.
    pub(super) fn adopt(&self, histories: Vec<Digest>) {
        let judge = self.judge.borrow();
        let is_new = |history: &Digest| !judge.witnesses.contains_key(history);
        (self.passed.borrow_mut()).extend(histories.into_iter().filter(is_new));
    }

    fn count_histories(&self) -> u64 {
        self.forgotten.get()
            + (self.passed.borrow().len() + self.judge.borrow().witnesses.len()) as u64
    }

    /// Forgets the verdicts on histories, if they have filled their share of the memory.
    fn make_room(&self) {
        if self.passed.borrow().len() + self.judge.borrow().remembered()
            > self.search.history_entries()
        {
            self.forgotten.set(self.count_histories());
            drop((self.passed.take(), self.judge.take()));
        }
    }

    /// Why no further execution may start.
    pub(super) fn limit_reached(&self) -> Option<End> {
        self.search.limit_reached(self.executions())
    }

    /// Runs the subject's code; a panic ends the run.
    pub(super) fn attempt<R>(&self, actor: Actor, code: impl FnOnce() -> R) -> R {
        panics::catch(code).unwrap_or_else(|panic| context::halt((self.classify)(actor, panic)))
    }

    /// Starts a run: builds the structure and runs the set-up phase.
    pub(super) fn set_up(&self) {
        self.heartbeat.borrow().count();
        context::with(|context| context.begin(self.threads()));
        panics::take_recent();
        self.handles.borrow_mut().clear();
        self.winding_down.set(false);
        self.phase.set(Phase::Threads);
        (self.recorder.borrow_mut()).begin(self.threads(), !self.search.is_weak());
        let plan = &self.search.plan;
        // What the subject's code has allocated, only such code may free.
        let mut built = ManuallyDrop::new(
            self.attempt(Actor::MAIN, || compiled::run(Actor::MAIN, || plan.build())),
        );
        match &mut *built {
            Ok(handles) => (self.handles.borrow_mut())
                .extend(handles.drain(..).map(ManuallyDrop::new).map(Some)),
            Err(why) => context::halt(why.clone()),
        }
        compiled::run(Actor::MAIN, || drop(ManuallyDrop::into_inner(built)));
        for (done, &(handle, op)) in plan.before.iter().enumerate() {
            if plan.before.len() - done >= TRACED_SET_UP && plan.before.len() > SHORT {
                context::machine(|machine| machine.trace.clear());
            }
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

    /// The life of a thread that the subject has started.
    pub(super) fn run_spawned(&self, thread: usize) {
        self.attempt(Actor::thread(thread), || compiled::run_spawned(thread));
    }

    /// Runs the last phase and the drain, and checks the history.
    pub(super) fn conclude(&self) {
        let stopped =
            context::checked(|context| context.machine.join().map(|()| context.machine.stopped));
        if !self.search.undrained {
            self.phase.set(Phase::Concluded);
            (self.search.plan).conclude(stopped, |(handle, op)| {
                self.perform(Actor::MAIN, handle, op)
            });
        }
        self.make_room();
        let judge = || match self.search.is_weak() {
            true => self.judge_graph(),
            false => self.judge_times(),
        };
        match panics::catch(|| self.heartbeat.borrow().excuse(judge)) {
            Ok(Ok(())) => {}
            Ok(Err(why)) => context::halt(why),
            Err(panic) => context::halt(Halt::Misuse(format!("its spec {panic}"))),
        }
    }

    /// Checks the history with the order in which it was executed.
    fn judge_times(&self) -> Result<(), Halt> {
        let recorder = self.recorder.borrow();
        if !self.passed.borrow().contains(&recorder.history) {
            let evidence = self
                .search
                .plan
                .binding
                .contract()
                .evidence(&recorder.records)?;
            evidence.judge(&self.search.checker_options())?;
            self.passed.borrow_mut().insert(recorder.history);
        }
        Ok(())
    }

    /// Checks the history with every order that the graph allows.
    fn judge_graph(&self) -> Result<(), Halt> {
        let recorder = &mut *self.recorder.borrow_mut();
        let options = || match self.search.is_late() {
            true => Err(Halt::out_of_time()),
            false => Ok(self.search.checker_options()),
        };
        let contract = self.search.plan.binding.contract();
        let mut judged = recorder
            .records
            .iter()
            .map(|record| contract.judges(record));
        recorder.spans.retain(|_| judged.next() == Some(true));
        recorder.records.retain(|record| contract.judges(record));
        let refutation = context::machine(|machine| {
            self.judge.borrow_mut().judge(&Case {
                graph: machine.memory.graph().expect("the memory is weak"),
                contract,
                records: &recorder.records,
                spans: &recorder.spans,
                answers: recorder.history,
                options: &options,
            })
        })?;
        refutation.map_or(Ok(()), |refutation| {
            recorder.records = refutation.records;
            self.is_unfenced.set(refutation.is_unfenced);
            Err(Halt::NotLinearizable)
        })
    }

    pub(super) fn wind_down(&self) {
        self.winding_down.set(true);
    }

    /// Ends a run: drops the structure and looks for leaks.
    pub(super) fn tear_down(&self) {
        let states = context::checked(|context| {
            let machine = &mut context.machine;
            machine.stopped = None;
            machine.join()?;
            let is_passed_on =
                || panics::latest().is_some_and(|panic| panic.message == SCOPE_PANIC);
            if let Some((actor, panic)) =
                context.process.unheard_panic().filter(|_| !is_passed_on())
            {
                panics::take_recent();
                return Err(panicked(actor, panic));
            }
            let threads = 0..if self.search.is_weak() {
                self.threads()
            } else {
                0
            };
            Ok(threads.fold(0, |all, thread| all ^ machine.local_state(thread).bits()))
        });
        if self.phase.get() == Phase::Threads {
            self.phase.set(Phase::Undrained);
        }
        self.attempt(Actor::MAIN, || {
            compiled::run(Actor::MAIN, destroy);
            // Both orders are tried, but always the same one for the same run.
            let reversed = (self.recorder.borrow().history.bits() ^ states) & 1 == 1;
            let mut handles = self.handles.take();
            if reversed {
                handles.reverse();
            }
            compiled::run(Actor::MAIN, || {
                (handles.drain(..).flatten())
                    .for_each(|handle| drop(ManuallyDrop::into_inner(handle)));
            });
            self.handles.replace(handles);
            (0..self.threads())
                .map(Actor::thread)
                .chain([Actor::MAIN])
                .for_each(compiled::run_destructors);
            compiled::run(Actor::MAIN, destroy);
            if !self.search.plan.binding.subject.is_leaky {
                compiled::find_leaks();
            }
        });
    }

    fn perform(&self, actor: Actor, slot: usize, op: Op) -> Answer {
        let plan = &self.search.plan;
        let fence = |machine: &mut Machine| {
            if plan.binding.subject.fenced {
                machine.fence(SeqCst, None);
            }
        };
        self.attempt(actor, || {
            context::call(actor, || self.recorder.borrow().returned());
            let call = context::machine(|machine| {
                machine.record(None, |_| {
                    Event::Call(plan.binding.contract().call(op).to_string())
                });
                let call = machine.memory.now(actor);
                fence(machine);
                call
            });
            let ticket = self.recorder.borrow_mut().call(op, call);

            let mut handle = self.handles.borrow_mut()[slot]
                .take()
                .expect("a handle has one user");
            let entered = self.crossings.replace(self.crossings.get() + 1);
            let answer = compiled::run(actor, || plan.apply(&mut handle, op));
            let interrupted = self.crossings.replace(self.crossings.get() + 1) != entered + 1;
            self.handles.borrow_mut()[slot] = Some(handle);

            let cost = context::finish_call(actor);
            let ret = context::machine(|machine| {
                machine.visibility.interrupted |= interrupted;
                machine.record(None, |_| Event::Return(answer.to_string()));
                fence(machine);
                machine.memory.now(actor)
            });
            self.recorder.borrow_mut().finish(ticket, answer, ret);
            if self.search.merges_states() {
                let (variant, content) = answer.encode();
                compiled::forget_operation(u128::from(variant) << 64 | u128::from(content));
            }
            if let Some(costs) = self
                .costs
                .borrow_mut()
                .as_mut()
                .filter(|_| actor != Actor::MAIN)
            {
                costs.push((op.kind, cost));
            }
            self.heartbeat.borrow().beat();
            answer
        })
    }

    /// Ends the search.
    pub(super) fn close(&self, mut end: End, schedule: Schedule) -> SearchResult {
        if let (End::Halted(Halt::Failed(_, sentence)), Some(panic)) =
            (&mut end, panics::take_recent().first())
        {
            *sentence += &format!("; before that, a thread {panic}");
        }
        context::with(|context| {
            let machine = &mut context.machine;
            let blind = self.search.plan.binding.code == Code::Model
                && !machine.visibility.stepped
                && self.executions() > 0;
            if blind && !matches!(end, End::Halted(_)) {
                end = End::Halted(Halt::Blind);
            }
            let statistics = Statistics {
                executions: self.executions(),
                histories: self.count_histories(),
                visibility: machine.visibility,
                probes: context
                    .probes
                    .iter()
                    .map(|(&name, &hits)| (name.into(), hits))
                    .collect(),
                loops_cut_short: context.process.timeouts_cut_short,
                ordered_sites: context.config.audit.sites.take().unwrap_or_default(),
                is_unmirrored: context.unmirrored,
                novelties: machine.novelties.take(),
                lesson: machine.learner.lesson.clone(),
                unseen: (context.process.unseen())
                    .filter(|_| self.search.is_compiled())
                    .map(|address| Site::Code(address).to_string()),
                ..Statistics::default()
            };
            let mut trace = machine.trace.take();
            if self.search.is_weak() {
                trace = trace::delay_calls(trace);
            }
            let execution = Execution {
                records: take(&mut self.recorder.borrow_mut().records),
                trace: Folded::new(&trace, matches!(end, End::Halted(Halt::Failed(..)))),
                schedule,
                undrained: self.search.undrained || self.phase.get() == Phase::Undrained,
                is_unfenced: self.is_unfenced.get(),
                number: self.executions(),
                first_cas_fails: self.search.config.first_cas_fails,
                natural: None,
            };
            SearchResult {
                end,
                statistics,
                execution,
            }
        })
    }
}
