//! Writes the access review as CSV.

use std::io::Write;

use crate::csv_writer::CsvWriter;
use crate::{Iam, PageRequest, Result};

impl Iam {
    /// Writes [the access review](Self::review) as CSV `user,permission,entity,condition`, with
    /// the user `*` for everyone. `progress` gets the number of rows so far.
    ///
    /// # Errors
    /// If the store is unreachable, or `output` fails.
    pub async fn review_csv(
        &self,
        output: impl Write,
        mut progress: impl FnMut(u64),
    ) -> Result<()> {
        let mut writer = CsvWriter::new(output);
        writer.row(["user", "permission", "entity", "condition"])?;
        let (mut next, mut rows) = (Some(PageRequest::first(250)), 0);
        while let Some(request) = next {
            let page = self.review(request).await?;
            for holder in page.items() {
                let user = holder.user().map_or("*", |user| user);
                for right in holder.rights() {
                    let entity = right.place().entity().map_or("", |entity| entity);
                    writer.row([
                        user,
                        right.permission(),
                        entity,
                        &right.condition().to_string(),
                    ])?;
                    rows += 1;
                }
            }
            progress(rows);
            next = page.next();
        }
        writer.finish()
    }
}
