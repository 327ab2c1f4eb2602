//! A scenario as a program: it builds the structure, applies each operation, and drops the structure again.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::mem::{ManuallyDrop, take};
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use veriq::atomics::Ordering::SeqCst;
use veriq_core::search::Precedence;
use veriq_core::{Actor, Cost, Digest, Halt, Job, Machine, Merging};
use veriq_runtime::panics::{self, Panic};
use veriq_runtime::{Findings as _, Program, Reporting, context, shims};

use super::findings::{Findings, ScenarioRun};
use super::job::Search;
use super::kind::Engine;
use super::recorder::Recorder;
use super::verdicts::Verdicts;
use crate::front::{self, Layer, Mirror};
use crate::subject::{Answer, Handle, Kind, Op, SHORT};

/// A trace has only the last operations of a long set-up.
const TRACED_SET_UP: usize = 2;

thread_local! {
    static SHARED: RefCell<Option<Rc<Session>>> = const { RefCell::new(None) };
}

/// How far the run in progress has got.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Threads,
    /// The last phase and the drain have begun.
    Concluded,
    /// The structure is being dropped without them.
    Undrained,
}

/// All the runs of one search.
pub(crate) struct Session {
    pub(super) search: Search,
    layer: Rc<Layer>,
    /// After a failure they are leaked, as their destructors might not survive it.
    handles: RefCell<Vec<Option<ManuallyDrop<Handle>>>>,
    recorder: RefCell<Recorder>,
    verdicts: RefCell<Verdicts>,
    /// What copies of the process have found, other than histories.
    imported: RefCell<Findings>,
    stage: Cell<Stage>,
    /// How often the subject's code has been entered or left.
    crossings: Cell<u64>,
    winding_down: Cell<bool>,
    forgets_operations: bool,
    /// What each of the threads' operations cost, if steps are counted.
    pub(crate) costs: RefCell<Vec<(Kind, Cost)>>,
    /// Says what a panic means.
    classify: fn(Actor, Panic) -> Halt,
}

impl Session {
    /// It is for this thread, which serves one search.
    pub(crate) fn new(search: &Search, job: &Job) -> Self {
        Self::mirrored(search, job, None, context::panicked)
    }

    pub(super) fn mirrored(
        search: &Search,
        job: &Job,
        mirror: Option<&'static dyn Mirror>,
        classify: fn(Actor, Panic) -> Halt,
    ) -> Self {
        let precedence = search.precedence().filter(|_| job.subsumes_histories());
        Self {
            search: search.clone(),
            layer: Layer::open(&search.config, mirror),
            handles: RefCell::default(),
            recorder: RefCell::new(Recorder::new(precedence)),
            verdicts: RefCell::default(),
            imported: RefCell::default(),
            stage: Cell::new(Stage::Threads),
            crossings: Cell::new(0),
            winding_down: Cell::new(false),
            forgets_operations: job.merging() == Merging::Operations,
            costs: RefCell::default(),
            classify,
        }
    }

    /// Makes it the [`current`](Self::current) one.
    pub(super) fn share(self) -> Rc<Self> {
        let session = Rc::new(self);
        SHARED.set(Some(Rc::clone(&session)));
        session
    }

    /// For closures that loom and shuttle want to be `Send`.
    pub(super) fn current() -> Rc<Self> {
        SHARED
            .with_borrow(Clone::clone)
            .expect("a session is shared")
    }

    /// Starts a run where no simulator does, and sets it up.
    pub(super) fn begin(&self) {
        context::with(|context| context.begin(self.threads()));
        self.set_up();
    }

    pub(super) fn operations_in_progress(&self) -> usize {
        let records = &self.recorder.borrow().records;
        records.iter().filter(|own| own.ret.is_none()).count()
    }

    /// Runs the subject's code; a panic ends the run.
    pub(super) fn attempt<R>(&self, actor: Actor, code: impl FnOnce() -> R) -> R {
        panics::catch(code).unwrap_or_else(|panic| context::halt((self.classify)(actor, panic)))
    }

    fn perform(&self, actor: Actor, slot: usize, op: Op) -> Answer {
        let plan = &self.search.plan;
        let fence = |machine: &mut Machine| {
            if plan.binding.subject.fenced {
                machine.fence(SeqCst, None);
            }
        };
        self.attempt(actor, || {
            let call = front::call(
                actor,
                || self.recorder.borrow().returned(),
                |machine| {
                    machine.trace_call(|| plan.binding.contract().call(op).to_string());
                    let call = machine.memory.now(actor);
                    fence(machine);
                    call
                },
            );
            let ticket = self.recorder.borrow_mut().call(op, call);

            let mut handle = self.handles.borrow_mut()[slot]
                .take()
                .expect("a handle has one user");
            let entered = self.crossings.replace(self.crossings.get() + 1);
            let answer = shims::run(actor, || plan.apply(&mut handle, op));
            let interrupted = self.crossings.replace(self.crossings.get() + 1) != entered + 1;
            self.handles.borrow_mut()[slot] = Some(handle);

            let ret = front::finish_call(actor, |machine| {
                machine.observers.visibility.interrupted |= interrupted;
                machine.trace_return(|| answer.to_string());
                if let Some(cost) = machine.cost().filter(|_| actor != Actor::MAIN) {
                    self.costs.borrow_mut().push((op.kind, cost));
                }
                fence(machine);
                machine.memory.now(actor)
            });
            self.recorder.borrow_mut().finish(ticket, answer, ret);
            if self.forgets_operations {
                let (variant, content) = answer.encode();
                shims::forget_operation(u128::from(variant) << 64 | u128::from(content));
            }
            answer
        })
    }

