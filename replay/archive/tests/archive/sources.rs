//! Archives on servers, all on loopback.

use crate::support::{Log, Sample, VERSIONS, damage, matched, open};
use monomove_archive::{Access, AwsKeys, Check, Error, Location, replay};
use monomove_replay::{files::Files, history::Results};
use parking_lot::Mutex;
use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::Arc,
    thread,
    time::Duration,
};

/// How a server treats a request for a chunk that it has not been asked for before.
#[derive(Clone, Copy, PartialEq)]
enum Manner {
    Sound,
    Busy,
    /// It hangs up half way, and serves ranges.
    Cut,
    /// It hangs up half way, and ignores ranges.
    CutWithoutRanges,
    /// It refuses every request.
    Forbidden,
}

/// Serves a folder with index pages, and as a bucket for each folder in it.
struct Server {
    url: String,
    /// The head of each request, in lower case.
    requests: Arc<Mutex<Vec<String>>>,
}

impl Server {
    fn start(root: PathBuf, manner: Manner) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let requests = Arc::<Mutex<Vec<String>>>::default();
        let seen = Arc::clone(&requests);
        thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let head = head.join("\n").to_lowercase();
                let first_line = head.lines().next().unwrap_or_default();
                let is_new = !seen
                    .lock()
                    .iter()
                    .any(|earlier| earlier.starts_with(first_line));
                seen.lock().push(head.clone());
                drop(stream.write_all(&answer(&root, &head, manner, is_new)));
            }
        });
        Self { url, requests }
    }

    fn count(&self, text: &str) -> usize {
        self.requests
            .lock()
            .iter()
            .filter(|head| head.contains(text))
            .count()
    }
}

fn answer(root: &Path, head: &str, manner: Manner, is_new: bool) -> Vec<u8> {
    let respond = |status: &str, body: &[u8]| {
        let length = body.len();
        let start = format!(
            "HTTP/1.1 {status}\r\ncontent-length: {length}\r\nconnection: close\r\netag: \"1\"\r\n\
             last-modified: Wed, 12 Oct 2022 00:00:00 GMT\r\n\r\n"
        );
        [
            start.as_bytes(),
            if head.starts_with("head") { &[] } else { body },
        ]
        .concat()
    };
    let target = head.split(' ').nth(1).unwrap_or("/");
    let target = [("%2f", "/"), ("%2e", "."), ("%2d", "-"), ("%5f", "_")]
        .iter()
        .fold(target.to_owned(), |target, (code, plain)| {
            target.replace(code, plain)
        });
    let names = |folder: PathBuf| {
        let entries = fs::read_dir(folder).into_iter().flatten();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap())
    };
    if manner == Manner::Forbidden {
        return respond("403 Forbidden", b"<Error><Code>AccessDenied</Code></Error>");
    }
    if let Some((bucket, _)) = target[1..].split_once('?') {
        let entry = |name| {
            format!(
                "<Contents><Key>metadata/{name}</Key><Size>1</Size>\
                 <LastModified>2022-10-12T00:00:00Z</LastModified></Contents>"
            )
        };
        let entries: String = names(root.join(bucket).join("metadata"))
            .map(entry)
            .collect();
        return respond(
            "200 OK",
            format!("<ListBucketResult>{entries}</ListBucketResult>").as_bytes(),
        );
    }
    let path = root.join(&target[1..]);
    if target.ends_with('/') {
        let page: String = names(path)
            .map(|name| format!("<a href=\"{name}\">x</a>"))
            .collect();
        return respond("200 OK", page.as_bytes());
    }
    let Ok(body) = fs::read(path) else {
        return respond("404 Not Found", b"");
    };
    let range = head
        .split_once("range: bytes=")
        .and_then(|(_, rest)| rest.split_once('-'));
    let fails = is_new && target.ends_with(".chunk") && head.starts_with("get");
    match (manner, range) {
        (Manner::Busy, _) if fails => respond("503 Slow Down", b""),
        (Manner::Cut | Manner::CutWithoutRanges, _) if fails => {
            let whole = respond("200 OK", &body);
            whole[..whole.len() - body.len() / 2].to_vec()
        }
        (Manner::Cut, Some((first, _))) => {
            let total = body.len();
            let status = format!(
                "206 Partial Content\r\ncontent-range: bytes {first}-{}/{total}",
                total - 1
            );
            respond(&status, &body[first.parse().unwrap()..])
        }
        _ => respond("200 OK", &body),
    }
}

fn replay_from(sample: &Sample, location: &str, access: &Access) -> anyhow::Result<Results> {
    let mut request = sample.request("db");
    request.from = Some(25);
    request.restart = true;
    replay(
        &open(location.parse()?, access)?,
        &request,
        &Files::default(),
        &mut Log::default(),
    )
}

fn keys(secret: &str) -> Option<AwsKeys> {
    Some(AwsKeys {
        id: "tester".into(),
        secret: secret.into(),
        session_token: None,
    })
}

#[test]
fn a_web_server_that_fails_and_hangs_up_is_outlasted() {
    let sample = Sample::new();
    for manner in [Manner::Busy, Manner::Cut, Manner::CutWithoutRanges] {
        let server = Server::start(sample.path(""), manner);
        let location = format!("{}/archive/", server.url);
        assert_eq!(
            matched(replay_from(&sample, &location, &Access::default())).0,
            VERSIONS - 25
        );
        assert_eq!(server.count("range: bytes=") > 0, manner != Manner::Busy);
    }
}

