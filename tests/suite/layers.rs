//! The checking crates' files import downward, and never in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module's path from its crate's root.
type Module = Vec<String>;

/// For each module, the paths that it imports, and whether it only passes each on.
type Imports = BTreeMap<Module, Vec<(Module, bool)>>;

/// The paths of a `use` tree.
fn expand(tree: &str) -> Vec<String> {
    let Some((prefix, group)) = tree.split_once('{') else {
        return vec![tree.split(" as ").next().unwrap().trim().into()];
    };
    let mut depth = 0;
    let is_separator = |c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ',' && depth == 0
    };
    let parts: Vec<_> = group
        .trim_end()
        .strip_suffix('}')
        .unwrap()
        .split_terminator(is_separator)
        .collect();
    let parts = parts.into_iter().filter(|part| !part.trim().is_empty());
    parts
        .flat_map(expand)
        .map(|rest| format!("{}{rest}", prefix.trim()))
        .collect()
}

fn parse(module: &Module, source: &str) -> Vec<(Module, bool)> {
    let source = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut found = Vec::new();
    for statement in format!("\n{source}").split(';') {
        let starts = [
            "\nuse ",
            "\npub use ",
            "\npub(crate) use ",
            "\npub(super) use ",
        ];
        let Some((start, (_, tree))) = starts
            .iter()
            .find_map(|start| Some((start, statement.rsplit_once(start)?)))
        else {
            continue;
        };
        for path in expand(tree) {
            let mut absolute = module.clone();
            for part in path.split("::") {
                match part {
                    "crate" => absolute.clear(),
                    "super" => _ = absolute.pop(),
                    "self" => {}
                    name => absolute.push(name.into()),
                }
            }
            let is_own = path.starts_with("crate")
                || path.starts_with("super")
                || source.contains(&format!("mod {};", path.split("::").next().unwrap()));
            found.extend(is_own.then_some((absolute, start.contains("pub"))));
        }
    }
    found
}

fn read(folder: &Path, module: &Module, imports: &mut Imports) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut own = module.clone();
        own.extend((!["mod", "lib"].contains(&name)).then(|| name.into()));
        if name == "tests" {
            continue;
        }
        if !path.is_dir() {
            let source = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
            imports.insert(own.clone(), parse(&own, &source));
        } else if name != "bin" {
            read(&path, &own, imports);
        }
    }
}

/// The module that defines what `path` names.
fn home(imports: &Imports, path: &[String]) -> Module {
    let length = (0..=path.len())
        .rfind(|&length| imports.contains_key(&path[..length]))
        .unwrap();
    let passes_on =
        |(source, public): &&(Module, bool)| *public && source.last() == path.get(length);
    match imports[&path[..length]].iter().find(passes_on) {
        Some((source, _)) => home(imports, source),
        None => path[..length].to_vec(),
    }
}

/// Who imports from whom.
fn dependencies(imports: &Imports) -> BTreeSet<(Module, Module)> {
    let pairs = imports.iter().flat_map(|(module, paths)| {
        let used = paths.iter().filter(|(_, public)| !public);
        used.map(|(path, _)| (module.clone(), home(imports, path)))
    });
    pairs.filter(|(user, used)| user != used).collect()
}

/// What is left once all that is on no circle, and between none, has been taken away.
fn circles(mut pairs: BTreeSet<(Module, Module)>) -> BTreeSet<(Module, Module)> {
    let (users, used): (BTreeSet<_>, BTreeSet<_>) = pairs.iter().cloned().unzip();
    let before = pairs.len();
    pairs.retain(|(from, to)| used.contains(from) && users.contains(to));
    if pairs.len() < before {
        circles(pairs)
    } else {
        pairs
    }
}

fn of_crate(folder: &str) -> BTreeSet<(Module, Module)> {
    let mut imports = Imports::new();
    read(
        &Path::new(env!("CARGO_MANIFEST_DIR"))
            .join(folder)
            .join("src"),
        &Vec::new(),
        &mut imports,
    );
    dependencies(&imports)
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    for folder in ["core", "runtime", "models", "linearizability"] {
        let pairs = of_crate(folder);
        assert!(
            pairs.len() > 50,
            "{folder}: only {} imports were read",
            pairs.len()
        );
        assert_eq!(circles(pairs), BTreeSet::new(), "{folder}");
    }
}

#[test]
fn each_layer_uses_only_those_below_it() {
    // Modules that share a layer are separated by spaces.
    let core = [
        "access actor choice digest gaps halt site",
        "memory",
        "heap races",
        "settings threads",
        "state event trace",
        "observers",
        "machine",
        "search",
    ];
    let models = [
        "error scenario",
        "front",
        "subject",
        "engine",
        "search",
        "catalogue",
    ];
    for (folder, layers) in [("core", &core[..]), ("models", &models)] {
        let height = |module: &Module| {
            let has = |layer: &&str| layer.split(' ').any(|name| module[0] == name);
            layers.iter().position(has).expect(&module[0])
        };
        for (user, used) in of_crate(folder)
            .into_iter()
            .filter(|(_, used)| !used.is_empty())
        {
            assert!(height(&used) <= height(&user), "{user:?} imports {used:?}");
        }
    }
}

#[test]
fn the_core_and_the_runtime_know_no_queue_history_loom_or_shuttle() {
    let lock =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("Cargo.lock")).unwrap();
    let quoted = |line: &str| Some(line.split('"').nth(1)?.split(' ').next()?.to_owned());
    let mut reached = vec!["veriq-runtime".to_owned()];
    for index in 0.. {
        let Some(name) = reached
            .get(index)
            .map(|name| format!("\nname = \"{name}\""))
        else {
            break;
        };
        for package in lock
            .split("[[package]]")
            .filter(|package| package.contains(&name))
        {
            let dependencies = package
                .lines()
                .filter(|line| line.starts_with(" \""))
                .filter_map(quoted);
            let new: Vec<_> = dependencies.filter(|own| !reached.contains(own)).collect();
            reached.extend(new);
        }
    }
    assert!(reached.contains(&"veriq-core".into()), "{reached:?}");
    for name in ["veriq", "veriq-linearizability", "loom", "shuttle"] {
        assert!(
            !reached.contains(&name.into()),
            "{name} is among {reached:?}"
        );
    }
}

#[test]
fn a_circle_through_a_re_export_is_found() {
    let files = [
        ("", "mod a;\nmod b;\npub use a::A;"),
        ("a", "use crate::b::{self, B};"),
        ("b", "use crate::{\n    A,\n};"),
    ];
    let parsed = files.map(|(name, source)| {
        let module: Module = name.split_terminator("::").map(Into::into).collect();
        (module.clone(), parse(&module, source))
    });
    assert_eq!(circles(dependencies(&parsed.into())).len(), 2);
}
