use std::io::Write;
use std::path::{Path, PathBuf};

use iam_core::{Iam, PageRequest, Problem, Source, Target, WhoCan, convert_casbin, limits};
use iam_store_memory::MemoryStore;

use crate::args::{Cli, Command, Question};
use crate::failure::{Failure, tell};
use crate::progress::Progress;

type Result<T> = std::result::Result<T, Failure>;

/// Whether it was allowed, or passed.
pub(crate) async fn run(cli: &Cli, output: &mut impl Write) -> Result<bool> {
    let iam = async || load(&open(&cli.from)?).await;
    match &cli.command {
        Command::Check { question: Some(Question { user, permission }), target, .. } => {
            let explanation = iam().await?.explain(user, permission, target.target()).await?;
            writeln!(output, "{}", explanation.summary())?;
            return Ok(explanation.decision().is_allowed());
        }
        Command::Explain { question: Question { user, permission }, target } => {
            let explanation = iam().await?.explain(user, permission, target.target()).await?;
            writeln!(output, "{explanation}")?;
            return Ok(explanation.decision().is_allowed());
        }
        Command::Test { policy } => return test(policy, &cli.from, output).await,
        Command::Check { batch, .. } => {
            let checks = batch
                .as_ref()
                .ok_or(Failure::Usage("give a user and a permission, or `--batch FILE`"))?;
            let (checks, iam) = (Source::open(checks)?, iam().await?);
            let progress = Progress::bar("checking").beside_output();
            warn(&iam.check_csv(&checks, output, move |share| progress.set_share(share)).await?);
        }
        Command::WhoCan { permission, target } => {
            who_can(&iam().await?, permission, target.target(), output).await?
        }
        Command::WhereCan { question, entity_type } => {
            where_can(&iam().await?, question, entity_type, output).await?
        }
        Command::Report => {
            let (iam, progress) = (iam().await?, Progress::spinner("writing").beside_output());
            iam.review_csv(output, |rows| progress.set_rows(rows)).await?;
        }
        Command::FromCasbin { .. } if !cli.from.is_empty() => {
            return Err(Failure::Usage("`from-casbin` takes no `--from`"));
        }
        Command::FromCasbin { model, policy } => {
            let converted = convert_casbin(&Source::open(model)?, &Source::open(policy)?)?;
            // Loading it once makes sure that no file is printed which is past a limit.
            load(&[Source::new("the converted policy.toml", converted.as_str())]).await?;
            output.write_all(converted.as_bytes())?;
        }
    }
    Ok(true)
}

fn open(paths: &[PathBuf]) -> Result<Vec<Source>> {
    Ok(paths.iter().map(Source::open).collect::<iam_core::Result<_>>()?)
}

async fn load(files: &[Source]) -> Result<Iam> {
    if files.is_empty() {
        return Err(Failure::Usage(
            "there is nothing to work on; name a policy file or CSV files with `--from FILE`",
        ));
    }
    let progress = Progress::spinner("loading");
    let iam = Iam::builder(MemoryStore::new()).build().await?;
    let outcome = iam.system().import(files).await?;
    drop(progress);
    warn(outcome.warnings());
    Ok(iam)
}

fn warn(warnings: &[Problem]) {
    warnings.iter().for_each(|warning| tell("warning", warning));
}

async fn test(policy: &Path, from: &[PathBuf], output: &mut impl Write) -> Result<bool> {
    let (policy, mut files) = (Source::open(policy)?, open(from)?);
    files.push(policy.clone());
    let report = load(&files).await?.run_tests(&policy).await?;
    let (passed, failed) = (report.passed(), report.failures().len());
    if passed + failed == 0 {
        tell("warning", "the file is valid, but has no `[[test]]` tables");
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
    let mut next = Some(PageRequest::first(limits::PAGE));
    while let Some(request) = next {
        let WhoCan::Users(page) = iam.who_can(permission, target, request).await? else {
            return Ok(writeln!(output, "*")?);
        };
        page.items().iter().try_for_each(|user| writeln!(output, "{user}"))?;
        next = page.next();
    }
    Ok(())
}

async fn where_can(
    iam: &Iam,
    question: &Question,
    entity_type: &str,
    output: &mut impl Write,
) -> Result<()> {
    let mut next = Some(PageRequest::first(limits::PAGE));
    while let Some(request) = next {
        let found =
            iam.where_can(&question.user, &question.permission, entity_type, request).await?;
        found.entities().items().iter().try_for_each(|entity| writeln!(output, "{entity}"))?;
        next = found.entities().next();
        if next.is_none() && found.is_everywhere() {
            tell(
                "note",
                "a system role allows this everywhere, in entities that are not registered too",
            );
        }
    }
    Ok(())
}
