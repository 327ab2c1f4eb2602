//! How much of a history a check had to put in order.

use std::fmt;

use rustc_hash::FxHashMap;

use crate::action::Action;
use crate::format::{Format, HistoryFile};
use crate::history::{Operation, Thread, Time};
use crate::options::Options;
use crate::text::abridged;

/// Fewer operations than this may all overlap by design, as in a test of one race.
const MANY_OPERATIONS: usize = 4;

/// What a pass rests on. A history passes easily if its operations are on different objects, never
/// return, or all overlap.
///
/// ```
/// use veriq_linearizability::{Coverage, Options, format};
///
/// let file = format::read("thread,op,value,call,return\n0,enq,1,5,5\n0,deq,,5,5\n".as_bytes())?;
/// let coverage = Coverage::new(&file, &Options::default());
/// assert_eq!(coverage.to_string(), "1 object, 0 pending, 2 overlapping");
/// assert!(coverage.warnings[0].contains("thread 0"));
/// # Ok::<(), format::ReadError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coverage {
    /// The objects, or keys, that were checked apart from each other.
    pub objects: usize,
    /// The operations that never returned.
    pub pending: usize,
    /// The completed operations that overlap another completed one on the same object.
    pub overlapping: usize,
    /// The reasons why a pass of this history would say little.
    pub warnings: Vec<String>,
}

/// The time of a completed operation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Span {
    /// The number of its object.
    object: u32,
    call: Time,
    ret: Time,
    index: u32,
}

#[derive(Default)]
struct Overlaps {
    count: usize,
    /// Those of them that return at the time of their call.
    instant: usize,
    /// Those without a thread that touch another, or have both of its times.
    tied: usize,
    /// Whether any operation precedes another on its object.
    has_order: bool,
    /// The operations that overlap an earlier one of their own thread, and the first such pair.
    within_thread: usize,
    first_within_thread: Option<[usize; 2]>,
}

impl Overlaps {
    /// Adds those of one object, whose `spans` are sorted.
    fn add(&mut self, file: &HistoryFile, spans: &[Span]) {
        self.tied += ties(file, spans);
        // By thread, the operation that returns last so far.
        let mut threads = FxHashMap::<&Thread, Span>::default();
        let (mut first_return, mut last_return) = (Time::MAX, None);
        for (place, &span) in spans.iter().enumerate() {
            let next = spans.get(place + 1);
            if Some(span.call) <= last_return || next.is_some_and(|next| next.call <= span.ret) {
                self.count += 1;
                self.instant += usize::from(span.call == span.ret);
            }
            self.has_order |= first_return < span.call;
            first_return = first_return.min(span.ret);
            last_return = last_return.max(Some(span.ret));

            let Some(thread) = &file.history.operations()[span.index as usize].thread else {
                continue;
            };
            let last = threads.entry(thread).or_insert(span);
            let pair = [last.index as usize, span.index as usize];
            if *last != span && span.call <= last.ret && !are_one_drain(file, pair) {
                self.within_thread += 1;
                self.first_within_thread.get_or_insert(pair);
            }
            if span.ret > last.ret {
                *last = span;
            }
        }
    }

    fn warning(&self, file: &HistoryFile, completed: usize) -> Option<String> {
        if let Some(pair) = self.first_within_thread {
            let [earlier, later] = pair.map(|index| file.history.line(index).unwrap_or_default());
            let thread = file.history.operations()[pair[0]].thread.as_ref()?;
            Some(format!(
                "line {later}: thread {} calls before its operation on line {earlier} has returned, or at the same time, so their order is not checked ({} of {completed} operations); is the clock too coarse, or are the times rounded?",
                abridged(&thread.to_string(), 40),
                self.within_thread,
            ))
        } else if 2 * self.instant > completed {
            Some(format!(
                "{} of {completed} operations take no time and overlap others, so their order is not checked; is the clock too coarse, or are the times rounded?",
                self.instant
            ))
        } else if !self.has_order && self.count >= MANY_OPERATIONS {
            Some("no operation returns before another on its object is called, so no order in time is checked".into())
        } else {
            (self.tied >= MANY_OPERATIONS && 2 * self.tied > completed).then(|| format!(
                "{} of {completed} operations touch another or have both of its times, so their order is not checked; is the clock too coarse, or are the times rounded?",
                self.tied
            ))
        }
    }
}

