use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use iam_core::store::PolicyStore;
use iam_core::{ErrorKind, Source};
use iam_store_sea::{Backup, SeaStore};

use crate::server::Server;
use crate::support::{
    assert_refused, builder, connect, content, count, fresh, import, instance, kind, may_view,
};

/// Never edit this: it holds every kind of record and every field as this version wrote them. The
/// tables keep the same JSON.
const VERSION_1: &[u8] = include_bytes!("../../../released/0.1.0/backup-of-policy.jsonl");
const ORGANIZATIONS: &str = include_str!("../../../examples/policies/organizations.toml");

on_all_databases!(
    a_backup_goes_there_and_back_whole,
    the_first_version_of_the_format_is_read,
    a_backup_is_of_one_moment,
    a_restore_replaces_only_when_told_and_instances_follow,
    a_file_that_changes_after_it_was_verified_writes_nothing,
);

async fn backup_of(store: &SeaStore) -> Vec<u8> {
    let mut file = Vec::new();
    store.backup(&mut file).await.unwrap();
    file
}

fn verified(file: &[u8]) -> Backup<Cursor<&[u8]>> {
    Backup::verify(Cursor::new(file)).unwrap()
}

/// The lines of a backup, without those that contain revisions: header, checksum and restore events.
fn records(file: &[u8]) -> Vec<&str> {
    let lines: Vec<&str> = str::from_utf8(file).unwrap().lines().collect();
    lines[1..lines.len() - 1].iter().copied().filter(|line| !line.contains("\"restore\"")).collect()
}

async fn content_before_the_restore(store: &SeaStore) -> Vec<String> {
    let mut content = content(store).await;
    assert!(content.pop().unwrap().contains("operation: \"restore\""));
    content
}

async fn a_backup_goes_there_and_back_whole(server: &Server) {
    let first = connect("sqlite::memory:").await;
    let iam = builder(&first).build().await.unwrap();
    iam.system().import(&[ORGANIZATIONS.into()]).await.unwrap();
    import(
        &iam,
        "user,role,entity",
        (0..4000).map(|user| format!("{user},member,org:{}", user / 2)),
    )
    .await;
    let file = backup_of(&first).await;

    let (there, back) = (connect(&server.database().await).await, connect("sqlite::memory:").await);
    there.restore(verified(&file)).await.unwrap();
    back.restore(verified(&backup_of(&there).await)).await.unwrap();
    assert_eq!(records(&backup_of(&back).await), records(&file));
    assert_eq!(content_before_the_restore(&there).await, content(&first).await);
    for derived in ["iam_reach", "iam_mentions"] {
        assert_eq!(
            count(there.connection(), derived).await,
            count(first.connection(), derived).await
        );
    }

    let iam = builder(&there).build().await.unwrap();
    let report = iam.run_tests(&Source::from(ORGANIZATIONS)).await.unwrap();
    assert_eq!((report.passed(), report.failures().len()), (19, 0));
    let events = count(there.connection(), "iam_audit").await;
    iam.system().assign("new", "member", "org:1").await.unwrap();
    assert_eq!(count(there.connection(), "iam_audit").await, events + 1);
}

async fn the_first_version_of_the_format_is_read(server: &Server) {
    let store = connect(&server.database().await).await;
    store.restore(verified(VERSION_1)).await.unwrap();
    assert_eq!(records(&backup_of(&store).await), records(VERSION_1));
    let iam = builder(&store).build().await.unwrap();
    assert!(may_view(&iam, "ann", "team:core").await && !may_view(&iam, "bob", "team:core").await);
}

async fn a_backup_is_of_one_moment(server: &Server) {
    /// Runs a change when the first bytes are written.
    struct InterruptingWriter<F>(Vec<u8>, Option<F>);
    impl<F: Future> Write for InterruptingWriter<F> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if let Some(change) = self.1.take() {
                tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(change));
            }
            self.0.write(bytes)
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let (iam, store) = fresh(server).await;
    import(&iam, "user,role,entity", (0..500).map(|org| format!("ann,viewer,org:{org}"))).await;
    let before = backup_of(&store).await;
    let mut file = InterruptingWriter(
        Vec::new(),
        Some(async { iam.system().delete_user("ann").await.unwrap() }),
    );
    store.backup(&mut file).await.unwrap();
    assert!(file.0 == before && backup_of(&store).await != before);
}

