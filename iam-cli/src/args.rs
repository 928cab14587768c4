use std::path::PathBuf;

use chrono::{DateTime, Utc};
use clap::{
    Arg, ArgAction, ArgGroup, ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand,
    value_parser,
};
use iam_core::parse_time;
use serde_json::Value;

use crate::target::{TargetArgs, json_object};

const AFTER_HELP: &str = "\
Examples:
  iam test policy.toml
  iam check 42 invoice:view --in org:acme --from policy.toml
  iam report --from grants.csv --from assignments.csv > review.csv
  iam diff old.toml new.toml
  iam apply policy.toml --db postgres://app@localhost/app
  iam assign 42 editor --in org:acme --until 2031-03-04
  iam user add pat@example.com --role admin --password-stdin < password.txt
  iam serve --mail-dir mail
  iam audit verify

Exit status: 0 allowed or passed, 1 denied or failed, 2 error.
Results go to standard output, and all else to standard error.";

/// Check, explain, test, change and back up access policies, and serve accounts
#[derive(Debug, Parser)]
#[command(name = "iam", version, after_help = AFTER_HELP)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,

    /// Do not migrate before writing; fail if the tables are missing or out of date
    #[arg(long, global = true)]
    pub(crate) no_migrate: bool,

    #[arg(skip)]
    pub(crate) from: Vec<PathBuf>,

    #[arg(skip)]
    pub(crate) db: Vec<String>,
}

impl Cli {
    /// Parses the arguments, and exits on a usage error.
    ///
    /// `--from` and `--db` may come before or after the command. They are not clap's global
    /// options, because values after the command would then silently replace those before it.
    pub(crate) fn read() -> Self {
        let from = Arg::new("from")
            .long("from")
            .value_name("FILE")
            .value_parser(value_parser!(PathBuf))
            .action(ArgAction::Append)
            .help("A policy or CSV file to read in place of a database; repeat it for more, in any order");
        let db = Arg::new("db").long("db").value_name("URL").help(
            "sqlite://FILE or just FILE, postgres://… or mysql://… [default: $IAM_DB, or else iam.db]",
        );
        let matches = with_sources(Self::command(), &db, &from).get_matches();
        let cli = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        Self { from: on_all_levels(&matches, "from"), db: on_all_levels(&matches, "db"), ..cli }
    }
}

fn with_sources(command: clap::Command, db: &Arg, from: &Arg) -> clap::Command {
    let reads_files = command.get_name() == "iam" || Query::has_subcommand(command.get_name());
    command
        .arg(db)
        .arg(from.clone().hide(!reads_files))
        .mut_subcommands(|inner| with_sources(inner, db, from))
}

fn on_all_levels<T: Clone + Send + Sync + 'static>(matches: &ArgMatches, id: &str) -> Vec<T> {
    let levels = std::iter::successors(Some(matches), |outer| Some(outer.subcommand()?.1));
    levels.filter_map(|level| level.get_many::<T>(id)).flatten().cloned().collect()
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    #[command(flatten)]
    Query(Query),

    /// Print the list filter as one SQL condition, in the dialect of --db
    ///
    /// It selects the rows on which the user has the permission. It reads iam's tables, so run it on
    /// that database. A column of ids is text, or COLUMN:int or COLUMN:uuid. An attribute is the
    /// column of its name, and a list is a JSON array.
    Filter(crate::filter::Filter),

    #[command(flatten)]
    Change(Change),

    /// Verify, seal or export the audit log
    ///
    /// The master secret is read from IAM_SECRET, or else from the file iam.key.
    #[command(subcommand)]
    Audit(crate::audit::Audit),
    /// Serve the pages, the routes under /api, and /healthz, until SIGINT or SIGTERM
    ///
    /// The master secret is read from IAM_SECRET, or else from the file iam.key, which is created
    /// if it is missing. Each setting in the config file can also be an environment variable:
    /// public_url is IAM_PUBLIC_URL.
    Serve(Serve),
}

