//! A sysroot whose std is instrumented, made from the bitcode that the toolchain's own carries.

use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use object::read::archive::ArchiveFile;
use object::{Object, ObjectSection, ObjectSymbol};

use crate::flags::{self, LLVM_OPTIONS, PASSES, PLAIN_ACCESSES, RUNTIME, TARGET, WRAPS};
use crate::tools::{Result, at, output, rustc};

const PROBE: &str = include_str!("probe.rs.in");
/// The toolchain's libraries that have code which a subject can run.
const LIBRARIES: [&str; 5] = [
    "libstd-",
    "libcore-",
    "liballoc-",
    "libhashbrown-",
    "libtest-",
];
/// std's locks spin on these loads. Under the second name, the runtime can tell them from others.
const RENAMED: [&[u8; 21]; 2] = [b"__tsan_atomic32_load\0", b"__tsan_stdlib32_load\0"];
/// In an archive, each member's header ends with its size in ten digits, and two more bytes.
const SIZE_FIELD: std::ops::Range<usize> = 2..12;

/// The sysroot for this compiler, below `folder`. It is built and tried once.
pub fn prepare(folder: &Path) -> Result<PathBuf> {
    let version = output(rustc().arg("-vV"))?;
    let compiler = version.lines().next().unwrap_or("rustc");
    let host = version
        .lines()
        .find_map(|line| line.strip_prefix("host: "))
        .unwrap_or("an unknown host");
    if host != TARGET {
        return Err(format!(
            "cargo veriq runs only on {TARGET}, and {compiler} is for {host}"
        ));
    }
    let real = PathBuf::from(output(rustc().args(["--print", "sysroot"]))?);
    // cargo does not know of our flags, so builds with other ones get a folder of their own.
    let recipe = (
        &version,
        &real,
        RUNTIME,
        PROBE,
        LIBRARIES,
        flags::common(Path::new("")),
        flags::instrumenting(),
    );
    let folder = folder.join(format!(
        "{:016x}",
        BuildHasherDefault::<DefaultHasher>::new().hash_one(recipe)
    ));
    let sysroot = folder.join("sysroot");
    if sysroot.is_dir() {
        return Ok(sysroot);
    }
    eprintln!("{:>12} std for {compiler}", "Preparing");
    fs::create_dir_all(&folder).map_err(at(&folder))?;
    let draft = tempfile::tempdir_in(&folder).map_err(at(&folder))?;
    let built = build(&real, draft.path()).and_then(|()| probe(draft.path()));
    built
        .map_err(|cause| format!("cargo veriq cannot instrument code with {compiler}: {cause}"))?;
    match fs::rename(draft.path(), &sysroot) {
        Err(error) if !sysroot.is_dir() => Err(at(&sysroot)(error)),
        _ => Ok(sysroot),
    }
}

#[cfg(not(unix))]
use std::fs::hard_link as link;
#[cfg(unix)]
use std::os::unix::fs::symlink as link;

fn build(real: &Path, sysroot: &Path) -> Result<()> {
    let [from, to] = [real, sysroot].map(|root| root.join("lib/rustlib").join(TARGET));
    let libraries = to.join("lib");
    fs::create_dir_all(&libraries).map_err(at(&libraries))?;
    link(from.join("bin"), to.join("bin")).map_err(at(&to))?;
    let linker = from.join("bin/rust-lld");
    let slow_locks: Vec<_> = std::thread::scope(|scope| {
        let mut jobs = Vec::new();
        for entry in fs::read_dir(from.join("lib")).map_err(at(&from))? {
            let original = entry.map_err(at(&from))?.path();
            let name = original
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            let (copy, linker) = (libraries.join(&name), &linker);
            match name.ends_with(".rlib") && LIBRARIES.iter().any(|own| name.starts_with(own)) {
                true => jobs.push(scope.spawn(move || instrument(&original, &copy, linker))),
                false => link(original, &copy).map_err(at(&copy))?,
            }
        }
        jobs.into_iter()
            .map(|job| job.join().expect("instrumenting does not panic"))
            .collect::<Result<_>>()
    })?;
    let mut runtime = RUNTIME.to_owned();
    runtime.extend(
        slow_locks
            .iter()
            .flatten()
            .map(|name| format!(".section .text.veriq\nWRAP {name}, 35\n.text\n")),
    );
    let wrapped = runtime
        .lines()
        .filter_map(|line| line.strip_prefix("WRAP ")?.split(',').next());
    let wraps: String = wrapped.map(|name| format!("-Wl,--wrap={name}\n")).collect();
    fs::write(sysroot.join(WRAPS), wraps).map_err(at(sysroot))?;
    let source = sysroot.join("runtime.rs");
    let text = format!("#![no_std]\ncore::arch::global_asm!({runtime:?}, options(raw));\n");
    fs::write(&source, text).map_err(at(&source))?;
    output(
        rustc()
            .args(["--crate-type=lib", "--emit=obj", "--edition=2024", "-o"])
            .arg(source.with_extension("o"))
            .arg(&source),
    )
    .map(drop)
}

