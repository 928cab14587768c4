//! The OpenAPI 3.1 document, from the route table.

use std::collections::BTreeMap;

use http::StatusCode;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::Group;
use super::call::Call;
use super::output::{Json, Reply};
use super::table::{Audience, Route};

const REFUSALS: [(u16, &str); 10] = [
    (400, "The request cannot be read, or its one-time token is invalid or expired."),
    (401, "The caller is not authenticated."),
    (403, "The caller may not do this."),
    (404, "It does not exist, or is another tenant's."),
    (
        409,
        "The request conflicts with the current state. The code `outdated` means that the record has changed since it was read.",
    ),
    (413, "The body is too large."),
    (415, "The body is not JSON."),
    (422, "A field is wrong; `errors` names it where it can."),
    (429, "The rate limit is exceeded."),
    (503, "The store is unavailable."),
];

type Object = Map<String, Value>;

/// The description of one route, as its handler's inputs and output fill it in.
pub(super) struct Operation<'a> {
    route: &'a Route,
    inputs: &'a mut SchemaGenerator,
    outputs: &'a mut SchemaGenerator,
    path_parameters: Vec<Value>,
    query: Vec<Value>,
    body: Option<Object>,
    responses: BTreeMap<u16, Value>,
}

pub(super) async fn document(call: Call) -> Reply<Json<Object>> {
    let settings = SchemaSettings::draft2020_12()
        .with(|all| all.definitions_path = "/components/schemas".into());
    let inputs = &mut settings.clone().with(|all| all.inline_subschemas = true).into_generator();
    let outputs = &mut settings.for_serialize().into_generator();
    let mut paths: BTreeMap<&str, BTreeMap<String, Object>> = BTreeMap::new();
    for route in call.api.routes() {
        let mut operation = Operation {
            route,
            inputs,
            outputs,
            path_parameters: Vec::new(),
            query: Vec::new(),
            body: None,
            responses: BTreeMap::new(),
        };
        (route.describe)(&mut operation);
        paths
            .entry(route.path)
            .or_default()
            .insert(route.method.to_lowercase(), operation.finish());
    }
    let mut schemas = outputs.take_definitions(true);
    schemas.insert("Problem".into(), problem());
    Ok(Json(object(json!({
        "openapi": "3.1.0",
        "info": { "title": "iam", "version": env!("CARGO_PKG_VERSION") },
        "servers": [{ "url": call.base_url() }],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": Object::from_iter(REFUSALS.map(refusal)),
            "securitySchemes": { "bearer": {
                "type": "http",
                "scheme": "bearer",
                "description": "An access token or an API key. A session's cookie works too.",
            } },
        },
    }))))
}

