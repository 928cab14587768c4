//! Start-up and the warm check, with a million shared objects and with none.

use std::time::Instant;

use fastrand::Rng;
use iam_benches::timing::median;
use iam_core::store::{ChangeSet, PolicyStore, Write};
use iam_core::{Assignment, AssignmentKey, Iam, Source, Target};
use iam_store_sea::SeaStore;

use crate::databases::{report, seconds, settle};
use crate::server::Server;

const OBJECTS: usize = 1_000_000;
const USERS: usize = 100_000;
const PROJECTS: usize = 10_000;
const IN_ONE_COMMIT: usize = 50_000;
const QUESTIONS: usize = 10_000;
const ROUNDS: usize = 51;

const POLICY: &str = r#"
    [resources.doc]
    [entity_types.project]
    roles.writer.permissions = ["doc:manage"]
    [entity_types.doc]
    parents = ["project"]
    roles.reader.permissions = ["doc:view"]
"#;

/// A user, a document in their project, and that project.
type Question = [String; 3];

fn project_of(number: usize) -> String {
    format!("project:{}", number % PROJECTS)
}

pub(crate) async fn run(server: &Server) {
    let urls = [server.database().await, server.database().await];
    // Each project has one more member, with whom nothing is shared.
    let members = (0..USERS + PROJECTS).map(|user| format!("{user},writer,{}\n", project_of(user)));
    let members =
        [Source::new("members.csv", format!("user,role,entity\n{}", String::from_iter(members)))];
    for (url, has_shares) in urls.iter().zip([false, true]) {
        let (iam, store) = start(url).await;
        iam.system().import(&members).await.unwrap();
        if has_shares {
            share_all(&iam, &store).await;
        }
        settle(&store).await;
    }

    let mut starts = [Vec::new(), Vec::new()];
    for (index, url) in (0..ROUNDS).flat_map(|_| urls.iter().enumerate()) {
        let began = Instant::now();
        let (_, store) = start(url).await;
        starts[index].push(began.elapsed().as_secs_f64() * 1e3);
        store.connection().close_by_ref().await.unwrap();
    }
    compare("ms: start-up", starts);

    let instances = [start(&urls[0]).await.0, start(&urls[1]).await.0];
    warm_checks("of another object", &instances, |doc| (USERS + doc % PROJECTS, OBJECTS + doc))
        .await;
    warm_checks("of one of them", &instances, |doc| (doc % USERS, doc)).await;
}

/// `choose` turns the number of a shared document into the user and the document to ask about.
async fn warm_checks(what: &str, instances: &[Iam; 2], choose: fn(usize) -> (usize, usize)) {
    let mut random = Rng::with_seed(3);
    let question = |_| {
        let (user, doc) = choose(random.usize(..OBJECTS));
        [user.to_string(), format!("doc:{doc}"), project_of(doc)]
    };
    let questions = Vec::from_iter((0..QUESTIONS).map(question));
    let mut checks = [Vec::new(), Vec::new()];
    // The first round fills the caches, and is far from the median.
    for (index, iam) in (0..ROUNDS).flat_map(|_| instances.iter().enumerate()) {
        checks[index].push(seconds(check_all(iam, &questions)).await * 1e9 / QUESTIONS as f64);
    }
    compare(&format!("ns: a warm check {what}"), checks);
}

async fn start(url: &str) -> (Iam, SeaStore) {
    let store = SeaStore::connect(url).await.unwrap();
    (Iam::builder(store.clone()).policy(POLICY).build().await.unwrap(), store)
}

/// Shares each document with a user of the next project, who so has ten. To save a million commits,
/// the first is shared by `share`, and the records of the rest are copies of its record.
async fn share_all(iam: &Iam, store: &SeaStore) {
    let first = Target::entity("doc:0").under("project:0");
    iam.system().share(first, "1", "reader").await.unwrap();
    let record = serde_json::to_string(&iam.system().entity("doc:0").await.unwrap()).unwrap();
    for docs in Vec::from_iter(1..OBJECTS).chunks(IN_ONE_COMMIT) {
        let mut changes = ChangeSet::default();
        for &doc in docs {
            let id = format!("doc:{doc}");
            let record = record.replace("doc:0", &id).replace("project:0", &project_of(doc));
            let key = AssignmentKey::new(((doc + 1) % USERS).to_string(), "reader", id);
            changes.writes.push(Write::PutEntity(serde_json::from_str(&record).unwrap()));
            changes.writes.push(Write::PutAssignment(Assignment::new(key, None)));
        }
        store.commit(changes).await.unwrap();
    }
}

async fn check_all(iam: &Iam, questions: &[Question]) {
    for [user, doc, project] in questions {
        let target = Target::entity(doc).under(project);
        assert!(iam.check(user, "doc:view", target).await.unwrap().is_allowed());
    }
}

fn compare(what: &str, samples: [Vec<f64>; 2]) {
    let [none, million] = samples.map(median);
    report(&format!("{what}, with no shared object"), none);
    report(&format!("{what}, with a million"), million);
    report("a million / none", million / none);
}
