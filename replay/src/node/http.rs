//! Requests that outlast a node's bad moments.

use super::error::NodeError;
use anyhow::Context;
use parking_lot::{Condvar, Mutex};
use serde::Deserialize;
use std::{
    fmt,
    hash::{BuildHasher, RandomState},
    str::FromStr,
    thread,
    time::Duration,
};
use ureq::{
    Agent,
    http::{HeaderValue, Request, StatusCode, Uri, header},
};

const API_KEY_VARIABLE: &str = "MONOMOVE_API_KEY";
/// A page is 100 transactions, each of which may write 10 MiB; real ones are a thousandth of that.
const MAX_BODY: u64 = 256 << 20;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// The root of a node's API. It ends in `/v1`, and holds no password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NodeUrl(String);

impl FromStr for NodeUrl {
    type Err = anyhow::Error;

    /// The errors do not repeat the text, which may hold a secret.
    fn from_str(text: &str) -> anyhow::Result<Self> {
        const FORM: &str = "--node takes a URL that starts with http:// or https://";
        let uri: Uri = text.trim().parse().ok().context(FORM)?;
        let (scheme, authority) = uri
            .scheme_str()
            .filter(|s| ["http", "https"].contains(s))
            .zip(uri.authority())
            .context(FORM)?;
        let is_plain = uri.query().is_none() && !authority.as_str().contains('@');
        anyhow::ensure!(
            is_plain,
            "--node takes a URL with no password or query; an API key goes in {API_KEY_VARIABLE}"
        );
        let path = uri.path().trim_end_matches('/');
        Ok(Self(format!(
            "{scheme}://{}{}/v1",
            authority.as_str().to_lowercase(),
            path.strip_suffix("/v1").unwrap_or(path)
        )))
    }
}

impl fmt::Display for NodeUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// How hard to press a node.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Connection {
    /// Requests at once.
    pub connections: u16,
    /// How long one request may take.
    pub timeout: Duration,
    /// Times that a failed request is sent again, after pauses that double from 0.1 seconds.
    pub retries: u16,
}

impl Default for Connection {
    fn default() -> Self {
        Self {
            connections: 8,
            timeout: Duration::from_secs(30),
            retries: 9,
        }
    }
}

/// What is asked of the node.
pub(super) enum Ask<'a> {
    Json,
    Bcs,
    /// BCS, in answer to this JSON body.
    BcsFor(&'a str),
}

/// What the node answered.
pub(super) enum Answer {
    Body(Vec<u8>),
    /// The slot asked for is empty.
    Absent,
}

/// Why one attempt came to nothing.
pub(super) enum Setback {
    /// Worth another try, after at least this long.
    Passing(String, Duration),
    Refusal(String),
    Unknown(String),
}

impl Setback {
    pub(super) fn passing(cause: impl ToString) -> Self {
        Self::Passing(cause.to_string(), Duration::ZERO)
    }
}

/// The body of every error of the API, whatever was accepted.
#[derive(Default, Deserialize)]
struct ErrorBody {
    message: String,
    error_code: String,
}

pub(super) struct Http {
    pub(super) url: NodeUrl,
    pub(super) settings: Connection,
    agent: Agent,
    api_key: Option<String>,
    /// The connections that are not in use.
    free: (Mutex<u16>, Condvar),
}

