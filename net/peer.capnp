@0xd11231282b3ad8db;
# What nodes say to each other. Each end sends the preface of docs/formats.md, a hello, and then
# any other messages, all in Cap'n Proto's standard framing. There is no RPC layer.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("skerry::net::wire");

struct Message {
  union {
    ping @0 :Void;
    # Keeps a quiet link from being taken for dead.

    hello @1 :Hello;

    refusal @2 :Text;
    # Why the sender is about to hang up.

    sync @3 :Sync;
  }
}

struct Hello {
  cluster @0 :UInt64;
  member @1 :UInt64;
  name @2 :Text;

  incarnation @3 :UInt64;
  # New at each start of the process.
}

struct Sync {
  # A SyncMessage of crdt/sync.h, where the fields are explained.

  number @0 :UInt64;
  seen @1 :UInt64;
  heads @2 :List(Data);
  wanted @3 :List(Data);
  pack @4 :Data;

  summary :union {
    none @5 :Void;
    filter @6 :Filter;
    clock @7 :List(Stamp);
  }

  struct Filter {
    shared @0 :List(Data);
    bits @1 :Data;
    probes @2 :UInt8;
    salt @3 :UInt64;
  }

  struct Stamp {
    time @0 :UInt64;
    actor @1 :UInt64;
  }
}
