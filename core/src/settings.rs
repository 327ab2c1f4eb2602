//! What a search is asked to do.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use crate::heap::Reuse;
use crate::memory::Consistency;

/// The usual [`Settings::step_limit`].
pub const STEP_LIMIT: u64 = 100_000;
/// What a remembered state or history takes at worst, which is while its table grows.
pub(crate) const BYTES_PER_ENTRY: usize = 114;

/// How the runs of a search are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// Every execution that RC11 allows.
    Weak,
    /// Random ones among those, with any number of threads.
    Sampled,
    /// Every sequentially consistent interleaving.
    States,
    /// As `States`, and any one thread may stop for good.
    Progress,
    /// Sequentially consistent interleavings that are random, or that another tool picks.
    #[default]
    Unordered,
}

/// A limit on the schedules of a systematic search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    /// Switches away from a thread that could go on.
    Preemptions(u8),
    /// All switches.
    Switches(u8),
}

impl Bound {
    pub fn most(self) -> u8 {
        let (Self::Preemptions(most) | Self::Switches(most)) = self;
        most
    }
}

/// Which ways of skipping work are on. Only the tests that show that they lose nothing switch any off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reductions {
    pub caching: bool,
    pub sleep_sets: bool,
    /// See [`Merging`].
    pub merging: bool,
    /// One history stands for an easier one, or for one in which like threads have changed places.
    pub like_histories: bool,
}

/// One of several parts that add up to a search, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub part: usize,
    pub parts: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { part: 1, parts: 1 };
}

/// When a search is split, and how finely.
#[derive(Clone, Copy)]
pub struct Grain {
    /// A search of no more executions than this stays whole.
    pub whole: u64,
    /// A longer one gets at least this many pieces, if it has that many.
    pub pieces: usize,
}

/// How a search that goes to its end is shared out.
#[derive(Clone, Copy)]
pub struct Sharing {
    pub jobs: NonZeroUsize,
    pub shard: Option<Shard>,
    pub grain: Grain,
}

impl Default for Sharing {
    fn default() -> Self {
        Self {
            jobs: NonZeroUsize::MIN,
            shard: None,
            grain: Grain {
                whole: 10_000,
                pieces: 2_048,
            },
        }
    }
}

/// What stays the same for all runs of a search.
#[derive(Clone)]
pub struct Settings {
    pub bound: Option<Bound>,
    /// How many accesses of a run may come before a store that is there, in a search with a bound.
    pub stale_accesses: usize,
    /// How often a weak CAS may fail spuriously in a run.
    pub spurious_failures: u8,
    /// An operation with more atomic steps than this is an endless loop.
    pub step_limit: u64,
    /// A loop that has been seen to wait blocks after its first turn, whatever later turns would do.
    pub abridges_waits: bool,
    /// The result lists the operations of the last run that did something new.
    pub notes_novelties: bool,
    /// Each operation's steps are counted. Such runs are long, so their choices are not logged.
    pub counts_steps: bool,
    /// A replay writes down its steps.
    pub traces_replays: bool,
    pub reuse: Reuse,
    pub executions: u64,
    pub seed: u64,
    pub deadline: Option<Instant>,
    /// Random runs start for only so long, and so do the edits of a failure. No run is cut short.
    pub budget: Option<Duration>,
    /// The bytes that remembered states and histories may take.
    pub memory: usize,
    pub reductions: Reductions,
    /// `None` if the search is never split.
    pub sharing: Option<Sharing>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            bound: None,
            stale_accesses: usize::MAX,
            spurious_failures: 2,
            step_limit: STEP_LIMIT,
            abridges_waits: false,
            notes_novelties: false,
            counts_steps: false,
            traces_replays: true,
            reuse: Reuse::Never,
            executions: u64::MAX,
            seed: 0,
            deadline: None,
            budget: None,
            memory: 4 << 30,
            reductions: Reductions {
                caching: true,
                sleep_sets: true,
                merging: true,
                like_histories: true,
            },
            sharing: None,
        }
    }
}

impl Settings {
    pub fn is_late(&self) -> bool {
        (self.deadline).is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Three quarters of the memory are for states.
    pub fn cache_bytes(&self) -> usize {
        self.memory / 4 * 3
    }

    /// How many histories each process may remember.
    pub fn history_entries(&self) -> usize {
        let jobs = self.sharing.map_or(1, |sharing| sharing.jobs.get());
        self.memory / 8 / BYTES_PER_ENTRY / jobs
    }

    /// How many states of loops each may remember. That decides where a search is split, so it
    /// must not depend on the jobs, and leaves room for 16.
    pub(crate) fn loop_entries(&self) -> usize {
        self.memory / 8 / BYTES_PER_ENTRY / 16
    }
}

/// How states count as one although their threads have reached them in different ways.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Merging {
    #[default]
    Never,
    /// The program marks the steps of which only a result matters, and the versions in its words.
    Summaries,
    /// The program says when a thread has finished an operation, and has nothing left on its stack.
    Operations,
}

/// What a search may rely on in a program.
#[derive(Clone, Default)]
pub struct Traits {
    /// The program is compiled code, of which every access is seen.
    pub is_compiled: bool,
    pub merging: Merging,
    /// It says which of its operations precede which, apart from its threads' states.
    pub has_precedence: bool,
    /// For each thread, the first that it can change places with. Empty if none can.
    pub first_twins: Vec<usize>,
    /// How many short runs' time one of its runs takes, less one.
    pub extra_weight: u64,
}

/// One method's work on one program.
#[derive(Clone, Default)]
pub struct Job {
    pub method: Method,
    pub settings: Settings,
    pub traits: Traits,
}

impl Job {
    pub(crate) fn consistency(&self) -> Consistency {
        match self.method {
            Method::Weak => Consistency::Rc11,
            Method::Sampled => Consistency::Window,
            Method::States | Method::Progress | Method::Unordered => Consistency::Sequential,
        }
    }

    /// Whether it goes through its runs in an order, and so can tell when it has made them all.
    pub(crate) fn is_systematic(&self) -> bool {
        !matches!(self.method, Method::Sampled | Method::Unordered)
    }

    /// Whether it goes through graphs. A bound applies only to a search through states.
    pub fn is_stateless(&self) -> bool {
        self.method == Method::Weak && self.settings.bound.is_none()
    }

    /// Whether it may skip a state for another that is not quite the same.
    fn reduces(&self) -> bool {
        matches!(self.method, Method::States | Method::Progress) && self.settings.reductions.caching
    }

    pub fn merging(&self) -> Merging {
        match self.reduces() && self.settings.reductions.merging {
            true => self.traits.merging,
            false => Merging::Never,
        }
    }

    /// Whether a state is skipped that has been reached with a harder history.
    pub fn subsumes_histories(&self) -> bool {
        self.reduces() && self.settings.reductions.like_histories && self.traits.has_precedence
    }

    /// As in [`Traits`], if the search starts each thread only after its earlier twins.
    pub fn first_twins(&self) -> &[usize] {
        match self.reduces() && self.settings.reductions.like_histories {
            true => &self.traits.first_twins,
            false => &[],
        }
    }

    /// Whether it looks for addresses that a second pass should reuse.
    pub(crate) fn learns_reuse(&self) -> bool {
        matches!(self.method, Method::Weak | Method::States)
            && !self.settings.notes_novelties
            && !self.settings.reuse.is_on()
    }
}
