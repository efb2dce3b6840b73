//! Inputs that must be refused in one line, with their name and the cause.

use crate::support::Folder;
use monomove::ledger::*;
use monomove_sandbox::{Chain, Random, Traffic};
use std::{fs::File, io::Write, process::Stdio};

/// A folder with good `txns`, `state` and `inputs`.
fn folder() -> Folder {
    let folder = Folder::new();
    let mut chain = Chain::new(4);
    folder.write(
        "txns",
        encode(&vec![chain.traffic(Traffic::Transfers, 4, &mut Random(1))]).unwrap(),
    );
    folder.write("state", encode(&chain.state).unwrap());
    folder.write("inputs", encode(&vec![&chain.state]).unwrap());
    folder
}

#[track_caller]
fn refuses(folder: &Folder, arguments: &str, said: &str) {
    let ran = folder.run(arguments).ends(2, &[said]);
    assert!(
        ran.out.is_empty() && ran.err.lines().count() == 1,
        "{ran:?}"
    );
}

#[test]
fn missing_empty_and_cut_files() {
    let folder = folder();
    folder.write("empty", []);
    folder.write("none", [0]);
    refuses(
        &folder,
        "replay absent --state state",
        "absent: No such file",
    );
    refuses(&folder, "bench txns --state .", ".: it is a folder");
    refuses(&folder, "replay empty --state state", "empty: it is empty");
    refuses(
        &folder,
        "replay none --state state",
        "none: it has no blocks",
    );
    for (name, arguments) in [
        ("txns", "replay cut --state state"),
        ("state", "replay txns --state cut"),
        ("inputs", "bench txns --inputs cut"),
    ] {
        let whole = folder.read(name);
        let packed = zstd::encode_all(&whole[..], 1).unwrap();
        for cut in [
            &whole[..whole.len() / 2],
            &whole[..whole.len() - 1],
            &packed[..packed.len() - 1],
        ] {
            folder.write("cut", cut);
            refuses(&folder, arguments, "cut: it is cut short");
        }
    }
}

#[test]
fn swapped_files() {
    let folder = folder();
    folder.write("rows", r#"{"block":0}"#);
    folder.write("wide", b"\xff\xfe{\0");
    refuses(
        &folder,
        "replay state --state txns",
        "state: expected a transactions file, but it looks like a state file",
    );
    refuses(
        &folder,
        "replay txns --state txns",
        "txns: expected a state file (for --state), but it looks like a transactions file",
    );
    refuses(
        &folder,
        "replay txns --state inputs",
        "looks like a file of read sets (for --inputs)",
    );
    refuses(
        &folder,
        "replay txns --inputs state",
        "looks like a state file (for --state)",
    );
    refuses(&folder, "replay rows --state state", "looks like JSON");
    refuses(
        &folder,
        "replay txns --state state --expect state",
        "state: it is not a file of rows",
    );
    refuses(
        &folder,
        "replay txns --state state --expect wide",
        "wide: it is UTF-16",
    );
    refuses(&folder, "report txns", "txns: it is not a results file");
}

#[test]
fn oversized_files() {
    let folder = folder();
    File::create(folder.path("sparse"))
        .unwrap()
        .set_len(513 << 20)
        .unwrap();
    refuses(
        &folder,
        "replay sparse --state state",
        "sparse: it holds more than 512.00 MiB",
    );
    let mut bomb = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    bomb.write_all(&vec![0; 2 << 20]).unwrap();
    folder.write("bomb", bomb.finish().unwrap());
    refuses(
        &folder,
        "replay bomb --state state --max-file-size 1MiB",
        "bomb: it holds more than 1.00 MiB",
    );
    refuses(
        &folder,
        "replay bomb --state state",
        "bomb: it is not a transactions file",
    );
}

#[test]
#[cfg(unix)]
fn a_pipe_is_read_up_to_the_limit() {
    let folder = folder();
    for (limit, code) in [("1MiB", 0), ("1KiB", 2)] {
        let mut command = folder.command(&format!(
            "replay txns --state /dev/stdin --max-file-size {limit}"
        ));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        // The run that refuses the pipe may close it early.
        drop(child.stdin.take().unwrap().write_all(&folder.read("state")));
        assert_eq!(child.wait().unwrap().code(), Some(code));
    }
}

#[test]
fn lengths_that_the_file_cannot_hold() {
    let folder = folder();
    let huge = [0xff, 0xff, 0xff, 0xff, 0x07];
    folder.write("blocks", huge);
    refuses(
        &folder,
        "replay blocks --state state",
        "blocks: it is cut short",
    );
    folder.write("key", [&[1, 2][..], &huge].concat());
    refuses(&folder, "replay txns --state key", "key: it is cut short");
    // Each zero is an empty read set, which takes far more memory than its byte.
    let zeros = vec![0; 9 << 20];
    folder.write("false", [&huge[..], &zeros].concat());
    refuses(
        &folder,
        "replay txns --inputs false",
        "false: it is cut short",
    );
    folder.write("true", [&[0x80, 0x80, 0xc0, 0x04][..], &zeros].concat());
    refuses(&folder, "replay txns --inputs true", "far more memory");
}

#[test]
fn arguments_that_do_not_go_together() {
    let folder = folder();
    for arguments in [
        "replay",
        "replay txns",
        "replay txns --state state --inputs inputs",
        "replay txns --state state --from 1",
        "bench txns --state state --threads 0",
        "capture out",
    ] {
        assert_eq!(folder.run(arguments).ends(2, &["error:", "--help"]).out, "");
    }
    refuses(
        &folder,
        "replay --node no-scheme --from 1 --to 2",
        "starts with http://",
    );
}