#[derive(Debug, Args)]
pub(crate) struct Serve {
    /// The address and port [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    pub(crate) listen: Option<String>,

    /// A TOML file of settings
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,

    /// Write each mail to an .eml file in this folder
    #[arg(long, value_name = "DIR", conflicts_with = "smtp")]
    pub(crate) mail_dir: Option<String>,

    /// Send mail through smtp://HOST or smtps://HOST; put a URL that has a password in IAM_SMTP
    /// instead
    #[arg(long, value_name = "URL")]
    pub(crate) smtp: Option<String>,
}

#[derive(Debug, Subcommand)]
pub(crate) enum UserCommand {
    /// Create an active account with a verified e-mail address, and print its id
    Add {
        /// The e-mail address
        email: String,

        /// The user's id; without it, a new UUID
        #[arg(long, allow_negative_numbers = true)]
        id: Option<String>,

        /// A username, which can also be used to sign in
        #[arg(long, value_name = "NAME")]
        username: Option<String>,

        /// A system role; repeat it for more
        #[arg(long = "role", value_name = "ROLE")]
        roles: Vec<String>,

        /// Read the password from standard input, which is the only way to give it
        #[arg(long, required = true)]
        password_stdin: bool,
    },
}

#[derive(Debug, Subcommand)]
pub(crate) enum Query {
    /// Decide one check, or a file of them
    ///
    /// Prints `allow` or `deny`, then the reason. Without --in or --anywhere, only system roles
    /// count.
    #[command(
        override_usage = "iam check USER PERMISSION [--in ENTITY | --anywhere] [--owner USER] [OPTIONS]\n       \
                                iam check --batch FILE [OPTIONS]"
    )]
    Check {
        #[command(flatten)]
        question: Option<Question>,

        #[command(flatten)]
        target: TargetArgs,

        /// Decide each row of a CSV file, and print the rows with a last column, `decision`
        ///
        /// The columns are `user` and `permission`, and any of `entity` (`*` is anywhere), `owner`,
        /// `resource` and `context` (JSON), `under`, and `any_object` (`true` or empty).
        #[arg(long, value_name = "FILE", required_unless_present = "user", conflicts_with_all = ["Question", "TargetArgs"])]
        batch: Option<PathBuf>,
    },

    /// Like `check`, but also print the chain of roles that allows it, or the nearest misses
    Explain {
        #[command(flatten)]
        question: Question,

        #[command(flatten)]
        target: TargetArgs,
    },

    /// List the users who have a permission, one on each line; `*` if everyone has it
    ///
    /// If everyone has it but some, each of those gets a line `* except ID`.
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

        /// The request's attributes, such as '{"ip": "192.0.2.7"}'
        #[arg(long, value_name = "JSON", value_parser = json_object)]
        context: Option<Value>,
    },

    /// Print the access review, as CSV `user,permission,entity,condition`
    ///
    /// Each permission is listed once for each scope in which it is held. The user `*` is everyone.
    Report,

    /// List who gains and who loses which permission where, if one policy replaces another
    ///
    /// It goes by the stored assignments, and writes nothing. The exit status is 1 if anyone gains
    /// or loses. The user `*` is everyone.
    Diff {
        /// The policy file as it was
        old: PathBuf,

        /// The policy file as it will be
        new: PathBuf,
    },

    /// Run the [[test]] tables of a policy file
    ///
    /// Each permission under `allow` or `deny` counts as one test.
    Test {
        /// The policy file
        policy: PathBuf,
    },

    /// Convert a Casbin model and policy, and print a policy file
    ///
    /// The ACL, RBAC and RBAC-with-domains models convert, with deny rules and path patterns.
    /// Object and action become `object:action`, and a domain becomes `domain:NAME`.
    FromCasbin {
        /// Casbin's model file, such as `model.conf`
        model: PathBuf,

        /// Casbin's policy file, such as `policy.csv`, or a dump of the table `casbin_rule`
        policy: PathBuf,
    },
}

