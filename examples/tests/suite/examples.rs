use iam_examples::{demo, instance, login};

use crate::axum_app::serve;

#[tokio::test(flavor = "multi_thread")]
async fn the_demo_answers_its_printed_requests_as_it_says() {
    let client = serve(demo::app(instance().await.unwrap())).await;
    for (method, path, user, status, _) in demo::TOUR {
        client.expect(&[(user.unwrap_or_default(), &format!("{method} {path}"), status)]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_guards_work_behind_axum_login() {
    let client =
        serve(login::app(instance().await.unwrap(), [("right".into(), "member".into())].into()))
            .await;
    let sign_in = |code: &str| {
        client.send("POST /login", &["Content-Type: application/x-www-form-urlencoded"], code)
    };
    client.expect(&[("member", "GET /orgs/acme/invoices", 401)]);
    assert_eq!(sign_in("code=wrong").status, 401);

    let cookie = format!(
        "Cookie: {}",
        sign_in("code=right").header("set-cookie").unwrap().split(';').next().unwrap()
    );
    let status = |request: &str| client.send(request, &[&cookie], "").status;
    assert_eq!([status("GET /orgs/acme/invoices"), status("GET /orgs/globe/invoices")], [200, 403]);
    assert_eq!([status("POST /logout"), status("GET /orgs/acme/invoices")], [204, 401]);
}
