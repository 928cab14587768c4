//! Writes the implementation.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::DeriveInput;
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use crate::row::{Field, Named, Row};

pub(crate) fn object(input: &DeriveInput, row: &Row<'_>) -> TokenStream {
    let (name, (generics, arguments, bounds)) = (&input.ident, input.generics.split_for_impl());
    let fields = Vec::from_iter(row.fields.iter().enumerate().map(described));
    let named = |Named { name, index }: &Named| {
        let field = fields.get(*index);
        quote!((#name, #field))
    };
    let resource = optional(row.resource.as_ref());
    let [entity, parent] =
        [&row.entity, &row.parent].map(|each| optional(each.as_ref().map(named)));
    let owner = optional(row.owner.and_then(|index| fields.get(index)));
    let attributes = row.attributes.iter().map(named);
    let values = row.fields.iter().enumerate().map(|(index, Field { ident, rust_type, .. })| {
        let value = quote_spanned!(rust_type.span()=> <#rust_type as ::iam_core::Attribute>::value);
        quote!(#index => ::core::option::Option::Some(#value(&self.#ident)))
    });

    quote! {
        #[automatically_derived]
        impl #generics ::iam_core::Object for #name #arguments #bounds {
            #[inline]
            fn schema() -> &'static ::iam_core::ObjectSchema {
                const {
                    &::iam_core::ObjectSchema {
                        type_name: ::core::concat!(::core::module_path!(), "::", ::core::stringify!(#name)),
                        resource: #resource,
                        entity: #entity,
                        parent: #parent,
                        owner: #owner,
                        attributes: &[#(#attributes),*],
                    }
                }
            }

            #[inline]
            fn own_schema(&self) -> &'static ::iam_core::ObjectSchema {
                <Self as ::iam_core::Object>::schema()
            }

            #[inline]
            fn field(&self, index: usize) -> ::core::option::Option<::iam_core::AttributeValue<'_>> {
                match index {
                    #(#values,)*
                    _ => ::core::option::Option::None,
                }
            }
        }
    }
}

fn described((index, field): (usize, &Field<'_>)) -> TokenStream {
    let Field { ident, rust_type, column, as_string } = field;
    let (name, column) = (ident.unraw().to_string(), optional(column.as_ref()));
    // With the span of the type, the error for one that is no attribute points there.
    let found = quote_spanned!(rust_type.span()=> <#rust_type as ::iam_core::Attribute>::TYPE);
    quote!(::iam_core::ObjectField {
        index: #index,
        name: #name,
        column: #column,
        found: #found,
        as_string: #as_string,
    })
}

fn optional(value: Option<impl ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}
