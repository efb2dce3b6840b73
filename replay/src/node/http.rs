//! Requests that outlast a node's bad moments.

use super::{
    error::NodeError,
    pacer::{FIRST_PAUSE, LONGEST_ASKED_PAUSE, LONGEST_PAUSE, Pacer, Reception},
    transport,
    url::{API_KEY_VARIABLE, NodeUrl},
};
use serde::Deserialize;
use std::{
    hash::{BuildHasher, RandomState},
    io::Read,
    thread,
    time::Duration,
};
use ureq::{
    Agent,
    http::{HeaderValue, Request, StatusCode, header},
};

/// A page is 100 transactions, each of which may write 10 MiB; real ones are a thousandth of that.
const MAX_BODY: u64 = 256 << 20;
const MAX_ERROR_BODY: u64 = 64 << 10;
/// A spent quota is waited for this many times as often as a failure is retried.
const QUOTA_PATIENCE: u32 = 3;
/// A pause of this length or more is announced.
const LONG_PAUSE: Duration = Duration::from_secs(5);

/// How hard to press a node.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Connection {
    /// The most requests at once. Fewer are made while the node objects.
    pub connections: u16,
    /// How long one request may take.
    pub timeout: Duration,
    /// Times that a failed request is sent again, after pauses that double from 0.1 seconds.
    pub retries: u16,
    /// Is told, in a sentence, of each long wait for the node's quota.
    pub announce: fn(&str),
}

impl Default for Connection {
    fn default() -> Self {
        Self {
            connections: 256,
            timeout: Duration::from_secs(30),
            retries: 9,
            announce: |_| {},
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
    /// The slot is empty, or the transaction is not known.
    Absent,
}

/// Why one attempt came to nothing.
pub(super) enum Setback {
    /// Worth another try, after at least this long.
    Passing(String, Duration),
    /// The quota is spent, for at least this long.
    Throttled(String, Duration),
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
#[serde(default)]
struct ErrorBody {
    message: String,
    error_code: String,
    archival_endpoint: String,
}

pub(super) struct Http {
    pub(super) url: NodeUrl,
    pub(super) settings: Connection,
    agent: Agent,
    api_key: Option<String>,
    pacer: Pacer,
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
        Ok(Self {
            agent: transport::agent(&url, settings.connections.into(), settings.timeout)?,
            url,
            settings,
            api_key,
            pacer: Pacer::new(settings.connections),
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
            let (cause, asked) = match self.attempt_within_quota(&request, ask)?.and_then(&read) {
                Ok(value) => return Ok(value),
                Err(Setback::Passing(cause, asked) | Setback::Throttled(cause, asked)) => {
                    (cause, asked)
                }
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
            let wait = pause.mul_f64(jitter).max(asked.min(LONGEST_ASKED_PAUSE));
            tracing::warn!(request, cause, ?wait, "trying again");
            thread::sleep(wait);
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    /// One attempt that the node does not throttle. The error is that of a quota that stays spent.
    fn attempt_within_quota(
        &self,
        request: &str,
        ask: &Ask<'_>,
    ) -> Result<Result<Answer, Setback>, NodeError> {
        let patience = QUOTA_PATIENCE * u32::from(self.settings.retries);
        loop {
            let turn = self.pacer.wait();
            let attempt = self.attempt(request, ask);
            let reception = match &attempt {
                Err(Setback::Throttled(_, asked)) => Reception::Throttled(*asked),
                Err(Setback::Passing(..)) => Reception::Failed,
                _ => Reception::Answered,
            };
            let throttling = self.pacer.finish(turn, reception);
            let Err(Setback::Throttled(cause, _)) = attempt else {
                return Ok(attempt);
            };
            if throttling.pauses > patience {
                let request = request.into();
                return Err(NodeError::Failing {
                    request,
                    tries: throttling.pauses,
                    cause,
                });
            }
            if let Some(wait) = throttling.new_pause {
                tracing::warn!(request, cause, ?wait, "waiting for the quota");
                if wait >= LONG_PAUSE {
                    let seconds = wait.as_secs();
                    (self.settings.announce)(&format!(
                        "the node's quota is spent; waiting {seconds} s"
                    ));
                }
            }
        }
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
            MAX_ERROR_BODY
        };
        // The limit is on what a compressed body becomes.
        let mut body = Vec::new();
        let received = response
            .body_mut()
            .as_reader()
            .take(limit + 1)
            .read_to_end(&mut body);
        match received {
            Ok(_) if status.is_success() && body.len() as u64 > limit => Err(Setback::Refusal(
                format!("its answer is over {} MiB", MAX_BODY >> 20),
            )),
            Ok(_) if status.is_success() => Ok(Answer::Body(body)),
            // Only the body tells an empty slot from a missing endpoint.
            Err(error) if status.is_success() || status == StatusCode::NOT_FOUND => {
                Err(Setback::passing(error))
            }
            _ => {
                let error = serde_json::from_slice(&body).unwrap_or_default();
                self.classify(
                    status,
                    &error,
                    Duration::from_secs(retry_after.unwrap_or(0)),
                )
            }
        }
    }

    /// The start of a text from the node. A gateway may quote the request's headers back.
    fn quote(&self, text: &str) -> String {
        let text = match &self.api_key {
            Some(key) => text.replace(key, "<key>"),
            None => text.into(),
        };
        text.chars().take(200).collect()
    }

    fn classify(
        &self,
        status: StatusCode,
        error: &ErrorBody,
        retry_after: Duration,
    ) -> Result<Answer, Setback> {
        let cause = if error.message.is_empty() {
            status.to_string()
        } else {
            format!("{status} ({})", self.quote(&error.message))
        };
        Err(match (status.as_u16(), &*error.error_code) {
            (404, "state_value_not_found" | "transaction_not_found") => return Ok(Answer::Absent),
            (410, _) if !error.archival_endpoint.is_empty() => Setback::Refusal(format!(
                "{cause}; this range needs an archive node, and it suggests {}",
                self.quote(&error.archival_endpoint)
            )),
            // A node finds out only in its database that a state is pruned, and says so after the
            // key.
            (code, _) if code == 410 || code == 500 && error.message.contains("pruned") => {
                Setback::Refusal(format!("{cause}; this range needs an archive node"))
            }
            (429, _) => Setback::Throttled(cause, retry_after),
            // Behind a load balancer, one node may lag the one that gave the ledger's height.
            (400, "invalid_input") if error.message.contains("higher than the current ledger") => {
                Setback::Passing(cause, retry_after)
            }
            (404, "version_not_found" | "block_not_found") | (408 | 500..=599, _) => {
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
