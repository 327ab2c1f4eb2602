//! A subject with one of its drivers: which operations there are, and who may call them.

use std::sync::Arc;

use super::contract::{Contract, Family};
use super::definition::{Code, Subject};
use super::driver::{AnyDriver, Method, Threads};
use super::operation::{Argument, Kind, Op, Purpose};
use crate::error::Error;
use crate::scenario::{Call, Scenario};

#[derive(Clone)]
pub(crate) struct Binding {
    pub(crate) subject: Subject,
    pub(crate) code: Code,
    pub(super) driver: Arc<AnyDriver>,
    /// The driver's method for each of the contract's operations.
    methods: Vec<Option<usize>>,
    /// Each group of operations belongs to one thread.
    singles: Vec<Vec<Kind>>,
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
        let spec = contract.spec_name();
        let find = |name: &str| {
            (contract.find(name))
                .filter(|&kind| contract.purpose(kind) != Purpose::Drop)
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
        let takes = contract
            .signatures
            .iter()
            .any(|own| own.purpose == Purpose::Take);
        if contract.is_spurious && (!takes || contract.is_keyed()) {
            return Err(format!(
                "the {spec} spec has no \"empty\" or \"full\" that could be spurious"
            ));
        }
        let mut singles = Vec::new();
        if contract.family() == Some(Family::Deque) {
            singles.push(vec![find("push")?, find("pop")?]);
        }
        for name in &subject.singles {
            let kind = find(name)?;
            let side = |kind: Kind| driver.methods[methods[kind.0]?].side;
            let is_akin =
                |&other: &Kind| other == kind || side(kind).is_some() && side(other) == side(kind);
            if !singles.iter().any(|group| group.contains(&kind)) {
                singles.push((0..methods.len()).map(Kind).filter(is_akin).collect());
            }
        }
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

    /// The operations that the driver offers.
    pub(crate) fn kinds(&self) -> impl Iterator<Item = Kind> + '_ {
        (0..self.methods.len())
            .filter(|&kind| self.methods[kind].is_some())
            .map(Kind)
    }

    #[inline]
    pub(super) fn method(&self, kind: Kind) -> Option<&Method> {
        Some(&self.driver.methods[self.methods[kind.0]?])
    }

    /// The first offered operation with the first of these purposes that has one.
    pub(crate) fn serving(&self, purposes: &[Purpose]) -> Option<Kind> {
        let offered = |&purpose| {
            self.kinds()
                .find(|&kind| self.contract().purpose(kind) == purpose)
        };
        purposes.iter().find_map(offered)
    }

    pub(crate) fn adder(&self) -> Option<Kind> {
        self.serving(&[Purpose::Add, Purpose::WaitToAdd])
    }

    /// The operation with which the drain reads back what is left.
    pub(super) fn reader(&self) -> Option<Kind> {
        let contract = self.contract();
        let takes = contract
            .signatures
            .iter()
            .any(|own| own.purpose == Purpose::Take);
        match takes {
            true if contract.is_keyed() => self.serving(&[Purpose::Look, Purpose::Take]),
            true => self.serving(&[Purpose::Take]),
            false => self.serving(&[Purpose::Look]),
        }
    }

    /// `drop`, if a thread has a handle of its own to drop.
    pub(crate) fn dropper(&self) -> Option<Kind> {
        let mut signatures = self.contract().signatures.iter();
        let kind = signatures.position(|own| own.purpose == Purpose::Drop);
        kind.filter(|_| !self.driver.is_shared).map(Kind)
    }

    /// An operation that the driver lacks, and without which wrong answers may never show:
    /// any of a custom spec's, or a built-in spec's way to add or to read back.
    pub(crate) fn omission(&self) -> Option<&str> {
        let contract = self.contract();
        let all = || (0..self.methods.len()).map(Kind);
        let with = |purposes: &[Purpose]| {
            purposes
                .iter()
                .find_map(|&purpose| all().find(|&kind| contract.purpose(kind) == purpose))
        };
        let missing = if contract.is_custom() {
            all().find(|&kind| {
                self.method(kind).is_none() && contract.purpose(kind) != Purpose::Drop
            })
        } else if self.adder().is_none() && self.method(Kind(0)).is_none() {
            with(&[Purpose::WaitToAdd]).or(Some(Kind(0)))
        } else {
            with(&[Purpose::Take, Purpose::Look]).filter(|_| self.reader().is_none())
        };
        missing.map(|kind| contract.long_name(kind))
    }

    pub(crate) fn is_single(&self, kind: Kind) -> bool {
        self.singles.iter().any(|group| group.contains(&kind))
    }

    /// Whether the two go through the same sort of handle.
    pub(super) fn are_akin(&self, one: Kind, other: Kind) -> bool {
        let side = |kind| self.method(kind)?.side;
        side(one).is_some() && side(one) == side(other)
            || (self.singles.iter()).any(|group| group.contains(&one) && group.contains(&other))
    }

    /// What one of `threads` threads may do, with the single roles dealt from the last thread down.
    pub(crate) fn kinds_for(&self, thread: usize, threads: usize) -> Vec<Kind> {
        let allowed = |kind: &Kind| match self.singles.iter().position(|group| group.contains(kind))
        {
            Some(role) => role % threads == threads - 1 - thread,
            None => true,
        };
        self.kinds().filter(allowed).collect()
    }

    /// The most that each of up to `threads` threads may do again and again under the subject's rules.
    pub(crate) fn roles(&self, threads: usize) -> Vec<Vec<Kind>> {
        let contract = self.contract();
        let repeatable = |thread| {
            let mut kinds = self.kinds_for(thread, threads);
            kinds.retain(|&kind| !contract.waits(kind) && contract.purpose(kind) != Purpose::Close);
            kinds
        };
        let mut roles = self.threads((0..threads).map(repeatable).collect());
        // A thread with a single role is the last that a rule will object to.
        while self.broken_rule(&roles).is_some() && roles.count() > 1 {
            roles.kinds.remove(0);
        }
        roles.kinds.retain(|kinds| !kinds.is_empty());
        roles.kinds
    }

    pub(super) fn threads(&self, kinds: Vec<Vec<Kind>>) -> Threads {
        let sides = (0..self.methods.len()).map(|kind| self.method(Kind(kind))?.side);
        Threads {
            contract: Arc::clone(&self.subject.contract),
            sides: sides.collect(),
            kinds,
        }
    }

    pub(super) fn broken_rule(&self, roles: &Threads) -> Option<String> {
        let single = self.singles.iter().find_map(|group| {
            let calls = |kinds: &&Vec<Kind>| group.iter().any(|kind| kinds.contains(kind));
            let callers = roles.kinds.iter().filter(calls).count();
            (callers > 1).then(|| {
                let names: Vec<_> = group
                    .iter()
                    .map(|&kind| self.contract().short_name(kind))
                    .collect();
                format!(
                    "only one thread may call `{}`, and here {callers} do",
                    names.join("` or `")
                )
            })
        });
        let broken = || self.subject.rules.iter().find(|(_, holds)| !holds(roles));
        single.or_else(|| broken().map(|(reason, _)| reason.clone()))
    }

    pub(super) fn resolve(&self, call: &Call) -> Result<Op, String> {
        let contract = self.contract();
        let is_offered =
            |&kind: &Kind| self.method(kind).is_some() || contract.purpose(kind) == Purpose::Drop;
        let Some(kind) = contract.find(&call.name).filter(is_offered) else {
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

    /// The arguments of `kind` that refer to earlier operations, and to which.
    pub(crate) fn sources(&self, kind: Kind) -> impl Iterator<Item = (usize, Kind)> + '_ {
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
