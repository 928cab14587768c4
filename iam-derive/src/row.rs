//! Reads what the `#[iam(…)]` attributes of a struct say.

use proc_macro2::{Span, TokenTree};
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, Data, DeriveInput, Error, Expr, Ident, LitStr, Result, Token, Type};

/// A field with a meaning.
pub(crate) struct Field<'a> {
    pub(crate) ident: &'a Ident,
    pub(crate) rust_type: &'a Type,
    /// SeaORM's `enum_name`, or else the field's name. `None` if SeaORM ignores the field.
    pub(crate) column: Option<String>,
    pub(crate) as_string: bool,
}

/// A name in the policy, and the field that it is given to.
pub(crate) struct Named {
    pub(crate) name: LitStr,
    /// In [`Row::fields`].
    pub(crate) index: usize,
}

#[derive(Default)]
pub(crate) struct Row<'a> {
    pub(crate) fields: Vec<Field<'a>>,
    pub(crate) resource: Option<LitStr>,
    pub(crate) entity: Option<Named>,
    pub(crate) parent: Option<Named>,
    pub(crate) owner: Option<usize>,
    pub(crate) attributes: Vec<Named>,
}

impl<'a> Row<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> Result<Self> {
        let Data::Struct(data) = &input.data else {
            return Err(Error::new(input.ident.span(), "only a struct can be an `Object`"));
        };
        let mut row = Self::default();
        each_key(&input.attrs, "iam", |meta| {
            if !meta.path.is_ident("resource") {
                return Err(meta.error("expected `resource = \"NAME\"`"));
            }
            set_once(&mut row.resource, meta.value()?.parse()?, &meta)
        })?;
        for field in &data.fields {
            if field.attrs.iter().any(|attribute| attribute.path().is_ident("iam")) {
                row.add(field)?;
            }
        }
        row.validate(input.ident.span()).map(|()| row)
    }

    fn add(&mut self, field: &'a syn::Field) -> Result<()> {
        let unnamed = || Error::new_spanned(field, "the fields of an `Object` need names");
        let (ident, index) = (field.ident.as_ref().ok_or_else(unnamed)?, self.fields.len());
        let (mut attribute, mut as_string) = (None, false);
        each_key(&field.attrs, "iam", |meta| {
            let named = || Ok::<_, Error>(Named { name: meta.value()?.parse()?, index });
            match meta.path.get_ident().map(Ident::to_string).as_deref() {
                Some("entity") => set_once(&mut self.entity, named()?, &meta),
                Some("under") => set_once(&mut self.parent, named()?, &meta),
                Some("owner") => set_once(&mut self.owner, index, &meta),
                Some("attribute") if meta.input.peek(Token![=]) => set_once(&mut attribute, named()?, &meta),
                Some("attribute") => {
                    let name = LitStr::new(&ident.unraw().to_string(), ident.span());
                    set_once(&mut attribute, Named { name, index }, &meta)
                }
                Some("as_string") => {
                    as_string = true;
                    Ok(())
                }
                _ => Err(meta.error(
                    "expected `entity = \"TYPE\"`, `under = \"TYPE\"`, `owner`, `attribute` or `as_string`",
                )),
            }
        })?;
        if as_string && attribute.is_none() {
            return Err(Error::new(ident.span(), "`as_string` goes with `attribute`"));
        }
        self.attributes.extend(attribute);
        let column = column(ident, &field.attrs)?;
        self.fields.push(Field { ident, rust_type: &field.ty, column, as_string });
        Ok(())
    }

    fn validate(&self, whole: Span) -> Result<()> {
        if self.fields.is_empty() {
            let message = "mark a field with `#[iam(entity = \"TYPE\")]`, `#[iam(owner)]` or `#[iam(attribute)]`";
            return Err(Error::new(whole, message));
        }
        if let (Some(parent), None) = (&self.parent, &self.entity) {
            let message = "`under` needs the row's own id as `entity`; for a row that only lies in an \
                           entity, write `entity` in its place";
            return Err(Error::new(parent.name.span(), message));
        }
        if let (Some(first), None) = (self.attributes.first(), &self.resource) {
            let message =
                "attributes belong to a resource: put `#[iam(resource = \"NAME\")]` on the struct";
            return Err(Error::new(first.name.span(), message));
        }
        let mut seen = std::collections::BTreeSet::new();
        match self.attributes.iter().find(|each| !seen.insert(each.name.value())) {
            Some(twin) => Err(Error::new(twin.name.span(), "another field has this attribute")),
            None => Ok(()),
        }
    }
}

