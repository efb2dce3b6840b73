//! How requests reach a node: proxies, trusted certificates and name lookups.

use super::url::NodeUrl;
use anyhow::{Context, Result, bail, ensure};
use parking_lot::Mutex;
use std::{
    collections::HashMap,
    env, fs,
    path::Path,
    time::{Duration, Instant},
};
use ureq::{
    Agent, Proxy, ProxyProtocol,
    config::Config,
    http::Uri,
    tls::{PemItem, RootCerts, TlsConfig, parse_pem},
    unversioned::{
        resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver},
        transport::{DefaultConnector, NextTimeout},
    },
};

const CERTIFICATES_VARIABLE: &str = "SSL_CERT_FILE";
/// How long a name's addresses are used before it is looked up again.
const ADDRESS_LIFE: Duration = Duration::from_secs(60);

/// A client for `url` that keeps up to `connections` open.
pub(super) fn agent(url: &NodeUrl, connections: usize, timeout: Duration) -> Result<Agent> {
    // This fails only if it has been done before.
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, which public data can do without"
    )]
    drop(rustls::crypto::ring::default_provider().install_default());
    let mut tls = TlsConfig::builder();
    if url.uri().scheme_str() == Some("https")
        && let Some(path) = env::var_os(CERTIFICATES_VARIABLE).filter(|path| !path.is_empty())
    {
        let roots = certificates(path.as_ref());
        tls = tls.root_certs(
            roots.with_context(|| format!("{CERTIFICATES_VARIABLE}={}", path.display()))?,
        );
    }
    // A redirect is not followed, so that the key goes nowhere but to the URL given.
    let config = Agent::config_builder()
        .max_redirects(0)
        .http_status_as_error(false)
        .timeout_global(Some(timeout))
        .max_idle_connections(connections)
        .max_idle_connections_per_host(connections)
        // Each connection has both buffers, and most messages are a few hundred bytes.
        .input_buffer_size(64 << 10)
        .output_buffer_size(16 << 10)
        .proxy(proxy(url, &|name| env::var(name).ok())?)
        .tls_config(tls.build())
        .user_agent(concat!("monomove/", env!("CARGO_PKG_VERSION")));
    Ok(Agent::with_parts(
        config.build(),
        DefaultConnector::new(),
        CachingResolver::default(),
    ))
}

fn certificates(path: &Path) -> Result<RootCerts> {
    let mut found = Vec::new();
    for item in parse_pem(&fs::read(path)?) {
        if let PemItem::Certificate(certificate) = item? {
            found.push(certificate);
        }
    }
    ensure!(!found.is_empty(), "it has no certificates in PEM");
    Ok(RootCerts::new_with_certs(&found))
}

/// The proxy for the URL's own scheme, or else that for all. This machine is reached directly.
fn proxy(url: &NodeUrl, variable: &dyn Fn(&str) -> Option<String>) -> Result<Option<Proxy>> {
    let setting = |name: &str| {
        let value = variable(name).or_else(|| variable(&name.to_uppercase()));
        value.filter(|value| !value.is_empty())
    };
    let host = url.uri().host().unwrap_or_default();
    let is_exempt = |pattern: &str| {
        let domain = pattern.trim().trim_start_matches(['*', '.']).to_lowercase();
        pattern.trim() == "*"
            || host == domain
            || !domain.is_empty() && host.ends_with(&format!(".{domain}"))
    };
    if url.is_loopback() || setting("no_proxy").is_some_and(|list| list.split(',').any(is_exempt)) {
        return Ok(None);
    }
    let own = format!("{}_proxy", url.uri().scheme_str().unwrap_or_default());
    for name in [own.as_str(), "all_proxy"] {
        let Some(value) = setting(name) else {
            continue;
        };
        // The value may hold a password, so no error repeats it.
        let name = name.to_uppercase();
        match Proxy::new(&value) {
            Ok(proxy) if matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) => {
                return Ok(Some(proxy));
            }
            Ok(_) => bail!("{name} names a SOCKS proxy; only HTTP proxies can be used"),
            Err(_) => bail!("{name} is not the URL of a proxy"),
        }
    }
    Ok(None)
}

/// The default resolver starts a thread and asks the system for every request, pooled or not.
#[derive(Debug, Default)]
struct CachingResolver(Mutex<HashMap<String, (Instant, ResolvedSocketAddrs)>>);

impl Resolver for CachingResolver {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        let authority = uri.authority().map_or("", |authority| authority.as_str());
        if let Some((found, addresses)) = self.0.lock().get(authority)
            && found.elapsed() < ADDRESS_LIFE
        {
            return Ok(addresses.clone());
        }
        let addresses = DefaultResolver::default().resolve(uri, config, timeout)?;
        self.0
            .lock()
            .insert(authority.into(), (Instant::now(), addresses.clone()));
        Ok(addresses)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy_host(url: &str, variables: &[(&str, &str)]) -> Result<Option<String>> {
        let variable = |name: &str| {
            Some(
                variables
                    .iter()
                    .find(|(known, _)| *known == name)?
                    .1
                    .to_owned(),
            )
        };
        Ok(proxy(&url.parse()?, &variable)?.map(|proxy| proxy.host().to_owned()))
    }

    #[test]
    fn each_scheme_has_its_own_proxy() {
        let variables = [
            ("ALL_PROXY", "http://all.example"),
            ("HTTPS_PROXY", "http://secure.example"),
            ("no_proxy", "other.example, .inside.example"),
        ];
        for (url, expected) in [
            ("https://node.example", Some("secure.example")),
            ("http://node.example", Some("all.example")),
            ("https://node.inside.example", None),
            ("https://notinside.example", Some("secure.example")),
            ("http://127.0.0.1:8080", None),
            ("http://[::1]:8080", None),
        ] {
            assert_eq!(
                proxy_host(url, &variables).unwrap().as_deref(),
                expected,
                "{url}"
            );
        }
        assert_eq!(
            proxy_host("http://node.example", &variables[1..]).unwrap(),
            None
        );
    }

    #[test]
    fn a_socks_proxy_is_refused_without_its_password() {
        let variables = [("all_proxy", "socks5://me:secret@proxy.example")];
        let error = proxy_host("https://node.example", &variables)
            .unwrap_err()
            .to_string();
        assert!(error.contains("SOCKS") && !error.contains("secret"));
    }
}
