//! Imports point one way. Cargo holds that between the crates, and these tests hold it inside them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// For each module of a folder, the others of that folder that it names.
type Imports = BTreeMap<String, BTreeSet<String>>;

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(rust_files(&path));
        } else if !path.to_string_lossy().ends_with("tests.rs") {
            files.push(path);
        }
    }
    files
}

/// The paths from the crate's root that some code names by `crate::` or `super::`. Comments and unit tests are left out.
fn paths_named(source: &str, module: &[String]) -> Vec<Vec<String>> {
    let source = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: String = source.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join(" ");
    let is_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let mut paths = Vec::new();
    for (at, _) in code.match_indices("crate::").chain(code.match_indices("super::")) {
        // A macro's `$crate` is a path for the crates that use it.
        if code[..at].ends_with(is_path) || code[..at].ends_with('$') {
            continue;
        }
        let rest = &code[at..];
        let (stem, after) = rest.split_at(rest.find(|c| !is_path(c)).unwrap_or(rest.len()));
        let group = after.strip_prefix('{').and_then(|group| group.split(';').next()).unwrap_or_default();
        for leaf in group.split(',') {
            let mut path = module.to_vec();
            for name in stem.split("::").chain(leaf.split("::")).map(|name| name.trim_matches(|c| !is_path(c))) {
                match name {
                    "" => {}
                    "crate" => path.clear(),
                    "super" => drop(path.pop()),
                    _ => path.push(name.to_owned()),
                }
            }
            paths.push(path);
        }
    }
    paths
}

fn imports(source_root: &str, folder: &[&str]) -> Imports {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(source_root);
    let depth = folder.len();
    let mut imports = Imports::new();
    for file in rust_files(&root.join(folder.join("/"))) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let names = relative.iter().map(|name| name.to_string_lossy().into_owned());
        let module: Vec<String> = names.filter(|name| !["mod", "lib", "main"].contains(&name.as_str())).collect();
        let Some(own) = module.get(depth) else { continue };
        let named = imports.entry(own.clone()).or_default();
        for path in paths_named(&std::fs::read_to_string(&file).unwrap(), &module) {
            if path.len() > depth && path[..depth] == *folder && path[depth] != *own {
                named.insert(path[depth].clone());
            }
        }
    }
    imports
}

/// The modules that are in a loop, or that import one.
fn tangled(mut imports: Imports) -> Imports {
    loop {
        let is_free = |named: &BTreeSet<String>| named.iter().all(|other| !imports.contains_key(other));
        let Some((free, _)) = imports.iter().find(|(_, named)| is_free(named)) else { return imports };
        imports.remove(&free.clone());
    }
}

#[test]
fn a_layer_of_the_rules_imports_only_those_below_it() {
    let layers = ["basics", "terms", "day", "closing", "contracts", "risk"];
    let imports = imports("settle/src", &[]);
    assert!(imports["contracts"].contains("closing"), "the imports were not found");
    for (height, layer) in layers.iter().enumerate() {
        // Anything else, such as a name that the crate's root exports again, would hide its layer.
        for named in imports[*layer].iter().filter(|named| *named != "vocabulary") {
            assert!(layers[..height].contains(&named.as_str()), "{layer} imports crate::{named}");
        }
    }
}

#[test]
fn the_programs_modules_import_each_other_in_no_loop() {
    assert!(imports("src", &["jobs"])["run"].contains("margin"), "the imports were not found");
    for folder in [&[][..], &["jobs"], &["daemon"]] {
        assert_eq!(tangled(imports("src", folder)), Imports::new(), "in src/{}", folder.join("/"));
    }
}

#[test]
fn a_loop_is_found() {
    let named = paths_named(
        "use super::{run, Context};\n// crate::no\nfn f() { crate::jobs::a::b() }",
        &["jobs".into(), "x".into()],
    );
    assert_eq!(named, [vec!["jobs", "a", "b"], vec!["jobs", "run"], vec!["jobs", "Context"]]);
    let edges = [("a", "b"), ("b", "a"), ("c", "d")];
    let imports = edges.map(|(from, to)| (from.to_owned(), BTreeSet::from([to.to_owned()])));
    assert_eq!(Vec::from_iter(tangled(imports.into()).into_keys()), ["a", "b"]);
}
