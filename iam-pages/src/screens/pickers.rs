//! Fields for choosing a user, an entity or a permission from any number of them. A picker is a
//! text field for which the script fetches suggestions.

use std::collections::BTreeSet;

use iam_core::{
    EntityId, Name, PageRequest, Place, Search, UserId, required_permissions as required,
};

use super::names::{full_name, identifier_of, name_of};
use crate::context::{REFRESH, RequestContext, unless_refused};
use crate::path;
use crate::reply::{EarlyResponse, PageResponse, Reply};
use crate::ui::{Choice, Field, Form, Url, phrase};

const SUGGESTED: usize = 10;
/// Up to this many assignment scopes are offered in a drop-down. More need a picker.
const LISTED: usize = 30;
/// Stands for "the whole system" in a query, where an empty value means "not chosen yet".
pub(super) const SYSTEM: &str = "*";

fn picker(name: &'static str, label: &'static str, kind: &str) -> Field {
    Field::text(name, label).suggesting(Url::new(path::SUGGESTIONS).with("of", kind))
}

pub(super) fn user(name: &'static str, label: &'static str) -> Field {
    picker(name, label, "users")
}

pub(super) fn entity(name: &'static str, label: &'static str) -> Field {
    picker(name, label, "entities")
}

pub(super) fn permission(name: &'static str, label: &'static str) -> Field {
    picker(name, label, "permissions")
}

/// Answers the script with suggestions: JSON pairs of a value and its label.
pub(crate) async fn suggest(context: &RequestContext) -> Reply {
    let (manager, text, few) =
        (context.dry_run()?, context.query.text("q"), || PageRequest::first(SUGGESTED));
    let found: Vec<(String, String)> = match context.query.text("of") {
        "users" => {
            // Across all users, only an indexed prefix search is fast enough for each keystroke.
            let search = if context.can(required::SEE_USERS) {
                Search::all().starting_with(text)
            } else {
                context.search()
            };
            let users = unless_refused(manager.users(&search, few()).await)?
                .into_iter()
                .flat_map(|page| page.into_items());
            users
                .map(|user| {
                    (
                        identifier_of(&user).to_owned(),
                        full_name(user.first_name(), user.last_name()).unwrap_or_default(),
                    )
                })
                .collect()
        }
        "entities" => {
            let entities = unless_refused(manager.entities(&context.search(), few()).await)?
                .into_iter()
                .flat_map(|page| page.into_items());
            entities.map(|entity| (entity.id().to_string(), name_of(&entity).to_owned())).collect()
        }
        _ => {
            let (access, text) = (context.access()?.anywhere(), text.to_lowercase());
            let names: Vec<Name> =
                match unless_refused(manager.scopes(&context.search(), few()).await)? {
                    Some(scopes) => {
                        scopes.items().iter().map(|scope| scope.permission().clone()).collect()
                    }
                    None => access
                        .permissions(None)
                        .filter(|name| name.to_lowercase().contains(&text))
                        .take(SUGGESTED)
                        .cloned()
                        .collect(),
                };
            names.iter().map(|name| (name.to_string(), String::new())).collect()
        }
    };
    Ok(PageResponse::Json(serde_json::json!(found)))
}

impl RequestContext {
    /// The user whose address, username or id is `text`. A user whom the caller may not see is not
    /// found, so this does not reveal who has an account.
    pub(super) async fn picked_user(&self, field: &str, text: &str) -> Reply<UserId> {
        let account = unless_refused(self.accounts()?.system().find(text).await)?.flatten();
        for id in account.map(|account| account.id().clone()).into_iter().chain([text.into()]) {
            let user = unless_refused(self.dry_run()?.user(&id).await)?.flatten();
            // A user whose profile is hidden matches only by id.
            if user.is_some_and(|user| id == text || user.email().is_some()) {
                return Ok(id);
            }
        }
        // A client's service account has no user record until it gets its first role.
        #[cfg(feature = "oauth")]
        if let Some(id) = text.strip_prefix("client:")
            && unless_refused(self.dry_run()?.client(id).await)?.flatten().is_some()
        {
            return Ok(text.into());
        }
        Err(EarlyResponse::in_field(
            field,
            phrase!("No user that you may see is called “{0}”.", text),
        ))
    }

