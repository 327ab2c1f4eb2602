//! The `shuttle` engine's random schedules for compiled code, which shuttle's runner cannot host.

use std::sync::Arc;

use super::job::Search;
use super::policy::{FAIR_AFTER, Policy};
use super::result::{End, SearchResult};
use super::simulator::{Scheduler, Simulator, View};
use super::supervisor::Heartbeat;
use crate::machine::{Choice, Scrutiny};

struct Sampler {
    policy: Policy,
    steps: usize,
}

impl Scheduler for Sampler {
    fn choose(&mut self, view: &mut View<'_>) -> Option<(Choice, Scrutiny)> {
        self.steps += 1;
        (self.steps <= FAIR_AFTER).then(|| {
            (
                self.policy
                    .next(view.machine, view.runnable, view.last, false),
                Scrutiny::Checked,
            )
        })
    }
}

pub(super) fn search(search: &Search, heartbeat: &Arc<Heartbeat>) -> SearchResult {
    let mut simulator = Simulator::open(search, heartbeat);
    let mut sampler = Sampler {
        policy: Policy::new(search.seed),
        steps: 0,
    };
    let end = loop {
        if let Some(end) = simulator.session.limit_reached() {
            break end;
        }
        sampler.policy.restart();
        sampler.steps = 0;
        let result = simulator.run(&mut sampler);
        if let (false, Err(halt)) = (simulator.is_outdated(), result) {
            break End::Halted(halt);
        }
    };
    simulator.close(end)
}
