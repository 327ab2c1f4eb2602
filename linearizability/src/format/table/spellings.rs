//! Numbers that a table spells in another way than they print, such as `1.50`.
//!
//! A cell has no type, so `1.50` may be a number or a text. It is kept as typed until all rows are
//! known. If the table has no other spelling of that number, it then becomes the number.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::number::is_padded;
use crate::format::literal;
use crate::format::method::Method;
use crate::format::record::{Payload, Record};
use crate::spec::SpecName;
use crate::text::abridged;
use crate::value::{Compound, Value};

/// The number that each unusual spelling stands for. The spellings are literals.
#[derive(Default)]
pub(super) struct Spellings(FxHashMap<Value, Value>);

/// How a table uses one spelling of a number.
struct Usage {
    first_line: u32,
    is_written: bool,
}

/// The spellings of one number. The usual one is the number itself.
type Usages = BTreeMap<Value, Usage>;

/// `value` with what `change` makes of each member that is no collection.
fn map_members(value: &Value, change: &mut impl FnMut(&Value) -> Value) -> Value {
    let mut inner = |member: &Option<Value>| Some(map_members(member.as_ref()?, change));
    Value::compound(match value.as_compound() {
        Some(Compound::List(members)) => Compound::List(members.iter().map(inner).collect()),
        Some(Compound::Map(entries)) => Compound::Map(
            entries
                .iter()
                .map(|(key, value)| (key.clone(), inner(value)))
                .collect(),
        ),
        _ => return change(value),
    })
}

impl Spellings {
    /// What a spelling takes until the table is settled.
    pub(super) const BYTES: usize = 512;

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The value of `number` for now.
    pub(super) fn as_typed(&mut self, typed: &str, number: Value) -> Value {
        if number.to_string() == typed {
            return number;
        }
        let entry = self.0.entry(Value::literal(typed));
        let spelling = entry.key().clone();
        entry.or_insert(number);
        spelling
    }

    fn number<'a>(&'a self, spelling: &'a Value) -> &'a Value {
        self.0.get(spelling).unwrap_or(spelling)
    }

    /// `element` with its number as its priority, if it is not one. Two spellings are then two
    /// elements with the same priority.
    fn ranked(&self, element: &Value) -> Value {
        let padded = || literal::number(element.as_str().filter(|text| is_padded(text))?).ok();
        match self.0.get(element.priority()).cloned().or_else(padded) {
            Some(number) => Value::list([number, element.clone()]),
            None => element.clone(),
        }
    }

    /// Gives each spelling its final value, and a warning if two are taken for the same.
    pub(super) fn settle(
        &self,
        records: &mut [Record],
        spec: Option<SpecName>,
        initial: Option<&Value>,
    ) -> Option<String> {
        let is_ordered = spec.is_some_and(SpecName::is_priority);
        if (self.0.is_empty() && !is_ordered) || spec == Some(SpecName::Kv) {
            return None;
        }
        // By number, its spelling in the initial value.
        let mut initials = FxHashMap::default();
        if let Some(initial) = initial {
            map_members(initial, &mut |member| {
                initials.insert(self.number(member).clone(), member.clone());
                member.clone()
            });
        }
        // The spellings that stay apart from the other ones of their number, and their values.
        let mut apart = FxHashMap::default();
        let mut merged = Vec::new();
        let usages = self.usages(records).into_iter();
        for (number, mut usages) in usages.filter(|_| spec != Some(SpecName::Counter)) {
            let initial = initials.get(&number);
            if let Some(own) = initial.filter(|_| usages.values().all(|usage| !usage.is_written)) {
                match usages.get_mut(own) {
                    Some(usage) => usage.is_written = true,
                    None => merged.extend(
                        usages
                            .iter()
                            .map(|(other, usage)| (usage.first_line, other.clone(), own.clone())),
                    ),
                }
            }
            let mut written = usages.iter().filter(|(_, usage)| usage.is_written);
            match (written.next(), written.next()) {
                _ if usages.len() < 2 => {}
                (None, _) => {}
                // A data frame turns 1 into 1.0 in a column with gaps, such as that of the results.
                (Some((own, _)), None) if number.as_integer().is_some() => {
                    let others = usages.iter().filter(|(_, usage)| !usage.is_written);
                    merged.extend(
                        others.map(|(other, usage)| (usage.first_line, other.clone(), own.clone())),
                    );
                }
                _ => {
                    apart.extend(usages.keys().map(|own| (own.clone(), own.clone())));
                    // The check takes the initial value as a number, so the usual spelling gives way.
                    if let Some(own) = initial.filter(|own| usages.contains_key(own)) {
                        apart.insert(number.clone(), number.to_string().into());
                        apart.insert(own.clone(), number);
                    }
                }
            }
        }
        for record in records {
            for payload in [Some(&mut record.value), record.completion.as_mut()]
                .into_iter()
                .flatten()
            {
                let Payload::Given(value) = payload else {
                    continue;
                };
                let mut meaning =
                    |member: &Value| apart.get(member).unwrap_or(self.number(member)).clone();
                *value = map_members(value, &mut meaning);
                if is_ordered {
                    *value = match value.as_list().filter(|_| record.method == Method::Drain) {
                        Some(elements) => {
                            let ranked =
                                |element: &Option<Value>| Some(self.ranked(element.as_ref()?));
                            Value::compound(Compound::List(elements.iter().map(ranked).collect()))
                        }
                        None => self.ranked(value),
                    };
                }
            }
        }
        let (line, other, own) = merged.into_iter().min()?;
        let [other, own] = [other, own].map(|spelling| abridged(&spelling.to_string(), 40));
        Some(format!(
            "line {line}: nothing writes `{other}`, so it is read as the `{own}` that is written"
        ))
    }

    /// By number, for those that have an unusual spelling.
    fn usages(&self, records: &[Record]) -> FxHashMap<Value, Usages> {
        let mut all: FxHashMap<_, _> = self
            .0
            .values()
            .map(|number| (number.clone(), Usages::new()))
            .collect();
        for record in records.iter().take_while(|_| !self.0.is_empty()) {
            let mut note = |value: Option<&Value>, is_written: bool| {
                let mut note_member = |member: &Value| {
                    if let Some(usages) = all.get_mut(self.number(member)) {
                        let first_line = record.line;
                        let usage = usages.entry(member.clone()).or_insert(Usage {
                            first_line,
                            is_written,
                        });
                        usage.is_written |= is_written;
                    }
                    member.clone()
                };
                value.map(|value| map_members(value, &mut note_member));
            };
            note(record.completion.as_ref().and_then(Payload::given), false);
            note(record.value.given(), false);
            note(record.written(), true);
        }
        all
    }
}
