//! Loads files into the store, as one commit.

use std::collections::BTreeMap;

use super::document::{Contents, Document, GivenValue};
use super::{Source, history, test_run};
use crate::manage::{Draft, Item};
use crate::model::{
    Declarations, Definitions, Entity, EntityId, EntityType, Name, Place, Revision, Role, RoleKey,
    Scope, required,
};
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Manager, Outcome, Problem, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Mode {
    /// Like `Apply`, but by an instance at start-up.
    Start,
    Apply,
    Prune,
    Import,
}

/// Loading files. The problems of all the files are reported together, each with its file and line.
impl<'a> Manager<'a> {
    /// Applies the catalogue of these policy files, and ignores their data. This adds and updates,
    /// never deletes, and locks what the files declare. Many instances can do it at once. Unlike
    /// [`Builder::policy`](crate::Builder::policy), it can also roll back to an earlier policy.
    ///
    /// # Errors
    /// If a file has problems, or holds CSV.
    pub async fn apply(self, policies: &[Source]) -> Result<Outcome> {
        self.load("apply", policies, Mode::Apply).await
    }

    pub(crate) async fn apply_at_start(self, policies: &[Source]) -> Result<Outcome> {
        self.load("apply", policies, Mode::Start).await
    }

    /// Like [`Self::apply`], but also deletes what an earlier policy file declared and these do
    /// not, with its assignments. What was created at run time stays.
    ///
    /// # Errors
    /// As [`Self::apply`]; also if the files declare nothing, or a type to be deleted still has
    /// entities.
    pub async fn apply_and_prune(self, policies: &[Source]) -> Result<Outcome> {
        self.load("prune", policies, Mode::Prune).await
    }

    /// Atomically loads these policy files, CSV files and user exports, in any order. It erases no
    /// account, and importing the same files again changes nothing.
    ///
    /// # Errors
    /// If a file has problems.
    pub async fn import(self, files: &[Source]) -> Result<Outcome> {
        self.load("import", files, Mode::Import).await
    }

    /// [Who gains and who loses what](Outcome::access_changes) between two policies, by the stored
    /// assignments. Each counts as if it were applied and pruned, and nothing is written. Their data
    /// is ignored, with a warning if it differs.
    ///
    /// # Errors
    /// If a file has problems, or holds CSV.
    pub async fn diff(self, old: &[Source], new: &[Source]) -> Result<Outcome> {
        let (old, new) = (Document::read(old, self.now())?, Document::read(new, self.now())?);
        let (before, _) = Box::pin(self.pruned_to(&old)).await?;
        let (after, revision) = Box::pin(self.pruned_to(&new)).await?;
        let changes = Box::pin(self.access_changes(Some(&before), &after)).await?;
        let mut outcome = Outcome::of_comparison(revision, changes);
        outcome.warnings.extend(old.warnings.iter().chain(&new.warnings).cloned());
        outcome.warnings.extend(differing_data(&old.contents, &new.contents));
        Ok(outcome)
    }

    async fn pruned_to(self, document: &Document<'_>) -> Result<(Draft<'a>, Revision)> {
        document.refuse_csv()?;
        let (mut draft, revision) = self.draft().await?;
        draft.require_of_caller(required::CATALOGUE.update, &Place::System).await?;
        stage_catalogue(&mut draft, &document.contents, Mode::Prune);
        let mut faults = draft.finish().await?;
        // What would only keep the policy from being applied to this store does not matter here.
        faults.retain(|fault| fault.problem.kind != ErrorKind::InUse);
        let problems = document.problems_with(faults);
        if problems.is_empty() {
            Ok((draft, revision))
        } else {
            Err(Error::from_problems(problems))
        }
    }

    async fn load(
        self,
        operation: &'static str,
        sources: &[Source],
        mode: Mode,
    ) -> Result<Outcome> {
        self.load_document(operation, &Document::read(sources, self.now())?, mode).await
    }

    pub(super) async fn import_document(self, document: &Document<'_>) -> Result<Outcome> {
        self.load_document("import", document, Mode::Import).await
    }

