//! The commands that only read.

use std::io::Write;
use std::path::{Path, PathBuf};

use iam_core::{Acting, ErrorKind, Iam, PageRequest, Source, Target, convert_casbin, limits};
use serde_json::Value;

use crate::args::{Query, Question};
use crate::database::Database;
use crate::diff;
use crate::failure::{Failure, Result, print_notice, warn};
use crate::files::{load, open};
use crate::progress::Progress;
use crate::target::warn_of_undeclared_keys;

/// Returns `false` for a denied check, a failed test, or policies that differ in who may do what.
pub(crate) async fn run(
    query: &Query,
    from: &[PathBuf],
    database: &Database,
    output: &mut impl Write,
) -> Result<bool> {
    if database.is_named() && matches!(query, Query::Test { .. } | Query::FromCasbin { .. }) {
        print_notice("note", "this command works on files alone, and leaves the database as it is");
    }
    let iam = async || instance(from, database).await;
    match query {
        Query::Check { question: Some(Question { user, permission }), target, .. } => {
            let iam = iam().await?;
            let target = target.target(&iam, permission).await?;
            let explanation = iam.explain(user, permission, target).await?;
            writeln!(output, "{}", explanation.summary())?;
            return Ok(explanation.decision().is_allowed());
        }
        Query::Explain { question: Question { user, permission }, target } => {
            let iam = iam().await?;
            let target = target.target(&iam, permission).await?;
            let explanation = iam.explain(user, permission, target).await?;
            writeln!(output, "{explanation}")?;
            return Ok(explanation.decision().is_allowed());
        }
        Query::Test { policy } => return test(policy, from, output).await,
        Query::Check { batch, .. } => {
            let checks = batch
                .as_ref()
                .ok_or(Failure::Usage("give a user and a permission, or `--batch FILE`"))?;
            let (checks, iam) = (Source::open(checks)?, iam().await?);
            let progress = Progress::bar("checking").beside_output();
            warn(&iam.check_csv(&checks, output, move |share| progress.set_share(share)).await?);
        }
        Query::WhoCan { permission, target } => {
            let iam = iam().await?;
            who_can(&iam, permission, target.target(&iam, permission).await?, output).await?
        }
        Query::WhereCan { question, entity_type, context } => {
            where_can(&iam().await?, question, entity_type, context.as_ref(), output).await?
        }
        Query::Diff { old, new } => {
            let (old, new) = ([Source::open(old)?], [Source::open(new)?]);
            let outcome = iam().await?.system().diff(&old, &new).await?;
            warn(outcome.warnings());
            return Ok(!diff::print_access(&outcome, output)?);
        }
        Query::Report => {
            let (iam, progress) = (iam().await?, Progress::spinner("writing").beside_output());
            iam.review_csv(output, |rows| progress.set_rows(rows)).await?;
        }
        Query::FromCasbin { .. } if !from.is_empty() => {
            return Err(Failure::Usage("`from-casbin` takes no `--from`"));
        }
        Query::FromCasbin { model, policy } => {
            let converted = convert_casbin(&Source::open(model)?, &Source::open(policy)?)?;
            // Load the result first, so that a policy which exceeds a limit is never printed.
            load(&[Source::new("the converted policy.toml", converted.as_str())]).await?;
            let warnings = converted.lines().filter_map(|line| line.strip_prefix("# Warning: "));
            warnings.for_each(|warning| print_notice("warning", warning));
            output.write_all(converted.as_bytes())?;
        }
    }
    Ok(true)
}

async fn instance(from: &[PathBuf], database: &Database) -> Result<Iam> {
    match from {
        [] => database.open_to_read().await.map_err(|failure| match failure {
            Failure::Iam(error) if error.kind() == ErrorKind::NotFound => {
                Failure::NothingToRead(error)
            }
            other => other,
        }),
        _ if database.is_named() => Err(Failure::Usage("give `--from` or `--db`, and not both")),
        _ => load(&open(from)?).await,
    }
}

async fn test(policy: &Path, from: &[PathBuf], output: &mut impl Write) -> Result<bool> {
    let (policy, mut files) = (Source::open(policy)?, open(from)?);
    files.push(policy.clone());
    let report = load(&files).await?.run_tests(&policy).await?;
    let (passed, failed) = (report.passed(), report.failures().len());
    if passed + failed == 0 {
        print_notice("warning", "the file is valid, but has no `[[test]]` tables");
    }
    report.failures().iter().try_for_each(|failure| writeln!(output, "FAILED {failure}"))?;
    writeln!(output, "{passed} passed, {failed} failed")?;
    Ok(failed == 0)
}

async fn who_can(
    iam: &Iam,
    permission: &str,
    target: Target<'_>,
    output: &mut impl Write,
) -> Result<()> {
    let (mut next, mut is_everyone) = (Some(PageRequest::first(limits::PAGE)), true);
    while let Some(request) = next {
        let allowed = iam.allowed_users(permission, target, request).await?;
        let prefix = if allowed.is_everyone_except() { "* except " } else { "" };
        let users = allowed.users().items();
        users.iter().try_for_each(|user| writeln!(output, "{prefix}{user}"))?;
        is_everyone &= allowed.is_everyone_except() && users.is_empty();
        next = allowed.users().next();
    }
    if is_everyone {
        writeln!(output, "*")?;
    }
    Ok(())
}

async fn where_can(
    iam: &Iam,
    Question { user, permission }: &Question,
    entity_type: &str,
    context: Option<&Value>,
    output: &mut impl Write,
) -> Result<()> {
    warn_of_undeclared_keys(iam, permission, None, context).await?;
    let user = Acting::from(user);
    let user = context.map_or(user, |values| user.with_context(values));
    let mut next = Some(PageRequest::first(limits::PAGE));
    while let Some(request) = next {
        let found = iam.where_can(user, permission, entity_type, request).await?;
        found.entities().items().iter().try_for_each(|entity| writeln!(output, "{entity}"))?;
        next = found.entities().next();
        if next.is_none() && found.is_everywhere() {
            print_notice(
                "note",
                "a system role allows this everywhere, in entities that are not registered too",
            );
        }
    }
    Ok(())
}