/// How many of the sorted `spans` touch another or have both of its times. Where there are
/// threads, those show a coarse clock more surely.
fn ties(file: &HistoryFile, spans: &[Span]) -> usize {
    // That format puts a return before a call at the same time.
    if file.format == Format::Fastlin {
        return 0;
    }
    let counts = |span: &&Span| {
        let index = span.index as usize;
        file.history.operations()[index].thread.is_none() && !are_one_drain(file, [index; 2])
    };
    let times = |span: &Span| (span.call, span.ret);
    let spans: Vec<_> = spans.iter().filter(counts).map(times).collect();
    let mut returns: Vec<_> = spans.iter().map(|&(_, ret)| ret).collect();
    returns.sort_unstable();
    let is_tied = |(call, ret): (Time, Time)| {
        // One that takes no time finds itself first.
        let own = usize::from(call == ret);
        let before = returns.get(returns.partition_point(|&other| other < call) + own);
        let after = spans.get(spans.partition_point(|&(other, _)| other < ret) + own);
        before == Some(&call) || after.is_some_and(|&(other, _)| other == ret)
    };
    let equals = spans.chunk_by(|first, second| first == second);
    equals
        .filter(|equal| equal.len() > 1 || is_tied(equal[0]))
        .map(<[_]>::len)
        .sum()
}

fn are_one_drain(file: &HistoryFile, pair: [usize; 2]) -> bool {
    let [first, second] = pair.map(|index| file.history.line(index));
    first == second && first.is_some_and(|line| file.drains.binary_search(&line).is_ok())
}

/// Whether there is a state in which `action` would be illegal.
fn has_result(action: &Action, options: &Options) -> bool {
    match action.unkeyed() {
        Action::Enqueue(_) => options.capacity.is_some(),
        Action::Append(_)
        | Action::Write(_)
        | Action::KeyPut(_)
        | Action::KeyAppend(_)
        | Action::KeyDelete(_)
        | Action::Increment(_)
        | Action::Insert(_, None)
        | Action::Remove(_, None) => false,
        _ => true,
    }
}

fn warning_about_results(
    operations: &[Operation],
    pending: usize,
    options: &Options,
) -> Option<String> {
    let with_results = operations
        .iter()
        .filter(|operation| has_result(&operation.op, options));
    let unanswered = with_results
        .clone()
        .filter(|operation| operation.is_pending())
        .count();
    let (results, all) = (with_results.count(), operations.len());
    if all < 2 {
        None
    } else if 2 * pending > all {
        Some(format!(
            "{pending} of {all} operations are pending, so they may take effect at any later time or never"
        ))
    } else if 2 * unanswered > results {
        Some(format!(
            "{unanswered} of {results} results are not checked, because their operations are pending"
        ))
    } else {
        (results == 0).then(|| "no operation has a result to check, so every order is legal".into())
    }
}

impl Coverage {
    /// Measures a file that is checked with `options`.
    pub fn new(file: &HistoryFile, options: &Options) -> Self {
        let operations = file.history.operations();
        let mut objects = FxHashMap::default();
        let mut spans = Vec::with_capacity(operations.len());
        for (index, operation) in (0..).zip(operations) {
            let next = objects.len() as u32;
            let (object, call) = (
                *objects.entry(operation.op.key()).or_insert(next),
                operation.call,
            );
            spans.extend(operation.ret.map(|ret| Span {
                object,
                call,
                ret,
                index,
            }));
        }
        spans.sort_unstable();
        let mut overlaps = Overlaps::default();
        for own in spans.chunk_by(|first, second| first.object == second.object) {
            overlaps.add(file, own);
        }
        let pending = operations.len() - spans.len();
        let warnings = [
            overlaps.warning(file, spans.len()),
            warning_about_results(operations, pending, options),
        ];
        Self {
            objects: objects.len(),
            pending,
            overlapping: overlaps.count,
            warnings: warnings.into_iter().flatten().collect(),
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            objects,
            pending,
            overlapping,
            ..
        } = self;
        let plural = if *objects == 1 { "" } else { "s" };
        write!(
            f,
            "{objects} object{plural}, {pending} pending, {overlapping} overlapping"
        )
    }
}