fn column(ident: &Ident, attributes: &[Attribute]) -> Result<Option<String>> {
    let (mut name, mut is_ignored) = (ident.unraw().to_string(), false);
    each_key(attributes, "sea_orm", |meta| {
        is_ignored |= meta.path.is_ident("ignore");
        if meta.path.is_ident("enum_name") {
            name = meta.value()?.parse::<LitStr>()?.value();
        } else if meta.input.peek(Token![=]) {
            meta.value()?.parse::<Expr>()?;
        } else if meta.input.peek(syn::token::Paren) {
            meta.input.parse::<TokenTree>()?;
        }
        Ok(())
    })?;
    Ok((!is_ignored).then_some(name))
}

fn each_key(
    attributes: &[Attribute],
    name: &str,
    mut read: impl FnMut(ParseNestedMeta<'_>) -> Result<()>,
) -> Result<()> {
    let mut named = attributes.iter().filter(|attribute| attribute.path().is_ident(name));
    named.try_for_each(|attribute| attribute.parse_nested_meta(&mut read))
}

fn set_once<T>(slot: &mut Option<T>, value: T, meta: &ParseNestedMeta<'_>) -> Result<()> {
    slot.replace(value).map_or(Ok(()), |_| Err(meta.error("this is given twice")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(source: &str) -> Option<String> {
        Row::parse(&syn::parse_str(source).unwrap()).err().map(|error| error.to_string())
    }

    #[test]
    fn a_mistake_is_named() {
        for (source, expected) in [
            ("enum A { B }", "only a struct"),
            ("struct A { a: i64 }", "mark a field"),
            ("struct A(#[iam(owner)] i64);", "need names"),
            ("struct A { #[iam(onwer)] a: i64 }", "expected `entity"),
            ("#[iam(entity = \"a\")] struct A { #[iam(owner)] a: i64 }", "expected `resource"),
            ("struct A { #[iam(owner)] a: i64, #[iam(owner)] b: i64 }", "given twice"),
            ("struct A { #[iam(under = \"org\")] a: i64 }", "`under` needs"),
            ("struct A { #[iam(attribute)] a: i64 }", "belong to a resource"),
            ("struct A { #[iam(owner, as_string)] a: i64 }", "goes with `attribute`"),
            (
                "#[iam(resource = \"a\")] struct A { #[iam(attribute)] a: i64, #[iam(attribute = \"a\")] b: i64 }",
                "another field",
            ),
        ] {
            assert!(error(source).is_some_and(|found| found.contains(expected)), "{source}");
        }
    }

    #[test]
    fn a_column_is_named_as_sea_orm_names_it() {
        let input = syn::parse_quote! {
            #[iam(resource = "a")]
            struct A {
                #[sea_orm(primary_key, auto_increment = false, column_name = "o", enum_name = "OrgId")]
                #[iam(entity = "org")]
                org: i64,
                #[iam(attribute)]
                r#type: String,
                #[sea_orm(ignore)]
                #[iam(attribute)]
                tags: Vec<String>,
            }
        };
        let row = Row::parse(&input).unwrap();
        let columns = Vec::from_iter(row.fields.iter().map(|field| field.column.as_deref()));
        assert_eq!(columns, [Some("OrgId"), Some("type"), None]);
    }
}
