//! A small slice of a failing prefix.

use rustc_hash::FxHashMap;

use super::delta::Shrinker;
use super::prefix;
use super::violation::Witness;
use crate::action::Action;
use crate::budget::Budget;
use crate::decide;
use crate::history::{Operation, Time, indices_where, select};
use crate::monitor::mutex;
use crate::search::{Decision, Searcher, WingGong};
use crate::slice::Slicer;
use crate::spec::{Object, Spec, SpecName};

/// How many of the last writes are tried as the cause of a stale result before anything else is.
const RECENT_WRITES: usize = 4;

/// The witness of a history of one object, and the operation at which its search got stuck.
pub(super) fn of_built_in(
    object: Object,
    operations: &[Operation],
    stuck: usize,
    budget: Budget,
) -> (Witness, usize) {
    let called_by = |end| indices_where(operations, |operation| operation.call <= end);
    // These searches do not look ahead, so the prefix up to `stuck` all but always fails.
    if matches!(object.spec, SpecName::Register | SpecName::Kv) {
        let end = operations[stuck].end();
        if let Some(witness) = within(object, operations, &called_by(end), end, budget) {
            return (witness, stuck);
        }
    }
    let (whole, stuck) = prefix::shortest(operations, stuck, budget, |end| {
        let part = select(operations, &called_by(end), end);
        decide::verdict(
            object,
            &part,
            budget.share(16 * decide::ordinary_steps(part.len())),
        )
    });
    let end = whole.end.expect("a prefix ends");
    let small = match object.spec {
        SpecName::Mutex => mutex::crowded_span(operations, end).map(|operations| Witness {
            operations,
            ..whole
        }),
        _ => within(object, operations, &whole.operations, end, budget),
    };
    let mut witness = small.unwrap_or(whole.clone());
    witness.minimal &= whole.minimal;
    (witness, stuck)
}

/// A failing slice of the `prefix` that ends at `end`, from which no root can be dropped.
fn within(
    object: Object,
    operations: &[Operation],
    prefix: &[usize],
    end: Time,
    budget: Budget,
) -> Option<Witness> {
    let seen = select(operations, prefix, end);
    let slicer = Slicer::new(object, &seen);
    let mut shrinker = Shrinker::new(seen.len(), budget);
    // Different roots often have the same slice.
    let mut known = FxHashMap::default();
    let mut fails = |shrinker: &mut Shrinker, roots: [&[usize]; 2]| {
        let slice = slicer.slice(roots.into_iter().flatten().copied());
        *known.entry(slice).or_insert_with_key(|slice| {
            shrinker.fails(slice.len(), |share| {
                decide::verdict(object, &select(&seen, slice, end), share)
            })
        })
    };

    // A violation mostly lies just before the end, so the roots grow from there. A write without a
    // result brings nothing else into the slice, and is the better root.
    let mut latest = indices_where(&seen, |operation| !operation.is_pending());
    latest.sort_by_key(|&place| std::cmp::Reverse(seen[place].ret));
    let is_blind = |place: &usize| {
        matches!(
            seen[*place].op,
            Action::Write(_) | Action::KeyPut(_) | Action::KeyDelete(_) | Action::Append(_)
        )
    };
    let mut roots = vec![latest[0]];
    roots.extend(
        latest[1..]
            .iter()
            .copied()
            .filter(is_blind)
            .take(RECENT_WRITES),
    );
    // The results that used up a register's pending writes can be far from the end.
    if !fails(&mut shrinker, [&roots, &[]])
        && let Some(shortage) = decide::shortage(object, &seen)
    {
        roots = vec![shortage.result];
        roots.extend(shortage.causes.iter().rev());
    }
    let mut count = 1;
    while !fails(&mut shrinker, [&roots, &[]]) {
        if count == latest.len() || !shrinker.can_go_on() {
            return None;
        }
        count = latest.len().min(2 * count);
        roots = latest[..count].to_vec();
    }
    roots[1..].sort_by_key(|place| !is_blind(place));
    shrinker.minimise(&mut roots, &mut fails);
    // A result may be among the roots only for one of the many writes that it brings along.
    if roots.len() > 1 && !roots[1..].iter().all(is_blind) {
        let writes = slicer
            .slice(roots.iter().copied())
            .into_iter()
            .filter(is_blind);
        let mut plain: Vec<_> = roots[..1].iter().copied().chain(writes).collect();
        if fails(&mut shrinker, [&plain, &[]]) {
            shrinker.minimise(&mut plain, fails);
            roots = plain;
        }
    }

    // The slice may have failed before the end already.
    let mut slice = slicer.slice(roots);
    let end = slice.iter().filter_map(|&place| seen[place].ret).max()?;
    slice.retain(|&place| seen[place].call <= end);
    Some(Witness {
        operations: slice.into_iter().map(|place| prefix[place]).collect(),
        end: Some(end),
        minimal: shrinker.minimal,
    })
}

/// The shortest failing prefix under a user's spec, less the reads that it fails without.
pub(super) fn of_custom<S: Spec>(
    spec: &S,
    operations: &[Operation<S::Op>],
    stuck: usize,
    budget: Budget,
) -> (Witness, usize) {
    let borrowed: Vec<_> = operations
        .iter()
        .map(|operation| operation.with(&operation.op))
        .collect();
    let search = |indices: &[usize], end, budget| -> Decision {
        WingGong.search(spec, &select(&borrowed, indices, end), budget)
    };
    let (mut witness, stuck) = prefix::shortest(operations, stuck, budget, |end| {
        search(
            &indices_where(operations, |operation| operation.call <= end),
            end,
            budget,
        )
    });
    let end = witness.end.expect("a prefix ends");
    let is_earlier_read =
        |&index: &usize| operations[index].end() < end && spec.is_read_only(&operations[index].op);
    let (mut reads, kept): (Vec<_>, Vec<_>) = witness
        .operations
        .iter()
        .copied()
        .partition(is_earlier_read);
    let mut shrinker = Shrinker::new(operations.len(), budget);
    let fails = |shrinker: &mut Shrinker, [before, after]: [&[usize]; 2]| {
        let indices = [&kept, before, after].concat();
        shrinker.fails(indices.len(), |share| search(&indices, end, share))
    };
    if reads.is_empty() || fails(&mut shrinker, [&[], &[]]) {
        reads.clear();
    }
    shrinker.minimise(&mut reads, fails);
    witness.operations = [kept, reads].concat();
    witness.operations.sort_unstable();
    witness.minimal &= shrinker.minimal;
    (witness, stuck)
}
