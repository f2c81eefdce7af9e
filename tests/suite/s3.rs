//! A real S3-protocol server on loopback, with a request log and fault injection.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use datafusion::prelude::SessionContext;
use hyper::body::Incoming;
use hyper::{Method, StatusCode};
use hyper_util::rt::{TokioExecutor, TokioIo};
use object_store::aws::AmazonS3Builder;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};
use s3s::access::{S3Access, S3AccessContext};
use s3s::auth::SimpleAuth;
use s3s::service::{S3Service, S3ServiceBuilder};
use s3s::{Body, HttpError, HttpResponse, S3Result};
use tempfile::TempDir;

/// A bucket that needs the keys.
pub const BUCKET: &str = "city";
/// A bucket that anyone may read.
pub const PUBLIC_BUCKET: &str = "public";

/// A folder in which a request for anything but a `trips.csv` is denied.
pub const RESTRICTED: &str = "restricted";

pub const KEY: &str = "test-key";
pub const SECRET: &str = "test-secret";
const REGION: &str = "us-east-1";

/// One request that the server received.
#[derive(Clone, Debug)]
pub struct Request {
    pub method: Method,
    /// `/bucket/key`, still percent-encoded.
    pub path: String,
    pub query: String,
    pub signed: bool,
    /// The region in the signature.
    pub region: Option<String>,
    pub session_token: Option<String>,
}

impl Request {
    pub fn is_write(&self) -> bool {
        self.method != Method::GET && self.method != Method::HEAD
    }
}

/// What happens to a chosen write (any PUT, POST or DELETE).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// It and every later write are refused, with a status that clients do not retry.
    Fail,
    /// It is neither applied nor answered, and nor is any later write, until [`S3::heal`].
    Stall,
    /// It is applied but not answered, and later writes stall, until [`S3::heal`].
    StallAfter,
    /// It is applied, but answered with a server error, which clients retry. Later writes succeed.
    LoseReply,
}

#[derive(Default)]
struct State {
    log: Vec<Request>,
    /// The fault, and how many writes pass before it.
    fault: Option<(Fault, usize)>,
    struck: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    /// s3s-fs checks a write's condition and then writes, and stores an object and its ETag in two
    /// steps. Writes take this exclusively, so that they are atomic as on S3.
    objects: tokio::sync::RwLock<()>,
}

/// The server. It runs on its own thread, so it serves both synchronous and asynchronous tests, and
/// stops on drop.
pub struct S3 {
    address: SocketAddr,
    root: TempDir,
    shared: Arc<Shared>,
    runtime: Option<tokio::runtime::Runtime>,
}

impl S3 {
    /// Starts a server with the empty buckets [`BUCKET`] and [`PUBLIC_BUCKET`].
    pub fn start() -> S3 {
        let root = tempfile::tempdir().unwrap();
        for bucket in [BUCKET, PUBLIC_BUCKET] {
            std::fs::create_dir(root.path().join(bucket)).unwrap();
        }
        let mut builder = S3ServiceBuilder::new(s3s_fs::FileSystem::new(root.path()).unwrap());
        builder.set_auth(SimpleAuth::from_single(KEY, SECRET));
        builder.set_access(PublicReads);
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let address = listener.local_addr().unwrap();
        let shared = Arc::new(Shared::default());
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        runtime.spawn(accept(listener, builder.build(), Arc::clone(&shared)));
        S3 {
            address,
            root,
            shared,
            runtime: Some(runtime),
        }
    }

    /// `http://127.0.0.1:PORT`.
    pub fn endpoint(&self) -> String {
        format!("http://{}", self.address)
    }

    /// `s3://city/KEY`.
    pub fn url(&self, key: &str) -> String {
        format!("s3://{BUCKET}/{key}")
    }

    /// The folder that holds a bucket's objects as plain files.
    pub fn folder(&self, bucket: &str) -> PathBuf {
        self.root.path().join(bucket)
    }

    /// Copies a local file to `key` in [`BUCKET`], and returns its URL.
    pub fn upload(&self, file: impl AsRef<Path>, key: &str) -> String {
        let target = self.folder(BUCKET).join(key);
        std::fs::create_dir_all(target.parent().unwrap()).unwrap();
        std::fs::write(target, std::fs::read(file).unwrap()).unwrap();
        self.url(key)
    }

