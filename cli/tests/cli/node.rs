//! A loopback server that serves a recorded chain in the format of a full node's REST API, with faults on request.

use crate::support::Sample;
use monomove::ledger::*;
use parking_lot::Mutex;
use serde_json::{Value, json};
use std::{
    collections::{BTreeMap, HashMap},
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::Arc,
    thread,
    time::Duration,
};

/// One transaction as the API sends it.
#[derive(Clone, serde::Serialize)]
pub struct Served {
    pub version: u64,
    pub transaction: Transaction,
    pub info: TransactionInfo,
    pub events: Vec<ContractEvent>,
    pub accumulator_root: HashValue,
    pub changes: WriteSet,
}

/// What the server knows.
#[derive(Clone)]
pub struct Recording {
    /// From version 1 on.
    pub transactions: Vec<Served>,
    /// The first and last version of each block.
    pub blocks: Vec<(u64, u64)>,
    /// Each slot's values by the version that wrote them.
    pub slots: HashMap<StateKey, BTreeMap<u64, Option<StateValue>>>,
    pub oldest_version: u64,
    pub page_size: usize,
}

impl Recording {
    /// The chain that has the sample's state at version 0, and its outputs after that.
    pub fn of(sample: &Sample) -> Self {
        let slots = sample
            .state
            .iter()
            .map(|(key, value)| (key.clone(), [(0, Some(value.clone()))].into()))
            .collect();
        let mut recording = Self {
            transactions: Vec::new(),
            blocks: Vec::new(),
            slots,
            oldest_version: 0,
            page_size: 100,
        };
        for (block, outputs) in sample.blocks.iter().zip(&sample.outputs) {
            let first = recording.last_version() + 1;
            for (index, (transaction, output)) in block.transactions.iter().zip(outputs).enumerate()
            {
                recording.push(
                    transaction,
                    output,
                    block
                        .persisted_auxiliary_infos
                        .get(index)
                        .and_then(PersistedAuxiliaryInfo::hash),
                );
            }
            recording.blocks.push((first, recording.last_version()));
        }
        recording
    }

    fn push(
        &mut self,
        transaction: &Transaction,
        output: &TransactionOutput,
        auxiliary_hash: Option<HashValue>,
    ) {
        let (changes, events, gas_used, TransactionStatus::Keep(status)) =
            output.clone().into_parts()
        else {
            panic!("a chain has only kept transactions");
        };
        let version = self.last_version() + 1;
        for (key, op) in changes.iter() {
            self.slots
                .entry(key.clone())
                .or_default()
                .insert(version, op.value().cloned());
        }
        let transaction_hash = transaction.committed_hash().unwrap();
        let state_change_hash = changes.hash().unwrap();
        let receipt = Receipt {
            gas_used,
            status,
            transaction_hash,
            event_root_hash: event_root_hash(&events).unwrap(),
            state_change_hash,
        };
        let info = TransactionInfo::V0(receipt, None, auxiliary_hash);
        let accumulator_root = HashValue::sha3_256(
            &encode(&(
                self.transactions.last().map(|last| last.accumulator_root),
                &info,
            ))
            .unwrap(),
        );
        self.transactions.push(Served {
            version,
            transaction: transaction.clone(),
            info,
            events,
            accumulator_root,
            changes,
        });
    }

    pub fn last_version(&self) -> u64 {
        self.transactions.len() as u64
    }

    fn answer(&self, request: &Request) -> Reply {
        let number = |name| {
            request
                .query(name)
                .unwrap_or_else(|| panic!("{} has no {name}", request.target))
        };
        let at = |version: u64, reply: &dyn Fn() -> Reply| match version {
            _ if version > self.last_version() => {
                Reply::error(404, "version_not_found", "Ledger version not found")
            }
            _ if version < self.oldest_version => {
                Reply::error(410, "version_pruned", "Ledger version has been pruned")
            }
            _ if request.header("accept") != Some("application/x-bcs") => {
                Reply::error(403, "api_disabled", "only BCS")
            }
            _ => reply(),
        };
        let path = request.target.split('?').next().unwrap();
        if let Some(hash) = path.strip_prefix("/v1/transactions/by_hash/") {
            const ON_CHAIN: u8 = 0;
            let hash: HashValue = hash.parse().unwrap();
            let mut kept = self
                .transactions
                .iter()
                .filter(|one| one.version >= self.oldest_version);
            return match kept.find(|one| one.info.receipt().transaction_hash == hash) {
                Some(one) => Reply::bcs(&(ON_CHAIN, one)),
                None => Reply::error(404, "transaction_not_found", "Transaction not found"),
            };
        }
        match (
            &*request.method,
            path,
            path.strip_prefix("/v1/blocks/by_version/"),
        ) {
            ("GET", "/v1", _) => {
                let [oldest, last] =
                    [self.oldest_version, self.last_version()].map(|version| version.to_string());
                let index = json!({"chain_id": 4, "epoch": "2", "ledger_version": last, "oldest_ledger_version": oldest, "node_role": "full_node"});
                Reply::new(200, index.to_string())
            }
            ("GET", "/v1/transactions", _) => at(number("start"), &|| {
                let page = self.transactions[number("start") as usize - 1..].iter();
                Reply::bcs(
                    &page
                        .take(self.page_size.min(number("limit") as usize))
                        .collect::<Vec<_>>(),
                )
            }),
            ("GET", _, Some(version)) => at(version.parse().unwrap(), &|| {
                let height = self
                    .blocks
                    .iter()
                    .position(|(_, last)| *last >= version.parse().unwrap())
                    .unwrap();
                Reply::bcs(&(
                    height as u64,
                    HashValue::ZERO,
                    0u64,
                    self.blocks[height],
                    None::<Vec<Served>>,
                ))
            }),
            ("POST", "/v1/experimental/state_values/raw", _) => {
                at(number("ledger_version"), &|| {
                    let key = request.key().unwrap();
                    let value = self.slots.get(&key).and_then(|values| {
                        values
                            .range(..=number("ledger_version"))
                            .next_back()?
                            .1
                            .as_ref()
                    });
                    value.map_or(
                        Reply::error(404, "state_value_not_found", "Raw State Value not found"),
                        Reply::bcs,
                    )
                })
            }
            _ => Reply::error(404, "web_framework_error", "not found"),
        }
    }
}

