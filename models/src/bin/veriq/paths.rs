//! Telling whether an output would overwrite another file.

use std::fs;
use std::path::{Path, PathBuf};

pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether writing to `output` would overwrite `input`, which may be standard input.
pub fn overwrites(output: &Path, input: &Path) -> bool {
    let input = match is_stdin(input) {
        true => Path::new("/dev/stdin"),
        false => input,
    };
    input.is_file() && is_same_file(input, output)
}

/// Where writing to `path` would put a file, whether or not one is there.
fn destination(path: &Path) -> Option<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = std::path::absolute(path).ok()?;
    for _ in 0..MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else {
            break;
        };
        path = path.parent()?.join(target);
    }
    Some(
        fs::canonicalize(path.parent()?)
            .ok()?
            .join(path.file_name()?),
    )
}

pub fn is_same_file(first: &Path, second: &Path) -> bool {
    #[cfg(unix)]
    if let (Ok(first), Ok(second)) = (fs::metadata(first), fs::metadata(second)) {
        use std::os::unix::fs::MetadataExt;
        return (first.dev(), first.ino()) == (second.dev(), second.ino());
    }
    destination(first).is_some_and(|first| Some(first) == destination(second))
}
