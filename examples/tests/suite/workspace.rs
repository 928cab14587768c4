//! The example `workspace`, over HTTP.

use std::net::SocketAddr;

use iam_examples::workspace::{TOUR, start};
use serde_json::Value;

use crate::client::Client;

async fn serve() -> Client {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = Client(listener.local_addr().unwrap());
    let app = start().await.unwrap().into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(axum::serve(listener, app).into_future());
    client
}

fn read(client: Client, user: &str, path: &str) -> Value {
    let reply = client.as_user(user, &format!("GET {path}"));
    assert_eq!(reply.status, 200, "{path} as {user}: {reply:?}");
    serde_json::from_str(&reply.body).unwrap()
}

fn ids(client: Client, user: &str, path: &str) -> Vec<u64> {
    let rows = read(client, user, path);
    rows.as_array().unwrap().iter().map(|row| row["id"].as_u64().unwrap()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn it_answers_its_printed_requests_as_it_says() {
    serve().await.expect(&TOUR.map(|(user, request, status, _)| (user, request, status)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_list_has_the_rows_that_the_policy_allows() {
    let client = serve().await;
    for (user, path, expected) in [
        ("boss", "/issues", &[1, 2, 3, 4][..]),
        ("engineer", "/issues", &[1, 2, 3]),
        ("lawyer", "/issues", &[4]),
        ("visitor", "/issues", &[2]),
        ("visitor", "/projects/site/issues", &[2]),
        ("leaver", "/issues", &[]),
        ("lead", "/approvals", &[1]),
        ("boss", "/approvals", &[1, 2, 3]),
        ("engineer", "/docs", &[16]),
        ("lawyer", "/docs", &[17, 18]),
        ("visitor", "/docs", &[17]),
    ] {
        assert_eq!(ids(client, user, path), expected, "{path} as {user}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refusal_has_the_message_of_its_rule() {
    let client = serve().await;
    for (user, request, message) in [
        ("root", "POST /issues/2/close", "This issue is locked."),
        ("lead", "POST /expenses/3/approve", "Someone else has to approve your expense."),
        ("boss", "GET /orgs/globe/export", "Export is part of the Enterprise plan."),
        ("stranger", "POST /issues/2/close", "this needs the permission `issue:update`"),
    ] {
        assert_eq!(client.as_user(user, request).field("detail"), message);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_share_and_its_row_change_together_or_not_at_all() {
    let client = serve().await;
    let state = || {
        (
            read(client, "boss", "/docs/18")["last_shared_by"].take(),
            ids(client, "engineer", "/docs"),
        )
    };
    client.expect(&[("lawyer", "PUT /docs/18/readers/engineer", 403)]);
    assert_eq!(state(), (Value::Null, vec![16]));
    client.expect(&[("boss", "PUT /docs/18/readers/engineer", 200)]);
    assert_eq!(state(), ("boss".into(), vec![16, 18]));
}
