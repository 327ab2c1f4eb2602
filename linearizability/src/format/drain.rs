//! A drain as the dequeues that it stands for: one for each value, and a last that finds nothing.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::error::ReadError;
use super::method::Method;
use super::record::{Payload, Record};
use crate::history::Time;
use crate::spec::SpecName;
use crate::value::Value;

/// What the records of one queue say.
#[derive(Default)]
struct Queue {
    /// Its calls and returns, ascending.
    events: Vec<Time>,
    /// The call and the return of the enqueue of each value, unless it has several.
    enqueues: FxHashMap<Value, Option<(Time, Option<Time>)>>,
    /// How many more elements go in than are seen to come out.
    left_over: i64,
}

impl Queue {
    /// Whether nothing else is called or returns from `call` to `ret`.
    fn is_quiet(&self, call: Time, ret: Time) -> bool {
        self.events.partition_point(|&event| event <= ret)
            - self.events.partition_point(|&event| event < call)
            == 2
    }

    /// The place of a value that comes before another which was surely enqueued earlier.
    fn overtaker(&self, values: &[Value]) -> Option<usize> {
        let mut latest = (0, 0);
        values.iter().enumerate().find_map(|(place, value)| {
            let (call, ret) = (*self.enqueues.get(value)?)?;
            latest = latest.max((call, place));
            (ret? < latest.0).then_some(latest.1)
        })
    }
}

pub(super) fn expand(records: &mut Vec<Record>, builder: &mut Builder) -> Result<(), ReadError> {
    let spec = builder.spec();
    let drained = |drain: &Record| {
        let values = drain.result().members().and_then(|values| {
            if drain.ok == Some(false) && !values.is_empty() {
                return Err("`ok` is false, and the drain has values; leave out an operation that did not happen".into());
            }
            Ok(values)
        });
        values.map_err(|cause| ReadError::at(drain.line, cause))
    };
    let mut drains: Vec<_> = records
        .extract_if(.., |record| record.method == Method::Drain)
        .collect();
    if drains.is_empty() {
        return Ok(());
    }
    builder.drains = drains.iter().map(|drain| drain.line).collect();
    builder.drains.sort_unstable();
    drains.sort_by_key(|drain| drain.call);

    let mut queues = FxHashMap::<_, Queue>::default();
    let mut longest = 0;
    for record in records.iter().chain(&drains) {
        let queue = queues.entry(record.key.clone()).or_default();
        queue
            .events
            .extend([Some(record.call), record.ret].into_iter().flatten());
        match (record.method.under(spec), record.value.given()) {
            (Method::Enqueue, Some(value)) => {
                queue.left_over += 1;
                let span = Some((record.call, record.ret));
                queue
                    .enqueues
                    .entry(value.clone())
                    .and_modify(|known| *known = None)
                    .or_insert(span);
            }
            (Method::Drain, _) => {
                let count = drained(record)?.len();
                longest = count.max(longest);
                queue.left_over -= count as i64;
            }
            (Method::Dequeue, _) => queue.left_over -= i64::from(record.result().given().is_some()),
            _ => {}
        }
    }
    for queue in queues.values_mut() {
        queue.events.sort_unstable();
        if spec == Some(SpecName::Multiplicity) {
            queue.left_over = queue.left_over.max(queue.enqueues.len() as i64);
        }
    }

    // Times become ranks, with room between two of them for the dequeues of the longest drain.
    let mut times: Vec<_> = queues
        .values()
        .flat_map(|queue| queue.events.iter().copied())
        .collect();
    times.sort_unstable();
    let stretch =
        |time: Time| times.partition_point(|&other| other < time) as Time * (longest as Time + 1);
    for record in records.iter_mut() {
        record.call = stretch(record.call);
        record.ret = record.ret.map(stretch);
    }

    builder.failed.retime(stretch);

    let mut unordered = None;
    for drain in drains {
        let queue = queues.get_mut(&drain.key).expect("every key has a queue");
        let dequeue = |value: Option<Value>, call, ret| Record {
            thread: drain.thread.clone(),
            key: drain.key.clone(),
            value: Payload::from(value),
            ret,
            ..Record::new(drain.line, Method::Dequeue, call)
        };
        let make_room = |count: usize| {
            let room = builder
                .allowance
                .spend(count * Record::bytes(drain.key.is_some()));
            room.map_err(|cause| ReadError::at(drain.line, cause))
        };
        let call = stretch(drain.call);
        let Some(ret) = drain.ret else {
            // The first drain that never returned may have taken all that is left.
            let left_over = std::mem::take(&mut queue.left_over);
            make_room(left_over.max(0) as usize)?;
            records.extend((0..left_over).map(|_| dequeue(None, call, None)));
            continue;
        };
        let values = drained(&drain)?;
        make_room(values.len())?;
        let is_quiet = queue.is_quiet(drain.call, ret);
        if !is_quiet && !values.is_empty() {
            unordered.get_or_insert(drain.line);
        }
        // A drain that breaks FIFO order is a violation whatever its moments, and these show it.
        let overtaker = queue
            .overtaker(&values)
            .filter(|_| spec == Some(SpecName::Fifo));
        for (place, value) in values.into_iter().map(Some).chain([None]).enumerate() {
            let (from, to) = match overtaker {
                _ if is_quiet => (call + place as Time, call + place as Time),
                Some(overtaker) if place == overtaker => (call, call),
                Some(_) => (call + 1, stretch(ret).max(call + 1)),
                None => (call, stretch(ret)),
            };
            records.push(dequeue(value, from, Some(to)));
        }
    }
    records.sort_by_key(|record| record.line);
    builder.warnings.extend(unordered.map(|line| {
        format!("line {line}: the drain overlaps other operations, so the order of its own dequeues is not checked in full")
    }));
    Ok(())
}
