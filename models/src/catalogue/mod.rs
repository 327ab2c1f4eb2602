//! The built-in subjects, and the searches that `veriq verify` and the test suites run on them.
//!
//! They use the same API as any other subject. To add one, add an entry to a file in
//! this folder: the subject, a table of searches, and its faulty variants with theirs.

mod block_tree;
mod calendar;
mod channel;
mod michael_scott;
mod queries;
mod timestamp;

use std::time::Duration;

use crate::{Engine, Error, Exploration, Subject};

/// How long a campaign is. Each includes the shorter ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Tier {
    /// `veriq verify`.
    Quick,
    /// The test suites.
    Suite,
    /// `veriq verify --deep`.
    Deep,
}

/// How far a search goes.
#[derive(Clone, Copy)]
enum Effort {
    Unbounded,
    Preemptions(u8),
    /// Executions; for `threads` on generated scenarios, operations.
    Iterations(u64),
    /// Every scenario of up to so many operations, each with at most [`EACH`] executions.
    Every(usize),
    /// Every scenario in order of size, for so many seconds.
    Survey(u64),
}

/// In place of a scenario: let the search generate them.
const GENERATED: &str = "";

const EACH: u64 = 1_000;

/// The searches of every structure.
const COMMON: [Row; 2] = [
    (Tier::Quick, Engine::Weak, GENERATED, Effort::Every(2)),
    (Tier::Deep, Engine::Weak, GENERATED, Effort::Survey(120)),
];

/// One search: its tier, engine, scenario and effort.
type Row = (Tier, Engine, &'static str, Effort);

/// Each search under `states` that has no bound, or that must catch a fault, is also made under `weak`.
/// The deep ones are too large for that.
fn under_weak((tier, engine, scenario, effort): Row, is_faulty: bool) -> Option<Row> {
    let applies = engine == Engine::States
        && tier < Tier::Deep
        && (is_faulty || matches!(effort, Effort::Unbounded));
    applies.then_some((tier, Engine::Weak, scenario, effort))
}

/// A subject and its variants, each with the searches that must pass, or catch the fault.
struct Entry(Vec<(Subject, &'static [Row])>);

impl Entry {
    fn new(subject: Subject, rows: &'static [Row]) -> Self {
        Self(vec![(subject, rows)])
    }

    fn fault(mut self, fault: &'static str, rows: &'static [Row]) -> Self {
        self.0.push((self.0[0].0.clone().with_fault(fault), rows));
        self
    }
}

fn all() -> impl Iterator<Item = (Subject, &'static [Row])> {
    let entries = [
        timestamp::entries(),
        block_tree::entries(),
        calendar::entries(),
        michael_scott::entries(),
    ];
    entries.into_iter().flatten().flat_map(|entry| entry.0)
}

/// Every built-in subject, each followed by its faulty variants.
pub fn subjects() -> Vec<Subject> {
    all().map(|(subject, _)| subject).collect()
}

/// Those, the channels, and the subjects for the queries, each with all its searches.
fn with_queries() -> impl Iterator<Item = (Subject, Vec<Row>)> {
    let with_common = |(subject, rows): (Subject, &[Row])| {
        let common = if subject.is_faulty() {
            &[][..]
        } else {
            &COMMON
        };
        (subject, [rows, common].concat())
    };
    let others = channel::entries().chain(queries::entries());
    all().map(with_common).chain(others)
}

/// The built-in subject of this name, in any letter case. The campaign's `channel-mpsc`, `channel-mpmc`,
/// `NAME+queries` and `NAME+channel` are found too.
///
/// ```
/// use veriq_models::{Engine, Verdict, catalogue};
///
/// let search = catalogue::find("mpsc/single-refresh")?.explore(Engine::States);
/// let outcome = search.scenario("enq(1) enq(2) | deq".parse()?).run()?;
/// assert_eq!(outcome.verdict(), Verdict::Violation);
/// # Ok::<(), veriq_models::Error>(())
/// ```
///
/// # Errors
///
/// If there is none.
pub fn find(name: &str) -> Result<Subject, Error> {
    with_queries()
        .map(|(subject, _)| subject)
        .find(|subject| subject.name().eq_ignore_ascii_case(name.trim()))
        .ok_or_else(|| {
            let known: Vec<_> = all()
                .map(|(subject, _)| subject.name().to_owned())
                .collect();
            let reason = format!("it is no built-in subject; those are {}", known.join(", "));
            Error::Subject {
                name: format!("{name:?}"),
                reason,
            }
        })
}

/// The searches up to `tier`, always in the same order.
///
/// Those of a [faulty](Subject::is_faulty) subject must find a violation, and all others must pass.
///
/// ```
/// use veriq_models::catalogue::{Tier, campaign};
///
/// let search = &campaign(Tier::Quick)[0];
/// assert_eq!(search.run()?.is_pass(), !search.subject().is_faulty());
/// # Ok::<(), veriq_models::Error>(())
/// ```
pub fn campaign(tier: Tier) -> Vec<Exploration> {
    let searches = |(subject, rows): (Subject, Vec<Row>)| {
        let is_faulty = subject.is_faulty();
        rows.into_iter()
            .filter(move |row| row.0 <= tier)
            .flat_map(move |row| [Some(row), under_weak(row, is_faulty)])
            .flatten()
            .map(move |(_, engine, scenario, effort)| {
                let mut exploration = subject.explore(engine);
                if scenario != GENERATED {
                    exploration = exploration.scenario(
                        scenario
                            .parse()
                            .expect("the catalogue's scenarios are well formed"),
                    );
                }
                match effort {
                    Effort::Unbounded => exploration,
                    Effort::Preemptions(bound) => exploration.preemptions(bound),
                    Effort::Every(operations) => {
                        exploration.every_scenario(operations).iterations(EACH)
                    }
                    Effort::Survey(seconds) => exploration.survey(Duration::from_secs(seconds)),
                    Effort::Iterations(iterations) => exploration.iterations(iterations),
                }
            })
    };
    with_queries().flat_map(searches).collect()
}
