//! The only way from `object_store` to the network.
//!
//! That crate is built without an HTTP client of its own. This one sends to a single origin and
//! follows no redirect, so no search for credentials can reach a cloud's metadata service.
//!
//! Its calls block. Each runs on a thread that has nothing else to do.

use super::location::Access;
use crate::{error::Error, format::framing::MAX_CHUNK};
use bytes::Bytes;
use http_body::{Body, Frame};
use object_store::{
    ClientOptions,
    client::{
        HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
        HttpResponseBody, HttpService,
    },
};
use parking_lot::Mutex;
use std::{
    io::Read,
    net::IpAddr,
    pin::Pin,
    task::{Context, Poll},
};
use ureq::{
    Agent, BodyReader,
    http::{Request, Response, StatusCode, Uri},
    tls::{PemItem, RootCerts, TlsConfig, parse_pem},
};

/// A body may take this many timeouts. One that is cut off goes on from where it stopped.
const TIMEOUTS_FOR_A_BODY: u32 = 4;

/// A request that would fail in the same way again.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the server answers {status}{explanation}")]
    Status {
        status: StatusCode,
        explanation: String,
    },
    #[error("a request to {0} was withheld, as that is not the archive's host")]
    OtherHost(String),
}

/// Sends requests to one origin.
#[derive(Clone, Debug)]
pub struct Transport {
    agent: Agent,
    origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Origin {
    is_secure: bool,
    host: String,
    port: u16,
}

impl Origin {
    fn of(uri: &Uri) -> Option<Self> {
        let (is_secure, usual_port) = match uri.scheme_str()? {
            "https" => (true, 443),
            "http" => (false, 80),
            _ => return None,
        };
        Some(Self {
            is_secure,
            host: uri.host()?.to_ascii_lowercase(),
            port: uri.port_u16().unwrap_or(usual_port),
        })
    }

    fn is_loopback(&self) -> bool {
        let address = self.host.trim_matches(['[', ']']).parse::<IpAddr>();
        self.host == "localhost" || address.is_ok_and(|address| address.is_loopback())
    }
}

impl Transport {
    /// A transport to the origin of `url`.
    pub fn new(url: &str, access: &Access) -> Result<Self, Error> {
        let uri = url.parse::<Uri>().ok().filter(|_| !url.contains('@'));
        let origin = uri.as_ref().and_then(Origin::of).ok_or_else(|| {
            Error::Request("an endpoint is an http:// or https:// URL with no password".into())
        })?;
        // This fails only if it has been done before.
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, which public data can do without"
        )]
        drop(rustls::crypto::ring::default_provider().install_default());
        let mut config = Agent::config_builder()
            .max_redirects(0)
            .http_status_as_error(false)
            .allow_non_standard_methods(true)
            .timeout_connect(Some(access.timeout))
            .timeout_recv_response(Some(access.timeout))
            .timeout_recv_body(Some(access.timeout * TIMEOUTS_FOR_A_BODY))
            .max_idle_connections(access.connections)
            .max_idle_connections_per_host(access.connections)
            .accept_encoding("identity")
            .user_agent(concat!("monomove/", env!("CARGO_PKG_VERSION")));
        if origin.is_loopback() {
            config = config.proxy(None);
        }
        if let Some(path) = access.certificates.as_ref().filter(|_| origin.is_secure) {
            let pem = std::fs::read(path)
                .map_err(|error| Error::Request(format!("{}: {error}", path.display())))?;
            let roots = parse_pem(&pem).filter_map(|item| match item {
                Ok(PemItem::Certificate(certificate)) => Some(certificate),
                _ => None,
            });
            config = config.tls_config(
                TlsConfig::builder()
                    .root_certs(RootCerts::from(roots))
                    .build(),
            );
        }
        Ok(Self {
            agent: config.build().into(),
            origin,
        })
    }

    /// Sends a request, and returns the answer whatever its status.
    pub fn send(&self, request: Request<()>) -> Result<Response<ureq::Body>, HttpError> {
        if Origin::of(request.uri()).as_ref() != Some(&self.origin) {
            let host = request.uri().authority().map(ToString::to_string);
            let refusal = Refusal::OtherHost(host.unwrap_or_default());
            return Err(HttpError::new(HttpErrorKind::Unknown, refusal));
        }
        self.agent
            .run(request)
            .map_err(|error| HttpError::new(HttpErrorKind::Request, error))
    }

    /// Sends a request, and returns the answer if it is a success.
    pub fn fetch(&self, request: Request<()>) -> Result<HttpResponse, HttpError> {
        let (head, body) = self.send(request)?.into_parts();
        let reader = body.into_with_config().limit(MAX_CHUNK).reader();
        let status = head.status;
        if status.is_success() {
            let body = HttpResponseBody::new(BlockingBody(Mutex::new(reader)));
            return Ok(Response::from_parts(head, body));
        }
        let is_passing = matches!(status.as_u16(), 408 | 429 | 500 | 502..=504);
        let refusal = Refusal::Status {
            status,
            explanation: explanation(reader),
        };
        Err(if is_passing {
            HttpError::new_boxed(HttpErrorKind::Request, refusal.to_string().into())
        } else {
            HttpError::new(HttpErrorKind::Unknown, refusal)
        })
    }
}

/// The code in the XML of an error from S3 or GCS.
fn explanation(body: impl Read) -> String {
    let mut text = String::new();
    drop(body.take(4096).read_to_string(&mut text));
    let code = text
        .split_once("<Code>")
        .and_then(|(_, rest)| rest.split_once("</Code>"));
    match code {
        Some((code, _)) if code.chars().all(|c| c.is_ascii_alphanumeric()) => format!(" ({code})"),
        _ => String::new(),
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        // An archive is only read, so no request has a body.
        self.fetch(request.map(drop))
    }
}

struct BlockingBody(Mutex<BodyReader<'static>>);

impl Body for BlockingBody {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        let mut buffer = [0; 64 << 10];
        Poll::Ready(match self.0.lock().read(&mut buffer) {
            Ok(0) => None,
            Ok(length) => Some(Ok(Frame::data(Bytes::copy_from_slice(&buffer[..length])))),
            Err(error) => Some(Err(HttpError::new(HttpErrorKind::Interrupted, error))),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::{io::ErrorKind, net::TcpListener};

    #[test]
    fn a_request_to_another_origin_is_never_sent() {
        let [own, other] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let url = |listener: &TcpListener| format!("http://{}/", listener.local_addr().unwrap());
        let transport = Transport::new(&url(&own), &Access::default()).unwrap();
        let request = Request::get(url(&other)).body(()).unwrap();
        let error = transport.fetch(request).unwrap_err();
        assert!(error.to_string().contains("was withheld"), "{error}");
        other.set_nonblocking(true).unwrap();
        assert_eq!(other.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
    }
}
