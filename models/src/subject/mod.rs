//! Subjects: a structure under test, with its spec and its rules.

pub(crate) mod contract;
pub(crate) mod driver;
pub(crate) mod judge;
pub(crate) mod plan;
pub(crate) mod sequential;

use std::fmt;
use std::sync::Arc;

use veriq::atomics::hooks::Fault;

use crate::model::halt::Halt;
use crate::{Engine, Error, Exploration, Scenario, Sketch};
use contract::Contract;
use driver::{AnyDriver, Driver, Threads};
use plan::Offer;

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
/// | `veriq::atomics` with [`Model`](crate::Model) | [`on_model`](Self::on_model) | `loom`, `states`, `progress`, `shuttle` |
/// | loom's types | [`on_loom`](Self::on_loom) | `loom` |
/// | shuttle's types | [`on_shuttle`](Self::on_shuttle) | `shuttle` |
/// | anything, as it ships | [`on_std`](Self::on_std) | `threads` |
///
/// Where two drivers suit an engine, it runs the one added last.
/// The [crate's front page](crate) has an example.
#[derive(Clone)]
#[must_use]
pub struct Subject {
    name: String,
    contract: Arc<Contract>,
    drivers: Vec<(Code, Arc<AnyDriver>)>,
    singles: Vec<String>,
    rules: Vec<Rule>,
    pub(crate) fault: Option<Fault>,
}

impl Subject {
    /// A subject with no driver yet. `spec` is a [`SpecName`](crate::SpecName) or a
    /// [`Sequential`](crate::Sequential). Saved failures are found by `name`.
    pub fn new(name: &str, spec: impl Into<Contract>) -> Self {
        Self {
            name: name.into(),
            contract: Arc::new(spec.into()),
            drivers: Vec::new(),
            singles: Vec::new(),
            rules: Vec::new(),
            fault: None,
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

    /// Adds the structure as it ships, for real threads.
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

    /// Whether it has a driver that `engine` can run.
    pub fn supports(&self, engine: Engine) -> bool {
        self.driver(engine).is_some()
    }

    /// Starts to set up a search with `engine`.
    pub fn explore(&self, engine: Engine) -> Exploration {
        Exploration::new(self.clone(), engine)
    }

    /// Fills in a random shape with this subject's operations, keeping its rules.
    ///
    /// # Errors
    ///
    /// If the subject has no usable driver, or its rules allow no such scenario.
    pub fn scenario(&self, sketch: &Sketch) -> Result<Scenario, Error> {
        let engine = Engine::ALL.iter().find(|&&engine| self.supports(engine));
        let offer = self.offer(*engine.unwrap_or(&Engine::States))?;
        sketch
            .realise(&offer)
            .ok_or_else(|| self.error("its rules allow no scenario of this shape"))
    }

    fn driver(&self, engine: Engine) -> Option<&(Code, Arc<AnyDriver>)> {
        let codes: &[Code] = match engine {
            Engine::Loom => &[Code::Loom, Code::Model],
            Engine::Shuttle => &[Code::Shuttle, Code::Model],
            Engine::States | Engine::Progress => &[Code::Model],
            Engine::Threads => &[Code::Std],
        };
        self.drivers.iter().find(|(code, _)| codes.contains(code))
    }

    pub(crate) fn offer(&self, engine: Engine) -> Result<Offer, Error> {
        let Some((code, driver)) = self.driver(engine) else {
            return Err(self.error(match engine {
                Engine::Threads if self.is_faulty() => {
                    "planted faults exist only under the model engines".into()
                }
                Engine::Threads => "the threads engine needs a driver given with `on_std`".into(),
                _ => format!("the {engine} engine needs a driver given with `on_model`"),
            }));
        };
        Offer::new(self, *code, Arc::clone(driver)).map_err(|reason| self.error(reason))
    }

    pub(crate) fn contract(&self) -> &Contract {
        &self.contract
    }

    /// The error for a halt where no verdict can be given.
    pub(crate) fn misuse(&self, halt: Halt) -> Error {
        self.error(match halt {
            Halt::Misuse(reason) | Halt::CutOff(reason) | Halt::Failed(_, reason) => reason,
            Halt::Blind => {
                "no thread took a step through `Model`, so there was nothing to explore".into()
            }
            Halt::NotLinearizable | Halt::Misfit => "a run failed".into(),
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
