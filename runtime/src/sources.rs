//! The subject's source files, as a report names and quotes them.

use std::path::{Path, PathBuf};

/// A path from the package under test, or from the folder of the crate that it belongs to.
pub fn shorten(file: &Path) -> PathBuf {
    if file.is_relative() {
        return file.into();
    }
    let here = std::env::current_dir().ok();
    if let Some(own) = here.and_then(|here| file.strip_prefix(here).ok()) {
        return own.into();
    }
    let parts: Vec<_> = file.iter().collect();
    let sources = parts.iter().rposition(|&part| part == "src");
    parts[sources.map_or(0, |sources| sources.saturating_sub(1))..]
        .iter()
        .collect()
}

/// The text of `file`, if it is still there. A relative path starts at the workspace, which a test's package
/// lies in. That is this crate's own if it is no dependency, as in the `veriq` command.
pub fn read(file: &Path) -> Option<String> {
    let here = std::env::current_dir().ok()?;
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).parent();
    (own.filter(|_| Path::new(file!()).is_relative()).into_iter())
        .chain(here.ancestors())
        .find_map(|root| std::fs::read_to_string(root.join(file)).ok())
}
