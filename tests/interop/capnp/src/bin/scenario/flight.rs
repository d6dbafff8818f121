//! Calls that are sent at once, and checked later in the order that they were sent.

use crate::skerry_capnp::{error, put_request, reply, store::Client as Store};
use capnp::{capability::RemotePromise, Result};
use futures::{future::LocalBoxFuture, Future, FutureExt};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub static PLAIN_CALLS: AtomicUsize = AtomicUsize::new(0);

/// A revision, and what the reply said.
type Outcome = Result<(i64, String)>;

struct Call {
    outcome: LocalBoxFuture<'static, Outcome>,
    wanted: String,
    writes: bool,
}

#[derive(Default)]
pub struct Flight(Vec<Call>);

fn said_by(reply: reply::Reader) -> Result<String> {
    Ok(match reply.which()? {
        reply::Error(error) => match error?.get_code()? {
            error::Code::Denied => "denied".into(),
            error::Code::Unauthenticated => "unauthenticated".into(),
            code => format!("{code:?}"),
        },
        reply::Range(range) => match range?.get_kvs()?.try_get(0) {
            Some(kv) => String::from_utf8_lossy(kv.get_value()?).into(),
            None => String::new(),
        },
        reply::Put(_) => "put".into(),
        reply::Delete(delete) => format!("deleted {}", delete?.get_deleted()),
        reply::Txn(txn) => format!("succeeded {}", txn?.get_succeeded()),
        reply::Total(total) => format!("total {total}"),
    })
}

fn fill(mut put: put_request::Builder, key: &str, value: &str) {
    put.set_key(key.as_bytes());
    put.set_value(value.as_bytes());
}

/// Adds a call that the server's RPC library serves. Their results share no type.
macro_rules! other {
    ($flight:expr, $request:expr) => {{
        let promise = $request.send().promise;
        $flight.add("done", false, async move {
            let response = promise.await?;
            let results = response.get()?;
            let said = if results.has_error() {
                "refused"
            } else {
                "done"
            };
            Ok((0, said.into()))
        })
    }};
}
pub(crate) use other;

impl Flight {
    pub fn add(
        &mut self,
        wanted: &str,
        writes: bool,
        outcome: impl Future<Output = Outcome> + 'static,
    ) {
        self.0.push(Call {
            outcome: outcome.boxed_local(),
            wanted: wanted.into(),
            writes,
        });
    }

    fn plain(&mut self, sent: RemotePromise<reply::Owned>, wanted: &str, writes: bool) {
        PLAIN_CALLS.fetch_add(1, Relaxed);
        self.add(wanted, writes, async move {
            let response = sent.promise.await?;
            let reply = response.get()?;
            Ok((reply.get_header()?.get_revision(), said_by(reply)?))
        });
    }

    pub fn put(&mut self, store: &Store, key: &str, value: &str, wanted: &str) {
        let mut request = store.put_request();
        fill(request.get(), key, value);
        self.plain(request.send(), wanted, wanted == "put");
    }

    pub fn put_leased(&mut self, store: &Store, key: &str, lease: i64) {
        let mut request = store.put_request();
        fill(request.get(), key, "");
        request.get().set_lease(lease);
        self.plain(request.send(), "put", true);
    }

    pub fn get(&mut self, store: &Store, key: &str, wanted: &str) {
        let mut request = store.range_request();
        request.get().init_keys().set_key(key.as_bytes());
        self.plain(request.send(), wanted, false);
    }

    pub fn delete(&mut self, store: &Store, key: &str) {
        let mut request = store.delete_request();
        request.get().init_keys().set_key(key.as_bytes());
        self.plain(request.send(), "deleted 1", true);
    }

    pub fn increment(&mut self, store: &Store, key: &str, total: i64) {
        let mut request = store.increment_request();
        request.get().set_key(key.as_bytes());
        self.plain(request.send(), &format!("total {total}"), true);
    }

    pub fn swap(&mut self, store: &Store, key: &str, old: &str, new: &str) {
        let mut request = store.txn_request();
        let mut compare = request.get().init_compares(1).get(0);
        compare.set_value(old.as_bytes());
        compare.init_keys().set_key(key.as_bytes());
        fill(request.get().init_success(1).get(0).init_put(), key, new);
        self.plain(request.send(), "succeeded true", true);
    }

    pub fn put_and_get(&mut self, store: &Store, key: &str, value: &str) {
        let mut request = store.batch_request();
        let mut requests = request.get().init_requests(2);
        fill(requests.reborrow().get(0).init_put(), key, value);
        let range = requests.get(1).init_range();
        range.init_keys().set_key(key.as_bytes());
        let promise = request.send().promise;
        PLAIN_CALLS.fetch_add(1, Relaxed);
        self.add(&format!("put, {value}"), true, async move {
            let response = promise.await?;
            let replies = response.get()?.get_replies()?;
            let said: Result<Vec<_>> = replies.iter().map(said_by).collect();
            let revision = replies.get(0).get_header()?.get_revision();
            Ok((revision, said?.join(", ")))
        });
    }

    pub async fn land(&mut self) -> Result<()> {
        let mut last = 0;
        for call in self.0.drain(..) {
            let (revision, said) = call.outcome.await?;
            assert_eq!(said, call.wanted);
            if !matches!(&*said, "done" | "denied" | "unauthenticated") {
                let least = last + i64::from(call.writes);
                assert!(revision >= least, "{said}: {revision} after {last}");
                last = revision;
            }
        }
        Ok(())
    }
}
