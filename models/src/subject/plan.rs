//! A scenario checked against a subject's rules, and ready to run.

use std::collections::BTreeSet;

use super::binding::Binding;
use super::contract::{Family, KEYS, Meaning};
use super::driver::{Handle, Side, Threads};
use super::operation::{Answer, Kind, Op, Purpose};
use crate::error::Error;
use crate::scenario::{Call, Scenario};
use veriq_core::Halt;

/// A scenario of up to this many operations counts as short.
pub(crate) const SHORT: usize = 20;

/// An operation outside the threads, and whose handle it borrows.
pub(crate) type Borrowed = (usize, Op);

pub(crate) struct Plan {
    pub(crate) binding: Binding,
    pub(crate) before: Vec<Borrowed>,
    pub(crate) threads: Vec<Vec<Op>>,
    after: Vec<Borrowed>,
    /// Each of these is repeated until it answers "empty".
    drain: Vec<(usize, Kind)>,
    pub(super) roles: Threads,
}

/// Finds a handle for each operation.
struct Dealer<'a> {
    binding: &'a Binding,
    roles: Threads,
    /// The operations whose arguments later ones may refer to, and through which handle they went.
    given: Vec<Borrowed>,
    dropped: Vec<usize>,
}

impl Dealer<'_> {
    fn place(&mut self, op: Op, thread: Option<usize>) -> Result<Borrowed, String> {
        let (binding, contract) = (self.binding, self.binding.contract());
        if contract.purpose(op.kind) == Purpose::Drop {
            return Err("`drop` can only be a thread's last operation".into());
        }
        let mut handle = thread;
        for (index, source) in binding.sources(op.kind) {
            let value = op.arguments[index];
            let gave = |&&(by, old): &&Borrowed| {
                old.kind == source
                    && old.arguments[0] == value
                    && handle.is_none_or(|own| own == by)
            };
            let Some(&(by, _)) = self.given.iter().find(gave) else {
                let (call, source) = (contract.call(op), contract.short_name(source));
                return Err(format!(
                    "`{call}` needs an earlier `{source}({value})` by the same thread"
                ));
            };
            handle = Some(by);
        }
        let handle = handle.or_else(|| self.holder(op.kind));
        let handle = handle.filter(|handle| !self.dropped.contains(handle));
        let handle =
            handle.ok_or_else(|| format!("no handle is left for `{}`", contract.call(op)))?;
        if !self.roles.kinds[handle].contains(&op.kind) {
            self.roles.kinds[handle].push(op.kind);
        }
        let mut sources = binding.kinds().flat_map(|kind| binding.sources(kind));
        if sources.any(|(_, source)| source == op.kind) {
            self.given.push((handle, op));
        }
        Ok((handle, op))
    }

    /// The handle that the harness borrows for `kind`, unless all that suit it are dropped.
    fn holder(&self, kind: Kind) -> Option<usize> {
        let with = |suits: &dyn Fn(Kind) -> bool| -> Vec<usize> {
            let has = |&handle: &usize| self.roles.kinds[handle].iter().copied().any(suits);
            (0..self.roles.count()).filter(has).collect()
        };
        let mut suited = with(&|own| own == kind);
        suited.extend(with(&|own| self.binding.are_akin(own, kind)));
        if suited.is_empty() {
            suited = with(&|_| true);
        }
        suited
            .into_iter()
            .find(|handle| !self.dropped.contains(handle))
    }

    fn drain(&mut self) -> Vec<(usize, Kind)> {
        let mut drain = Vec::new();
        if let Some(batch) = self.binding.serving(&[Purpose::StealBatch]) {
            let thieves =
                (0..self.roles.count()).filter(|&thief| self.roles.kinds[thief].contains(&batch));
            drain.extend(thieves.map(|thief| (thief, batch)));
        }
        let Some(kind) = self.binding.reader() else {
            return Vec::new();
        };
        match self.place(Op::drain(kind, 0), None) {
            Ok(_) if drain.iter().any(|(thief, _)| self.dropped.contains(thief)) => drain.clear(),
            Ok((handle, _)) => drain.push((handle, kind)),
            Err(_) => drain.clear(),
        }
        drain
    }
}

