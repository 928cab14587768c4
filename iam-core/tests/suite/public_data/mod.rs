//! Tests on public data, which is not part of this repository. `docs/reference/testing.md` says where it
//! comes from.

mod abac;
mod casbin;
mod cedar;
mod gcp;
mod hp;
mod openfga;
mod openfga_conditions;
mod passwords;

use std::io::Read;
use std::path::{Path, PathBuf};

use iam_core::{Assignment, AssignmentKey, Iam, Place, Subject, User};
use serde_json::{Map, Value};

fn data_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data")
}

/// A file of the data folder, unpacked if it is gzipped.
fn read(name: &str) -> String {
    let path = data_folder().join(name);
    let file =
        std::fs::File::open(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let mut reader: Box<dyn Read> = if name.ends_with(".gz") {
        Box::new(flate2::read::GzDecoder::new(file))
    } else {
        Box::new(file)
    };
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    text
}

async fn add_user(iam: &Iam, id: &str, attributes: &Map<String, Value>) {
    let add =
        |user: User, (name, value): (&String, &Value)| user.with_attribute(name, value.clone());
    iam.system().create_user(attributes.iter().fold(User::new(id), add)).await.unwrap();
}

async fn assign_with(
    iam: &Iam,
    subject: impl Into<Subject>,
    role: &str,
    place: impl Into<Place>,
    attributes: &Map<String, Value>,
) {
    let bare = Assignment::new(AssignmentKey::new(subject, role, place), None);
    let assignment = attributes
        .iter()
        .fold(bare, |assignment, (name, value)| assignment.with_attribute(name, value.clone()));
    iam.system().assign_replacing(&assignment).await.unwrap();
}
