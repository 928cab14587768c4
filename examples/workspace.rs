//! `cargo run --example workspace [PORT]`: conditions, deny rules, a private project and a shared
//! document, with requests to try. The application is in `src/workspace/`.

use iam_examples::workspace::{TOUR, start};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    iam_examples::read_port()?;
    let app = start().await?;
    let (listener, url) = iam_examples::listen().await?;
    let requests = TOUR.map(|(user, request, status, why)| {
        let request = request.replacen(' ', &format!(" {url}"), 1);
        format!("# {status}: {why}\ncurl -i -H 'X-User: {user}' -X {request}\n")
    });
    Ok(iam_examples::serve(listener, app, &requests.join("\n")).await?)
}
