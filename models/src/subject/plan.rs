//! A scenario checked against a subject's rules, and ready to run.

use std::sync::Arc;

use veriq_linearizability::SpecName;

use super::contract::Contract;
use super::definition::{Code, Subject};
use super::driver::{AnyDriver, Handle, Threads};
use super::operation::{Answer, Argument, Kind, Op};
use crate::error::Error;
use crate::machine::Halt;
use crate::scenario::{Call, Scenario};

/// In every built-in spec, the operation that adds an element and the one that reads it back.
const ADD: Kind = Kind(0);
const TAKE: Kind = Kind(1);

/// A subject with one of its drivers.
#[derive(Clone)]
pub(crate) struct Binding {
    pub(crate) subject: Subject,
    pub(crate) code: Code,
    driver: Arc<AnyDriver>,
    /// The driver's method for each of the contract's operations.
    methods: Vec<Option<usize>>,
    singles: Vec<Kind>,
}

/// An operation outside the threads, and whose handle it borrows.
pub(crate) type Borrowed = (usize, Op);

pub(crate) struct Plan {
    pub(crate) binding: Binding,
    pub(crate) before: Vec<Borrowed>,
    pub(crate) threads: Vec<Vec<Op>>,
    after: Vec<Borrowed>,
    drain: Option<usize>,
    roles: Threads,
}

impl Subject {
    /// The subject with the driver added last among those written on one of `codes`.
    pub(crate) fn bind(&self, codes: &[Code]) -> Option<Result<Binding, Error>> {
        let (code, driver) = self.drivers.iter().find(|(code, _)| codes.contains(code))?;
        Some(Binding::new(self, *code, Arc::clone(driver)).map_err(|reason| self.error(reason)))
    }
}

impl Binding {
    fn new(subject: &Subject, code: Code, driver: Arc<AnyDriver>) -> Result<Self, String> {
        let contract = &subject.contract;
        let find = |name: &str| {
            let spec = contract.spec_name();
            contract
                .find(name)
                .ok_or_else(|| format!("the {spec} spec has no operation `{name}`"))
        };
        let mut methods = vec![None; contract.signatures.len()];
        for (index, method) in driver.methods.iter().enumerate() {
            let kind = find(&method.name)?;
            let arity = contract.arguments(kind).len();
            if method.arity != arity {
                let name = &method.name;
                return Err(format!(
                    "`{name}` takes {arity} arguments in the spec, and {} in the driver",
                    method.arity
                ));
            }
            let name = contract.short_name(kind);
            if !name
                .parse::<Scenario>()
                .is_ok_and(|parsed| parsed.threads[0][0].name == name)
            {
                return Err(format!(
                    "the name {name:?} is not made of letters, digits and `_`"
                ));
            }
            methods[kind.0] = Some(index);
        }
        if driver.methods.is_empty() {
            return Err("its driver offers no operation".into());
        }
        let singles = subject
            .singles
            .iter()
            .map(|name| find(name))
            .collect::<Result<_, _>>()?;
        Ok(Self {
            subject: subject.clone(),
            code,
            driver,
            methods,
            singles,
        })
    }

    pub(crate) fn contract(&self) -> &Contract {
        &self.subject.contract
    }

