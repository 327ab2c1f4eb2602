//! `veriq list`: the built-in subjects.

use veriq_models::catalogue;

use crate::output::{Output, Status};

pub fn run(output: &mut Output) -> Status {
    let subjects = catalogue::subjects();
    let width = subjects
        .iter()
        .map(|subject| subject.name().len())
        .max()
        .unwrap_or(0);
    output.line(format_args!("{:width$}  {:12}  faulty", "subject", "spec"));
    for subject in subjects {
        let (name, spec, faulty) = (subject.name(), subject.spec(), subject.is_faulty());
        output.line(format_args!(
            "{name:width$}  {spec:12}  {}",
            if faulty { "yes" } else { "no" }
        ));
        output.json(&serde_json::json!({ "subject": name, "spec": spec, "faulty": faulty }));
    }
    Status::Pass
}
