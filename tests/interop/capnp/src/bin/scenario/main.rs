//! The scenario of tests/interop/scenario/README.md with capnp-rpc.
//! Its argument is a node's client address.

mod flight;

use capnp::{capability::RemotePromise, Result};
use capnp_rpc::{rpc_twoparty_capnp::Side, twoparty, RpcSystem};
use flight::{other, Flight, PLAIN_CALLS};
use futures::{executor::LocalPool, task::LocalSpawnExt, FutureExt};
use skerry_capnp::{error, reply, store, store::Client as Store, watch, watch_reply};
use std::{error::Error, ops::Range, sync::atomic::Ordering::Relaxed};

#[allow(dead_code, unused_parens, clippy::all)]
mod skerry_capnp {
    include!(concat!(env!("OUT_DIR"), "/skerry_capnp.rs"));
}

fn report(step: &str) {
    println!("{step} {}", PLAIN_CALLS.swap(0, Relaxed));
    assert!(matches!(std::io::stdin().lines().next(), Some(Ok(_))));
}

async fn mix(store: &Store, numbers: Range<i64>) -> Result<()> {
    let mut flight = Flight::default();
    for i in numbers {
        let value = i.to_string();
        flight.put(store, "mixed", &value, "put");
        if i % 5 == 0 {
            flight.get(store, "mixed", &value);
        }
        match i % 50 {
            7 => flight.swap(store, "mixed", &value, "swapped"),
            14 => other!(flight, store.heads_request()),
            21 => flight.put_and_get(store, "mixed", "batched"),
            28 => other!(flight, store.status_request()),
            33 => flight.increment(store, "counter", i / 50 + 1),
            38 => {
                let mut grant = store.grant_lease_request();
                grant.get().set_seconds(600);
                grant.get().set_id(i);
                other!(flight, grant);
                flight.put_leased(store, "leased", i);
            }
            44 => flight.delete(store, "mixed"),
            _ => {}
        }
    }
    flight.land().await
}

fn open_watch(store: &Store, key: &str) -> RemotePromise<store::watch_results::Owned> {
    let mut request = store.watch_request();
    request.get().init_keys().set_key(key.as_bytes());
    request.send()
}

async fn expect_events(watch: &watch::Client, wanted: Range<i64>) -> Result<()> {
    let mut values = Vec::new();
    while !values.contains(&(wanted.end - 1)) {
        let response = watch.next_request().send().promise.await?;
        let watch_reply::Events(events) = response.get()?.which()? else {
            panic!("the watch has ended");
        };
        let events = events?;
        assert!(!events.is_empty(), "no events after {values:?}");
        for event in events {
            let value = String::from_utf8_lossy(event.get_kv()?.get_value()?);
            values.push(value.parse().expect("a number"));
        }
    }
    // A watch begins at what is on disk, so it may also see puts that were sent before it.
    assert_eq!(
        values,
        Vec::from_iter(wanted.start.min(values[0])..wanted.end)
    );
    Ok(())
}

fn send_put(store: &Store, key: &str) -> RemotePromise<reply::Owned> {
    let mut request = store.put_request();
    request.get().set_key(key.as_bytes());
    PLAIN_CALLS.fetch_add(1, Relaxed);
    request.send()
}

async fn cancel(store: &Store) -> Result<()> {
    let watch = open_watch(store, "quiet")
        .promise
        .await?
        .get()?
        .get_watch()?;
    let mut flight = Flight::default();
    for i in 0..50 {
        drop(send_put(store, "dropped"));
        if i % 10 == 0 {
            drop(watch.next_request().send());
        }
        flight.put(store, "kept", &i.to_string(), "put");
        flight.get(store, "kept", &i.to_string());
        // Later calls then reuse the ids of the cancelled ones.
        if i % 10 == 9 {
            flight.land().await?;
        }
    }
    for i in 0..5 {
        flight.put(store, "quiet", &i.to_string(), "put");
    }
    flight.land().await?;
    expect_events(&watch, 0..5).await
}

