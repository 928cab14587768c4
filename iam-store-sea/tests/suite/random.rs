//! Seeded random changes, made to the SQL store and to the memory store alike.
//! `IAM_PROPERTY_SEEDS=100` runs more seeds than the usual few.

use std::collections::BTreeMap;

use fastrand::Rng;
use iam_core::store::{EntityFilter, PolicyStore, RoleFilter, Wanted};
use iam_core::{EntityId, Iam, ManualClock, PageRequest, Source, Subject, Target};
use iam_store_memory::MemoryStore;
use iam_store_sea::{IamExt, SeaStore};

use crate::changes::{Changes, ENTITIES, PERMISSIONS, TYPES, USERS};
use crate::filter::table::{Docs, KINDS};
use crate::naive::Naive;
use crate::server::Server;
use crate::support::{builder, connect, content};

const STEPS: usize = 40;

on_all_databases!(it_answers_as_the_memory_store_and_the_filter_as_the_check);

fn clock() -> ManualClock {
    ManualClock::new("2030-01-01T00:00:00Z".parse().unwrap())
}

async fn it_answers_as_the_memory_store_and_the_filter_as_the_check(server: &Server) {
    let seeds = std::env::var("IAM_PROPERTY_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    let mut seen: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in 0..seeds {
        let (store, memory) = (connect(&server.database().await).await, MemoryStore::new());
        let clocks = [clock(), clock()];
        let ours = builder(&store).clock(clocks[0].clone()).build().await.unwrap();
        let follower = builder(&store).clock(clocks[0].clone()).build().await.unwrap();
        let theirs = Iam::builder(memory.clone()).clock(clocks[1].clone()).build().await.unwrap();
        let ids = ENTITIES.map(|entity| EntityId::from(entity).id().to_owned());
        let docs = Docs::of_all_pairs(store.connection(), &ids, &USERS).await;

        let mut both = [(&ours, &clocks[0]), (&theirs, &clocks[1])].map(|(iam, clock)| Changes {
            random: Rng::with_seed(seed),
            naive: Naive::default(),
            system: iam.system(),
            clock: clock.clone(),
        });
        for changes in &mut both {
            changes.begin().await;
            changes.system.import(&[padding(seed)]).await.unwrap();
        }
        let mut random = Rng::with_seed(seed);
        for step in 0..STEPS {
            println!("seed {seed}, step {step}");
            for changes in &mut both {
                changes.step().await;
            }
            follower.catch_up_to(ours.revision()).await.unwrap();
            compare_stores(&store, &memory).await;
            compare_answers(&follower, &theirs, &mut random).await;
            for user in USERS {
                compare_filter(&follower, &theirs, &docs, user, &mut random, &mut seen).await;
            }
        }
        assert_eq!(content(&store).await, content(&memory).await);
        store.connection().close_by_ref().await.unwrap();
    }
    assert!(
        seen.len() == 7 && seen.values().all(|count| *count >= 5),
        "too little was covered: {seen:?}"
    );
}

/// For most seeds enough entities that whoever reaches them gets the filter's other form, and for
/// some subjects enough assignments that the database reads them itself.
fn padding(seed: u64) -> Source {
    let shared_with: Vec<&str> =
        ENTITIES.into_iter().skip(seed as usize % 2).step_by(2).filter(|_| seed % 4 != 2).collect();
    let ids =
        TYPES.into_iter().flat_map(|name| (0..33).map(move |number| format!("{name}:pad{number}")));
    let tables: String =
        ids.map(|id| format!("[entities.{id:?}]\nshared_with = {shared_with:?}\n")).collect();
    let subjects = ["user = 'ann'", "user = '7'", "members_of = 'org:7'", "everyone = true"];
    let held = subjects.into_iter().take(1 + seed as usize % 4).flat_map(|subject| {
        (0..9).map(move |number| {
            format!("[[assign]]\n{subject}\nrole = 'idle'\nin = 'pad:{number}'\n")
        })
    });
    format!("[entity_types.pad.roles.idle]\n{tables}{}", String::from_iter(held)).into()
}

