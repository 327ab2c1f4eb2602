//! A system on which no code is instrumented, and a crash ends the process.

use std::sync::atomic::{AtomicU32, AtomicU64};

use super::call::{Crash, Handler, Lost, Origin, Span};

pub fn is_instrumented() -> bool {
    false
}

/// There is never one.
pub enum Locals {}

impl Locals {
    pub fn new(_: Handler) -> Result<&'static Self, String> {
        Err("this system is not supported".into())
    }

    pub fn reset(&self) {}

    pub fn block(&self) -> Span {
        match *self {}
    }

    pub fn handle(&self) -> usize {
        match *self {}
    }

    pub fn run(&self, _: Span, _: &mut dyn FnMut()) {}
}

pub fn outside_subject<R>(work: impl FnOnce() -> R) -> R {
    work()
}

pub fn callers(origin: Origin, _: Span) -> Vec<usize> {
    vec![origin.code]
}

pub fn statics() -> Span {
    Span {
        address: 0,
        size: 0,
    }
}

pub fn guard_page_code() -> Span {
    Span::default()
}

pub fn probe_stack() {}

pub fn scrub_stack() {
    std::hint::black_box(&mut [0_u64; 1024]);
}

pub fn catch_crashes(_: fn(Crash)) {}

pub fn unseen_instruction() -> Option<usize> {
    None
}

pub fn watches_instructions() -> bool {
    false
}

pub struct Shared<T: ?Sized>(Box<T>);

impl<T: Default> Shared<T> {
    pub fn new() -> Result<Self, String> {
        Ok(Self(Box::default()))
    }
}

impl Shared<[AtomicU64]> {
    pub fn zeroed(_: usize) -> Result<Self, String> {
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
pub enum Child {}

impl Child {
    pub fn start(_: impl Sized, _: impl FnOnce() -> Vec<u8>) -> Result<Self, String> {
        Err("this system is not supported".into())
    }

    pub fn has_ended(&mut self) -> bool {
        match *self {}
    }

    pub fn answer(self) -> Result<Vec<u8>, Lost> {
        match self {}
    }
}

pub fn isolate(
    _: &AtomicU32,
    locks: impl Sized,
    work: impl FnOnce() -> Vec<u8>,
) -> Result<Vec<u8>, String> {
    drop(locks);
    Ok(work())
}

pub fn kill(_: &AtomicU32) {}
