//! Linearizability straight from its definition. It shares no code with the checkers.

use std::collections::BTreeMap;

use veriq_linearizability::{Action, Operation, SpecName, Value};

/// A plain sequential implementation of every spec.
#[derive(Clone, Default)]
pub struct Model {
    items: Vec<Value>,
    register: Option<Value>,
    strings: BTreeMap<Value, String>,
}

impl Model {
    fn next(&self, spec: SpecName) -> Option<usize> {
        let mut places = 0..self.items.len();
        match spec {
            SpecName::Stack => places.next_back(),
            SpecName::Priority => places.min_by_key(|&place| &self.items[place]),
            SpecName::MaxPriority => places.max_by_key(|&place| &self.items[place]),
            _ => places.next(),
        }
    }

    /// Performs `action`, and gives it back with the right result.
    pub fn perform(&mut self, spec: SpecName, action: &Action) -> Action {
        match action {
            Action::Enqueue(value) | Action::Append(value) => self.items.push(value.clone()),
            Action::Dequeue(_) => {
                return Action::Dequeue(self.next(spec).map(|place| self.items.remove(place)));
            }
            Action::Peek(_) => {
                return Action::Peek(self.next(spec).map(|place| self.items[place].clone()));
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
    fn allows(&mut self, spec: SpecName, class: &[&Operation]) -> bool {
        let right = self.perform(spec, &class[0].op);
        let shareable = spec == SpecName::Multiplicity
            && class
                .iter()
                .all(|member| matches!(member.op, Action::Dequeue(_)));
        (class.len() == 1 || shareable)
            && class
                .iter()
                .all(|member| member.is_pending() || member.op == right)
    }
}

pub fn is_linearizable(spec: SpecName, operations: &[Operation]) -> bool {
    extends(
        spec,
        &Model::default(),
        &operations.iter().collect::<Vec<_>>(),
    )
}

fn extends(spec: SpecName, model: &Model, remaining: &[&Operation]) -> bool {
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
    if spec == SpecName::Multiplicity {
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
        let mut model = model.clone();
        let members: Vec<_> = class.iter().map(|&place| remaining[place]).collect();
        let rest = (0..remaining.len()).filter(|place| !class.contains(place));
        model.allows(spec, &members)
            && extends(
                spec,
                &model,
                &rest.map(|place| remaining[place]).collect::<Vec<_>>(),
            )
    })
}

/// Whether `order` has every completed operation once, respects real time and is legal.
pub fn is_linearization(spec: SpecName, operations: &[Operation], order: &[usize]) -> bool {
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
    complete && in_time && is_legal(spec, Model::default(), &ordered)
}

fn is_legal(spec: SpecName, mut model: Model, mut order: &[&Operation]) -> bool {
    while let Some(first) = order.first() {
        let shares = |other: &&&Operation| {
            spec == SpecName::Multiplicity
                && matches!(first.op, Action::Dequeue(Some(_)))
                && other.op == first.op
        };
        for size in 2..=order.iter().take_while(shares).count() {
            let (class, mut model) = (&order[..size], model.clone());
            let together = class.iter().all(|a| class.iter().all(|b| !a.precedes(b)));
            if together && model.allows(spec, class) && is_legal(spec, model, &order[size..]) {
                return true;
            }
        }
        if !model.allows(spec, &order[..1]) {
            return false;
        }
        order = &order[1..];
    }
    true
}
