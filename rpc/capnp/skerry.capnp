@0xe9557f29491cf3ca;
# Skerry's native API. Connect to a node's client URL with two-party Cap'n Proto RPC; the bootstrap
# capability is a Store.
#
# A node answers alone. A write is answered once it is on that node's disk, and reaches the others
# later. Keys and values are bytes, and keys sort as unsigned bytes.
#
# A request that the node turns down gets a reply with an Error. An RPC exception means that the
# connection broke or the message was malformed; a write may then have happened or not.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("skerry::api");

interface Store {
  # Calls on one connection take effect in the order that they were made, so they can be pipelined.

  range @0 RangeRequest -> Reply;
  put @1 PutRequest -> Reply;
  delete @2 DeleteRequest -> Reply;
  txn @3 TxnRequest -> Reply;

  batch @4 (requests :List(Request)) -> (replies :List(Reply));
  # Up to 10,000 requests, run in order, for the price of one call and one disk sync. They are not
  # a transaction: each succeeds or fails alone, and each write is a change of its own.

  watch @5 WatchRequest -> (watch :Watch, header :Header);
  # The header says where the store stood when the watch began.

  status @6 () -> Status;
}

interface Watch {
  # Release the capability to end the watch.

  next @0 () -> WatchReply;
  # Returns when there are events. The node sends nothing unasked and buffers nothing, so a slow
  # reader misses nothing. Up to 16 calls may wait at once; they are answered in order.
}

using Hash = Data;
# The SHA-256 of a change, 32 bytes long. It names that change on every node.

using Revision = Int64;
# Counts the changes that altered something, in the order that one node applied them. It stays the
# same across restarts, but means nothing on another node, which refuses it as compacted.

struct Header {
  # The state that a reply speaks of.

  heads @0 :List(Hash);
  # The changes that nothing else depends on, sorted. Nodes with equal heads have equal contents.
  # After a write, this is the write's own change.

  revision @1 :Revision;
}

struct KeyValue {
  key @0 :Data;
  value @1 :Data;
  createRevision @2 :Revision;
  modRevision @3 :Revision;

  version @4 :Int64;
  # How often this node has seen the value change since the key was created, counting from 1.
}

struct KeyRange {
  key @0 :Data;

  union {
    only @1 :Void;
    # Just that key.

    prefix @2 :Void;
    # All keys that start with it. With an empty key, everything.

    until @3 :Data;
    # From the key up to, but not including, this one.

    onward @4 :Void;
    # From the key to the last.
  }
}

struct RangeRequest {
  keys @0 :KeyRange;

  limit @1 :Int64;
  # 0 for no limit.

  revision @2 :Revision;
  # Read the past; 0 for the present.

  keysOnly @3 :Bool;
  countOnly @4 :Bool;
  descending @5 :Bool;
}

struct PutRequest {
  key @0 :Data;
  # Not empty.

  value @1 :Data;
  wantPrevious @2 :Bool;
}

struct DeleteRequest {
  # Deletes what this node has seen. A concurrent put elsewhere outlives it.

  keys @0 :KeyRange;
  wantPrevious @1 :Bool;
}

struct TxnRequest {
  # Runs `success` if all compares hold, and otherwise `failure`, as one change that every node
  # applies whole. Compares, nested ones too, see the state before the transaction; requests see
  # those before them. A key may not be put twice, or be both put and deleted.
  #
  # Compares exclude only other clients of the same node.

  compares @0 :List(Compare);
  success @1 :List(Request);
  failure @2 :List(Request);
}

struct Compare {
  # Holds if it holds for every key in the range. If there is none, a compare of the value fails
  # and the other fields count as 0.

  keys @0 :KeyRange;
  relation @1 :Relation;

  union {
    version @2 :Int64;
    createRevision @3 :Revision;
    modRevision @4 :Revision;
    value @5 :Data;
  }

  enum Relation {
    # Of the stored field to the given one.

    equal @0;
    notEqual @1;
    less @2;
    greater @3;
  }
}

struct Request {
  union {
    range @0 :RangeRequest;
    put @1 :PutRequest;
    delete @2 :DeleteRequest;
    txn @3 :TxnRequest;
  }
}

struct Reply {
  header @0 :Header;
  # Within a transaction's replies, only the revision is set.

  union {
    error @1 :Error;
    range @2 :RangeResult;
    put @3 :PutResult;
    delete @4 :DeleteResult;
    txn @5 :TxnResult;
  }
}

struct RangeResult {
  kvs @0 :List(KeyValue);

  more @1 :Bool;
  # The limit left some out.

  count @2 :Int64;
  # Keys in the range, whatever the limit.
}

struct PutResult {
  previous @0 :KeyValue;
  # Null unless it was wanted and the key existed.
}

struct DeleteResult {
  deleted @0 :Int64;
  previous @1 :List(KeyValue);
}

struct TxnResult {
  succeeded @0 :Bool;
  replies @1 :List(Reply);
}

struct Error {
  code @0 :Code;

  message @1 :Text;
  # For a person to read. The wording may change.

  enum Code {
    invalid @0;
    # The request is wrong; mend it.

    tooLarge @1;
    # It is past a limit; split it.

    notFound @2;

    compacted @3;
    # The revision is no longer kept, or is another node's; read afresh.

    futureRevision @4;

    unavailable @5;
    # The node is overloaded or stopping, and wrote nothing; try again.

    diskFailed @6;
    # The node takes no writes until it is restarted. This write may be there then, or not.
  }
}

struct WatchRequest {
  keys @0 :KeyRange;

  startRevision @1 :Revision;
  # The first revision to report: 0 for the next one, 1 for all of history.

  wantPrevious @2 :Bool;
}

struct WatchReply {
  header @0 :Header;
  # Every event up to the revision has now been delivered, so to resume, start at the one after.
  # The heads are the node's present ones, which are further on while the watch is catching up.

  union {
    events @1 :List(Event);
    # In order. The events of one revision come in one reply.

    error @2 :Error;
    # The watch has ended.
  }
}

struct Event {
  # A write on this node, or the effect of a merge. Applying all events in order gives the state.

  deleted @0 :Bool;

  kv @1 :KeyValue;
  # For a delete, just the key and modRevision.

  previous @2 :KeyValue;
  # Null unless it was wanted and the key existed.
}

struct Status {
  header @0 :Header;
  name @1 :Text;
  member @2 :UInt64;
  cluster @3 :UInt64;

  version @4 :Text;
  # Of Skerry.

  keys @5 :UInt64;
  changes @6 :UInt64;
  diskFailed @7 :Bool;
  peers @8 :List(Peer);

  struct Peer {
    name @0 :Text;
    urls @1 :List(Text);
    connected @2 :Bool;

    inStep @3 :Bool;
    # It last reported the heads that this node has.

    problem @4 :Text;
    # Why the last link or dial ended, if it is not connected.
  }
}