/// The reads that rest on derived tables.
async fn compare_stores(ours: &SeaStore, theirs: &MemoryStore) {
    async fn derived(store: &dyn PolicyStore, id: &EntityId) -> [Vec<String>; 6] {
        fn sorted<T: std::fmt::Debug>(items: Vec<T>) -> Vec<String> {
            let mut items: Vec<String> = items.iter().map(|item| format!("{item:?}")).collect();
            items.sort();
            items
        }
        let mut wanted = Wanted::default();
        (wanted.entities, wanted.subjects) = (vec![id.clone()], vec![Subject::members_of(id)]);
        let facts = store.facts(&wanted).await.unwrap();
        let (roots, last) = (std::slice::from_ref(id), EntityId::from("team:pad9"));
        [
            sorted(facts.entities),
            sorted(facts.groups),
            sorted(facts.assignments),
            sorted(store.entities(EntityFilter::LinkedTo(id), None, None, 4).await.unwrap()),
            sorted(
                store
                    .entities(EntityFilter::ReachedFrom(roots), None, Some(&last), 4)
                    .await
                    .unwrap(),
            ),
            sorted(store.custom_roles(RoleFilter::Within(id), None, 99).await.unwrap()),
        ]
    }
    for id in ENTITIES.map(EntityId::from) {
        assert_eq!(derived(ours, &id).await, derived(theirs, &id).await, "{id}");
    }
}

async fn compare_answers(ours: &Iam, theirs: &Iam, random: &mut Rng) {
    let targets =
        ENTITIES.map(Target::entity).into_iter().chain([Target::system(), Target::anywhere()]);
    let checks: Vec<_> = targets
        .flat_map(|target| {
            USERS.map(|user| PERMISSIONS.map(|permission| (user, permission, target)))
        })
        .flatten()
        .collect();
    assert_eq!(
        ours.check_batch(&checks).await.unwrap(),
        theirs.check_batch(&checks).await.unwrap()
    );

    let (user, permission, target) = *random.choice(&checks).unwrap();
    let (entity_type, page) = (random.choice(TYPES).unwrap(), || PageRequest::first(3));
    let listings = async |iam: &Iam| {
        let who = iam.who_can(permission, target, page()).await.unwrap();
        let places = iam.where_can(user, permission, entity_type, page()).await.unwrap();
        format!("{who:?} {places:?} {}", iam.explain(user, permission, target).await.unwrap())
    };
    assert_eq!(listings(ours).await, listings(theirs).await);
}

async fn compare_filter(
    ours: &Iam,
    judge: &Iam,
    docs: &Docs,
    user: &str,
    random: &mut Rng,
    seen: &mut BTreeMap<&str, usize>,
) {
    let (permission, entity_type) =
        (random.choice(PERMISSIONS).unwrap(), random.choice(TYPES).unwrap());
    let mut kind = || (random.u8(..8) > 0).then(|| random.choice(KINDS).unwrap());
    for (entity, owner) in [(kind(), kind()), (Some(KINDS[2]), Some(KINDS[2]))] {
        let mut filter = ours.visible(user, permission);
        if let Some(kind) = entity {
            filter = filter.entity(entity_type, kind.entity_column());
        }
        if let Some(kind) = owner {
            filter = filter.owner(kind.owner_column());
        }
        let visible = filter.await.unwrap();
        let allowed = docs
            .allowed(judge, user, permission, entity.map(|kind| (entity_type, kind)), owner)
            .await;
        for form in [visible.clone().unpaged(), visible] {
            let sql = Docs::sql(docs.backend(), form.clone());
            assert_eq!(
                docs.ids(form.clone()).await,
                allowed,
                "{user:?} {permission} {entity_type} {entity:?} {owner:?}\n{sql}"
            );
            assert_eq!(docs.ids_beside_an_or(form).await, allowed, "{sql}");
            let is_partial = !allowed.is_empty() && allowed.len() < docs.len();
            let is_narrow = sql.contains(" AS id ");
            let parts = [
                ("narrow", is_narrow),
                ("wide", !is_narrow && sql.contains("iam_r")),
                ("by role", sql.contains("iam_a")),
                ("within", sql.contains("iam_w")),
                ("own", sql.contains("owner_")),
                ("integers", sql.contains("entity_integer")),
                ("uuids", sql.contains("entity_uuid")),
            ];
            for (part, _) in parts.into_iter().filter(|(_, is_used)| *is_used && is_partial) {
                *seen.entry(part).or_default() += 1;
            }
        }
    }
}
