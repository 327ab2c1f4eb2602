//! A system on which no code is instrumented, and a crash ends the process.

use std::sync::atomic::{AtomicU32, AtomicU64};

use super::call::{Call, Crash, Origin, Reply, Span};

pub(crate) fn is_instrumented() -> bool {
    false
}

/// There is never one.
pub(crate) enum Locals {}

impl Locals {
    pub(crate) fn new(_: fn(Call, Origin) -> Reply) -> Result<&'static Self, String> {
        Err("this system is not supported".into())
    }

    pub(crate) fn reset(&self) {}

    pub(crate) fn block(&self) -> Span {
        match *self {}
    }

    pub(crate) fn handle(&self) -> usize {
        match *self {}
    }

    pub(crate) fn run(&self, _: Span, _: &mut dyn FnMut()) {}
}

pub(crate) fn outside_subject<R>(work: impl FnOnce() -> R) -> R {
    work()
}

pub(crate) fn callers(origin: Origin, _: Span) -> Vec<usize> {
    vec![origin.code]
}

pub(crate) fn statics() -> Span {
    Span {
        address: 0,
        size: 0,
    }
}

pub(crate) fn guard_page_code() -> Span {
    Span::default()
}

pub(crate) fn probe_stack() {}

pub(crate) fn scrub_stack() {
    std::hint::black_box(&mut [0_u64; 1024]);
}

pub(crate) fn catch_crashes(_: fn(Crash)) {}

pub(crate) fn unseen_instruction() -> Option<usize> {
    None
}

pub(crate) struct Shared<T: ?Sized>(Box<T>);

impl<T: Default> Shared<T> {
    pub(crate) fn new() -> Result<Self, String> {
        Ok(Self(Box::default()))
    }
}

impl Shared<[AtomicU64]> {
    pub(crate) fn zeroed(_: usize) -> Result<Self, String> {
        Err("this system is not supported".into())
    }
}

impl<T: ?Sized> std::ops::Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// There is never one.
pub(crate) enum Child {}

impl Child {
    pub(crate) fn start(_: impl Sized, _: impl FnOnce() -> Vec<u8>) -> Result<Self, String> {
        Err("this system is not supported".into())
    }

    pub(crate) fn has_ended(&mut self) -> bool {
        match *self {}
    }

    pub(crate) fn answer(self) -> Result<Vec<u8>, String> {
        match self {}
    }
}

pub(crate) fn isolate(
    _: &AtomicU32,
    locks: impl Sized,
    work: impl FnOnce() -> Vec<u8>,
) -> Result<Vec<u8>, String> {
    drop(locks);
    Ok(work())
}

pub(crate) fn kill(_: &AtomicU32) {}
