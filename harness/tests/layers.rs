//! No module of the harness imports in a circle, and the folders keep to the order that the manual gives.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type ModulePath = Vec<String>;

/// Each module's source, without its comments and tests.
fn read(folder: &Path, path: &[String], modules: &mut BTreeMap<ModulePath, String>) {
    for file in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = file.file_stem().unwrap().to_str().unwrap().to_owned();
        let inner = [path, std::slice::from_ref(&name)].concat();
        if file.is_dir() {
            read(&file, &inner, modules);
        } else if file.extension().is_some_and(|extension| extension == "rs") && name != "tests" {
            let text = std::fs::read_to_string(&file).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            let code = code.map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join("\n");
            modules.insert(if name == "mod" || name == "lib" { path.to_vec() } else { inner }, code);
        }
    }
}

/// The paths that a tree such as `a::{b, c::d}` names.
fn expand(tree: &str) -> Vec<String> {
    let Some((prefix, rest)) = tree.split_once('{') else { return vec![tree.trim().into()] };
    let mut depth = 0;
    let branches = rest[..rest.rfind('}').unwrap()].split(|c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ',' && depth == 0
    });
    branches
        .flat_map(expand)
        .filter(|path| !path.is_empty())
        .map(|path| format!("{}{path}", prefix.trim()))
        .collect()
}

/// What a module imports, as paths from the crate's root.
fn imports(module: &[String], code: &str) -> Vec<ModulePath> {
    let starts = ["\nuse ", "\npub use ", "\npub(crate) use ", "\npub(super) use "];
    let trees =
        starts.iter().flat_map(|start| code.split(start).skip(1)).map(|rest| rest.split(';').next().unwrap());
    let absolute = |path: String| {
        let mut absolute = module.to_vec();
        for segment in path.split(" as ").next().unwrap().split("::") {
            match segment {
                "crate" => absolute.clear(),
                "super" => drop(absolute.pop()),
                "self" => {}
                name => absolute.push(name.into()),
            }
        }
        absolute
    };
    trees.flat_map(expand).map(absolute).collect()
}

/// For each module, its siblings that it or its descendants import from.
fn dependencies() -> BTreeMap<ModulePath, BTreeSet<ModulePath>> {
    let mut modules = BTreeMap::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut modules);
    let mut dependencies: BTreeMap<ModulePath, BTreeSet<ModulePath>> = BTreeMap::new();
    for (module, code) in &modules {
        for mut import in imports(module, code) {
            // An item that a parent passes on belongs to the child that it comes from.
            if let Some((item, parent)) = import.split_last()
                && let Some(code) = modules.get(parent)
                && let Some(source) = imports(parent, code).into_iter().find(|path| path.last() == Some(item))
            {
                import = source;
            }
            let shared = module.iter().zip(&import).take_while(|(ours, theirs)| ours == theirs).count();
            if shared < module.len()
                && import.get(..=shared).is_some_and(|sibling| modules.contains_key(sibling))
            {
                dependencies
                    .entry(module[..=shared].to_vec())
                    .or_default()
                    .insert(import[..=shared].to_vec());
            }
        }
    }
    dependencies
}

#[test]
fn no_module_imports_in_a_circle() {
    let mut left = dependencies();
    assert!(left.len() > 100, "the imports were not read");
    while let Some(free) = left.iter().find(|(_, used)| !used.iter().any(|used| left.contains_key(used))) {
        left.remove(&free.0.clone());
    }
    assert!(left.is_empty(), "these are in a circle, or import from one: {:?}", left.keys());
}

#[test]
fn each_folder_uses_only_those_above_it_in_the_manual() {
    let manual = include_str!("../../docs/architecture.md");
    let table = manual.split("| Module | Job |").nth(1).unwrap().split("\n\n").next().unwrap();
    let row = |folder: &str| {
        let names_it =
            |row: &str| row.split('|').nth(1).is_some_and(|names| names.contains(&format!("`{folder}`")));
        table.lines().position(names_it).unwrap_or_else(|| panic!("the manual lacks {folder}"))
    };
    for (folder, used) in dependencies().iter().filter(|(module, _)| module.len() == 1) {
        assert!(used.iter().all(|used| row(&used[0]) < row(&folder[0])), "{folder:?} uses {used:?}");
    }
}