    async fn load_document(
        self,
        operation: &'static str,
        document: &Document<'_>,
        mode: Mode,
    ) -> Result<Outcome> {
        let contents = &document.contents;
        if mode != Mode::Import {
            document.refuse_csv()?;
        }
        if mode == Mode::Prune && contents.declares_nothing() {
            let message =
                "the policy declares nothing, so a prune would delete the whole catalogue";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let import_warnings = &parking_lot::Mutex::new(Vec::new());
        let rollback = &parking_lot::Mutex::new(None);
        let left_over = &parking_lot::Mutex::new(Vec::new());
        let stage = |mut draft: Draft<'a>| async move {
            if mode != Mode::Import {
                draft.require_of_caller(required::CATALOGUE.update, &Place::System).await?;
            }
            stage_catalogue(&mut draft, contents, mode);
            if mode != Mode::Import || (!contents.declares_nothing() && draft.changes_catalogue()) {
                let policy = history::fingerprint(document.sources);
                *rollback.lock() = history::stage(&mut draft, policy, mode != Mode::Start);
            }
            if mode != Mode::Import {
                *left_over.lock() = rules_left_over(draft.definitions(), contents);
            }
            if mode == Mode::Import {
                if document.sets_rows_aside() {
                    draft.faults.collect_all();
                }
                let mut warnings = super::names::check(&mut draft, contents);
                stage_grants(&mut draft, contents);
                stage_data(&mut draft, contents).await?;
                warnings.extend(super::users::stage(&mut draft, document).await?);
                *import_warnings.lock() = warnings;
                test_run::check_names(&mut draft, &contents.tests);
            }
            Ok(draft)
        };
        let mut outcome =
            self.run_reporting(operation, stage, |faults| document.problems_with(faults)).await?;
        outcome.warnings.clone_from(&document.warnings);
        outcome
            .warnings
            .extend(document.problems_with(std::mem::take(&mut import_warnings.lock())));
        match rollback.lock().take() {
            Some(warning) => outcome.warnings.push(warning),
            None => outcome.warnings.append(&mut left_over.lock()),
        }
        if mode != Mode::Import && !contents.assignments.is_empty() {
            let message =
                "the policy's `[[assign]]` tables are data: `import` loads them, `apply` does not";
            outcome.warnings.push(Problem::invalid(message));
        }
        Ok(outcome)
    }
}

impl Contents {
    /// True for a file that a failed deployment step has left empty, for example.
    fn declares_nothing(&self) -> bool {
        self.resources.is_empty()
            && self.scopes.is_empty()
            && self.entity_types.is_empty()
            && self.roles.is_empty()
            && self.conditions.is_empty()
            && self.deny_rules.is_empty()
    }
}

/// Whoever has edited the data in a file may take "nobody gains or loses" for a verdict on that.
fn differing_data(old: &Contents, new: &Contents) -> Option<Problem> {
    fn custom_roles(contents: &Contents) -> impl Iterator<Item = &Role> {
        contents.roles.values().filter(|role| role.key.home.entity().is_some())
    }
    let tables = [
        ("`[entities]`", old.entities != new.entities || custom_roles(old).ne(custom_roles(new))),
        ("`[users]`", old.users != new.users),
        (
            "`[[assign]]`",
            old.assignments != new.assignments || old.assignment_values != new.assignment_values,
        ),
    ];
    let differing = tables.into_iter().filter_map(|(table, differs)| differs.then_some(table));
    let differing = Vec::from_iter(differing).join(" and ");
    (!differing.is_empty()).then(|| {
        Problem::invalid(format!(
            "the policies also differ in their data ({differing}), which is not compared"
        ))
    })
}

/// A deny rule that was taken out of the file goes on denying until a prune, which is easy to miss.
fn rules_left_over(definitions: &Definitions, contents: &Contents) -> Vec<Problem> {
    let stored =
        definitions.deny_rules.keys().filter(|name| !contents.deny_rules.contains_key(*name));
    let warning = |name: &Name| {
        format!(
            "the deny rule {} is not in the policy, and stays in force until a prune",
            Quoted(name)
        )
    };
    stored.take(crate::limits::PROBLEMS).map(|name| Problem::invalid(warning(name))).collect()
}

