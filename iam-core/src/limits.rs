//! Size limits on input. Exceeding one gives [`ErrorKind::TooLarge`](crate::ErrorKind::TooLarge),
//! or a [`Problem`](crate::Problem) that names the limit. A later release may raise them.

/// Bytes in a user id, an entity id, or the name of a permission, role, resource or type.
pub const NAME_BYTES: usize = 255;
/// Bytes in a title, description, path, display name or attribute value.
pub const TEXT_BYTES: usize = 4096;
/// Links in a chain of parents, or of included roles.
pub const DEPTH: usize = 128;
/// Parents of one entity. The same limit applies to the entities that it is shared with.
pub const LINKS: usize = 100_000;
/// Free-form attributes of one entity. The same limit applies to the attributes that are declared
/// for a resource, an entity type, users, assignments or the context.
pub const ATTRIBUTES: usize = 256;

/// Bytes of JSON in the declared attributes of one user, assignment or entity.
pub const ATTRIBUTE_BYTES: usize = 256 << 10;

/// Bytes in a condition, with the named conditions that it uses.
pub const CONDITION_BYTES: usize = 64 << 10;

/// Nesting depth of a condition, with the named conditions that it uses. A chain of `&&` or of `||`
/// is one level.
pub const CONDITION_DEPTH: usize = 64;

/// Tests in a condition, with the named conditions that it uses. Those on either side of an `==`
/// between conditions count twice.
pub const CONDITION_TESTS: usize = 1000;

/// Deny rules. The same limit applies to named conditions.
pub const DENY_RULES: usize = 10_000;

/// Changes of access that one preview lists. It says when there are more.
pub const ACCESS_CHANGES: usize = 100_000;
/// Declared permissions.
pub const PERMISSIONS: usize = 250_000;
/// System roles and entity roles together.
pub const CATALOGUE_ROLES: usize = 250_000;
/// Custom roles of one entity.
pub const CUSTOM_ROLES: usize = 10_000;
/// Items on one page. A larger request gets this many, and a cursor to the rest.
pub const PAGE: usize = 10_000;
/// Checks in one call of [`Iam::check_batch`](crate::Iam::check_batch).
pub const BATCH: usize = 100_000;
/// Bytes in a policy file, or in a Casbin model or policy.
pub const POLICY_FILE_BYTES: usize = 64 << 20;
/// Bytes in a CSV or JSON file to import.
pub const IMPORT_FILE_BYTES: usize = 256 << 20;
/// Distinct field names among the users in a JSON file to import.
pub const EXPORT_FIELDS: usize = 1000;
/// Bytes in any file, and so in a CSV file of checks.
pub const FILE_BYTES: usize = 1 << 30;
/// Problems listed in one error. The error says when there are more.
pub const PROBLEMS: usize = 100;
/// Bytes in a password.
pub const PASSWORD_BYTES: usize = 1024;
/// Passwords queued for hashing on one instance. More are refused as throttled.
pub const PASSWORDS_WAITING: usize = 1024;
/// Bytes in a token, a cookie or an API key.
pub const TOKEN_BYTES: usize = 8192;
/// API keys of one user.
pub const API_KEYS: usize = 100;
/// Permissions of one API key.
pub const KEY_PERMISSIONS: usize = 1000;

/// Assignments that a user may have and still create an entity without `iam.entities:create`.
pub const FOUNDER_ASSIGNMENTS: usize = 1000;

/// Bytes of JSON in each of `before` and `after`, in an audit event that the host records.
pub const EVENT_BYTES: usize = 64 << 10;

/// Nesting depth of the JSON in an audit event that the host records.
pub const EVENT_DEPTH: usize = 32;

/// Pending role requests of one user.
pub const OPEN_REQUESTS: usize = 20;

/// Periods in one call for statistics.
pub const PERIODS: usize = 1500;
