//! The store's tables, as a filter's subqueries name them.

/// A table under an alias.
#[derive(Debug, Clone, Copy)]
pub(super) struct Table {
    pub(super) name: &'static str,
    pub(super) alias: &'static str,
    pub(super) columns: &'static [&'static str],
}

pub(super) const ASSIGNMENT: Table = Table {
    name: "iam_assignments",
    alias: "iam_a",
    columns: &["subject", "place", "role", "ends_at", "attributes"],
};

pub(super) const ATTRIBUTE: Table = Table {
    name: "iam_entity_attributes",
    alias: "iam_v",
    columns: &[
        "entity",
        "name",
        "item",
        "as_bool",
        "as_int",
        "as_double",
        "as_string",
        "as_timestamp",
        "is_string_list",
        "is_int_list",
    ],
};

pub(super) const REACH: Table = Table {
    name: "iam_reach",
    alias: "iam_r",
    columns: &[
        "target",
        "source",
        "is_lineage",
        "is_link",
        "is_enabled",
        "is_private",
        "crosses_private",
        "lineage_crosses_private",
        "target_integer",
        "target_uuid",
    ],
};

/// Those that the tables of release 0.1.0 lack.
pub(super) const LATER_COLUMNS: [&str; 4] =
    ["attributes", "is_private", "crosses_private", "lineage_crosses_private"];

/// A second row of `iam_reach`, whose source is listed under `within`.
pub(super) const WITHIN: Table = Table { alias: "iam_w", ..REACH };
/// A row whose source a condition asks about: one for each side of a comparison.
pub(super) const ABOVE: [Table; 2] =
    [Table { alias: "iam_p", ..REACH }, Table { alias: "iam_q", ..REACH }];
/// A row that is only looked for, and has no subquery inside.
pub(super) const OTHER: Table = Table { alias: "iam_o", ..REACH };

/// Whether a subquery would take this name, without a table, for one of its own columns.
pub(super) fn has_column(name: &str) -> bool {
    let mut columns = [ASSIGNMENT, ATTRIBUTE, REACH].into_iter().flat_map(|table| table.columns);
    columns.any(|column| column.eq_ignore_ascii_case(name))
}