fn stage_catalogue(draft: &mut Draft<'_>, contents: &Contents, mode: Mode) {
    let definitions = draft.definitions_mut();
    if mode == Mode::Prune {
        definitions.resources.retain(|_, resource| !resource.locked);
        definitions.scopes.retain(|_, scope| !scope.locked);
        definitions.entity_types.retain(|_, entity_type| !entity_type.locked);
        definitions.roles.retain(|_, role| !role.locked);
        definitions.conditions.clear();
        definitions.deny_rules.clear();
    }
    stage_settings(definitions, contents, mode);
    definitions.conditions.extend(contents.conditions.clone());
    definitions.deny_rules.extend(contents.deny_rules.clone());

    for (name, resource) in &contents.resources {
        if matches!(mode, Mode::Apply | Mode::Start) {
            // The resource still declares these permissions, so reset them in case the file dropped
            // a `default`.
            for permission in resource.permissions() {
                if definitions.scopes.get(&permission).is_some_and(Scope::is_locked) {
                    definitions.scopes.remove(&permission);
                }
            }
        }
        let mut resource = resource.clone();
        if let Some(old) = definitions.resources.remove(name) {
            resource.actions.extend(old.actions);
            keep_declarations(&mut resource.attributes, old.attributes);
        }
        definitions.resources.insert(name.clone(), resource);
    }
    definitions.scopes.extend(contents.scopes.clone());
    for (name, entity_type) in &contents.entity_types {
        let stored = definitions.entity_types.remove(name);
        let unchanged = stored.clone().filter(|_| mode == Mode::Import);
        let mut entity_type =
            entity_type.clone().or(unchanged).unwrap_or_else(|| EntityType::new(name));
        keep_declarations(
            &mut entity_type.attributes,
            stored.map(|old| old.attributes).unwrap_or_default(),
        );
        definitions.entity_types.insert(name.clone(), EntityType { locked: true, ..entity_type });
    }
    let roles = contents
        .roles
        .values()
        .filter(|role| mode == Mode::Import || role.key.home.entity().is_none());
    roles.for_each(|role| draft.write_role(role.clone()));
    for (old, name) in &contents.renames {
        if contents.roles.contains_key(old) {
            let site = Item::Role(RoleKey::new(old.home.clone(), name)).field("renamed_from");
            draft.faults.invalid(site, || {
                format!("{} is renamed, and so cannot be declared too", old.in_words())
            });
        } else if mode == Mode::Import || old.home.entity().is_none() {
            draft.renames.insert(old.clone(), name.clone());
        }
    }
}

/// Only a prune deletes an attribute, with its values.
fn keep_declarations(new: &mut Declarations, mut old: Declarations) {
    old.append(new);
    *new = old;
}

/// Applied files are the whole policy, so a setting that they omit returns to its default.
fn stage_settings(definitions: &mut Definitions, contents: &Contents, mode: Mode) {
    let settings = &mut definitions.settings;
    if mode != Mode::Import {
        (settings.one_role, settings.scope_groups) = Default::default();
    }
    settings.locked |=
        mode != Mode::Import || contents.one_role.is_some() || contents.scope_groups.is_some();
    settings.one_role = contents.one_role.unwrap_or(settings.one_role);
    patch(&mut settings.scope_groups, &contents.scope_groups);

    let stored = [
        &mut settings.user_attributes,
        &mut settings.assignment_attributes,
        &mut settings.context_attributes,
    ];
    for (stored, given) in stored.into_iter().zip(&contents.declarations) {
        stored.retain(|_, _| mode != Mode::Prune);
        stored.extend(given.clone());
    }
}

