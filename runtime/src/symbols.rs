//! From return addresses to the source line that a reader wants.

use std::path::{Path, PathBuf};

use veriq_core::resolve_all;
use veriq_core::trace::Line;

use crate::sources::shorten;

/// The lines that lead to a call, innermost first.
struct Frames(Vec<(PathBuf, u32)>);

fn is_std(file: &Path) -> bool {
    file.starts_with("/rustc") || file.starts_with("/rust/deps")
}

/// If `file` is one of veriq's, its path within its crate's sources.
///
/// The sources of veriq's crates lie side by side, in a checkout and in cargo's folder of packages.
fn own_source(file: &Path) -> Option<&Path> {
    let all = Path::new(env!("CARGO_MANIFEST_DIR")).parent()?;
    let mut parts = file.strip_prefix(all).ok()?.iter();
    let name = parts.next()?.to_str()?;
    let is_own = ["core", "runtime", "models"]
        .iter()
        .any(|own| name == *own || name.starts_with(&format!("veriq-{own}-")));
    (is_own && parts.next()? == "src").then_some(parts.as_path())
}

impl Frames {
    fn at(addresses: &[usize]) -> Self {
        let mut lines = Vec::new();
        for &address in addresses {
            backtrace::resolve(std::ptr::without_provenance_mut(address), |symbol| {
                let line = symbol.lineno().filter(|&line| line > 0);
                lines.extend(symbol.filename().map(PathBuf::from).zip(line));
            });
        }
        let is_harness = |file: &Path| {
            own_source(file).is_some() || shorten(file).to_string_lossy().starts_with("corosensei-")
        };
        // `Model` is inlined into the subject's code, with what it calls here.
        let is_model = |file: &Path| {
            own_source(file).is_some_and(|own| own.starts_with("front") || own == "context.rs")
        };
        let inner = lines
            .iter()
            .take_while(|(file, _)| is_std(file) || is_model(file));
        let last_of_model = inner
            .enumerate()
            .filter(|(_, (file, _))| is_model(file))
            .last();
        let skipped = last_of_model.map_or(0, |(index, _)| index + 1);
        lines.drain(..skipped);
        let end = lines.iter().position(|(file, _)| is_harness(file));
        lines.truncate(end.unwrap_or(lines.len()));
        Self(lines)
    }

    /// How many of them are std's before the first that is not.
    fn depth_in_std(&self) -> usize {
        self.0.iter().take_while(|(file, _)| is_std(file)).count()
    }

    fn line(&self, show: impl Fn(&Path) -> PathBuf) -> String {
        match self.0.get(self.depth_in_std()).or(self.0.last()) {
            Some((file, line)) => format!("{}:{line}", show(file).display()),
            None => "an unknown place".into(),
        }
    }

    /// Whether it is std at work on a panic, or on starting, joining or ending a thread.
    fn is_plumbing(&self) -> bool {
        let in_std = &self.0[..self.depth_in_std()];
        let runs_threads = |file: &Path| {
            let files = [
                "thread/lifecycle.rs",
                "thread/scoped.rs",
                "thread/join_handle.rs",
                "thread/builder.rs",
                "core/src/panicking.rs",
                "std/src/panicking.rs",
            ];
            files.iter().any(|own| file.ends_with(own))
        };
        in_std.len() == self.0.len() || in_std.iter().any(|(file, _)| runs_threads(file))
    }
}

/// Replaces each site of compiled code in `text` with its source line.
pub fn resolve(text: &mut String) {
    resolve_all(text, |addresses| Frames::at(addresses).line(shorten));
}

/// The same for a line of a trace. Says whether a reader wants to see it.
pub fn resolve_line(line: &mut Line) -> bool {
    let mut is_wanted = true;
    resolve_all(&mut line.source, |addresses| {
        let frames = Frames::at(addresses);
        is_wanted = !frames.is_plumbing();
        frames.line(Path::to_path_buf)
    });
    resolve(&mut line.effect);
    resolve(&mut line.oddity);
    is_wanted || line.is_landmark
}

/// Whether the function around a return address has `part` in its name.
pub(crate) fn is_in(address: usize, part: &str) -> bool {
    let mut found = false;
    backtrace::resolve(std::ptr::without_provenance_mut(address), |symbol| {
        found |= symbol
            .name()
            .is_some_and(|name| name.to_string().contains(part));
    });
    found
}
