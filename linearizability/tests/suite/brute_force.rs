//! Linearizability straight from its definition. It shares no code with the checkers.

use std::collections::{BTreeMap, BTreeSet};

use veriq_linearizability::{Action, Operation, Options, SpecName, Value};

/// A spec with its options.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub spec: SpecName,
    pub initial: Option<i64>,
    pub capacity: Option<usize>,
    /// Whether the elements are lists whose first member is the priority.
    pub ties: bool,
}

impl From<SpecName> for Setup {
    fn from(spec: SpecName) -> Self {
        Self {
            spec,
            initial: None,
            capacity: None,
            ties: false,
        }
    }
}

impl Setup {
    pub fn options(self) -> Options {
        let options = self
            .initial
            .into_iter()
            .fold(Options::default(), Options::initial);
        self.capacity.into_iter().fold(options, Options::capacity)
    }
}

/// A plain sequential implementation of every spec.
#[derive(Clone)]
pub struct Model {
    setup: Setup,
    items: Vec<Value>,
    register: Option<Value>,
    count: i64,
    is_held: bool,
    members: BTreeSet<Value>,
    strings: BTreeMap<Value, String>,
    objects: BTreeMap<Value, Model>,
}

impl Model {
    pub fn new(setup: Setup) -> Self {
        Self {
            setup,
            items: Vec::new(),
            register: setup.initial.map(Value::from),
            count: setup.initial.unwrap_or(0),
            is_held: false,
            members: BTreeSet::new(),
            strings: BTreeMap::new(),
            objects: BTreeMap::new(),
        }
    }

    /// The place of the next element: that of `wanted`, if it has the best priority too.
    fn next(&self, wanted: &Option<Value>) -> Option<usize> {
        let mut places = 0..self.items.len();
        let best = match self.setup.spec {
            SpecName::Stack => return places.next_back(),
            SpecName::Priority => places.clone().min_by_key(|&place| &self.items[place]),
            SpecName::MaxPriority => places.clone().max_by_key(|&place| &self.items[place]),
            _ => return places.next(),
        }?;
        let priority = |place: usize| {
            self.items[place]
                .to_string()
                .split(',')
                .next()
                .map(String::from)
        };
        let is_wanted = |&place: &usize| {
            wanted.as_ref() == Some(&self.items[place]) && priority(place) == priority(best)
        };
        self.setup
            .ties
            .then(|| places.find(is_wanted))
            .flatten()
            .or(Some(best))
    }

    /// Performs `action`, and gives it back with the right result.
    pub fn perform(&mut self, action: &Action) -> Action {
        match action {
            Action::Enqueue(value) | Action::FailedEnqueue(value) => {
                if Some(self.items.len()) == self.setup.capacity {
                    return Action::FailedEnqueue(value.clone());
                }
                self.items.push(value.clone());
                return Action::Enqueue(value.clone());
            }
            Action::Append(value) => self.items.push(value.clone()),
            Action::Dequeue(wanted) => {
                return Action::Dequeue(self.next(wanted).map(|place| self.items.remove(place)));
            }
            Action::Peek(wanted) => {
                return Action::Peek(self.next(wanted).map(|place| self.items[place].clone()));
            }
            // A mutex does the only thing that it can.
            Action::Acquire | Action::Release => {
                self.is_held = !self.is_held;
                return if self.is_held {
                    Action::Acquire
                } else {
                    Action::Release
                };
            }
            Action::Increment(amount) => self.count += amount,
            Action::Read(_) if self.setup.spec == SpecName::Counter => {
                return Action::Read(Some(self.count.into()));
            }
            Action::Insert(value, result) => {
                let changed = self.members.insert(value.clone());
                return Action::Insert(value.clone(), result.map(|_| changed));
            }
            Action::Remove(value, result) => {
                let changed = self.members.remove(value);
                return Action::Remove(value.clone(), result.map(|_| changed));
            }
            Action::Contains(value, _) => {
                return Action::Contains(value.clone(), self.members.contains(value));
            }
            Action::Members(_) => return Action::Members(self.members.iter().cloned().collect()),
            Action::KeyDelete(key) => drop(self.strings.remove(key)),
            Action::Keyed(keyed) if self.setup.spec == SpecName::Kv => {
                let text = self.strings.entry(keyed.0.clone()).or_default();
                self.register = Some(text.as_str().into());
                let result = self.perform(&keyed.1).keyed(keyed.0.clone());
                let text = self.register.as_ref().and_then(Value::as_str).unwrap();
                self.strings.insert(keyed.0.clone(), text.into());
                return result;
            }
            Action::Keyed(keyed) => {
                let object = self
                    .objects
                    .entry(keyed.0.clone())
                    .or_insert_with(|| Self::new(self.setup));
                return object.perform(&keyed.1).keyed(keyed.0.clone());
            }
            Action::Get(get) => return Action::get(get.0, self.items.get(get.0 as usize).cloned()),
            Action::Index(index) => {
                let place = self.items.iter().position(|item| *item == index.0);
                return Action::index(index.0.clone(), place.map(|place| place as u64));
            }
            Action::Read(_) => return Action::Read(self.register.clone()),
            Action::Write(value) => self.register.clone_from(value),
            Action::Cas(cas) | Action::FailedCas(cas) => {
                if self.register != cas.0 {
                    return Action::FailedCas(cas.clone());
                }
                self.register.clone_from(&cas.1);
                return Action::Cas(cas.clone());
            }
            Action::KeyGet(entry) => {
                let text = self.strings.get(&entry.0).cloned().unwrap_or_default();
                return Action::KeyGet(Box::new((entry.0.clone(), text)));
            }
            Action::KeyPut(entry) => drop(self.strings.insert(entry.0.clone(), entry.1.clone())),
            Action::KeyAppend(entry) => {
                *self.strings.entry(entry.0.clone()).or_default() += &entry.1
            }
            other => panic!("the model lacks {other:?}"),
        }
        action.clone()
    }