#[derive(Debug, Subcommand)]
pub(crate) enum Change {
    /// Apply the catalogue of a policy file, and print the difference
    ///
    /// It creates and updates. Use `import` for the file's entities, users and assignments.
    Apply {
        /// The policy file; several are merged
        #[arg(value_name = "POLICY", required = true)]
        policies: Vec<PathBuf>,

        /// Print the difference, and who would gain or lose by it, and write nothing
        #[arg(long)]
        dry_run: bool,

        /// Also delete what an earlier policy file declared and this one does not, with its
        /// assignments
        #[arg(long)]
        prune: bool,
    },

    /// Load policy files, CSV files and other systems' user exports, in one transaction
    Import(crate::import::Import),

    /// Give a user or a group a role
    #[command(allow_missing_positional = true)]
    Assign {
        #[command(flatten)]
        assignment: AssignmentArgs,

        /// When the assignment expires, such as 2031-03-04 or 2031-03-04T17:00:00Z; in UTC unless
        /// it has a zone
        #[arg(long, value_name = "TIME", value_parser = parse_time)]
        until: Option<DateTime<Utc>>,

        /// All of the assignment's attributes, such as '{"limit": 500}'; without it, it keeps those
        /// that it has
        #[arg(long, value_name = "JSON", value_parser = json_object)]
        attributes: Option<Value>,
    },

    /// Take a role away from a user or a group
    #[command(allow_missing_positional = true)]
    Revoke {
        #[command(flatten)]
        assignment: AssignmentArgs,
    },

    /// Manage entities
    #[command(subcommand)]
    Entity(EntityCommand),
    /// Manage accounts
    #[command(subcommand)]
    User(UserCommand),

    /// Register OAuth clients
    #[command(subcommand)]
    Client(crate::clients::ClientCommand),

    /// Create the tables, or bring them up to date
    Migrate,

    /// Write a consistent snapshot of all of iam's data to a file
    Backup {
        /// The file to write, or `-` for standard output
        file: PathBuf,
    },

    /// Load a backup into an empty database of any kind, in one transaction
    Restore {
        /// The backup, or `-` for standard input
        file: PathBuf,

        /// First delete all of iam's data in the database, including the audit log
        #[arg(long)]
        replace: bool,
    },
}

#[derive(Debug, Subcommand)]
pub(crate) enum EntityCommand {
    /// Delete an entity, with its custom roles, its assignments and its invitations
    Delete {
        /// The entity, such as `org:acme`
        entity: String,
    },
    /// Remove a user from an entity and its descendants
    RemoveMember {
        /// The entity, such as `org:acme`
        entity: String,
        /// A user's id, or the e-mail address of their account
        #[arg(allow_negative_numbers = true)]
        user: String,
    },
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("holder").required(true))]
pub(crate) struct AssignmentArgs {
    /// A user's id, or the e-mail address of their account
    #[arg(allow_negative_numbers = true, group = "holder")]
    pub(crate) user: Option<String>,
    /// Instead of a user, the members of this entity as a group
    #[arg(long, value_name = "ENTITY", group = "holder")]
    pub(crate) members_of: Option<String>,
    /// Instead of a user, everyone
    #[arg(long, group = "holder")]
    everyone: bool,

    /// A role's name
    pub(crate) role: String,

    /// The entity in which the role is held, such as `org:acme`; without it, system-wide
    #[arg(long = "in", value_name = "ENTITY")]
    pub(crate) entity: Option<String>,
}

#[derive(Debug, Args)]
pub(crate) struct Question {
    /// A user's id
    #[arg(allow_negative_numbers = true)]
    pub(crate) user: String,

    /// A permission, such as `invoice:view`
    pub(crate) permission: String,
}
