//! Any bytes in JSON.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

/// A JSON string if it is UTF-8, else `{"base64": "..."}`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "Form", try_from = "Form")]
pub struct Text(pub Vec<u8>);

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a string, or {\"base64\": \"...\"}")]
enum Form {
    Plain(String),
    Encoded { base64: String },
}

impl From<Text> for Form {
    fn from(text: Text) -> Form {
        String::from_utf8(text.0).map_or_else(
            |error| Form::Encoded { base64: STANDARD.encode(error.as_bytes()) },
            Form::Plain,
        )
    }
}

impl TryFrom<Form> for Text {
    type Error = base64::DecodeError;

    fn try_from(form: Form) -> Result<Text, Self::Error> {
        match form {
            Form::Plain(text) => Ok(Text(text.into_bytes())),
            Form::Encoded { base64 } => STANDARD.decode(base64).map(Text),
        }
    }
}

impl AsRef<[u8]> for Text {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Text {
        Text(text.into())
    }
}

impl From<std::ffi::OsString> for Text {
    fn from(text: std::ffi::OsString) -> Text {
        Text(text.into_encoded_bytes())
    }
}
