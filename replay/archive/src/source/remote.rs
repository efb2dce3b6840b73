//! Buckets and web servers, through `object_store`.

use super::{
    location::Access,
    transport::{Refusal, Transport},
};
use crate::error::{Check, Error, Result};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use object_store::{
    GetOptions, GetRange, ObjectStore, ObjectStoreExt, RetryConfig, StaticCredentialProvider,
    aws::{AmazonS3Builder, AwsCredential},
    gcp::GoogleCloudStorageBuilder,
    http::HttpBuilder,
    path::Path,
};
use std::{
    cell::RefCell,
    error::Error as StdError,
    hash::{BuildHasher, RandomState},
    sync::Arc,
    thread,
    time::Duration,
};
use ureq::http::{Request, StatusCode};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// Mainnet has some thousands.
const MAX_LISTED: usize = 1_000_000;
const AMAZON: &str = "https://s3.amazonaws.com";
const GOOGLE: &str = "https://storage.googleapis.com";

type Cause = Box<dyn StdError + Send + Sync>;

/// An archive on a server.
pub struct Remote {
    store: Box<dyn ObjectStore>,
    prefix: String,
    transport: Transport,
    access: Access,
    /// The archive's URL, if the server is not known to be a bucket.
    web_root: Option<String>,
}

/// Retries are made here, where a cut download can go on and a refusal is known from a failure.
fn no_retries() -> RetryConfig {
    RetryConfig {
        max_retries: 0,
        ..RetryConfig::default()
    }
}

fn bad_setting(error: object_store::Error) -> Error {
    Error::Request(error.to_string())
}

impl Remote {
    pub fn s3(bucket: &str, prefix: &str, access: &Access) -> Result<Self> {
        let region = match (&access.s3_region, &access.s3_endpoint) {
            (Some(region), _) => region.clone(),
            (None, Some(_)) => "us-east-1".into(),
            (None, None) => ask_region(AMAZON, bucket, access)?,
        };
        let amazon = format!("https://s3.{region}.amazonaws.com");
        let endpoint = access.s3_endpoint.as_ref().unwrap_or(&amazon);
        let transport = Transport::new(endpoint, access)?;
        // Given a provider, even an empty one, the builder looks for no other.
        let keys = access.s3_keys.clone();
        let credential = AwsCredential {
            key_id: keys
                .as_ref()
                .map(|keys| keys.id.clone())
                .unwrap_or_default(),
            secret_key: keys
                .as_ref()
                .map(|keys| keys.secret.clone())
                .unwrap_or_default(),
            token: keys.and_then(|keys| keys.session_token),
        };
        require_header_safe(
            [&credential.key_id, &region]
                .into_iter()
                .chain(&credential.token),
        )?;
        let builder = AmazonS3Builder::new()
            .with_bucket_name(bucket)
            .with_region(region)
            .with_endpoint(endpoint)
            .with_credentials(Arc::new(StaticCredentialProvider::new(credential)))
            .with_skip_signature(access.s3_keys.is_none())
            .with_request_payer(access.s3_requester_pays)
            .with_retry(no_retries())
            .with_http_connector(transport.clone());
        Ok(Self::new(
            builder.build().map_err(bad_setting)?,
            prefix,
            transport,
            access,
        ))
    }

    pub fn gcs(bucket: &str, prefix: &str, access: &Access) -> Result<Self> {
        let endpoint = match access.gcs_endpoint.as_deref() {
            None => GOOGLE.to_owned(),
            Some(url) if url.contains("://") => url.trim_end_matches('/').to_owned(),
            Some(host) => format!("http://{host}"),
        };
        let transport = Transport::new(&endpoint, access)?;
        let builder = GoogleCloudStorageBuilder::new()
            .with_bucket_name(bucket)
            .with_base_url(&endpoint)
            .with_retry(no_retries())
            .with_http_connector(transport.clone());
        require_header_safe(&access.gcs_token)?;
        // Given a token, even an empty one, or a key, the builder looks for no other.
        let builder = match (&access.gcs_token, &access.gcs_key_file) {
            (Some(token), _) => builder.with_bearer_token(token),
            (None, Some(path)) => builder.with_service_account_path(path),
            (None, None) => builder.with_bearer_token("").with_skip_signature(true),
        };
        Ok(Self::new(
            builder.build().map_err(bad_setting)?,
            prefix,
            transport,
            access,
        ))
    }

