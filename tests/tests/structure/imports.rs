//! Reads which modules of a crate name which others.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module's path within its crate. The root's is empty.
pub type ModulePath = Vec<String>;

/// For each module that has a file, the others that it names. Declaring a child does not count, and
/// neither does a file's inline `tests` module.
pub type ImportGraph = BTreeMap<ModulePath, BTreeSet<ModulePath>>;

/// The graph of the crate whose root file lies in `folder`.
pub fn read_crate(folder: &Path) -> ImportGraph {
    let mut sources = BTreeMap::new();
    read_folder(folder, &[], &mut sources);
    graph_of(&sources)
}

fn read_folder(folder: &Path, parent: &[String], sources: &mut BTreeMap<ModulePath, String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = [parent, std::slice::from_ref(&name)].concat();
        if path.is_dir() {
            read_folder(&path, &own, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") && name != "tests" {
            let is_root = parent.is_empty() && (name == "lib" || name == "main");
            let module = if is_root || name == "mod" {
                parent.to_vec()
            } else {
                own
            };
            sources
                .entry(module)
                .or_default()
                .push_str(&fs::read_to_string(&path).unwrap());
        }
    }
}

pub fn graph_of(sources: &BTreeMap<ModulePath, String>) -> ImportGraph {
    let mut graph = ImportGraph::new();
    for (module, source) in sources {
        let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let named = paths(&tokens(code)).into_iter();
        let named = named.filter_map(|path| resolve(module, &path, sources));
        graph.insert(
            module.clone(),
            named.filter(|other| other != module).collect(),
        );
    }
    graph
}

/// Words, `::` and single characters, without comments and string literals.
fn tokens(mut code: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut tokens = Vec::new();
    while let Some(first) = code.chars().next() {
        let after = |end: &str, from: usize| {
            code[from..]
                .find(end)
                .map_or(code.len(), |at| from + at + end.len())
        };
        let (len, is_token) = match first {
            _ if code.starts_with("//") => (after("\n", 0), false),
            _ if code.starts_with("r#\"") => (after("\"#", 3), false),
            _ if code.starts_with("'\"'") || code.starts_with("'\\\"'") => (after("'", 1), false),
            '"' => (string_len(code), false),
            _ if code.starts_with("::") => (2, true),
            _ if is_word(first) => (code.find(|c| !is_word(c)).unwrap_or(code.len()), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        if is_token {
            tokens.push(&code[..len]);
        }
        code = &code[len..];
    }
    tokens
}

fn string_len(code: &str) -> usize {
    let mut at = 1;
    while let Some(byte) = code.as_bytes().get(at) {
        match byte {
            b'"' => return at + 1,
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
    code.len()
}

/// Every path of two or more segments, with the braces of `use` declarations expanded.
fn paths<'a>(tokens: &[&'a str]) -> Vec<Vec<&'a str>> {
    let mut found = Vec::new();
    let mut at = 0;
    while at < tokens.len() {
        if tokens.get(at + 1) == Some(&"::") && (at == 0 || tokens[at - 1] != "$") {
            at = read_tree(tokens, at, Vec::new(), &mut found);
        } else {
            at += 1;
        }
    }
    found
}

/// Reads one path or tree of paths, and returns where it ends.
fn read_tree<'a>(
    tokens: &[&'a str],
    mut at: usize,
    mut path: Vec<&'a str>,
    found: &mut Vec<Vec<&'a str>>,
) -> usize {
    while tokens[at] != "{" {
        path.push(tokens[at]);
        if tokens.get(at + 1) != Some(&"::") {
            found.push(path);
            return at + 1;
        }
        at += 2;
    }
    at += 1;
    while tokens[at] != "}" {
        at = match tokens[at] {
            "," => at + 1,
            "as" => at + 2,
            _ => read_tree(tokens, at, path.clone(), found),
        };
    }
    at + 1
}

/// The innermost module with a file that the path goes through, unless it leaves the crate.
fn resolve(
    from: &ModulePath,
    path: &[&str],
    sources: &BTreeMap<ModulePath, String>,
) -> Option<ModulePath> {
    let mut module = from.clone();
    for (at, segment) in path.iter().enumerate() {
        match *segment {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => {}
            child => {
                module.push(child.to_owned());
                if !sources.contains_key(&module) {
                    module.pop();
                    return (at > 0).then_some(module);
                }
            }
        }
    }
    Some(module)
}

/// The modules that lie on a circle, in groups that reach each other.
pub fn circles(graph: &ImportGraph) -> BTreeSet<BTreeSet<String>> {
    let reach = |start: &ModulePath| {
        let mut reached = BTreeSet::new();
        let mut pending: Vec<_> = graph[start].iter().collect();
        while let Some(module) = pending.pop() {
            if reached.insert(module) {
                pending.extend(graph.get(module).into_iter().flatten());
            }
        }
        reached
    };
    let reached: BTreeMap<_, _> = graph.keys().map(|module| (module, reach(module))).collect();
    let circle = |(module, others): (&&ModulePath, &BTreeSet<&ModulePath>)| {
        let comes_back = |other: &&&ModulePath| {
            reached
                .get(**other)
                .is_some_and(|theirs| theirs.contains(*module))
        };
        others
            .iter()
            .filter(comes_back)
            .map(|other| format!("crate::{}", other.join("::")))
            .collect::<BTreeSet<_>>()
    };
    reached
        .iter()
        .map(circle)
        .filter(|circle| !circle.is_empty())
        .collect()
}