/// A file of grants creates its roles, permissions and types. A tree file creates its types and
/// their parent types.
fn stage_grants(draft: &mut Draft<'_>, contents: &Contents) {
    let definitions = draft.definitions_mut();
    let declared = definitions.all_scopes();
    for permission in
        contents.granted.iter().filter(|permission| !declared.contains_key(*permission))
    {
        definitions.scopes.insert(permission.clone(), Scope::new(permission));
    }

    let in_tree = contents.tree.iter().flat_map(|(id, row)| row.parents.iter().chain([id]));
    let in_tree = in_tree.filter(|id| id.validate().is_ok()).map(EntityId::entity_type);
    for name in contents.grants.keys().filter_map(|key| key.home.entity_type()).chain(in_tree) {
        definitions.entity_types.entry(name.into()).or_insert_with(|| EntityType::new(name));
    }
    for (id, row) in &contents.tree {
        if let Some(entity_type) =
            definitions.entity_types.get_mut(id.entity_type()).filter(|found| !found.locked)
        {
            let parents = row.parents.iter().filter(|parent| parent.validate().is_ok());
            entity_type.parents.extend(parents.map(|parent| parent.entity_type().into()));
        }
    }
    contents
        .grants
        .iter()
        .for_each(|(key, permissions)| add_grants(draft, contents, key, permissions));
}

fn add_grants(draft: &mut Draft<'_>, contents: &Contents, key: &RoleKey, permissions: &[Name]) {
    let mut role = draft.role(key).cloned().unwrap_or_else(|| Role::new(key.clone()));
    let is_locked = role.locked && !contents.roles.contains_key(key);
    if let Some(new) =
        permissions.iter().find(|name| is_locked && !role.permissions.contains(*name))
    {
        draft.faults.add(Item::Role(key.clone()).value("permissions", new), || {
            let message = format!(
                "the policy file declares {}; grant it {} there",
                key.in_words(),
                Quoted(new)
            );
            Problem::new(ErrorKind::Locked, message)
        });
    }
    role.permissions.append(&mut permissions.iter().cloned().collect());
    draft.write_role(role);
}

async fn stage_data(draft: &mut Draft<'_>, contents: &Contents) -> Result<()> {
    draft
        .load_entities(contents.entities.keys().chain(contents.tree.keys()).cloned().collect())
        .await?;
    for (id, given) in &contents.entities {
        let declared = draft.definitions().entity_types.get(id.entity_type());
        let declared = declared.map(|found| found.attributes.clone()).unwrap_or_default();
        edit_entity(draft, id, |entity| {
            let Some(given) = given else { return };
            entity.name = given.name.clone().or(entity.name.take());
            patch(&mut entity.parents, &given.parents);
            patch(&mut entity.shared_with, &given.shared_with);
            patch(&mut entity.disabled, &given.disabled);
            patch(&mut entity.private, &given.private);
            given.attributes.iter().for_each(|values| set_attributes(entity, values, &declared));
        });
    }
    for (id, row) in &contents.tree {
        edit_entity(draft, id, |entity| {
            entity.name = row.name.clone().or(entity.name.take());
            entity.parents.extend(row.parents.iter().cloned());
        });
    }
    Ok(())
}

/// The free-form attributes are replaced. A declared one that is left out stays, as rules depend on it.
fn set_attributes(
    entity: &mut Entity,
    values: &BTreeMap<Name, GivenValue>,
    declared: &Declarations,
) {
    entity.attributes.clear();
    for (name, GivenValue { text, typed }) in values {
        match text.as_ref().filter(|_| !declared.contains_key(name)) {
            Some(text) => _ = entity.attributes.insert(name.clone(), text.clone()),
            None => _ = entity.declared_attributes.insert(name.clone(), typed.clone()),
        }
    }
}

fn edit_entity(draft: &mut Draft<'_>, id: &EntityId, edit: impl FnOnce(&mut Entity)) {
    let mut entity = draft.entities.get(id).cloned().unwrap_or_else(|| Entity::new(id));
    edit(&mut entity);
    draft.entities.put(id.clone(), entity);
}

fn patch<T: Clone>(field: &mut T, given: &Option<T>) {
    if let Some(given) = given {
        field.clone_from(given);
    }
}