impl Operation<'_> {
    pub(super) fn path_parameter(&mut self, about: &str) {
        let mut names =
            self.route.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
        let name = names.nth(self.path_parameters.len());
        self.path_parameters.push(json!({
            "name": name, "in": "path", "required": true, "description": about,
            "schema": { "type": "string", "minLength": 1 },
        }));
    }

    pub(super) fn query<T: JsonSchema>(&mut self) {
        let (fields, required) = self.fields_of::<T>();
        for (name, schema) in fields {
            let mut schema = object(schema);
            // An optional parameter is omitted and never `null`, so drop `null` from its schema.
            for list in ["type", "enum", "anyOf"] {
                if let Some(Value::Array(choices)) = schema.get_mut(list) {
                    choices.retain(|choice| {
                        ![Value::Null, json!("null"), json!({ "type": "null" })].contains(choice)
                    });
                }
            }
            let mut parameter = Object::from_iter(schema.remove_entry("description"));
            let is_required = required.contains(&json!(name));
            parameter.extend(object(
                json!({ "name": name, "in": "query", "required": is_required, "schema": schema }),
            ));
            self.query.push(parameter.into());
        }
    }

    /// Adds the fields of `T` to the body, and gives the body's schema.
    pub(super) fn body<T: JsonSchema>(&mut self) -> &mut Object {
        let (fields, required) = self.fields_of::<T>();
        let body = self.body.get_or_insert_with(|| {
            object(json!({ "type": "object", "properties": {}, "required": [] }))
        });
        if let Some(Value::Object(all)) = body.get_mut("properties") {
            all.extend(fields);
        }
        if let Some(Value::Array(all)) = body.get_mut("required") {
            all.extend(required);
        }
        body
    }

    pub(super) fn answers(&mut self, status: u16, response: Value) {
        self.responses.insert(status, response);
    }

    pub(super) fn answers_json<T: JsonSchema>(&mut self, status: u16) {
        let content =
            json!({ "application/json": { "schema": self.outputs.subschema_for::<T>() } });
        self.answers(status, json!({ "description": reason(status), "content": content }));
    }

    /// The schema of each field, and the names of those that are required.
    fn fields_of<T: JsonSchema>(&mut self) -> (Object, Vec<Value>) {
        let mut schema = self.inputs.subschema_for::<T>();
        let required = schema.remove("required").and_then(|names| names.as_array().cloned());
        (object(schema.remove("properties").unwrap_or_default()), required.unwrap_or_default())
    }

    fn may_refuse(&self, status: u16) -> bool {
        let (route, has_body) = (self.route, self.body.is_some());
        let has_input = has_body || !self.path_parameters.is_empty() || !self.query.is_empty();
        let (is_standard, writes) = (route.group == Group::AuthZen, route.method != "GET");
        match status {
            401 | 403 => writes || route.audience != Audience::Anyone,
            404 | 422 => has_input && !is_standard,
            409 | 429 => writes && !is_standard,
            415 => has_body && !is_standard,
            _ => true,
        }
    }

    fn finish(mut self) -> Object {
        for (status, _) in REFUSALS {
            if self.may_refuse(status) {
                self.answers(status, json!({ "$ref": format!("#/components/responses/{status}") }));
            }
        }
        let Route { group, method, path, audience, summary, .. } = self.route;
        let words =
            path.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut operation = object(json!({
            "operationId": format!("{}_{}", method.to_lowercase(), Vec::from_iter(words).join("_")),
            "tags": [format!("{group:?}")],
            "summary": summary,
            "security": if *audience == Audience::Anyone { json!([]) } else { json!([{ "bearer": [] }]) },
            "parameters": ([self.path_parameters, self.query].concat()),
            "responses": self.responses,
        }));
        if let Some(schema) = self.body {
            let is_required = schema.get("required") != Some(&json!([]));
            let content = json!({ "application/json": { "schema": schema } });
            operation.insert(
                "requestBody".into(),
                json!({ "required": is_required, "content": content }),
            );
        }
        operation
    }
}

fn refusal((status, about): (u16, &str)) -> (String, Value) {
    let header = |kind: &str| json!({ "required": true, "schema": { "type": kind } });
    let headers = match status {
        401 => json!({ "WWW-Authenticate": header("string") }),
        429 => json!({ "Retry-After": header("integer") }),
        _ => json!({}),
    };
    let content = json!({ "application/problem+json": { "schema": { "$ref": "#/components/schemas/Problem" } } });
    (status.to_string(), json!({ "description": about, "headers": headers, "content": content }))
}

fn problem() -> Value {
    let text = json!({ "type": "string" });
    json!({
        "description": "RFC 9457. `code` is stable, and `detail` is for people.",
        "type": "object",
        "required": ["title", "status", "code", "detail"],
        "properties": {
            "title": text, "status": { "type": "integer" }, "code": text, "detail": text,
            "rule": { "type": "string", "description": "The deny rule that caused a 403." },
            "errors": { "type": "array", "items": {
                "type": "object",
                "required": ["field", "detail"],
                "properties": { "field": text, "detail": text },
            } },
        },
    })
}

fn reason(status: u16) -> &'static str {
    StatusCode::from_u16(status)
        .ok()
        .and_then(|status| status.canonical_reason())
        .unwrap_or_default()
}

fn object(value: Value) -> Object {
    if let Value::Object(fields) = value { fields } else { Object::new() }
}
