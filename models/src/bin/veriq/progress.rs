//! How far a long search has got, and how long it will take in all.

use std::io::Write;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanCount, HumanDuration, ProgressBar};

use crate::output::progress_bar;

/// Without a terminal, the first line comes after this long, and the next after twice as long each time.
const FIRST_LINE: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(600);

pub struct Progress {
    bar: ProgressBar,
    state: Mutex<State>,
}

struct State {
    /// When the pass in progress was split.
    split: Option<Instant>,
    next_line: Duration,
}

impl Progress {
    pub fn new() -> Self {
        Self {
            bar: progress_bar("{spinner} {elapsed} {human_pos} executions{wide_msg}", 0),
            state: Mutex::new(State {
                split: None,
                next_line: FIRST_LINE,
            }),
        }
    }

    /// `pieces` are those that are done, and all of them.
    pub fn advance(&self, executions: u64, pieces: Option<(u64, u64)>) {
        let Ok(mut state) = self.state.lock() else {
            return;
        };
        self.bar.inc(executions);
        state.split = pieces.map(|_| state.split.unwrap_or_else(Instant::now));
        let elapsed = self.bar.elapsed();
        let message = (pieces.zip(state.split)).map_or(String::new(), |(pieces, split)| {
            estimate(pieces, split.elapsed(), elapsed)
        });
        if self.bar.is_hidden() && elapsed >= state.next_line {
            state.next_line = elapsed + elapsed.min(LONGEST_SILENCE);
            let (time, executions) = (HumanDuration(elapsed), HumanCount(self.bar.position()));
            // The search goes on if nobody reads this.
            let _ = writeln!(
                std::io::stderr(),
                "{time}: {executions} executions{message}"
            );
        }
        self.bar.set_message(message);
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }
}

/// The pieces come in a random order, so the rest are taken to cost what those that are done have.
fn estimate((done, all): (u64, u64), spent: Duration, elapsed: Duration) -> String {
    if done == 0 {
        return format!(", still in the first of {all} pieces");
    }
    let left = spent.mul_f64(all.saturating_sub(done) as f64 / done as f64);
    format!(
        ", {done} of {all} pieces, about {} in all",
        HumanDuration(elapsed + left)
    )
}
