fn main() {
    println!("cargo::rerun-if-changed=../../../rpc/capnp/skerry.capnp");
    capnpc::CompilerCommand::new()
        .src_prefix("../../../rpc/capnp")
        .file("../../../rpc/capnp/skerry.capnp")
        .run()
        .expect("the schema compiles");
}
