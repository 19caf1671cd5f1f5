//! The tokens file: who may use the HTTP API, and for what. `docs/api.md` describes it.

use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use super::yaml::{self, YamlNode};
use super::{Error, Fault, text};
use crate::model::check_name;

/// The fewest characters of a token, and the most.
const LENGTH: (usize, usize) = (16, 512);

/// What the holder of a token may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Sees everything, and changes nothing.
    Viewer,
    /// May also give every command.
    Operator,
}

/// The holder of a token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct User {
    pub name: Arc<str>,
    pub role: Role,
}

/// The users, each with the hash of its token. Comparing hashes takes a time that tells nothing of a token.
#[derive(Clone, Debug, Default)]
pub struct Tokens(Vec<([u8; 32], User)>);

impl Tokens {
    pub fn user(&self, token: &str) -> Option<&User> {
        let hash: [u8; 32] = Sha256::digest(token).into();
        self.0.iter().find(|(known, _)| *known == hash).map(|(_, user)| user)
    }
}

pub fn load(path: &Path) -> Result<Tokens, Error> {
    text::load(path, yaml::MAX_BYTES, parse)
}

/// As [`load`], from text. No fault quotes a value, since that may be a token.
pub fn parse(text: &str) -> Result<Tokens, Fault> {
    const FORM: &str = "write a line for each user: `name: {role: operator, token: ...}`";
    yaml::read(text, |root| {
        let mut tokens = Tokens::default();
        for (key, value) in root.entries().map_err(|_| root.fault(FORM))? {
            check_name(key.name()).map_err(|_| {
                key.fault("this name is empty, too long, or has a control character")
            })?;
            let fields = value.fields(&["role", "token"]).and_then(yaml::Fields::only_known);
            let fields = fields.map_err(|_| value.fault(FORM))?;
            let (role, token) = (role(fields.require("role")?)?, token(fields.require("token")?)?);
            if let Some(other) = tokens.user(&token) {
                return Err(key.fault(format!("{} has the same token", text::quote(&other.name))));
            }
            tokens.0.push((Sha256::digest(token).into(), User { name: key.name().into(), role }));
        }
        if tokens.0.is_empty() {
            Err(Fault::new(format!("has no token: {FORM}")))
        } else {
            Ok(tokens)
        }
    })
}

fn role(node: YamlNode) -> Result<Role, Fault> {
    match node.text().unwrap_or_default().to_lowercase().as_str() {
        "viewer" => Ok(Role::Viewer),
        "operator" => Ok(Role::Operator),
        _ => Err(node.fault("role must be viewer or operator")),
    }
}

fn token(node: YamlNode) -> Result<String, Fault> {
    let (least, most) = LENGTH;
    let is_fit = |it: &String| {
        (least..=most).contains(&it.len()) && it.bytes().all(|it| it.is_ascii_graphic())
    };
    node.text().ok().filter(is_fit).ok_or_else(|| {
        node.fault(format!(
            "a token must be {least} to {most} letters, digits or signs, in quotes; make one with `openssl rand -hex 16`"
        ))
    })
}
