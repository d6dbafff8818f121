//! Makes a few calls with the stock Rust library and nothing but the schema.
//! Its argument is a node's client address.

use capnp_rpc::{rpc_twoparty_capnp::Side, twoparty, RpcSystem};
use futures::{executor::LocalPool, task::LocalSpawnExt, FutureExt};
use skerry_capnp::{reply, store, watch_reply};
use std::{error::Error, str::from_utf8};

#[allow(dead_code, unused_parens, clippy::all)]
mod skerry_capnp {
    include!(concat!(env!("OUT_DIR"), "/skerry_capnp.rs"));
}

async fn talk(store: store::Client) -> Result<(), Box<dyn Error>> {
    let mut watching = store.watch_request();
    watching.get().init_keys().set_prefix(());
    let watch = watching.send().promise.await?.get()?.get_watch()?;

    let mut put = store.put_request();
    put.get().set_key(b"greeting");
    put.get().set_value(b"hello");
    let written = put.send().promise.await?;

    let mut range = store.range_request();
    range.get().init_keys().set_key(b"greeting");
    range
        .get()
        .set_at(written.get()?.get_header()?.get_heads()?)?;
    let read = range.send().promise.await?;
    let next = watch.next_request().send().promise.await?;

    let (reply::Range(found), watch_reply::Events(events)) =
        (read.get()?.which()?, next.get()?.which()?)
    else {
        return Err("the node refused".into());
    };
    let key = from_utf8(events?.get(0).get_kv()?.get_key()?)?;
    println!(
        "{key}={}",
        from_utf8(found?.get_kvs()?.get(0).get_value()?)?
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let address = std::env::args().nth(1).ok_or("give HOST:PORT")?;
    let mut pool = LocalPool::new();
    let socket = pool.run_until(async_net::TcpStream::connect(address))?;
    let network =
        twoparty::VatNetwork::new(socket.clone(), socket, Side::Client, Default::default());
    let mut rpc = RpcSystem::new(Box::new(network), None);
    let store = rpc.bootstrap(Side::Server);
    pool.spawner().spawn_local(rpc.map(|_| ()))?;
    pool.run_until(talk(store))
}