    /// Whether this run drops its handles last to first. Both orders are tried, but always the same one for the same run.
    fn drops_in_reverse(&self) -> bool {
        let mut run = self.recorder.borrow().history;
        if self.search.engine == Engine::Weak {
            context::machine(|machine| {
                (0..self.threads()).for_each(|own| run ^= machine.local_state(own))
            });
        }
        run.bits() & 1 == 1
    }

    /// What it has found over all its runs, but for the histories.
    fn tally(&self) -> Findings {
        let probes = self.layer.probes.borrow();
        let audit = self.layer.config.borrow().audit.clone();
        let mut findings = Findings {
            probes: BTreeMap::from_iter(probes.iter().map(|(&name, &hits)| (name.into(), hits))),
            ordered_sites: audit.map(|audit| audit.sites).unwrap_or_default(),
            ..Findings::default()
        };
        let imported = self.imported.borrow();
        findings.add(Findings {
            probes: imported.probes.clone(),
            ordered_sites: imported.ordered_sites.clone(),
            ..Findings::default()
        });
        findings
    }
}

impl Program for Session {
    fn threads(&self) -> usize {
        self.search.plan.threads.len()
    }

    /// Builds the structure and runs the first phase.
    fn set_up(&self) {
        self.handles.borrow_mut().clear();
        self.layer.is_unmirrored.set(false);
        self.winding_down.set(false);
        self.stage.set(Stage::Threads);
        (self.recorder.borrow_mut()).begin(self.threads(), self.search.engine != Engine::Weak);
        let plan = &self.search.plan;
        // What the subject's code has allocated, only such code may free.
        let mut built = ManuallyDrop::new(
            self.attempt(Actor::MAIN, || shims::run(Actor::MAIN, || plan.build())),
        );
        match &mut *built {
            Ok(handles) => (self.handles.borrow_mut())
                .extend(handles.drain(..).map(ManuallyDrop::new).map(Some)),
            Err(why) => context::halt(why.clone()),
        }
        shims::run(Actor::MAIN, || drop(ManuallyDrop::into_inner(built)));
        for (done, &(handle, op)) in plan.before.iter().enumerate() {
            if plan.before.len() - done >= TRACED_SET_UP && plan.before.len() > SHORT {
                context::machine(Machine::clear_trace);
            }
            self.perform(Actor::MAIN, handle, op);
        }
    }

    fn run_thread(&self, thread: usize) {
        for &op in &self.search.plan.threads[thread] {
            if !self.winding_down.get() {
                self.perform(Actor::thread(thread), thread, op);
            }
        }
    }

    /// Runs the last phase and the drain, and checks the history.
    fn conclude(&self) {
        let stopped = context::checked(|context| {
            context
                .machine
                .join()
                .map(|()| context.machine.threads.stopped)
        });
        if !self.search.undrained {
            self.stage.set(Stage::Concluded);
            (self.search.plan).conclude(stopped, |(handle, op)| {
                self.perform(Actor::MAIN, handle, op)
            });
        }
        let checked = panics::catch(|| {
            context::with(|context| {
                let (recorder, graph) = (
                    &mut *self.recorder.borrow_mut(),
                    context.machine.memory.graph(),
                );
                (context.heartbeat()).excuse(|| {
                    self.verdicts
                        .borrow_mut()
                        .check(&self.search, recorder, graph)
                })
            })
        });
        match checked {
            Ok(Ok(())) => {}
            Ok(Err(why)) => context::halt(why),
            Err(panic) => context::halt(Halt::Misuse(format!("its spec {panic}"))),
        }
    }

    fn wind_down(&self) {
        self.winding_down.set(true);
    }

    /// Drops the structure and looks for leaks.
    fn tear_down(&self) {
        shims::end_threads();
        if self.stage.get() == Stage::Threads {
            self.stage.set(Stage::Undrained);
        }
        let reversed = self.drops_in_reverse();
        self.attempt(Actor::MAIN, || {
            shims::run(Actor::MAIN, shims::destroy);
            let mut handles = self.handles.take();
            if reversed {
                handles.reverse();
            }
            shims::run(Actor::MAIN, || {
                (handles.drain(..).flatten())
                    .for_each(|handle| drop(ManuallyDrop::into_inner(handle)));
            });
            self.handles.replace(handles);
            shims::clean_up(self.threads(), self.search.plan.binding.subject.is_leaky);
        });
    }

    fn precedence(&self) -> Precedence {
        self.recorder.borrow().precedence()
    }
}

/// What a copy of the process hands back.
#[derive(Serialize, Deserialize)]
pub(crate) struct Export {
    histories: Vec<Digest>,
    tally: Findings,
}

impl Reporting for Session {
    type Findings = Findings;
    type Export = Export;

    fn findings(&self) -> Findings {
        // A spec that crashes leaves both borrowed.
        let verdicts = self.verdicts.try_borrow();
        let records = (self.recorder.try_borrow_mut()).map(|mut own| take(&mut own.records));
        Findings {
            histories: verdicts.as_ref().map_or(0, |own| own.count()),
            last_run: ScenarioRun {
                records: records.unwrap_or_default(),
                undrained: self.search.undrained || self.stage.get() == Stage::Undrained,
                is_unfenced: verdicts.as_ref().is_ok_and(|own| own.is_unfenced),
                first_cas_fails: self.search.config.first_cas_fails,
                is_unmirrored: self.layer.is_unmirrored.get(),
                loom_path: None,
            },
            ..self.tally()
        }
    }

    fn detach(&self) {
        self.layer.probes.take();
        self.imported.take();
    }

    fn export(&self) -> Export {
        Export {
            histories: self.verdicts.borrow().histories(),
            tally: self.tally(),
        }
    }

    fn import(&self, export: Export) {
        self.verdicts.borrow_mut().import(export.histories);
        self.imported.borrow_mut().add(export.tally);
    }
}
