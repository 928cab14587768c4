//! Hearing of commits through PostgreSQL's `LISTEN`. It only makes an instance read the log sooner,
//! so nothing is wrong if a notice is lost.

use std::sync::Arc;
use std::time::Duration;

use sea_orm::sqlx::postgres::{PgListener, PgPoolOptions};
use sea_orm::sqlx::{self, PgPool};
use sea_orm::{DatabaseConnection, DatabaseConnectionType};
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use crate::log::CHANNEL;

const RETRY_AFTER: Duration = Duration::from_secs(1);
/// A connection that died without a word is replaced after this much silence.
const RENEW_AFTER: Duration = Duration::from_secs(300);

pub(crate) struct Listener {
    news: Arc<Notify>,
    task: JoinHandle<()>,
}

impl Listener {
    pub(crate) fn start(db: &DatabaseConnection) -> Option<Self> {
        let DatabaseConnectionType::SqlxPostgresPoolConnection(_) = db.inner else { return None };
        let runtime = tokio::runtime::Handle::try_current().ok()?;
        let (pool, news) = (db.get_postgres_connection_pool().clone(), Arc::new(Notify::new()));
        let told = Arc::clone(&news);
        let task = runtime.spawn(async move {
            while !pool.is_closed() {
                if let Ok(Err(error)) = pool.close_event().do_until(listen(&pool, &told)).await {
                    tracing::debug!(%error, "cannot listen for commits");
                }
                tokio::time::sleep(RETRY_AFTER).await;
            }
        });
        Some(Self { news, task })
    }

    pub(crate) async fn wait(&self) {
        self.news.notified().await;
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// Returns when the connection is lost.
async fn listen(hosts_pool: &PgPool, news: &Notify) -> Result<(), sqlx::Error> {
    // A connection of its own, as the host's pool may have just one.
    let options = hosts_pool.connect_options().as_ref().clone();
    let pool = PgPoolOptions::new().max_connections(1).connect_lazy_with(options);
    let mut listener = PgListener::connect_with(&pool).await?;
    listener.eager_reconnect(false);
    listener.listen(CHANNEL).await?;
    loop {
        // The second call is for a follower that is busy just now. The first round stands for
        // what was committed while nobody listened.
        news.notify_waiters();
        news.notify_one();
        let notice = tokio::time::timeout(RENEW_AFTER, listener.try_recv()).await;
        if notice.unwrap_or(Ok(None))?.is_none() {
            return Ok(());
        }
    }
}
