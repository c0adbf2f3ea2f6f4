//! No file of these folders imports itself by way of others.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

const FOLDERS: [&str; 6] = ["answer", "api", "daemon", "query", "render", "store"];

/// Such as `["store", "segment"]`.
type Module = Vec<String>;
type Graph = BTreeMap<Module, BTreeSet<Module>>;

fn read_modules(directory: &Path, module: Module, sources: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let child = module.iter().cloned().chain((name != "mod").then(|| name.clone())).collect();
        if path.is_dir() && name != "tests" {
            read_modules(&path, child, sources);
        } else if path.is_file() && name != "tests" {
            let text = fs::read_to_string(&path).unwrap();
            sources.insert(child, text.split("#[cfg(test)]\nmod tests {").next().unwrap().into());
        }
    }
}

/// The paths of a `use`, whose braces are not nested.
fn paths(statement: &str) -> Vec<String> {
    let (start, names) = statement.split_once('{').unwrap_or(("", statement));
    let names = names.trim_end_matches('}').split(',').map(str::trim);
    names.filter(|name| !name.is_empty()).map(|name| format!("{start}{name}")).collect()
}

fn imports(sources: &BTreeMap<Module, String>) -> Graph {
    let of = |(module, text): (&Module, &String)| {
        let statements = text.split(';').filter_map(|it| Some(it.rsplit_once("use ")?.1));
        let targets = statements.flat_map(paths).filter_map(|path| {
            let mut target = module.clone();
            for step in path.split("::") {
                match step {
                    "crate" => target.clear(),
                    "super" => drop(target.pop()),
                    "self" => {}
                    name => target.push(name.into()),
                }
            }
            (1..=target.len())
                .rev()
                .map(|end| target[..end].to_vec())
                .find(|it| sources.contains_key(it))
        });
        (module.clone(), targets.filter(|target| target != module).collect())
    };
    sources.iter().map(of).collect()
}

/// The modules that are left when those that import none of the rest are taken away, again and again.
fn in_circles(mut graph: Graph) -> Vec<String> {
    loop {
        let left: BTreeSet<_> = graph.keys().cloned().collect();
        let imported: BTreeSet<_> = graph.values().flatten().cloned().collect();
        graph.retain(|module, targets| !targets.is_disjoint(&left) && imported.contains(module));
        if graph.len() == left.len() {
            return graph.keys().map(|module| module.join("::")).collect();
        }
    }
}

#[test]
fn there_is_no_circle() {
    let mut sources = BTreeMap::new();
    for folder in FOLDERS {
        let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder);
        read_modules(&directory, vec![folder.into()], &mut sources);
    }
    assert_eq!(in_circles(imports(&sources)), [""; 0]);

    let lowest = ["store", "names"].map(String::from).to_vec();
    sources.get_mut(&lowest).unwrap().push_str(";\nuse super::{view::Part};");
    assert!(in_circles(imports(&sources)).contains(&"store::names".into()));
}