#[test]
fn buckets_are_read_anonymously_unless_credentials_are_given() {
    let sample = Sample::new();
    let server = Server::start(sample.path(""), Manner::Sound);
    let mut access = Access::default();
    access.s3_endpoint = Some(server.url.clone());
    access.gcs_endpoint = Some(server.url.clone());
    for location in ["s3://archive", "gs://archive/"] {
        assert_eq!(
            matched(replay_from(&sample, location, &access)).0,
            VERSIONS - 25
        );
    }
    assert_eq!(server.count("authorization"), 0);

    access.s3_keys = keys("secret");
    access.gcs_token = Some("token".into());
    for location in ["s3://archive", "gs://archive"] {
        open(location.parse().unwrap(), &access).unwrap();
    }
    assert!(server.count("authorization: aws4-hmac-sha256 credential=tester/") > 0);
    assert!(server.count("authorization: bearer token") > 0);
}

#[test]
fn a_refusal_and_a_missing_file_are_not_retried_and_a_failure_is() {
    let sample = Sample::new();
    let server = Server::start(sample.path(""), Manner::Forbidden);
    let mut access = Access::default();
    access.s3_endpoint = Some(server.url.clone());
    let refusal = open("s3://archive".parse().unwrap(), &access)
        .err()
        .unwrap();
    assert!(
        refusal.to_string().contains("403 Forbidden (AccessDenied)"),
        "{refusal}"
    );
    assert_eq!(server.count(""), 1);

    access.retries = 0;
    access.s3_endpoint = Some(Server::start(sample.path(""), Manner::Busy).url);
    let failure = replay_from(&sample, "s3://archive", &access).unwrap_err();
    assert!(
        matches!(
            failure.downcast_ref(),
            Some(Error::Unreachable { tries: 1, .. })
        ),
        "{failure:#}"
    );

    let handle = sample.handles("-.chunk").pop().unwrap();
    fs::remove_file(sample.file(&handle)).unwrap();
    access.s3_endpoint = Some(Server::start(sample.path(""), Manner::Sound).url);
    assert_eq!(
        damage(replay_from(&sample, "s3://archive", &access)),
        (handle, Check::Presence)
    );
}

#[test]
fn locations_are_parsed_and_secrets_are_not_repeated() {
    for (text, shown) in [
        ("S3://bucket/e1/", "s3://bucket/e1"),
        ("gs://bucket", "gs://bucket/"),
        ("https://host.example/a/b/", "https://host.example/a/b"),
        ("file:///a b", "/a b"),
    ] {
        assert_eq!(text.parse::<Location>().unwrap().to_string(), shown);
    }
    for text in [
        "https://a:secret@host.example",
        "s3://bucket?secret",
        "ftp://secret",
        "s3://",
    ] {
        assert!(
            !text
                .parse::<Location>()
                .unwrap_err()
                .to_string()
                .contains("secret")
        );
    }
}

/// `rclone serve`, which ends with the test.
struct Rclone(Child, String);

impl Rclone {
    fn serve(root: &Path, arguments: &[&str]) -> Self {
        let program = std::env::var_os("MONOMOVE_RCLONE").expect("MONOMOVE_RCLONE");
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .to_string();
        let mut command = Command::new(program);
        command.env_clear().arg("serve").args(arguments).arg(root);
        command
            .args(["--addr", &address, "--read-only", "--config", ""])
            .stderr(Stdio::null());
        let mut server = Self(command.spawn().unwrap(), format!("http://{address}"));
        while TcpStream::connect(&address).is_err() {
            assert_eq!(server.0.try_wait().unwrap(), None, "rclone has ended");
            thread::sleep(Duration::from_millis(50));
        }
        server
    }
}

impl Drop for Rclone {
    fn drop(&mut self) {
        drop(self.0.kill());
        drop(self.0.wait());
    }
}

#[test]
#[ignore = "needs rclone, whose path is in MONOMOVE_RCLONE"]
fn a_real_s3_server_is_read_with_keys_and_without() {
    let sample = Sample::new();
    fs::create_dir(sample.path("bucket")).unwrap();
    fs::rename(sample.path("archive"), sample.path("bucket/e1")).unwrap();
    let mut access = Access::default();

    let public = Rclone::serve(&sample.path(""), &["s3"]);
    access.s3_endpoint = Some(public.1.clone());
    for location in ["s3://bucket/e1", &format!("{}/bucket/e1", public.1)] {
        assert_eq!(
            matched(replay_from(&sample, location, &access)).0,
            VERSIONS - 25
        );
    }

    let private = Rclone::serve(&sample.path(""), &["s3", "--auth-key", "tester,secret"]);
    access.s3_endpoint = Some(private.1.clone());
    access.s3_keys = keys("secret");
    assert_eq!(
        matched(replay_from(&sample, "s3://bucket/e1", &access)).0,
        VERSIONS - 25
    );
    for wrong in [None, keys("wrong")] {
        access.s3_keys = wrong;
        let refusal = open("s3://bucket/e1".parse().unwrap(), &access);
        assert!(matches!(refusal, Err(Error::Refused { .. })));
    }
}

#[test]
#[ignore = "needs rclone, whose path is in MONOMOVE_RCLONE"]
fn real_http_and_webdav_servers_are_read() {
    let sample = Sample::new();
    for arguments in [&["http"][..], &["webdav", "--disable-dir-list"]] {
        let server = Rclone::serve(&sample.path(""), arguments);
        let location = format!("{}/archive", server.1);
        assert_eq!(
            matched(replay_from(&sample, &location, &Access::default())).0,
            VERSIONS - 25
        );
    }
}