    /// Performs operations that take effect together, and says whether their results are right.
    fn allows(&mut self, class: &[&Operation]) -> bool {
        let right = self.perform(&class[0].op);
        let shareable = self.setup.spec == SpecName::Multiplicity
            && class
                .iter()
                .all(|member| matches!(member.op, Action::Dequeue(_)));
        let may_differ =
            |member: &Operation| member.is_pending() && self.setup.spec != SpecName::Mutex;
        (class.len() == 1 || shareable)
            && class
                .iter()
                .all(|member| may_differ(member) || member.op == right)
    }

    /// The models after `operation` has taken each of the elements that it could, if it has a choice.
    fn choices(&self, operation: &Operation) -> Vec<Self> {
        let has_choice =
            self.setup.ties && operation.is_pending() && matches!(operation.op, Action::Dequeue(_));
        let take = |item: &Value| {
            let mut model = self.clone();
            model.perform(&Action::dequeue(item.clone()));
            model
        };
        if has_choice {
            self.items.iter().map(take).collect()
        } else {
            Vec::new()
        }
    }
}

pub fn is_linearizable(setup: impl Into<Setup>, operations: &[Operation]) -> bool {
    extends(
        &Model::new(setup.into()),
        &operations.iter().collect::<Vec<_>>(),
    )
}

fn extends(model: &Model, remaining: &[&Operation]) -> bool {
    if remaining.iter().all(|operation| operation.is_pending()) {
        return true;
    }
    let first = |place: &usize| {
        !remaining
            .iter()
            .any(|other| other.precedes(remaining[*place]))
    };
    let ready: Vec<_> = (0..remaining.len()).filter(first).collect();
    let mut classes: Vec<Vec<usize>> = ready.iter().map(|&place| vec![place]).collect();
    if model.setup.spec == SpecName::Multiplicity {
        for &place in &ready {
            let lower = classes
                .iter()
                .filter(|class| class[class.len() - 1] < place);
            classes.extend(
                lower
                    .map(|class| [&class[..], &[place]].concat())
                    .collect::<Vec<_>>(),
            );
        }
    }
    classes.iter().any(|class| {
        let members: Vec<_> = class.iter().map(|&place| remaining[place]).collect();
        let rest = (0..remaining.len()).filter(|place| !class.contains(place));
        let rest: Vec<_> = rest.map(|place| remaining[place]).collect();
        let mut next = model.clone();
        (next.allows(&members) && extends(&next, &rest))
            || model
                .choices(members[0])
                .iter()
                .any(|next| extends(next, &rest))
    })
}

/// Whether `order` has every completed operation once, respects real time and is legal.
pub fn is_linearization(
    setup: impl Into<Setup>,
    operations: &[Operation],
    order: &[usize],
) -> bool {
    let mut uses = vec![0; operations.len()];
    order.iter().for_each(|&index| uses[index] += 1);
    let complete = operations
        .iter()
        .zip(uses)
        .all(|(operation, uses)| uses == 1 || (uses == 0 && operation.is_pending()));
    let ordered: Vec<_> = order.iter().map(|&index| &operations[index]).collect();
    let mut now = 0;
    let in_time = ordered.iter().all(|operation| {
        now = operation.call.max(now);
        operation.ret.is_none_or(|ret| now <= ret)
    });
    complete && in_time && is_legal(Model::new(setup.into()), &ordered)
}

fn is_legal(mut model: Model, mut order: &[&Operation]) -> bool {
    while let Some(first) = order.first() {
        let shares = |other: &&&Operation| {
            model.setup.spec == SpecName::Multiplicity
                && matches!(first.op, Action::Dequeue(Some(_)))
                && other.op == first.op
        };
        for size in 2..=order.iter().take_while(shares).count() {
            let (class, mut model) = (&order[..size], model.clone());
            let together = class.iter().all(|a| class.iter().all(|b| !a.precedes(b)));
            if together && model.allows(class) && is_legal(model, &order[size..]) {
                return true;
            }
        }
        if model
            .choices(first)
            .into_iter()
            .any(|next| is_legal(next, &order[1..]))
        {
            return true;
        }
        if !model.allows(&order[..1]) {
            return false;
        }
        order = &order[1..];
    }
    true
}