impl Binding {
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
        mut threads: Vec<Vec<Op>>,
        after: &[Op],
    ) -> Result<Plan, String> {
        let contract = self.contract();
        let drops = |ops: &[Op]| {
            ops.last()
                .is_some_and(|op| contract.purpose(op.kind) == Purpose::Drop)
        };
        let kinds = |ops: &Vec<Op>| match ops.len() {
            // A thread that only drops its handle has one that takes.
            1 if drops(ops) => Vec::from_iter(
                self.serving(&[Purpose::Steal, Purpose::Take])
                    .or(self.kinds().next()),
            ),
            _ => self
                .kinds()
                .filter(|&kind| ops.iter().any(|op| op.kind == kind))
                .collect(),
        };
        let mut dealer = Dealer {
            binding: self,
            roles: self.threads(threads.iter().map(kinds).collect()),
            given: Vec::new(),
            dropped: Vec::new(),
        };
        let placed_before = before.iter().map(|&op| dealer.place(op, None));
        let placed_before = placed_before.collect::<Result<_, _>>()?;
        for (thread, ops) in threads.iter().enumerate() {
            for &op in &ops[..ops.len() - usize::from(drops(ops))] {
                dealer.place(op, Some(thread))?;
            }
            dealer.dropped.extend(drops(ops).then_some(thread));
        }
        let placed_after = after.iter().map(|&op| dealer.place(op, None));
        let placed_after = placed_after.collect::<Result<_, _>>()?;
        let drain = dealer.drain();
        let Dealer { roles, dropped, .. } = dealer;
        self.broken_rule(&roles).map_or(Ok(()), Err)?;

        // A channel's spec must know when the last handle of a side goes.
        for thread in dropped {
            let peers = |side| match roles.holders(side) {
                holders if holders.contains(&thread) => holders.len() as u64,
                _ => 0,
            };
            if let Some(drop) = threads[thread].last_mut() {
                drop.arguments = [Side::Producer, Side::Consumer].map(peers);
            }
        }
        if matches!(&contract.meaning, Meaning::Run(_, reference) if reference.can_hang(before, &threads, after))
        {
            return Err(
                "even a correct channel could leave a call of this scenario waiting for ever"
                    .into(),
            );
        }
        Ok(Plan {
            binding: self.clone(),
            before: placed_before,
            threads,
            after: placed_after,
            drain,
            roles,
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
        match self.binding.method(op.kind) {
            Some(method) => (method.apply)(&mut **handle, op.arguments),
            None => {
                *handle = Box::new(());
                Answer::Done
            }
        }
    }

    pub(super) fn ops(&self) -> impl Iterator<Item = &Op> {
        let outside = self.before.iter().chain(&self.after).map(|(_, op)| op);
        outside.chain(self.threads.iter().flatten())
    }

    /// How many short scenarios' time a run takes.
    pub(crate) fn weight(&self) -> u64 {
        self.ops().count().div_ceil(SHORT).max(1) as u64
    }

    pub(crate) fn drops(&self) -> usize {
        let is_drop = |op: &&Op| self.binding.contract().purpose(op.kind) == Purpose::Drop;
        self.ops().filter(is_drop).count()
    }

    /// Whether it drops the last handle that could read back, where the spec does not say what that does.
    pub(crate) fn is_orphaned(&self) -> bool {
        self.drops() > 0
            && self.drain.is_empty()
            && self.binding.contract().family() != Some(Family::Channel)
    }

    /// The same as a scenario.
    pub(crate) fn scenario(&self) -> Scenario {
        let call = |&op: &Op| self.binding.contract().call(op);
        let borrowed = |ops: &[Borrowed]| ops.iter().map(|(_, op)| call(op)).collect();
        Scenario {
            before: borrowed(&self.before),
            threads: (self.threads.iter())
                .map(|ops| ops.iter().map(call).collect())
                .collect(),
            after: borrowed(&self.after),
        }
    }

    /// Runs the last phase and the drain. What needs the handle of the `stopped`
    /// thread borrows another with the same role, or is left out.
    pub(crate) fn conclude(
        &self,
        stopped: Option<usize>,
        mut apply: impl FnMut(Borrowed) -> Answer,
    ) {
        let contract = self.binding.contract();
        let available = |handle: usize, kind: Kind| {
            let stands_in = |&other: &usize| {
                let is_dropped = self.threads[other]
                    .iter()
                    .any(|op| contract.purpose(op.kind) == Purpose::Drop);
                Some(other) != stopped && !is_dropped && self.roles.kinds[other].contains(&kind)
            };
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
        // A stopped thread may be holding tasks of a batch.
        if stopped.is_some() && self.drain.len() > 1 {
            return;
        }
        let adds = || self.ops().filter(|op| contract.purpose(op.kind).adds());
        for &(handle, kind) in &self.drain {
            let Some(handle) = available(handle, kind) else {
                continue;
            };
            if contract.is_keyed() {
                let keys: BTreeSet<_> = adds().map(|op| op.arguments[0]).chain(0..KEYS).collect();
                keys.into_iter()
                    .for_each(|key| _ = apply((handle, Op::drain(kind, key))));
                continue;
            }
            // One answer more than was added is a violation already.
            for position in 0..=adds().count() as u64 {
                if apply((handle, Op::drain(kind, position))) == Answer::Empty {
                    break;
                }
            }
        }
    }
}