async fn watch_among_puts(store: &Store) -> Result<()> {
    let mut flight = Flight::default();
    let mut put = |i: i64| flight.put(store, "watched", &i.to_string(), "put");
    (0..50).for_each(&mut put);
    let opening = open_watch(store, "watched");
    (50..200).for_each(&mut put);
    expect_events(&opening.pipeline.get_watch(), 50..200).await?;
    flight.land().await
}

fn log_in(store: &Store, user: &str, password: &str) -> RemotePromise<store::login_results::Owned> {
    let mut request = store.login_request();
    request.get().set_user(user);
    request.get().set_password(password);
    request.send()
}

fn use_rights(flight: &mut Flight, store: &Store, user: &str, i: i64) {
    let other = if user == "alice" { "bob" } else { "alice" };
    flight.put(store, &format!("{user}/key"), &i.to_string(), "put");
    flight.put(store, &format!("{other}/key"), "trespass", "denied");
    flight.get(store, &format!("{user}/key"), &i.to_string());
    flight.get(store, &format!("{other}/key"), "denied");
}

async fn interleave_users(store: &Store) -> Result<()> {
    let alice_login = log_in(store, "alice", "alice-password");
    let bob_login = log_in(store, "bob", "bob-password");
    // Either login may end first, so until then only each user's own calls have an order.
    let (mut flight, mut bob_flight) = (Flight::default(), Flight::default());
    for i in 0..3 {
        use_rights(&mut flight, &alice_login.pipeline.get_store(), "alice", i);
        use_rights(&mut bob_flight, &bob_login.pipeline.get_store(), "bob", i);
    }
    flight.land().await?;
    bob_flight.land().await?;

    let alice = alice_login.promise.await?.get()?.get_store()?;
    let bob = bob_login.promise.await?.get()?.get_store()?;
    for i in 3..50 {
        use_rights(&mut flight, &alice, "alice", i);
        use_rights(&mut flight, &bob, "bob", i);
        flight.put(store, "alice/key", "trespass", "unauthenticated");
    }
    flight.land().await
}

async fn visit(store: &Store, user: &str) -> Result<()> {
    let login = log_in(store, user, &format!("{user}-password")).promise;
    let own = login.await?.get()?.get_store()?;
    let mut flight = Flight::default();
    for i in 0..20 {
        use_rights(&mut flight, &own, user, i);
    }
    flight.land().await
}

async fn fail_to_log_in(store: &Store) -> Result<()> {
    let login = log_in(store, "alice", "wrong");
    for put in [(); 3].map(|()| send_put(&login.pipeline.get_store(), "alice/key")) {
        assert!(put.promise.await.is_err());
    }
    let code = login.promise.await?.get()?.get_error()?.get_code()?;
    assert_eq!(code, error::Code::Unauthenticated);
    visit(store, "bob").await
}

async fn play(store: &Store) -> Result<()> {
    mix(store, 0..50).await?;
    report("bootstrap");
    mix(store, 50..450).await?;
    report("pipelining");
    cancel(store).await?;
    report("cancelling");
    watch_among_puts(store).await?;
    report("watching");
    interleave_users(store).await?;
    report("logins");
    for user in ["bob", "alice", "bob", "alice"] {
        visit(store, user).await?;
    }
    report("relogins");
    fail_to_log_in(store).await?;
    report("failed-login");
    Ok(())
}

fn main() -> std::result::Result<(), Box<dyn Error>> {
    let address = std::env::args().nth(1).ok_or("give HOST:PORT")?;
    let mut pool = LocalPool::new();
    let socket = pool.run_until(async_net::TcpStream::connect(address))?;
    socket.set_nodelay(true)?;
    let network =
        twoparty::VatNetwork::new(socket.clone(), socket, Side::Client, Default::default());
    let mut rpc = RpcSystem::new(Box::new(network), None);
    let store = rpc.bootstrap(Side::Server);
    pool.spawner().spawn_local(rpc.map(|_| ()))?;
    Ok(pool.run_until(play(&store))?)
}
