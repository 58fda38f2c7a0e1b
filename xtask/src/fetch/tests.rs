//! The HTTP path, against a loopback server that each test starts.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use super::manifest::{File, Hash};
use super::*;

const CONTENTS: &str = "hello\n";
const SHA256: &str = "5891b5b522d5df086d0ff0b110fbd9d21bb4fc7163af34d08286a2e846f6be03";
const GIT_BLOB: &str = "ce013625030ba8dba906f756967f9e9ca394464a";

/// A fetcher whose mirror is the server, and the paths that the server has been asked for.
fn serve() -> (Fetcher, Arc<Mutex<Vec<String>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = Origin::Mirror(format!("http://{}/", listener.local_addr().unwrap()));
    let requests = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&requests);
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten().take(32) {
            let head: Vec<_> = BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            let path = head[0].split(' ').nth(1).unwrap().to_owned();
            let is_repeat = log.lock().unwrap().contains(&path);
            log.lock().unwrap().push(path.clone());
            let (status, length, body) = match path.as_str() {
                "/moved" => ("302 Found\r\nLocation: /good", 0, ""),
                "/missing" => ("404 Not Found", 0, ""),
                "/cut" => ("200 OK", 6, "hel"),
                "/wrong" => ("200 OK", 6, "HELLO\n"),
                "/flaky" if !is_repeat => ("503 Unavailable", 0, ""),
                _ => ("200 OK", 6, CONTENTS),
            };
            // One write, since the client can hang up as soon as it has read a redirection.
            let head =
                format!("HTTP/1.1 {status}\r\nContent-Length: {length}\r\nConnection: close");
            stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).unwrap();
        }
    });
    (Fetcher { origin, agent: origin::agent(None), first_pause: Duration::ZERO }, requests)
}

fn file(path: &str) -> File {
    File {
        path: path.into(),
        url: String::new(),
        hash: Hash::Sha256(SHA256.into()),
        bytes: Some(6),
        optional: false,
    }
}

fn set(files: Vec<File>) -> Set {
    Set {
        name: "test".into(),
        by_default: true,
        credit: String::new(),
        terms: String::new(),
        files,
    }
}

#[test]
fn bad_files_leave_nothing_and_do_not_stop_the_rest() {
    let (fetcher, requests) = serve();
    let folder = tempfile::tempdir().unwrap();
    let files = ["missing", "cut", "wrong", "moved", "flaky"].map(file).into();
    let error = fetch_sets(&fetcher, &[&set(files)], folder.path()).unwrap_err();
    assert!(error.to_string().starts_with("3 files"));
    let mut left: Vec<_> =
        folder.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    left.sort();
    assert_eq!(left, ["flaky", "moved"]);
    let times = |path: &str| requests.lock().unwrap().iter().filter(|asked| *asked == path).count();
    assert_eq!(["/missing", "/cut", "/wrong", "/flaky"].map(times), [1, 3, 3, 2]);
}

#[test]
fn a_sound_file_is_skipped_and_a_damaged_one_replaced() {
    let (fetcher, _) = serve();
    let folder = tempfile::tempdir().unwrap();
    let fetch = || {
        fetcher.fetch(&file("deep/good"), folder.path(), &indicatif::ProgressBar::hidden()).unwrap()
    };
    assert_eq!([fetch(), fetch()], [Outcome::Fetched, Outcome::AlreadyThere]);
    std::fs::write(folder.path().join("deep/good"), "hellO\n").unwrap();
    assert_eq!(fetch(), Outcome::Fetched);
    assert_eq!(std::fs::read_to_string(folder.path().join("deep/good")).unwrap(), CONTENTS);
}

#[test]
fn a_folder_serves_a_file_pinned_by_git_blob_and_an_optional_one_may_lack() {
    let from = tempfile::tempdir().unwrap();
    let to = tempfile::tempdir().unwrap();
    std::fs::write(from.path().join("car"), CONTENTS).unwrap();
    let fetcher = Fetcher {
        origin: Origin::Folder(from.path().into()),
        agent: origin::agent(None),
        first_pause: Duration::ZERO,
    };
    let files = vec![
        File { hash: Hash::GitBlob(GIT_BLOB.into()), ..file("car") },
        File { optional: true, ..file("rare") },
    ];
    fetch_sets(&fetcher, &[&set(files)], to.path()).unwrap();
    assert!(to.path().join("car").exists() && !Hash::GitBlob(GIT_BLOB.into()).matches(b"other"));
}

#[test]
fn every_url_of_the_manifest_names_a_commit() {
    for file in Manifest::built_in().unwrap().sets.iter().flat_map(|set| &set.files) {
        assert!(
            file.url
                .split('/')
                .any(|part| part.len() == 40 && part.bytes().all(|b| b.is_ascii_hexdigit())),
            "{}",
            file.url
        );
    }
}