    /// Fails if a system-wide administrator names an unknown entity. Their operation would register
    /// it, so a typing error would create one.
    pub(super) async fn require_registered(&self, field: &str, id: &str) -> Reply<()> {
        if self.can(required::SEE_ENTITIES)
            && unless_refused(self.manager()?.entity(id).await)?.flatten().is_none()
        {
            return Err(EarlyResponse::in_field(
                field,
                phrase!("There is no “{0}”. Name a scope by its id, such as org:acme.", id),
            ));
        }
        Ok(())
    }

    /// The first assignment scopes in which the user has one of `permissions`, and whether the list
    /// is complete.
    pub(super) async fn places_with(&self, permissions: &[&str]) -> Reply<(Vec<Place>, bool)> {
        let (mut entities, mut is_all) = (BTreeSet::<EntityId>::new(), true);
        if let Some(page) = unless_refused(
            self.dry_run()?.entities(&Search::all(), PageRequest::first(LISTED)).await,
        )? {
            is_all = page.cursor().is_none();
            entities.extend(page.items().iter().map(|entity| entity.id().clone()));
        }
        if !self.can(permissions) {
            let rights = self.access()?.anywhere().rights();
            let held =
                rights.iter().filter(|right| permissions.contains(&right.permission().as_str()));
            entities.extend(held.filter_map(|right| right.place().entity().cloned()));
        }
        is_all &= entities.len() <= LISTED;
        let mut places = Vec::new();
        for place in
            [Place::System].into_iter().chain(entities.into_iter().take(LISTED).map(Place::from))
        {
            if self.can_at(permissions, &place).await? {
                places.push(place);
            }
        }
        Ok((places, is_all))
    }

    /// The chosen assignment scope, and a field for choosing another. It is the `entity` of the
    /// form or the query, or else the first scope in which the user has one of `permissions`.
    pub(super) async fn chosen_place(&self, permissions: &[&str]) -> Reply<(Place, Option<Field>)> {
        self.place_among(permissions, self.form.all("entity").next().map(str::trim)).await
    }

    async fn place_among(
        &self,
        permissions: &[&str],
        sent: Option<&str>,
    ) -> Reply<(Place, Option<Field>)> {
        let (places, is_all) = self.places_with(permissions).await?;
        let place = match sent.or(self.query.get("entity")) {
            Some("") => return Err(EarlyResponse::in_field("entity", "Choose a scope.")),
            Some(SYSTEM) => Place::System,
            Some(entity) => {
                self.require_registered("entity", entity).await.map(|()| entity.into())?
            }
            None => places.first().cloned().unwrap_or(Place::System),
        };
        if !is_all || !places.contains(&place) {
            let field =
                entity("entity", "Scope").value(place.entity().map_or(SYSTEM, EntityId::as_str));
            return Ok((place, Some(field)));
        }
        let mut choices = Vec::new();
        for each in &places {
            choices.push(match each.entity() {
                Some(id) => {
                    let label = labelled(self.entity_name(id).await?.plain(), id);
                    let is_private = self.is_private(id).await?;
                    Choice::new(
                        id,
                        if is_private { phrase!("{0}, private", label) } else { label.into() },
                    )
                }
                None => Choice::new(SYSTEM, "The whole system"),
            });
        }
        let field = (places.len() > 1).then(|| {
            Field::select("entity", "Scope", choices)
                .value(place.entity().map_or(SYSTEM, EntityId::as_str))
        });
        Ok((place, field))
    }

    /// As [`Self::chosen_place`], for a page whose form acts in that scope. Put the field into that
    /// form, so that the scope shown is the one submitted. If the form names an invalid scope, the
    /// page falls back to that of its query.
    pub(super) async fn place_for_form(
        &self,
        permissions: &[&str],
    ) -> Reply<(Place, Option<Field>)> {
        let (place, field) = match self.chosen_place(permissions).await {
            Ok((place, field)) if self.can_at(permissions, &place).await? => (place, field),
            _ => self.place_among(permissions, None).await?,
        };
        Ok((place, field.map(|field| field.required().with_button(REFRESH, "Change scope"))))
    }

    /// A form with only the scope field, for a page that has no other form to put it in.
    pub(super) fn place_form(&self, field: Field, kept: &[&str]) -> Form {
        let form = Form::filter("Change scope", &self.form, [field.without_button()]);
        kept.iter().fold(form, |form, name| form.hidden(name, self.query.text(name)))
    }
}

fn labelled(name: String, id: &EntityId) -> String {
    if *id == name.as_str() { name } else { format!("{name} ({})", id.entity_type()) }
}
