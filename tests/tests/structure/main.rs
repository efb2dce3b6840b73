//! The shape of the source: the VM's layers, and no circle of imports in any crate.

mod imports;

use imports::{circles, graph_of, read_crate};
use std::fs;
use std::path::{Path, PathBuf};

/// A layer imports only those before it. The VM's other top-level modules lie below all of these.
const LAYERS: [&str; 6] = ["types", "program", "ir", "translate", "cache", "runtime"];

fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The `src` folder of each crate at or under `folder`.
fn find_crates(folder: &Path, found: &mut Vec<PathBuf>) {
    if folder.join("Cargo.toml").exists() && folder.join("src").exists() {
        found.push(folder.join("src"));
    }
    for entry in fs::read_dir(folder).unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().to_string_lossy().into_owned();
        if entry.file_type().unwrap().is_dir() && !name.starts_with('.') && name != "target" {
            find_crates(&entry.path(), found);
        }
    }
}

#[test]
fn the_layers_of_the_vm_import_only_downwards() {
    let graph = read_crate(&workspace().join("vm-core/src"));
    let height = |module: &[String]| match module.first() {
        Some(top) => LAYERS.iter().position(|layer| layer == top),
        None => Some(LAYERS.len()),
    };
    for layer in LAYERS {
        assert!(
            graph.contains_key(&vec![layer.to_owned()]),
            "{layer} is missing"
        );
    }
    let mut upwards = Vec::new();
    for (module, imported) in &graph {
        for other in imported
            .iter()
            .filter(|other| height(other) > height(module))
        {
            upwards.push(format!(
                "{} imports crate::{}",
                module.join("::"),
                other.join("::")
            ));
        }
    }
    assert!(upwards.is_empty(), "{upwards:#?}");
}

#[test]
fn no_crate_has_a_circle_of_imports() {
    let mut crates = Vec::new();
    find_crates(workspace(), &mut crates);
    assert!(crates.len() > 10, "{crates:?}");
    let mut found = Vec::new();
    for folder in crates {
        for circle in circles(&read_crate(&folder)) {
            found.push(format!("{}: {circle:?}", folder.display()));
        }
    }
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn circles_are_found_however_they_are_spelled() {
    let count = |root: &str, a: &str, b: &str| {
        let sources = [
            (vec![], root),
            (vec!["a".into()], a),
            (vec!["a".into(), "b".into()], b),
        ];
        circles(&graph_of(
            &sources
                .map(|(module, source)| (module, source.into()))
                .into(),
        ))
        .len()
    };
    assert_eq!(
        count("pub use a::A;", "mod b; pub use b::B;", "use std::fmt;"),
        0
    );
    assert_eq!(
        count(
            "pub use a::A;",
            "mod b; pub use b::B;",
            "use crate::{A as C};"
        ),
        1
    );
    assert_eq!(
        count("", "use self::{b::{B, C}};", "fn f() { super::g() }"),
        1
    );
    assert_eq!(
        count(
            "",
            "use b::B;",
            "// super::g\nconst C: &str = \"\\\"super::g\";"
        ),
        0
    );
}
