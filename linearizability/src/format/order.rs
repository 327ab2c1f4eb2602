//! Compares the order of Jepsen's events in a file with their `:index` and `:time`.

use super::event::{Event, Field};

/// A number on an event, and the event's line.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Timestamp {
    number: i128,
    line: u32,
}

/// What the times say about an operation that has been invoked.
#[derive(Clone, Copy)]
pub(super) struct CallTimes {
    call: Option<Timestamp>,
    /// The latest call among the operations that the file puts wholly before this one.
    after: Option<Timestamp>,
}

/// Threads read the clock before they append an event, so times may step back a little. They never
/// put one whole operation before another that the file puts wholly before it.
#[derive(Default)]
pub(super) struct Order {
    index: Option<Timestamp>,
    time: Option<Timestamp>,
    latest_completed_call: Option<Timestamp>,
    /// About the first time that stepped back.
    pub(super) warning: Option<String>,
}

fn stamp(line: u32, event: &Event, field: Field) -> Option<Timestamp> {
    let text = event.text(field)?;
    // Parsing 64 bits is several times as quick.
    let number = match text.parse::<i64>() {
        Ok(number) => number.into(),
        Err(_) => text.trim_matches('"').trim_end_matches('N').parse().ok()?,
    };
    Some(Timestamp { number, line })
}

fn require_ascending(
    key: &str,
    earlier: Option<Timestamp>,
    later: Option<Timestamp>,
) -> Result<(), String> {
    match earlier.zip(later) {
        Some((earlier, later)) if later.number < earlier.number => Err(format!(
            "the {key} is less than on line {}; sort the events by {key}",
            earlier.line
        )),
        _ => Ok(()),
    }
}

impl Order {
    /// Takes note of any event. The result matters if it is an invocation.
    pub(super) fn advance(&mut self, line: u32, event: &Event) -> Result<CallTimes, String> {
        let (index, time) = (
            stamp(line, event, Field::Index),
            stamp(line, event, Field::Time),
        );
        require_ascending(":index", self.index, index)?;
        // An index settles the order.
        if index.is_none()
            && let Err(cause) = require_ascending(":time", self.time, time)
        {
            self.warning.get_or_insert_with(|| {
                format!("line {line}: {cause}, or the order of the lines counts")
            });
        }
        (self.index, self.time) = (index.or(self.index), time.or(self.time));
        Ok(CallTimes {
            call: time,
            after: self.latest_completed_call,
        })
    }

    pub(super) fn complete(
        &mut self,
        line: u32,
        event: &Event,
        start: CallTimes,
    ) -> Result<(), String> {
        self.latest_completed_call = self.latest_completed_call.max(start.call);
        require_ascending(
            ":time",
            start.call.max(start.after),
            stamp(line, event, Field::Time),
        )
    }
}