    pub(crate) fn kinds(&self) -> impl Iterator<Item = Kind> + '_ {
        (0..self.methods.len())
            .filter(|&kind| self.methods[kind].is_some())
            .map(Kind)
    }

    /// An operation that the driver lacks, and without which wrong answers may never show:
    /// any of a custom spec's, or a built-in spec's way to add or to read back.
    pub(crate) fn omission(&self) -> Option<&str> {
        let contract = self.contract();
        let needed = match contract.spec() {
            Some(_) => TAKE.0 + 1,
            None => self.methods.len(),
        };
        let missing = self.methods.iter().take(needed).position(Option::is_none)?;
        Some(contract.long_name(Kind(missing)))
    }

    pub(crate) fn is_single(&self, kind: Kind) -> bool {
        self.singles.contains(&kind)
    }

    /// What one of `threads` threads may do, with the single roles dealt from the last thread down.
    pub(crate) fn kinds_for(&self, thread: usize, threads: usize) -> Vec<Kind> {
        let allowed = |kind: &Kind| match self.singles.iter().position(|single| single == kind) {
            Some(role) => role % threads == threads - 1 - thread,
            None => true,
        };
        self.kinds().filter(allowed).collect()
    }

    /// The most that each of up to `threads` threads may do under the subject's rules.
    pub(crate) fn roles(&self, threads: usize) -> Vec<Vec<Kind>> {
        let mut roles = self.threads(
            (0..threads)
                .map(|thread| self.kinds_for(thread, threads))
                .collect(),
        );
        // A thread with a single role is the last that a rule will object to.
        while self.broken_rule(&roles).is_some() && roles.count() > 1 {
            roles.kinds.remove(0);
        }
        roles.kinds.retain(|kinds| !kinds.is_empty());
        roles.kinds
    }

    fn threads(&self, kinds: Vec<Vec<Kind>>) -> Threads {
        Threads {
            contract: Arc::clone(&self.subject.contract),
            kinds,
        }
    }

    fn broken_rule(&self, roles: &Threads) -> Option<String> {
        let single = self.singles.iter().find_map(|&kind| {
            let name = self.contract().short_name(kind);
            let callers = roles.calling(name);
            (callers > 1)
                .then(|| format!("only one thread may call `{name}`, and here {callers} do"))
        });
        let broken = || self.subject.rules.iter().find(|(_, holds)| !holds(roles));
        single.or_else(|| broken().map(|(reason, _)| reason.clone()))
    }

    fn resolve(&self, call: &Call) -> Result<Op, String> {
        let contract = self.contract();
        let Some(kind) = contract
            .find(&call.name)
            .filter(|kind| self.methods[kind.0].is_some())
        else {
            let known: Vec<_> = self.kinds().map(|kind| contract.short_name(kind)).collect();
            return Err(format!(
                "there is no operation `{}`, only {}",
                call.name,
                known.join(", ")
            ));
        };
        let mut op = Op {
            kind,
            arguments: [1, 2],
        };
        if call.arguments.len() != contract.arguments(kind).len() {
            let example = Call {
                name: call.name.clone(),
                ..contract.call(op)
            };
            return Err(format!(
                "`{call}` has the wrong number of arguments; write it as `{example}`"
            ));
        }
        op.arguments = [0, 1].map(|index| call.arguments.get(index).copied().unwrap_or(0));
        Ok(op)
    }

    pub(crate) fn plan(&self, scenario: &Scenario) -> Result<Plan, Error> {
        let resolve = |calls: &Vec<Call>| -> Result<Vec<Op>, String> {
            calls.iter().map(|call| self.resolve(call)).collect()
        };
        let plan = || {
            let threads = scenario
                .threads
                .iter()
                .map(resolve)
                .collect::<Result<_, _>>()?;
            self.arrange(
                &resolve(&scenario.before)?,
                threads,
                &resolve(&scenario.after)?,
            )
        };
        plan().map_err(|reason| Error::Scenario(format!("on {}, {reason}", self.subject.name)))
    }

    pub(crate) fn arrange(
        &self,
        before: &[Op],
        threads: Vec<Vec<Op>>,
        after: &[Op],
    ) -> Result<Plan, String> {
        let kinds = |ops: &Vec<Op>| {
            self.kinds()
                .filter(|&kind| ops.iter().any(|op| op.kind == kind))
                .collect()
        };
        let mut roles = self.threads(threads.iter().map(kinds).collect());
        let sources: Vec<Kind> = self
            .kinds()
            .flat_map(|kind| self.sources(kind))
            .map(|(_, source)| source)
            .collect();
        // The operations whose arguments later ones may refer to, and through which handle they went.
        let mut given: Vec<Borrowed> = Vec::new();
        let mut place = |op: Op, thread: Option<usize>| -> Result<Borrowed, String> {
            let mut handle = thread;
            for (index, source) in self.sources(op.kind) {
                let value = op.arguments[index];
                let gave = |&&(by, old): &&Borrowed| {
                    old.kind == source
                        && old.arguments[0] == value
                        && handle.is_none_or(|own| own == by)
                };
                let Some(&(by, _)) = given.iter().find(gave) else {
                    let (call, source) =
                        (self.contract().call(op), self.contract().short_name(source));
                    return Err(format!(
                        "`{call}` needs an earlier `{source}({value})` by the same thread"
                    ));
                };
                handle = Some(by);
            }
            let handle = handle.or_else(|| {
                roles
                    .kinds
                    .iter()
                    .position(|kinds| kinds.contains(&op.kind))
            });
            let handle = handle.unwrap_or(0);
            if !roles.kinds[handle].contains(&op.kind) {
                roles.kinds[handle].push(op.kind);
            }
            given.extend(sources.contains(&op.kind).then_some((handle, op)));
            Ok((handle, op))
        };
        let before = before
            .iter()
            .map(|&op| place(op, None))
            .collect::<Result<_, _>>()?;
        for (thread, ops) in threads.iter().enumerate() {
            ops.iter()
                .try_for_each(|&op| place(op, Some(thread)).map(drop))?;
        }
        let after = after
            .iter()
            .map(|&op| place(op, None))
            .collect::<Result<_, _>>()?;
        let drains = self.contract().spec().is_some() && self.methods[TAKE.0].is_some();
        let drain = drains
            .then(|| {
                place(
                    Op {
                        kind: TAKE,
                        arguments: [0; 2],
                    },
                    None,
                )
            })
            .transpose()?;
        match self.broken_rule(&roles) {
            Some(reason) => Err(reason),
            None => Ok(Plan {
                binding: self.clone(),
                before,
                threads,
                after,
                drain: drain.map(|(handle, _)| handle),
                roles,
            }),
        }
    }

    /// The arguments of `kind` that refer to earlier operations, and to which.
    fn sources(&self, kind: Kind) -> impl Iterator<Item = (usize, Kind)> + '_ {
        self.contract()
            .arguments(kind)
            .iter()
            .enumerate()
            .filter_map(|(index, argument)| match argument {
                Argument::Earlier(name) => Some((index, self.contract().find(name)?)),
                _ => None,
            })
    }
}