async fn a_restore_replaces_only_when_told_and_instances_follow(server: &Server) {
    let (iam, store) = fresh(server).await;
    iam.system().assign("ann", "viewer", "org:1").await.unwrap();
    let (file, then) = (backup_of(&store).await, content(&store).await);
    import(&iam, "entity,parent", ["org:1,group:1".into()]).await;
    iam.system().assign("bob", "viewer", "group:1").await.unwrap();
    assert!(may_view(&iam, "bob", "org:1").await);

    let now = content(&store).await;
    assert_refused(store.restore(verified(&file)).await, ErrorKind::AlreadyExists, "not empty");
    assert_eq!(content(&store).await, now);

    store.restore_replacing(verified(&file)).await.unwrap();
    assert_eq!(content_before_the_restore(&store).await, then);
    assert!(store.changes(iam.revision(), 1).await.unwrap().head > iam.revision());
    instance(&store).await.system().assign("eve", "viewer", "group:1").await.unwrap();
    iam.catch_up().await.unwrap();
    for (user, expected) in [("ann", true), ("bob", false), ("eve", false)] {
        assert_eq!(may_view(&iam, user, "org:1").await, expected, "{user}");
    }
}

async fn a_file_that_changes_after_it_was_verified_writes_nothing(server: &Server) {
    struct Shrinking(Cursor<&'static [u8]>);
    impl Read for Shrinking {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(buffer)
        }
    }
    impl Seek for Shrinking {
        fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
            if self.0.position() > 0 {
                self.0 = Cursor::new(&VERSION_1[..VERSION_1.len() - 10]);
            }
            self.0.seek(to)
        }
    }
    let (_, store) = fresh(server).await;
    let (before, backup) =
        (content(&store).await, Backup::verify(Shrinking(Cursor::new(VERSION_1))).unwrap());
    assert_refused(store.restore_replacing(backup).await, ErrorKind::Invalid, "cut off");
    assert_eq!(content(&store).await, before);
}

#[test]
fn a_file_that_is_cut_or_damaged_anywhere_is_refused() {
    let verify = |file: &[u8]| Backup::verify(Cursor::new(file)).map(|backup| backup.records());
    assert_eq!(verify(VERSION_1).unwrap() as usize, records(VERSION_1).len());
    for position in (0..VERSION_1.len()).rev().step_by(7) {
        assert_eq!(kind(verify(&VERSION_1[..position])), ErrorKind::Invalid, "cut at {position}");
        let mut damaged = VERSION_1.to_vec();
        damaged[position] ^= 1;
        // Damage to the version number reads as another version.
        let refusal = kind(verify(&damaged));
        assert!(
            matches!(refusal, ErrorKind::Invalid | ErrorKind::Unsupported),
            "{refusal:?} at {position}"
        );
    }

    let text = str::from_utf8(VERSION_1).unwrap();
    let without_a_line = text.replacen(&format!("{}\n", records(VERSION_1)[3]), "", 1);
    for (file, kind, words) in [
        (without_a_line, ErrorKind::Invalid, "checksum"),
        (text.replace('\n', "\r\n"), ErrorKind::Invalid, "CRLF"),
        (text.repeat(2), ErrorKind::Invalid, "more after the end"),
        (text.replacen("\"version\":1", "\"version\":99", 1), ErrorKind::Unsupported, "version 99"),
        (
            text.replacen("{\"scope\"", "{\"scoop\"", 1),
            ErrorKind::Invalid,
            "line 4: it is not a record",
        ),
        ("user,role\n".to_owned(), ErrorKind::Invalid, "not a backup"),
        (String::new(), ErrorKind::Invalid, "not a backup"),
    ] {
        assert_refused(verify(file.as_bytes()), kind, words);
    }
}
