//! The commands that write.

use std::io::Write;

use chrono::{DateTime, Utc};
use iam_core::{Assignment, AssignmentKey, Manager, Outcome, Place, Source, Subject};
use serde_json::Value;

use crate::args::{AssignmentArgs, Change, EntityCommand};
use crate::database::Database;
use crate::diff::{self, Detail};
use crate::failure::{Result, print_notice, warn};

use crate::{audit, backup, files, users};

pub(crate) async fn run(
    change: &Change,
    database: &Database,
    output: &mut impl Write,
) -> Result<()> {
    match change {
        Change::Migrate => {
            let applied = database.store_to_write().await?.migrate().await?;
            writeln!(output, "migrations applied: {applied}; the tables are up to date")?;
        }
        Change::Apply { policies, dry_run, prune } => {
            let load = async |system: Manager<'_>, files: &[Source]| {
                let system = if *dry_run { system.preview() } else { system };
                match prune {
                    true => system.apply_and_prune(files).await,
                    false => system.apply(files).await,
                }
            };
            let outcome =
                files::load_into(database, &files::open(policies)?, *dry_run, load).await?;
            match dry_run {
                true => diff::print_preview(&outcome, output)?,
                false => diff::print(outcome.events(), Detail::Records, output)?,
            }
        }
        Change::Import(command) => crate::import::run(command, database, output).await?,
        Change::Assign { assignment, until, attributes } => {
            let iam = database.open_existing().await?;
            let outcome = assign(iam.system(), assignment, *until, attributes.as_ref()).await?;
            audit::seal_after(&iam, database).await;
            diff::print(outcome.events(), Detail::Records, output)?;
            if let Some(user) = outcome.events().iter().find_map(|event| event.user())
                && user.contains('@')
            {
                print_notice(
                    "warning",
                    "no account has this address, so it was taken for a user's id",
                );
            }
            if until
                .zip(outcome.events().first())
                .is_some_and(|(until, event)| until <= event.time())
            {
                print_notice("warning", "the end is in the past, so the assignment does not count");
            }
        }
        Change::Revoke { assignment } => {
            let iam = database.open_existing().await?;
            let outcome = iam
                .system()
                .revoke(assignment.subject(), &assignment.role, assignment.place())
                .await?;
            audit::seal_after(&iam, database).await;
            diff::print(outcome.events(), Detail::Records, output)?;
            if !outcome.changed() {
                print_notice(
                    "warning",
                    "the user or group had no assignment of their own of that role there",
                );
            }
        }
        Change::Entity(command) => {
            let iam = database.open_existing().await?;
            let (outcome, if_unchanged) = match command {
                EntityCommand::Delete { entity } => {
                    (iam.system().delete_entity(entity).await?, "there was no such entity")
                }
                EntityCommand::RemoveMember { entity, user } => {
                    (iam.system().remove_member(user, entity).await?, "the user had nothing there")
                }
            };
            audit::seal_after(&iam, database).await;
            diff::print(outcome.events(), Detail::Records, output)?;
            warn(outcome.warnings());
            if !outcome.changed() {
                print_notice("warning", if_unchanged);
            }
        }
        Change::User(command) => users::run(command, database, output).await?,
        Change::Client(command) => crate::clients::run(command, database, output).await?,
        Change::Backup { file } => backup::save(database, file, output).await?,
        Change::Restore { file, replace } => {
            backup::restore(database, file, *replace, output).await?
        }
    }
    Ok(())
}

async fn assign(
    system: Manager<'_>,
    args: &AssignmentArgs,
    until: Option<DateTime<Utc>>,
    attributes: Option<&Value>,
) -> iam_core::Result<Outcome> {
    let plain = async |system: Manager<'_>| match until {
        Some(until) => system.assign_until(args.subject(), &args.role, args.place(), until).await,
        None => system.assign(args.subject(), &args.role, args.place()).await,
    };
    let Some(Value::Object(attributes)) = attributes else { return plain(system).await };
    // Under `one_role` this refuses a second role, where `assign_replacing` would revoke the first.
    plain(system.dry_run()).await?;
    let bare = Assignment::new(AssignmentKey::new(args.subject(), &args.role, args.place()), until);
    let assignment = attributes
        .iter()
        .fold(bare, |assignment, (name, value)| assignment.with_attribute(name, value.clone()));
    system.assign_replacing(&assignment).await
}

impl AssignmentArgs {
    fn subject(&self) -> Subject {
        let group = || self.members_of.as_ref().map_or(Subject::Everyone, Subject::members_of);
        self.user.as_ref().map_or_else(group, Subject::from)
    }

    fn place(&self) -> Place {
        self.entity.as_ref().map_or(Place::System, Place::from)
    }
}