impl Plan {
    /// A fresh structure, as one handle for each thread.
    pub(crate) fn build(&self) -> Result<Vec<Handle>, Halt> {
        let handles = (self.binding.driver.build)(&self.roles).map_err(Halt::Misuse)?;
        let (built, needed) = (handles.len(), self.threads.len());
        if built < needed {
            return Err(Halt::Misuse(format!(
                "its driver built {built} handles for {needed} threads"
            )));
        }
        Ok(handles)
    }

    #[inline]
    pub(crate) fn apply(&self, handle: &mut Handle, op: Op) -> Answer {
        let method = self.binding.methods[op.kind.0].expect("a plan has only offered operations");
        (self.binding.driver.methods[method].apply)(&mut **handle, op.arguments)
    }

    /// Runs the last phase and the drain. What needs the handle of the `stopped`
    /// thread borrows another with the same role, or is left out.
    pub(crate) fn conclude(
        &self,
        stopped: Option<usize>,
        mut apply: impl FnMut(Borrowed) -> Answer,
    ) {
        let available = |handle: usize, kind: Kind| {
            let stands_in =
                |&other: &usize| Some(other) != stopped && self.roles.kinds[other].contains(&kind);
            [handle]
                .into_iter()
                .chain(0..self.threads.len())
                .find(stands_in)
        };
        for &(handle, op) in &self.after {
            // What it refers to may be what the stopped thread never did.
            if stopped.is_none() || self.binding.sources(op.kind).next().is_none() {
                available(handle, op.kind).map(|handle| apply((handle, op)));
            }
        }
        let Some(handle) = self.drain.and_then(|handle| available(handle, TAKE)) else {
            return;
        };
        let outside = self.before.iter().chain(&self.after).map(|(_, op)| op);
        let added = match self.binding.contract().spec() {
            Some(SpecName::Register) => 0,
            _ => outside
                .chain(self.threads.iter().flatten())
                .filter(|op| op.kind == ADD)
                .count(),
        };
        // One answer more than was added is a violation already.
        for position in 0..=added as u64 {
            if apply((
                handle,
                Op {
                    kind: TAKE,
                    arguments: [position, 0],
                },
            )) == Answer::Empty
            {
                break;
            }
        }
    }
}
