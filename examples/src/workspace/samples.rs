//! Rows for the tour.

use sea_orm::{DatabaseConnection, DbErr, EntityTrait, IntoActiveModel};

use super::models::{doc, expense, issue};
use crate::tables::create_table;

pub(super) async fn fill(db: &DatabaseConnection) -> Result<(), DbErr> {
    create_table(db, issue::Entity).await?;
    let issues = [
        (1, "site", "Fix the footer", Some("engineer"), false, vec![]),
        (2, "site", "Outage report", Some("engineer"), true, vec!["boss", "visitor"]),
        (3, "site", "Choose a font", None, false, vec!["boss"]),
        (4, "merger", "Due diligence", Some("lawyer"), false, vec!["visitor"]),
    ];
    let issues = issues.map(|(id, project, title, assignee, locked, watchers)| {
        let (project, title, assignee) = (project.into(), title.into(), assignee.map(Into::into));
        let watchers = watchers.into();
        issue::Model { id, project, title, closed: false, assignee, locked, watchers }
            .into_active_model()
    });
    issue::Entity::insert_many(issues).exec(db).await?;

    create_table(db, expense::Entity).await?;
    let expenses = [(1, 500, "engineer"), (2, 501, "engineer"), (3, 20, "lead")];
    let expenses = expenses.map(|(id, amount, submitter)| {
        let (org, submitter) = ("acme".into(), submitter.into());
        expense::Model { id, org, amount, submitter, approved_by: None }.into_active_model()
    });
    expense::Entity::insert_many(expenses).exec(db).await?;

    create_table(db, doc::Entity).await?;
    let docs =
        [(16, "site", "Style guide"), (17, "merger", "Press release"), (18, "merger", "Terms")];
    let docs = docs.map(|(id, project, title)| {
        doc::Model { id, project: project.into(), title: title.into(), last_shared_by: None }
            .into_active_model()
    });
    doc::Entity::insert_many(docs).exec(db).await?;
    Ok(())
}
