use std::path::PathBuf;

use clap::{
    Arg, ArgAction, Args, CommandFactory, FromArgMatches, Parser, Subcommand, value_parser,
};
use iam_core::Target;

const AFTER_HELP: &str = "\
Examples:
  iam test policy.toml
  iam check 42 invoice:view --in org:acme --from policy.toml
  iam report --from grants.csv --from assignments.csv > review.csv

Exit status: 0 allowed or passed, 1 denied or failed, 2 error.
Results go to standard output, and all else to standard error.";

/// Check, explain, list and test access policies
#[derive(Debug, Parser)]
#[command(name = "iam", version, after_help = AFTER_HELP)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,

    #[arg(skip)]
    pub(crate) from: Vec<PathBuf>,
}

impl Cli {
    /// Exits on a usage error. `--from` may stand before the command and after it; as a global
    /// option, those after it would silently replace those before.
    pub(crate) fn read() -> Self {
        let from = Arg::new("from")
            .long("from")
            .value_name("FILE")
            .value_parser(value_parser!(PathBuf))
            .action(ArgAction::Append)
            .help("A policy file or a CSV file to work on, in memory; repeat it for more, in any order");
        let matches =
            Self::command().arg(&from).mut_subcommands(|command| command.arg(&from)).get_matches();
        let levels =
            [Some(&matches), matches.subcommand().map(|(_, inner)| inner)].into_iter().flatten();
        let from = levels
            .filter_map(|level| level.get_many::<PathBuf>("from"))
            .flatten()
            .cloned()
            .collect();
        Self { from, ..Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()) }
    }
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Decide one check, or a file of them
    ///
    /// Prints `allow` or `deny`, then the reason. With no place given, only system roles count.
    #[command(
        override_usage = "iam check USER PERMISSION [--in ENTITY | --anywhere] [--owner USER] --from FILE...\n       \
                                iam check --batch FILE --from FILE..."
    )]
    Check {
        #[command(flatten)]
        question: Option<Question>,

        #[command(flatten)]
        target: TargetArgs,

        /// Decide each row of a CSV file `user,permission[,entity][,owner]`, where the entity `*`
        /// is anywhere, and print the rows with a last column, `decision`
        #[arg(long, value_name = "FILE", required_unless_present = "user", conflicts_with_all = ["Question", "TargetArgs"])]
        batch: Option<PathBuf>,
    },

    /// As `check`, with the whole chain or the nearest misses
    Explain {
        #[command(flatten)]
        question: Question,

        #[command(flatten)]
        target: TargetArgs,
    },

    /// List the users who have a permission, one on each line; `*` if everyone has it
    WhoCan {
        /// A permission, such as `invoice:view`
        permission: String,

        #[command(flatten)]
        target: TargetArgs,
    },

    /// List the entities in which a user has a permission, one on each line
    WhereCan {
        #[command(flatten)]
        question: Question,

        /// The type of entity to list, such as `org`
        #[arg(long = "type", value_name = "TYPE")]
        entity_type: String,
    },

    /// Print the access review, as CSV `user,permission,entity,condition`
    ///
    /// Each right is listed once for each place where it is held. The user `*` is everyone.
    Report,

    /// Run the [[test]] tables of a policy file
    ///
    /// Each permission under `allow` or `deny` counts as one test.
    Test {
        /// The policy file
        policy: PathBuf,
    },

    /// Convert a Casbin model and policy, and print a policy file
    ///
    /// The ACL, RBAC and RBAC-with-domains models convert. Object and action become
    /// `object:action`, and a domain becomes `domain:NAME`.
    FromCasbin {
        /// Casbin's model file, such as `model.conf`
        model: PathBuf,

        /// Casbin's policy file, such as `policy.csv`
        policy: PathBuf,
    },
}

#[derive(Debug, Args)]
pub(crate) struct Question {
    /// A user's id
    #[arg(allow_negative_numbers = true)]
    pub(crate) user: String,

    /// A permission, such as `invoice:view`
    pub(crate) permission: String,
}

#[derive(Debug, Args)]
pub(crate) struct TargetArgs {
    /// The entity that the check is about, such as `org:acme`
    #[arg(long = "in", value_name = "ENTITY")]
    entity: Option<String>,

    /// Ask whether any role grants it, whatever its place and condition
    #[arg(long, conflicts_with = "entity")]
    anywhere: bool,

    /// The owner of the object, for `own` grants
    #[arg(long, value_name = "USER", allow_negative_numbers = true)]
    owner: Option<String>,
}

impl TargetArgs {
    pub(crate) fn target(&self) -> Target<'_> {
        let place = match &self.entity {
            Some(entity) => Target::entity(entity),
            None if self.anywhere => Target::anywhere(),
            None => Target::system(),
        };
        self.owner.as_deref().map_or(place, |owner| place.owned_by(owner))
    }
}
