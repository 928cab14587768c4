//! The pages: over plain HTTP in both frameworks, and in a real browser.

mod access_changes;
mod attributes;
mod chromium;
mod conditions;
mod crawl;
mod devices;
mod entry;
mod forms;
mod host;
mod import;
mod origin;
mod permissions;
mod phrases;
mod privacy;
pub(crate) mod site;
pub(crate) mod tab;

use std::net::{SocketAddr, TcpListener};

pub(crate) fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    (listener, url)
}

pub(crate) fn serve(listener: TcpListener, app: axum::Router) {
    listener.set_nonblocking(true).unwrap();
    let listener = tokio::net::TcpListener::from_std(listener).unwrap();
    tokio::spawn(
        axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>())
            .into_future(),
    );
}