    pub fn web(url: &str, access: &Access) -> Result<Self> {
        let transport = Transport::new(url, access)?;
        let builder = HttpBuilder::new()
            .with_url(url)
            .with_retry(no_retries())
            .with_http_connector(transport.clone());
        Ok(Self {
            web_root: Some(url.to_owned()),
            ..Self::new(builder.build().map_err(bad_setting)?, "", transport, access)
        })
    }

    fn new(store: impl ObjectStore, prefix: &str, transport: Transport, access: &Access) -> Self {
        Self {
            store: Box::new(store),
            prefix: prefix.to_owned(),
            transport,
            access: access.clone(),
            web_root: None,
        }
    }

    fn path(&self, name: &str) -> Path {
        Path::from(format!("{}/{name}", self.prefix))
    }

    /// A file, or at least `limit + 1` bytes of one that is longer.
    pub fn read(&self, name: &str, limit: u64) -> Result<Bytes> {
        let path = self.path(name);
        let body = RefCell::new(Vec::new());
        let download = async || {
            let offset = body.borrow().len() as u64;
            let options = GetOptions {
                range: (offset > 0).then_some(GetRange::Offset(offset)),
                ..GetOptions::default()
            };
            let answer = match self.store.get_opts(&path, options).await {
                // The server may not serve ranges.
                Err(error) if offset > 0 && refusal_in(&error).is_none_or(is_about_range) => {
                    let whole = self.store.get(&path).await?;
                    body.borrow_mut().clear();
                    whole
                }
                answer => answer?,
            };
            let size = answer.meta.size;
            let missing = size.min(limit).saturating_sub(body.borrow().len() as u64);
            body.borrow_mut().reserve(missing.min(160 << 20) as usize);
            let mut pieces = answer.into_stream();
            while let Some(piece) = pieces.try_next().await? {
                let mut body = body.borrow_mut();
                body.extend_from_slice(&piece);
                if body.len() as u64 > limit {
                    return Ok(());
                }
            }
            if body.borrow().len() as u64 != size {
                return Err("the answer is not as long as it says".into());
            }
            Ok(())
        };
        persist(name, &self.access, || body.borrow().len(), download)?;
        Ok(body.into_inner().into())
    }

    pub fn size(&self, name: &str) -> Result<u64> {
        let head = async || Ok(self.store.head(&self.path(name)).await?.size);
        persist(name, &self.access, || 0, head)
    }

    /// The names of the files in a folder.
    pub fn list(&self, folder: &str) -> Result<Vec<String>> {
        let Some(root) = &self.web_root else {
            return self.list_objects(folder);
        };
        // HTTP has no listing of its own. These are the three that servers offer.
        let ways: [&dyn Fn() -> Result<Vec<String>>; 3] = [
            &|| self.list_index_page(&format!("{root}/{folder}/")),
            &|| self.list_webdav(folder),
            &|| self.list_as_bucket(root, folder),
        ];
        for way in ways {
            match way() {
                Ok(names) if !names.is_empty() => return Ok(names),
                Err(error @ Error::Unreachable { .. }) => return Err(error),
                _ => {}
            }
        }
        Err(Error::Refused {
            file: format!("{root}/{folder}/"),
            cause: "the server lists no files there: as an index page, by WebDAV or as a bucket"
                .into(),
        })
    }

    fn list_objects(&self, folder: &str) -> Result<Vec<String>> {
        let list = async || {
            let objects = self
                .store
                .list(Some(&self.path(folder)))
                .take(MAX_LISTED + 1);
            let names = objects.map_ok(|object| object.location.filename().map(str::to_owned));
            Ok(names.try_collect::<Vec<_>>().await?)
        };
        let names = persist(folder, &self.access, || 0, list)?;
        if names.len() > MAX_LISTED {
            let flaw = Check::Format.fails(format_args!("it has over {MAX_LISTED} files"));
            return Err(flaw.in_file(folder));
        }
        Ok(names.into_iter().flatten().collect())
    }

    fn list_index_page(&self, url: &str) -> Result<Vec<String>> {
        let get = async || {
            let answer = self.transport.fetch(Request::get(url).body(())?)?;
            Ok(answer.into_body().bytes().await?)
        };
        let page = persist(url, &self.access, || 0, get)?;
        let page = String::from_utf8_lossy(&page);
        let links = page
            .split("href=\"")
            .skip(1)
            .filter_map(|rest| rest.split('"').next());
        let names = links.filter_map(|link| link.rsplit('/').next());
        Ok(names
            .filter(|name| name.ends_with(".meta"))
            .map(str::to_owned)
            .collect())
    }

