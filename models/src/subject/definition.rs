//! Subjects: a structure under test, with its spec and its rules.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use veriq::atomics::hooks::Fault;

use super::contract::Contract;
use super::driver::{AnyDriver, Driver, Threads};
use crate::error::Error;
use veriq_core::Halt;

/// What a driver's structure is written on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Code {
    Model,
    Loom,
    Shuttle,
    Std,
}

type Rule = (String, Arc<dyn Fn(&Threads) -> bool + Send + Sync>);

/// A structure under test, with its spec.
///
/// Give it a [`Driver`] for each form in which the structure exists:
///
/// | the structure uses | method | engines |
/// |---|---|---|
/// | `veriq::atomics` with [`Model`](crate::Model) | [`on_model`](Self::on_model) | `weak`, `states`, `progress`, `shuttle`, `loom` |
/// | loom's types | [`on_loom`](Self::on_loom) | `loom` |
/// | shuttle's types | [`on_shuttle`](Self::on_shuttle) | `shuttle` |
/// | anything, as it ships | [`on_std`](Self::on_std) | `threads`; under `cargo veriq test` also `weak`, `states`, `progress`, `shuttle` |
///
/// Where two drivers suit an engine, it runs the one added last, and one given by `on_std` only if it must.
/// The [crate's front page](crate) has an example.
#[derive(Clone)]
#[must_use]
pub struct Subject {
    pub(super) name: String,
    pub(super) contract: Arc<Contract>,
    pub(super) drivers: Vec<(Code, Arc<AnyDriver>)>,
    pub(super) singles: Vec<String>,
    pub(super) rules: Vec<Rule>,
    pub(crate) fault: Option<Fault>,
    pub(crate) fenced: bool,
    pub(crate) is_leaky: bool,
    pub(super) is_symmetric: bool,
    pub(crate) budget: Option<Duration>,
}

impl Subject {
    /// A subject with no driver yet. `spec` is a [`SpecName`](crate::SpecName), a [`Contract`] or a
    /// [`Sequential`](crate::Sequential). Saved failures are found by `name`.
    pub fn new(name: &str, spec: impl Into<Contract>) -> Self {
        Self {
            name: name.into(),
            contract: Arc::new(spec.into()),
            drivers: Vec::new(),
            singles: Vec::new(),
            rules: Vec::new(),
            fault: None,
            fenced: false,
            is_leaky: false,
            is_symmetric: false,
            budget: None,
        }
    }

    /// Adds the structure on the [`Model`](crate::Model) back end.
    pub fn on_model<H>(self, driver: Driver<H>) -> Self {
        self.on(Code::Model, driver.erased)
    }

    /// Adds a structure written on `loom::sync`. It gets loom as it is, with loom's
    /// inexact `SeqCst`, and failures have no step trace.
    pub fn on_loom<H>(self, driver: Driver<H>) -> Self {
        self.on(Code::Loom, driver.erased)
    }

    /// Adds a structure written on `shuttle::sync`. Failures have no step trace.
    pub fn on_shuttle<H>(self, driver: Driver<H>) -> Self {
        self.on(Code::Shuttle, driver.erased)
    }

    /// Adds the structure as it ships: for real threads, and for all but loom under `cargo veriq test`.
    pub fn on_std<H>(self, driver: Driver<H>) -> Self {
        self.on(Code::Std, driver.erased)
    }

    fn on(mut self, code: Code, driver: AnyDriver) -> Self {
        self.drivers.insert(0, (code, Arc::new(driver)));
        self
    }

    /// Lets only one thread call this operation, as with a single consumer's `dequeue`.
    pub fn single(mut self, operation: &str) -> Self {
        self.singles.push(operation.into());
        self
    }

    /// Refuses scenarios whose threads fail `holds`, with `reason` as the message.
    pub fn rule(
        mut self,
        reason: &str,
        holds: impl Fn(&Threads) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.rules.push((reason.into(), Arc::new(holds)));
        self
    }

    /// Makes [`weak`](crate::Engine::Weak) assume a `SeqCst` fence before and after each operation.
    ///
    /// Without it, an operation may miss another thread's latest store unless something
    /// orders the two. A ring on acquire and release can then answer "full" and "empty"
    /// at once, which no queue does. Use this if your callers do not mind.
    pub fn fenced(mut self) -> Self {
        self.fenced = true;
        self
    }

    /// Lets the threads' operations answer "empty" or "full" at any time, as many rings document.
    ///
    /// A lost, doubled or reordered value is still found, and so is a wrong answer when only one thread is left.
    pub fn spurious(mut self) -> Self {
        Arc::make_mut(&mut self.contract).is_spurious = true;
        self
    }

    /// Lets it leave memory unfreed, as with `Box::leak`.
    pub fn leaky(mut self) -> Self {
        self.is_leaky = true;
        self
    }

    /// Promises that any handle can stand in for any other at any time, and that the structure treats all
    /// [fresh](crate::Argument::Fresh) values alike.
    ///
    /// Threads that do the same then start in one order only, which shortens a search under
    /// [`states`](crate::Engine::States) or [`progress`](crate::Engine::Progress). Nothing checks the
    /// promise. It is false if a handle has a slot of its own or keeps anything from one operation to
    /// the next, such as a cached index, and if values are hashed or compared.
    pub fn symmetric(mut self) -> Self {
        self.is_symmetric = true;
        self
    }

    /// Sets about how long [`assert`](Self::assert) takes to pass. The default is 10 s. The
    /// environment variable `VERIQ_BUDGET`, in seconds, overrides both.
    pub fn budget(mut self, budget: Duration) -> Self {
        self.budget = Some(budget);
        self
    }

    /// The variant `name/fault`, in which the model switches on the fault hook of that name.
    #[doc(hidden)]
    pub fn with_fault(mut self, fault: &'static str) -> Self {
        self.name = format!("{}/{fault}", self.name);
        self.fault = Some(Fault(fault));
        self.drivers.retain(|(code, _)| *code == Code::Model);
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of its spec; `custom` for a [`Sequential`](crate::Sequential).
    pub fn spec(&self) -> &'static str {
        self.contract.spec_name()
    }

    /// Whether it is a catalogue's variant with a planted fault.
    pub fn is_faulty(&self) -> bool {
        self.fault.is_some()
    }

    pub(crate) fn is_written_on(&self, codes: &[Code]) -> bool {
        self.drivers.iter().any(|(code, _)| codes.contains(code))
    }

    pub(crate) fn contract(&self) -> &Contract {
        &self.contract
    }

    /// The error for a halt where no verdict can be given.
    pub(crate) fn misuse(&self, halt: Halt) -> Error {
        self.error(match halt {
            Halt::Misuse(reason) | Halt::CutOff(reason) | Halt::Failed(_, reason) => reason,
            Halt::Rejected | Halt::Misfit => "a run failed".into(),
        })
    }

    pub(crate) fn error(&self, reason: impl Into<String>) -> Error {
        Error::Subject {
            name: self.name.clone(),
            reason: reason.into(),
        }
    }
}

impl fmt::Debug for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subject")
            .field("name", &self.name)
            .field("spec", &self.spec())
            .finish_non_exhaustive()
    }
}