impl Http {
    pub(super) fn new(url: NodeUrl, settings: Connection) -> anyhow::Result<Self> {
        let api_key =
            std::env::var_os(API_KEY_VARIABLE).map(|key| key.to_string_lossy().trim().to_owned());
        let api_key = api_key.filter(|key| !key.is_empty());
        let is_token = api_key
            .iter()
            .flat_map(|key| key.bytes())
            .all(|byte| byte.is_ascii_graphic());
        anyhow::ensure!(
            is_token,
            "{API_KEY_VARIABLE} has characters that a header cannot carry"
        );
        // This fails only if it has been done before.
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, which public data can do without"
        )]
        drop(rustls::crypto::ring::default_provider().install_default());
        // A redirect is not followed, so that the key goes nowhere but to the URL given.
        let config = Agent::config_builder()
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_global(Some(settings.timeout))
            .max_idle_connections(settings.connections.into())
            .max_idle_connections_per_host(settings.connections.into())
            .user_agent(concat!("monomove/", env!("CARGO_PKG_VERSION")));
        let free = (Mutex::new(settings.connections), Condvar::new());
        Ok(Self {
            url,
            settings,
            agent: config.build().into(),
            api_key,
            free,
        })
    }

    /// Asks until `read` accepts the answer, the node refuses, or the retries run out.
    pub(super) fn ask<T>(
        &self,
        path: &str,
        ask: &Ask<'_>,
        read: impl Fn(Answer) -> Result<T, Setback>,
    ) -> Result<T, NodeError> {
        let request = format!("{}{path}", self.url);
        let mut tries = 0;
        let mut pause = FIRST_PAUSE;
        loop {
            tries += 1;
            let (cause, asked) = match self.in_turn(|| self.attempt(&request, ask)).and_then(&read)
            {
                Ok(value) => return Ok(value),
                Err(Setback::Passing(cause, asked)) => (cause, asked),
                Err(Setback::Refusal(cause)) => return Err(NodeError::Refused { request, cause }),
                Err(Setback::Unknown(cause)) => return Err(NodeError::Unknown(cause)),
            };
            if tries > self.settings.retries.into() {
                return Err(NodeError::Failing {
                    request,
                    tries,
                    cause,
                });
            }
            // Shards that fail together should not all come back together.
            let jitter = 1.0 + (RandomState::new().hash_one(tries) % 256) as f64 / 1024.0;
            let wait = pause.mul_f64(jitter).max(asked).min(LONGEST_PAUSE);
            tracing::warn!(request, cause, ?wait, "trying again");
            thread::sleep(wait);
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    fn in_turn<T>(&self, work: impl FnOnce() -> T) -> T {
        let (free, freed) = &self.free;
        {
            let mut free = free.lock();
            freed.wait_while(&mut free, |free| *free == 0);
            *free -= 1;
        }
        let result = work();
        *free.lock() += 1;
        freed.notify_one();
        result
    }

    fn attempt(&self, url: &str, ask: &Ask<'_>) -> Result<Answer, Setback> {
        let accept = if matches!(ask, Ask::Json) {
            "application/json"
        } else {
            "application/x-bcs"
        };
        let mut request = Request::builder().uri(url).header(header::ACCEPT, accept);
        if let Some(Ok(mut value)) = self
            .api_key
            .as_ref()
            .map(|key| HeaderValue::try_from(format!("Bearer {key}")))
        {
            value.set_sensitive(true);
            request = request.header(header::AUTHORIZATION, value);
        }
        let sent = match ask {
            Ask::BcsFor(body) => request
                .method("POST")
                .header(header::CONTENT_TYPE, "application/json")
                .body(*body)
                .map(|r| self.agent.run(r)),
            _ => request.body(()).map(|r| self.agent.run(r)),
        };
        let mut response = sent
            .map_err(|error| Setback::Refusal(error.to_string()))?
            .map_err(Setback::passing)?;
        let status = response.status();
        tracing::debug!(url, %status);
        let retry_after = response
            .headers()
            .get(header::RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.parse().ok());
        let limit = if status.is_success() {
            MAX_BODY
        } else {
            1 << 16
        };
        let body = response.body_mut().with_config().limit(limit).read_to_vec();
        match body {
            Err(ureq::Error::BodyExceedsLimit(_)) if status.is_success() => Err(Setback::Refusal(
                format!("its answer is over {} MiB", MAX_BODY >> 20),
            )),
            _ if status.is_success() => body.map(Answer::Body).map_err(Setback::passing),
            // Only the body tells an empty slot from a missing endpoint.
            Err(error) if status == StatusCode::NOT_FOUND => Err(Setback::passing(error)),
            _ => {
                let error = serde_json::from_slice(&body.unwrap_or_default()).unwrap_or_default();
                self.classify(
                    status,
                    &error,
                    Duration::from_secs(retry_after.unwrap_or(0)),
                )
            }
        }
    }

    fn classify(
        &self,
        status: StatusCode,
        error: &ErrorBody,
        retry_after: Duration,
    ) -> Result<Answer, Setback> {
        // A gateway may quote the request's headers back.
        let message = self.api_key.as_ref().map_or(error.message.clone(), |key| {
            error.message.replace(key, "<key>")
        });
        let message: String = message.chars().take(200).collect();
        let cause = if message.is_empty() {
            status.to_string()
        } else {
            format!("{status} ({message})")
        };
        Err(match (status.as_u16(), &*error.error_code) {
            (404, "state_value_not_found") => return Ok(Answer::Absent),
            // State is pruned sooner than transactions, and the node finds that out only in its database.
            (code, _) if code == 410 || code == 500 && message.contains("pruned") => {
                Setback::Refusal(format!("{cause}; this range needs an archive node"))
            }
            // Behind a load balancer, one node may lag the one that gave the ledger's height.
            (404, "version_not_found" | "block_not_found") | (408 | 429 | 500..=599, _) => {
                Setback::Passing(cause, retry_after)
            }
            (401 | 403, "") if self.api_key.is_none() => {
                Setback::Refusal(format!("{cause}; an API key goes in {API_KEY_VARIABLE}"))
            }
            (300..=399, _) => {
                Setback::Refusal(format!("{cause}; give the URL that it redirects to"))
            }
            _ => Setback::Refusal(cause),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_ends_in_one_v1_and_holds_no_secret() {
        let parse = |text: &str| {
            text.parse::<NodeUrl>()
                .map(|url| url.0)
                .map_err(|error| error.to_string())
        };
        for text in [
            "https://node.example",
            "https://Node.example/",
            "https://node.example/v1",
            "https://node.example/v1/",
        ] {
            assert_eq!(parse(text).unwrap(), "https://node.example/v1");
        }
        assert_eq!(
            parse("http://node.example:8080/aptos").unwrap(),
            "http://node.example:8080/aptos/v1"
        );
        for text in [
            "node.example",
            "ftp://node.example",
            "https://me:secret@node.example",
            "https://node.example?key=secret",
        ] {
            assert!(!parse(text).unwrap_err().contains("secret"));
        }
    }
}