    /// The variables with which a process reaches this server and nothing else.
    pub fn env(&self) -> Vec<(&'static str, String)> {
        vec![
            ("AWS_EC2_METADATA_DISABLED", "true".into()),
            ("AWS_ACCESS_KEY_ID", KEY.into()),
            ("AWS_SECRET_ACCESS_KEY", SECRET.into()),
            ("AWS_REGION", REGION.into()),
            ("AWS_ENDPOINT", self.endpoint()),
            ("AWS_ALLOW_HTTP", "true".into()),
            ("NO_PROXY", "127.0.0.1".into()),
        ]
    }

    /// Gives a child process [`S3::env`] in place of any AWS settings that it would inherit.
    pub fn configure<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        for (name, _) in
            std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("AWS_"))
        {
            command.env_remove(name);
        }
        command.envs(self.env())
    }

    /// A client for [`BUCKET`].
    pub fn store(&self) -> Arc<dyn ObjectStore> {
        let builder = AmazonS3Builder::new()
            .with_endpoint(self.endpoint())
            .with_allow_http(true)
            .with_region(REGION);
        Arc::new(
            builder
                .with_bucket_name(BUCKET)
                .with_access_key_id(KEY)
                .with_secret_access_key(SECRET)
                .build()
                .unwrap(),
        )
    }

    /// Registers [`S3::store`] with a session, as an embedder would.
    pub fn register(&self, ctx: &SessionContext) {
        ctx.register_object_store(&url::Url::parse(&self.url("")).unwrap(), self.store());
    }

    /// The requests received since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.shared.state.lock().unwrap().log)
    }

    /// Lets `passing` more writes through, and applies `fault` to the next.
    pub fn inject(&self, fault: Fault, passing: usize) {
        let mut state = self.shared.state.lock().unwrap();
        (state.fault, state.struck) = (Some((fault, passing)), false);
    }

    /// Waits up to `patience` for the injected fault to strike, and tells whether it has.
    pub fn struck(&self, patience: Duration) -> bool {
        let state = self.shared.state.lock().unwrap();
        self.shared
            .changed
            .wait_timeout_while(state, patience, |state| !state.struck)
            .unwrap()
            .0
            .struck
    }

    /// Ends the fault. Stalled writes whose clients still wait go ahead.
    pub fn heal(&self) {
        self.shared.state.lock().unwrap().fault = None;
    }
}

