//! The derive macro of `iam-core`. Use it from there, as `iam_core::Object`.

#![forbid(unsafe_code)]

mod expand;
mod row;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// Implements the trait of the same name, whose page has the attributes and an example.
#[proc_macro_derive(Object, attributes(iam))]
pub fn derive_object(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let expanded = row::Row::parse(&input).map(|row| expand::object(&input, &row));
    expanded.unwrap_or_else(syn::Error::into_compile_error).into()
}