/// Writes a copy of the archive in which the object, its last member, is compiled again.
/// Returns the symbol of the slow path of std's `Mutex`, if that is there.
fn instrument(rlib: &Path, copy: &Path, linker: &Path) -> Result<Option<String>> {
    let mut archive = fs::read(rlib).map_err(at(rlib))?;
    let members = ArchiveFile::parse(&*archive)
        .map_err(at(rlib))?
        .members()
        .flatten();
    let objects: Vec<_> = members
        .filter(|member| member.name().ends_with(b".o"))
        .map(|member| member.file_range())
        .collect();
    let start = match objects[..] {
        [(start, size)] if (start + size).next_multiple_of(2) >= archive.len() as u64 => {
            start as usize
        }
        _ => return Err(at(rlib)("it does not end with its one object")),
    };
    let object = object::File::parse(&archive[start..]).map_err(at(rlib))?;
    let defined = object
        .symbols()
        .filter(|symbol| symbol.is_global() && symbol.is_definition());
    let mut names = defined.filter_map(|symbol| symbol.name().ok());
    let is_slow_lock =
        |name: &&str| name.contains("5mutex5futex") && name.contains("5Mutex14lock_contended");
    let slow_lock = names.find(is_slow_lock).map(str::to_owned);
    let bitcode = object
        .section_by_name(".llvmbc")
        .and_then(|section| section.data().ok());
    let [input, compiled] = ["bc", "o"].map(|extension| copy.with_extension(extension));
    fs::write(
        &input,
        bitcode.ok_or_else(|| at(rlib)("it has no bitcode"))?,
    )
    .map_err(at(&input))?;

    let mut command = Command::new(linker);
    command
        .args(["-flavor", "gnu", "-r"])
        .arg(&input)
        .arg("-o")
        .arg(&compiled);
    command.arg(format!("--lto-newpm-passes={}", PASSES.join(",")));
    output(
        command.args(
            LLVM_OPTIONS
                .iter()
                .chain(&PLAIN_ACCESSES)
                .flat_map(|option| ["-mllvm", option]),
        ),
    )?;
    let mut object = fs::read(&compiled).map_err(at(&compiled))?;
    [input, compiled]
        .iter()
        .try_for_each(|file| fs::remove_file(file).map_err(at(file)))?;
    let [old, new] = RENAMED;
    while slow_lock.is_some()
        && let Some(place) = object.windows(old.len()).position(|bytes| bytes == old)
    {
        object[place..][..new.len()].copy_from_slice(new);
    }

    // The archive's index of symbols points to the member's header, which stays where it is.
    archive.truncate(start);
    archive[start - SIZE_FIELD.end..start - SIZE_FIELD.start]
        .copy_from_slice(format!("{:<10}", object.len()).as_bytes());
    archive.extend(object);
    archive.resize(archive.len().next_multiple_of(2), b'\n');
    fs::write(copy, archive).map_err(at(copy))?;
    Ok(slow_lock)
}

/// Shows on a known race that the calls arrive.
fn probe(sysroot: &Path) -> Result<()> {
    let (source, program) = (sysroot.join("probe.rs"), sysroot.join("probe"));
    fs::write(&source, PROBE).map_err(at(&source))?;
    let mut command = rustc();
    command
        .args([
            "--edition=2024",
            "-Copt-level=2",
            "-Clto=off",
            "--target",
            TARGET,
            "-o",
        ])
        .args([&program, &source]);
    output(
        command
            .args(flags::common(sysroot))
            .args(flags::instrumenting()),
    )?;
    output(&mut Command::new(&program))?;
    fs::remove_file(&program).map_err(at(&program))
}
