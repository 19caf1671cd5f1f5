//! The answer to a command that has nothing else to tell.

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use crate::adapters::http::api::Api;
use crate::adapters::http::problem::Result;
use crate::engine::Command;
use crate::formats::tokens::User;

/// A command has taken effect.
#[derive(Serialize, ToSchema)]
pub struct Accepted {
    /// False while the store cannot be written. The command then holds only until a restart, unless the store
    /// recovers first.
    pub stored: bool,
}

/// Gives a command, and answers once every later request sees its effect.
pub async fn accept(api: &Api, user: &User, command: Command) -> Result<Json<Accepted>> {
    let (stored, _) = api.view_after(&api.command(user, command).await?).await?;
    Ok(Json(Accepted { stored }))
}
