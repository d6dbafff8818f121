@0xd11231282b3ad8db;
# What nodes say to each other. Each end sends the preface of docs/formats.md, a hello, and then
# any other messages, all in Cap'n Proto's standard framing. There is no RPC layer. A node that has no
# identity yet sends a join in place of its hello, and is sent a welcome or a refusal.
#
# If both hellos name format 2 or later, what follows them has the brief framing of docs/formats.md.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("skerry::net::wire");

struct Message {
  union {
    ping @0 :Void;
    # Keeps a quiet link from being taken for dead.

    hello @1 :Hello;

    refusal @2 :Refusal;
    # Why the sender is about to hang up.

    sync @3 :Sync;
    join @4 :Join;

    welcome @5 :Data;
    # The identity that the joiner is to have, as docs/formats.md spells it.

    news @6 :Data;
    # As docs/formats.md spells them. Only to a peer whose hello says that it takes them.

    clock @7 :Int64;
    # The sender's wall clock, in microseconds since 1970. Only to a peer that reads format 2.
  }
}

struct Refusal {
  reason @0 :Text;

  removed @1 :Bool;
  # The receiver is no longer a member.
}

struct Join {
  name @0 :Text;
  peerUrls @1 :List(Text);

  format @2 :UInt8 = 1;
  # As in a hello.
}

struct Hello {
  cluster @0 :UInt64;
  member @1 :UInt64;
  name @2 :Text;

  incarnation @3 :UInt64;
  # New at each start of the process.

  mergeable @4 :Bool;

  # Release 0.1.0 sends none of the rest.

  takesNews @5 :Bool;

  origins @6 :List(Origin);
  settled @7 :Bool;
  filling @8 :Bool;
  # Of its standing: see kv/format/standing.h.

  mergesWith @9 :List(UInt64);
  # Births of other clusters that its operator has told it to join.

  peerUrls @10 :List(Text);
  # Its own, for a receiver that has not heard of it.

  format @11 :UInt8 = 1;
  # The newest that it reads.

  timeoutMillis @12 :UInt32;
  # How long it bears silence, or 0.
}

struct Origin {
  birth @0 :UInt64;
  member @1 :UInt64;
}

struct Sync {
  # A SyncMessage of crdt/sync.h, where the fields are explained.

  number @0 :UInt64;
  seen @1 :UInt64;
  heads @2 :List(ChangeId);
  wanted @3 :List(ChangeId);
  pack @4 :Data;

  summary :union {
    none @5 :Void;
    filter @6 :Filter;
    clock @7 :List(Stamp);
  }

  offersState @8 :Bool;
  wantedTransfer @9 :UInt64;
  wantedPart @10 :UInt64;
  transfer @11 :UInt64;
  part @12 :UInt64;
  state @13 :Data;
  liveWeight @14 :UInt64;

  struct ChangeId {
    hash @0 :Data;
    time @1 :UInt64;
    actor @2 :UInt64;
  }

  struct Filter {
    shared @0 :List(ChangeId);
    bits @1 :Data;
    probes @2 :UInt8;
    salt @3 :UInt64;
  }

  struct Stamp {
    time @0 :UInt64;
    actor @1 :UInt64;
  }
}