#[derive(Clone)]
pub struct Request {
    pub method: String,
    pub target: String,
    headers: Vec<(String, String)>,
    body: Vec<u8>,
}

impl Request {
    fn read(stream: &mut impl BufRead) -> Option<Self> {
        let mut lines = stream
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty());
        let first = lines.next()?;
        let (method, rest) = first.split_once(' ')?;
        let header = |line: String| {
            line.split_once(": ")
                .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        };
        let headers = lines.filter_map(header).collect();
        let mut request = Self {
            method: method.into(),
            target: rest.split(' ').next()?.into(),
            headers,
            body: Vec::new(),
        };
        request.body = vec![
            0;
            request
                .header("content-length")
                .map_or(0, |length| length.parse().unwrap())
        ];
        stream.read_exact(&mut request.body).ok().map(|()| request)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(found, _)| found == name)
            .map(|(_, value)| value.as_str())
    }

    pub fn query(&self, name: &str) -> Option<u64> {
        let mut pairs = self
            .target
            .split_once('?')?
            .1
            .split('&')
            .filter_map(|pair| pair.split_once('='));
        pairs.find(|(found, _)| *found == name)?.1.parse().ok()
    }

    /// The slot that it asks for, if it asks for one.
    pub fn key(&self) -> Option<StateKey> {
        let body: Value = serde_json::from_slice(&self.body).ok()?;
        decode(&hex::decode(&body["key"].as_str()?[2..]).ok()?).ok()
    }

    pub fn is_for_state(&self) -> bool {
        self.target.contains("state_values")
    }
}

#[derive(Clone)]
pub struct Reply {
    pub status: u16,
    pub headers: String,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self {
            status,
            headers: String::new(),
            body: body.into(),
        }
    }

    fn bcs(value: &impl serde::Serialize) -> Self {
        Self::new(200, encode(value).unwrap())
    }

    pub fn error(status: u16, code: &str, message: &str) -> Self {
        Self::new(
            status,
            json!({"message": message, "error_code": code, "vm_error_code": null}).to_string(),
        )
    }

    pub fn with_header(self, line: &str) -> Self {
        Self {
            headers: format!("{line}\r\n"),
            ..self
        }
    }
}

/// What goes wrong with one request.
pub enum Fault {
    None,
    Reply(Reply),
    /// Closes the connection without a word.
    Hangup,
    /// Closes it halfway through the body.
    CutConnection,
    /// Sends half the body as if it were all.
    CutBody,
    /// Flips a bit near the end of the body.
    Corrupt,
    Delay(Duration),
    /// Says nothing until the client gives up.
    Silence,
}

type Faults = dyn Fn(usize, &Request) -> Fault + Send + Sync;

struct Shared {
    recording: Mutex<Arc<Recording>>,
    faults: Mutex<Arc<Faults>>,
    requests: Mutex<Vec<Request>>,
}

pub struct MockNode {
    pub url: String,
    shared: Arc<Shared>,
}

impl MockNode {
    pub fn serve(recording: Recording) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let faults: Arc<Faults> = Arc::new(|_, _| Fault::None);
        let shared = Shared {
            recording: Arc::new(recording).into(),
            faults: faults.into(),
            requests: Mutex::default(),
        };
        let node = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            shared: Arc::new(shared),
        };
        let shared = Arc::clone(&node.shared);
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let shared = Arc::clone(&shared);
                thread::spawn(move || shared.converse(stream));
            }
        });
        node
    }

    /// Decides the fault of each later request, from its number and itself.
    pub fn set_faults(&self, faults: impl Fn(usize, &Request) -> Fault + Send + Sync + 'static) {
        *self.shared.faults.lock() = Arc::new(faults);
    }

    pub fn set_recording(&self, recording: Recording) {
        *self.shared.recording.lock() = Arc::new(recording);
    }

    /// The requests since this was last called.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.shared.requests.lock())
    }
}

impl Shared {
    fn converse(&self, mut stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut reader = BufReader::new(stream.try_clone()?);
        while let Some(request) = Request::read(&mut reader) {
            let number = {
                let mut requests = self.requests.lock();
                requests.push(request.clone());
                requests.len()
            };
            let faults = Arc::clone(&self.faults.lock());
            let recording = Arc::clone(&self.recording.lock());
            let mut reply = recording.answer(&request);
            let length = reply.body.len();
            let mut unsent = 0;
            match faults(number, &request) {
                Fault::None => {}
                Fault::Reply(instead) => reply = instead,
                Fault::Hangup => break,
                Fault::CutConnection => unsent = length / 2,
                Fault::CutBody => reply.body.truncate(length / 2),
                Fault::Corrupt => reply.body[length - 2] ^= 1,
                Fault::Delay(time) => thread::sleep(time),
                Fault::Silence => return reader.read_to_end(&mut Vec::new()).map(drop),
            }
            let head = format!(
                "HTTP/1.1 {} -\r\n{}content-length: {}\r\n\r\n",
                reply.status,
                reply.headers,
                reply.body.len()
            );
            stream
                .write_all(&[head.as_bytes(), &reply.body[..reply.body.len() - unsent]].concat())?;
            if unsent > 0 {
                break;
            }
        }
        Ok(())
    }
}