    fn list_webdav(&self, folder: &str) -> Result<Vec<String>> {
        let list = async || {
            Ok(self
                .store
                .list_with_delimiter(Some(&self.path(folder)))
                .await?)
        };
        let objects = persist(folder, &self.access, || 0, list)?.objects;
        let names = objects
            .iter()
            .filter_map(|object| object.location.filename());
        Ok(names.map(str::to_owned).collect())
    }

    /// Lists the URL of a public bucket, whose name is in the host or first in the path.
    fn list_as_bucket(&self, root: &str, folder: &str) -> Result<Vec<String>> {
        let mut parts = root.splitn(4, '/');
        let origin = parts.by_ref().take(3).collect::<Vec<_>>().join("/");
        let path = parts.next().unwrap_or("");
        let anonymous = Access {
            s3_endpoint: Some(origin),
            s3_keys: None,
            ..self.access.clone()
        };
        let (bucket, prefix) = path.split_once('/').unwrap_or((path, ""));
        match Self::s3(bucket, prefix, &anonymous)?.list_objects(folder) {
            Ok(names) if !names.is_empty() => Ok(names),
            _ => Self::s3("", path, &anonymous)?.list_objects(folder),
        }
    }
}

/// Amazon names a bucket's region in every answer about it, even a refusal.
fn ask_region(endpoint: &str, bucket: &str, access: &Access) -> Result<String> {
    let transport = Transport::new(endpoint, access)?;
    let name = format!("s3://{bucket}");
    let ask = async || Ok(transport.send(Request::head(format!("{endpoint}/{bucket}")).body(())?)?);
    let answer = persist(&name, access, || 0, ask)?;
    let region = answer.headers().get("x-amz-bucket-region");
    let region = region.and_then(|region| region.to_str().ok());
    let is_name = |region: &&str| {
        region
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    region
        .filter(is_name)
        .map(str::to_owned)
        .ok_or_else(|| Error::Refused {
            file: name,
            cause: format!("the server answers {} and names no region", answer.status()),
        })
}

fn require_header_safe<'a>(values: impl IntoIterator<Item = &'a String>) -> Result<()> {
    if values
        .into_iter()
        .all(|value| value.bytes().all(|byte| byte.is_ascii_graphic()))
    {
        return Ok(());
    }
    Err(Error::Request(
        "a key, token or region has characters that a header cannot carry".into(),
    ))
}

fn causes<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    std::iter::successors(Some(error), |error| (*error).source())
}

fn refusal_in<'a>(error: &'a (dyn StdError + 'static)) -> Option<&'a Refusal> {
    causes(error).find_map(|cause| cause.downcast_ref())
}

fn is_about_range(refusal: &Refusal) -> bool {
    let unsatisfiable = StatusCode::RANGE_NOT_SATISFIABLE;
    matches!(refusal, Refusal::Status { status, .. } if *status == unsatisfiable)
}

/// Tries until `attempt` works, the server refuses, or the retries are spent without a new high in
/// `progress`.
fn persist<T>(
    name: &str,
    access: &Access,
    progress: impl Fn() -> usize,
    attempt: impl AsyncFn() -> Result<T, Cause>,
) -> Result<T> {
    let unreachable = |cause: String, tries| Error::Unreachable {
        file: name.to_owned(),
        cause,
        tries,
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build();
    let runtime = runtime.map_err(|error| unreachable(error.to_string(), 0))?;
    let mut failures = 0;
    let mut reached = 0;
    loop {
        let error = match runtime.block_on(attempt()) {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        match refusal_in(&*error) {
            Some(refusal @ Refusal::Status { status, .. }) if *status == StatusCode::NOT_FOUND => {
                return Err(Check::Presence
                    .fails(format_args!("it is missing: {refusal}"))
                    .in_file(name));
            }
            Some(refusal) => {
                return Err(Error::Refused {
                    file: name.to_owned(),
                    cause: refusal.to_string(),
                });
            }
            None => {}
        }
        if progress() > reached {
            reached = progress();
            failures = 0;
        }
        failures += 1;
        let cause = causes(&*error)
            .last()
            .map(ToString::to_string)
            .unwrap_or_default();
        if failures > access.retries {
            return Err(unreachable(cause, failures));
        }
        // Shards that fail together should not all come back together.
        let jitter = 1.0 + (RandomState::new().hash_one(failures) % 256) as f64 / 1024.0;
        let pause = FIRST_PAUSE * 2_u32.pow((failures - 1).min(10));
        let pause = pause.mul_f64(jitter).min(LONGEST_PAUSE);
        tracing::warn!(file = name, cause, ?pause, "trying again");
        thread::sleep(pause);
    }
}
