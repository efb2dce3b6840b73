//! Names an archive, and says how to reach it.

use crate::error::Error;
use std::{fmt, path::PathBuf, str::FromStr, time::Duration};
use ureq::http::Uri;

/// The root of an archive: the place that has the folder `metadata`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Location {
    /// A folder.
    Folder(PathBuf),
    /// `s3://bucket/prefix`.
    S3 {
        /// The bucket.
        bucket: String,
        /// The path in it, with no slash at either end.
        prefix: String,
    },
    /// `gs://bucket/prefix`.
    Gcs {
        /// The bucket.
        bucket: String,
        /// The path in it, with no slash at either end.
        prefix: String,
    },
    /// An `http://` or `https://` URL with no slash at its end.
    Web(String),
}

impl FromStr for Location {
    type Err = Error;

    /// The errors do not repeat a URL, which may hold a secret.
    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |why: &str| Err(Error::Request(why.into()));
        let Some((scheme, rest)) = text.trim().split_once("://") else {
            return Ok(Self::Folder(text.into()));
        };
        let scheme = scheme.to_ascii_lowercase();
        if scheme == "file" {
            return Ok(Self::Folder(rest.into()));
        }
        let (host, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        if host.contains('@') || rest.contains(['?', '#']) {
            return refuse("an archive's URL cannot have a password or a query");
        }
        let url = format!("{scheme}://{}", rest.trim_end_matches('/'));
        if host.is_empty() || url.parse::<Uri>().is_err() {
            return refuse("the archive's URL is malformed");
        }
        let bucket = host.to_owned();
        let prefix = prefix.trim_matches('/').to_owned();
        match scheme.as_str() {
            "s3" => Ok(Self::S3 { bucket, prefix }),
            "gs" => Ok(Self::Gcs { bucket, prefix }),
            "http" | "https" => Ok(Self::Web(url)),
            _ => refuse("an archive is a folder, or a URL with s3://, gs://, https:// or http://"),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder(path) => path.display().fmt(f),
            Self::S3 { bucket, prefix } => write!(f, "s3://{bucket}/{prefix}"),
            Self::Gcs { bucket, prefix } => write!(f, "gs://{bucket}/{prefix}"),
            Self::Web(url) => f.write_str(url),
        }
    }
}

/// Keys that sign requests to S3.
#[derive(Clone)]
pub struct AwsKeys {
    /// The access key's id.
    pub id: String,
    /// Its secret.
    pub secret: String,
    /// The token of temporary keys.
    pub session_token: Option<String>,
}

/// How to reach a remote archive. By default requests are anonymous.
///
/// These are the only credentials that are ever used: none are looked for anywhere else.
#[derive(Clone)]
#[non_exhaustive]
pub struct Access {
    /// The most requests at once.
    pub connections: usize,
    /// How long a server may take to connect and to begin its answer.
    pub timeout: Duration,
    /// How often a request that makes no progress is sent again.
    pub retries: u32,
    /// A PEM file with the certificates to trust, in place of the built-in ones.
    pub certificates: Option<PathBuf>,
    /// The URL of a server other than Amazon's.
    pub s3_endpoint: Option<String>,
    /// The bucket's region. Amazon is asked if there is none.
    pub s3_region: Option<String>,
    /// Signs requests to S3.
    pub s3_keys: Option<AwsKeys>,
    /// Accepts the charges of a requester-pays bucket on S3.
    pub s3_requester_pays: bool,
    /// The URL of a server other than Google's.
    pub gcs_endpoint: Option<String>,
    /// The key file of a service account.
    pub gcs_key_file: Option<String>,
    /// An OAuth access token.
    pub gcs_token: Option<String>,
}

impl Default for Access {
    fn default() -> Self {
        Self {
            connections: 8,
            timeout: Duration::from_secs(30),
            retries: 9,
            certificates: None,
            s3_endpoint: None,
            s3_region: None,
            s3_keys: None,
            s3_requester_pays: false,
            gcs_endpoint: None,
            gcs_key_file: None,
            gcs_token: None,
        }
    }
}

impl Access {
    /// The defaults, with what the usual variables of the environment say.
    pub fn from_env() -> Self {
        let read = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let keys = read("AWS_ACCESS_KEY_ID").zip(read("AWS_SECRET_ACCESS_KEY"));
        Self {
            certificates: read("SSL_CERT_FILE").map(PathBuf::from),
            s3_endpoint: read("AWS_ENDPOINT_URL_S3")
                .or_else(|| read("AWS_ENDPOINT_URL"))
                .or_else(|| read("AWS_ENDPOINT")),
            s3_region: read("AWS_REGION").or_else(|| read("AWS_DEFAULT_REGION")),
            s3_keys: keys.map(|(id, secret)| AwsKeys {
                id,
                secret,
                session_token: read("AWS_SESSION_TOKEN"),
            }),
            s3_requester_pays: read("AWS_REQUEST_PAYER")
                .is_some_and(|payer| ["requester", "true"].contains(&payer.as_str())),
            gcs_endpoint: read("STORAGE_EMULATOR_HOST"),
            gcs_key_file: read("GOOGLE_APPLICATION_CREDENTIALS"),
            gcs_token: read("GOOGLE_OAUTH_ACCESS_TOKEN"),
            ..Self::default()
        }
    }
}
