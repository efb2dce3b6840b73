//! Where a node is.

use anyhow::{Context, Result, ensure};
use std::{fmt, net::IpAddr, str::FromStr};
use ureq::http::Uri;

pub(super) const API_KEY_VARIABLE: &str = "MONOMOVE_API_KEY";

/// The root of a node's API. It ends in `/v1`, and holds no password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NodeUrl(Uri);

impl NodeUrl {
    /// The public networks that can be given by name.
    pub const NETWORKS: [&str; 3] = ["mainnet", "testnet", "devnet"];

    pub(super) fn uri(&self) -> &Uri {
        &self.0
    }

    pub(super) fn is_loopback(&self) -> bool {
        let host = self.0.host().unwrap_or_default().trim_matches(['[', ']']);
        host == "localhost"
            || host
                .parse()
                .is_ok_and(|address: IpAddr| address.is_loopback())
    }
}

impl FromStr for NodeUrl {
    type Err = anyhow::Error;

    /// Reads a URL, or a network's name for its API at Aptos Labs.
    /// The errors do not repeat the text, which may hold a secret.
    fn from_str(text: &str) -> Result<Self> {
        const FORM: &str =
            "--node takes mainnet, testnet, devnet, or a URL that starts with http:// or https://";
        let text = text.trim();
        if let Some(network) = Self::NETWORKS
            .iter()
            .find(|name| name.eq_ignore_ascii_case(text))
        {
            return Ok(Self(
                format!("https://api.{network}.aptoslabs.com/v1").parse()?,
            ));
        }
        let uri: Uri = text.parse().ok().context(FORM)?;
        let scheme = uri
            .scheme_str()
            .filter(|scheme| ["http", "https"].contains(scheme));
        let (scheme, authority) = scheme.zip(uri.authority()).context(FORM)?;
        ensure!(
            uri.query().is_none() && !authority.as_str().contains('@'),
            "--node takes a URL with no password or query; an API key goes in {API_KEY_VARIABLE}"
        );
        let host = authority.as_str().to_lowercase();
        let path = uri.path().trim_end_matches('/');
        let path = path.strip_suffix("/v1").unwrap_or(path);
        Ok(Self(
            format!("{scheme}://{host}{path}/v1")
                .parse()
                .ok()
                .context(FORM)?,
        ))
    }
}

impl fmt::Display for NodeUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<String, String> {
        match text.parse::<NodeUrl>() {
            Ok(url) => Ok(url.to_string()),
            Err(error) => Err(error.to_string()),
        }
    }

    #[test]
    fn a_url_ends_in_one_v1() {
        for end in ["", "/", "/v1", "/v1/"] {
            assert_eq!(
                parse(&format!("https://Node.example{end}")).unwrap(),
                "https://node.example/v1"
            );
        }
        assert_eq!(
            parse("http://node.example:8080/aptos").unwrap(),
            "http://node.example:8080/aptos/v1"
        );
        assert_eq!(
            parse(" Testnet\n").unwrap(),
            "https://api.testnet.aptoslabs.com/v1"
        );
    }

    #[test]
    fn errors_hold_no_secret() {
        for text in [
            "secret.example",
            "ftp://secret.example",
            "https://me:secret@node.example",
            "https://node.example?key=secret",
        ] {
            assert!(!parse(text).unwrap_err().contains("secret"));
        }
    }
}