impl Drop for S3 {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

struct PublicReads;

#[async_trait::async_trait]
impl S3Access for PublicReads {
    async fn check(&self, cx: &mut S3AccessContext<'_>) -> S3Result<()> {
        let public = cx.s3_path().get_bucket_name() == Some(PUBLIC_BUCKET) && cx.method().is_safe();
        // Keys that may list only a prefix get this answer, and not a 404, for a key that is missing.
        let is_hidden = cx
            .s3_path()
            .get_object_key()
            .is_some_and(|key| key.starts_with(RESTRICTED) && !key.ends_with("trips.csv"));
        if !is_hidden && (public || cx.credentials().is_some()) {
            Ok(())
        } else {
            Err(s3s::s3_error!(AccessDenied))
        }
    }
}

async fn accept(listener: std::net::TcpListener, service: S3Service, shared: Arc<Shared>) {
    let listener = tokio::net::TcpListener::from_std(listener).unwrap();
    while let Ok((socket, _)) = listener.accept().await {
        socket.set_nodelay(true).ok();
        let service = service.clone();
        let shared = Arc::clone(&shared);
        let handler = hyper::service::service_fn(move |request| {
            serve(request, service.clone(), Arc::clone(&shared))
        });
        tokio::spawn(async move {
            let builder = hyper_util::server::conn::auto::Builder::new(TokioExecutor::new());
            // A killed client breaks its connection, which is no fault of the server's.
            builder
                .serve_connection(TokioIo::new(socket), handler)
                .await
                .ok();
        });
    }
}

async fn serve(
    request: hyper::Request<Incoming>,
    service: S3Service,
    shared: Arc<Shared>,
) -> Result<HttpResponse, HttpError> {
    let header = |name| Some(request.headers().get(name)?.to_str().ok()?.to_owned());
    let entry = Request {
        method: request.method().clone(),
        path: request.uri().path().to_owned(),
        query: request.uri().query().unwrap_or_default().to_owned(),
        signed: request.headers().contains_key("authorization"),
        region: header("authorization").and_then(|text| Some(text.split('/').nth(2)?.to_owned())),
        session_token: header("x-amz-security-token"),
    };
    let is_write = entry.is_write();
    shared.state.lock().unwrap().log.push(entry);
    let mut request = request.map(Body::from);
    if !is_write {
        let _reading = shared.objects.read().await;
        return service.call(request).await;
    }
    request
        .body_mut()
        .store_all_limited(usize::MAX)
        .await
        .map_err(HttpError::new)?;
    let fault = shared.next_fault();
    if let Some(Fault::Fail | Fault::Stall) = fault {
        shared.strike();
        if fault == Some(Fault::Fail) {
            return Ok(refusal(StatusCode::BAD_REQUEST));
        }
        shared.stall().await;
    }
    // On a task of its own, so that a client's death cannot leave the write half done.
    let writer = Arc::clone(&shared);
    let write = tokio::spawn(async move {
        let _writing = writer.objects.write().await;
        service.call(request).await
    });
    let response = write.await.map_err(|error| HttpError::new(error.into()))?;
    if let Some(Fault::StallAfter | Fault::LoseReply) = fault {
        shared.strike();
        if fault == Some(Fault::LoseReply) {
            return Ok(refusal(StatusCode::INTERNAL_SERVER_ERROR));
        }
        shared.stall().await;
    }
    response
}

impl Shared {
    fn next_fault(&self) -> Option<Fault> {
        let mut state = self.state.lock().unwrap();
        let (fault, passing) = state.fault?;
        state.fault = match (fault, passing) {
            (_, 1..) => Some((fault, passing - 1)),
            (Fault::LoseReply, 0) => None,
            (Fault::StallAfter, 0) => Some((Fault::Stall, 0)),
            _ => Some((fault, 0)),
        };
        (passing == 0).then_some(fault)
    }

    fn strike(&self) {
        self.state.lock().unwrap().struck = true;
        self.changed.notify_all();
    }

    async fn stall(&self) {
        loop {
            let healed = self.state.lock().unwrap().fault.is_none();
            // Sleeping once more lets the server notice a client that was killed just before, and
            // drop its write.
            tokio::time::sleep(Duration::from_millis(10)).await;
            if healed {
                return;
            }
        }
    }
}

fn refusal(status: StatusCode) -> HttpResponse {
    hyper::Response::builder()
        .status(status)
        .body(Body::from("injected fault".to_owned()))
        .unwrap()
}

#[tokio::test]
async fn of_many_conditional_writes_at_once_exactly_one_lands() {
    let server = S3::start();
    let store = server.store();
    let path = object_store::path::Path::from("contested");
    let writes =
        (0..16u8).map(|n| store.put_opts(&path, vec![n; 20_000].into(), PutMode::Create.into()));
    let results = futures::future::join_all(writes).await;
    let winners: Vec<u8> = (0..16)
        .filter(|&n| results[usize::from(n)].is_ok())
        .collect();
    assert_eq!(winners.len(), 1);
    assert_eq!(
        store.get(&path).await.unwrap().bytes().await.unwrap(),
        vec![winners[0]; 20_000]
    );
}

#[tokio::test]
async fn a_fault_strikes_the_chosen_write() {
    let server = S3::start();
    let store = server.store();
    server.inject(Fault::Fail, 1);
    store.put(&"first".into(), "1".into()).await.unwrap();
    assert!(!server.struck(Duration::ZERO));
    store.put(&"second".into(), "2".into()).await.unwrap_err();
    assert!(server.struck(Duration::ZERO) && !server.folder(BUCKET).join("second").exists());
    server.heal();
    store.put(&"second".into(), "2".into()).await.unwrap();
    assert_eq!(
        server
            .take_requests()
            .iter()
            .filter(|request| request.is_write() && request.signed)
            .count(),
        3
    );
}
