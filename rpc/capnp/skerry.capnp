@0xe9557f29491cf3ca;
# Skerry's native API. Connect to a node's client URL with two-party Cap'n Proto RPC; the bootstrap
# capability is a Store.
#
# A node answers alone. A write is answered once it is on that node's disk, and reaches the others
# later. Keys and values are bytes, and keys sort as unsigned bytes.
#
# A request that the node turns down gets a reply with an Error, which says what became of its write.
# A malformed one gets an RPC exception, and writes nothing. If the connection breaks, a write that
# was in flight may have been made or not.

# This file imports nothing, so every compiler takes it as it is. These are the annotations of
# c++.capnp and go.capnp, under their ids. An id can be declared only once, so a schema that imports
# this one uses them from here, and not from those files.
annotation cxxNamespace @0xb9c6f99ebf805f2c (file) :Text;
annotation goPackage @0xbea97f1023792be0 (file) :Text;
annotation goImport @0xe130b601260e44b5 (file) :Text;
annotation goName @0xc2b96012172f8df1 (struct, field, enumerant, method) :Text;

$cxxNamespace("skerry::api");
$goPackage("api");
$goImport("skerry/api");

interface Store {
  # Calls on one connection take effect in the order that they were made, so they can be pipelined.
  # The exception is a call that waits for its `after` heads. `status` and a new watch start from what
  # is on disk, which may lack the writes just before them.
  #
  # Where results have an `error`, it is null on success. Otherwise only the header is set beside it.

  range @0 RangeRequest -> Reply;
  put @1 PutRequest -> Reply;
  delete @2 DeleteRequest -> Reply;
  txn @3 TxnRequest -> Reply;
  increment @7 IncrementRequest -> Reply;

  batch @4 (requests :List(Request), options :Options) -> (replies :List(Reply));
  # Up to 10,000 requests, run in order, for the price of one call and few disk syncs. They are not
  # a transaction: each succeeds or fails alone, and each write is a change of its own. If the
  # replies come to 16 MiB before any write, the requests that remain are refused as too large.

  watch @5 WatchRequest -> (watch :Watch, header :Header, error :Error);
  # The header says where the store stood when the watch began.

  status @6 () -> Status;

  login @8 (user :Text, password :Text) -> (header :Header, error :Error, store :Store);
  # A Store that acts as that user, until the user is deleted or gets another password. With
  # authentication off it succeeds for anyone. Without a login, the user is the common name of the
  # client's certificate. Users and roles are managed with etcdctl.

  # Leases. Keys that are put with a lease are deleted when it is revoked or runs out.

  grantLease @9 (seconds :Int64, id :LeaseId, options :Options, secondsLeft :Int64) -> LeaseReply;
  # An id of 0 leaves the choice to the node. A lease lasts at least 2 seconds. For one that began
  # elsewhere, root may give `secondsLeft`: it then ends that soon, unless it is kept alive.

  keepAlive @10 (id :LeaseId, options :Options) -> LeaseReply;
  # Starts its time afresh. It works at any node, and from then on only that node lets it run out.

  revokeLease @11 (id :LeaseId, options :Options) -> (header :Header, error :Error);

  inspectLease @12 (id :LeaseId, withKeys :Bool, options :Options) -> LeaseReply;

  listLeases @13 (options :Options) -> (header :Header, error :Error, ids :List(LeaseId));

  # History. A `limit` of 0 is none, but an answer stops early past 4 MiB, and says `more`.

  heads @14 (options :Options) -> (header :Header, error :Error);
  # Where the node stands. With `after`, a way to wait for heads.

  replication @15 (heads :List(ChangeId), options :Options)
               -> (header :Header, error :Error, copies :List(Copy));
  # Which of this node and the other members are known to have the heads on disk. With
  # `options.copies` it first waits until that many do, or until time is up.

  resolve @16 (prefix :Text, options :Options) -> (header :Header, error :Error, id :ChangeId)
      $goName("resolvePrefix");
  # The one change whose hash starts with these 4 to 64 hex digits. It searches all history. In Go,
  # where every client has a Resolve of its own, it is ResolvePrefix.

  log @17 (limit :UInt32, before :ChangeId, options :Options)
       -> (header :Header, error :Error, changes :List(Change), more :Bool);
  # Newest first, as this node applied them. To go on, pass the last as `before`. Each change has
  # only its first four ops, without values. For root only.

  show @18 (id :ChangeId, options :Options) -> (header :Header, error :Error, change :Change);
  # For root only.

  diff @19 (from :List(ChangeId), to :List(ChangeId), keys :KeyRange, limit :UInt32,
            options :Options)
        -> (header :Header, error :Error, differences :List(Difference), more :Bool);
  # The keys whose values differ, in order. Empty heads are the present.

  conflicts @20 (keys :KeyRange, limit :UInt32, options :Options) -> Writes;
  # For each key, or part of a typed value, that has rival puts: all of them, winner first.

  resolveConflict @26 Resolution -> (header :Header, error :Error);
  # Ends all conflicts of a key, by one write. It is refused as notFound if the key has none.

  history @21 (key :Data, limit :UInt32, options :Options) -> Writes;
  # The key's writes, newest first, losing ones too, back to the last compaction.

  revert @24 (id :ChangeId, force :Bool, options :Options)
          -> (header :Header, error :Error, keys :UInt64);
  # Undoes what that change did to keys, by a new change, and says how many it wrote. Of a typed
  # value it undoes that edit alone. It writes nothing if what it would undo has been written since,
  # or if a key's lease has ended; with `force` such a key gets its old value, without that lease.
  # For root only.

  compact @22 (revision :Revision, options :Options) -> (header :Header, error :Error);
  # Gives up the history before that revision. For root only.

  skipRevisions @25 (past :Revision, options :Options) -> (header :Header, error :Error);
  # For an import from an etcd that stands at `past`. Every node comes to refuse that etcd's
  # revisions as compacted; one that could have mistaken them for its own moves its revisions up,
  # and ends its watches. For root only.

  backup @23 (options :Options) -> (header :Header, error :Error, backup :Backup);
  # For root only.
}

interface Backup {
  next @0 () -> (bytes :Data);
  # The next part of a file for `skerry restore`. Empty at the end. It throws if the backup is read so
  # slowly that the node needs the room.
}

interface Watch {
  # Release the capability to end the watch.

  next @0 () -> WatchReply;
  # Returns when there are events, or with none after five seconds. The node sends nothing unasked
  # and buffers nothing, so a slow reader misses nothing. Up to 16 calls may wait at once; they are
  # answered in order.
}

using Hash = Data;
# The SHA-256 of a change, 32 bytes long.

struct ChangeId {
  # Names a change on every node. Pass it back whole: the time and the actor let a node know that it
  # has the change even after compaction. A hash alone, such as a modHash, is refused as invalid;
  # `resolve` gives the rest.

  hash @0 :Hash;

  time @1 :UInt64;
  # Logical time: later than every parent's. Of concurrent puts, the one with the greater wins.

  actor @2 :UInt64;
  # The process that made it.
}

using LeaseId = Int64;

struct Options {
  # May be left null. Inside a transaction or a batch, only the outer call's count.

  after @0 :List(ChangeId);
  # Wait until the node has these heads. Pass the heads of your last reply when you move to another
  # node, and you will read your own writes.

  copies @1 :UInt16;
  # For any call that writes, a lease's too: answer only once this many nodes, this one included,
  # have the heads of the reply on disk. If time runs out first, the error is timedOut, its effect is
  # `made`, and the header has the write's heads. A read does not wait, nor does a transaction whose
  # branch only reads.

  timeoutMillis @2 :UInt32 = 5000;
  # For each of those two waits. At most ten minutes.
}

using Revision = Int64;
# Counts the changes that altered something, in the order that one node applied them. It stays the
# same across restarts, but means nothing on another node, which refuses it as compacted. With
# --model mergeable it is instead one counter that all nodes share.

struct Header {
  # The state that a reply speaks of.

  heads @0 :List(ChangeId);
  # The changes that nothing else depends on, sorted. Nodes with equal heads have equal contents.
  # After a write, this is the change that holds it.

  revision @1 :Revision;
}

struct KeyValue {
  key @0 :Data;
  value @1 :Data;
  createRevision @2 :Revision;
  modRevision @3 :Revision;

  version @4 :Int64;
  # How often this node has seen the value change since the key was created, counting from 1.

  lease @5 :LeaseId;

  createHash @6 :Hash;
  # The change that created the key, as this node saw it. Only with `withHashes`, and not at heads.

  modHash @7 :Hash;
  # The change that put the value: the same on every node. For a typed value with concurrent edits
  # it is the exclusive or of their hashes. Only with `withHashes`.

  conflicts @8 :List(Hash);
  # Empty unless concurrent writes of the key disagree. It is then the changes that made them, winners
  # too; the call `conflicts` has their values. Set in a range of the present, and in a watch's
  # conflict event.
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

  at @6 :List(ChangeId);
  # Read as of these heads, in place of a revision. They mean the same on every node.

  withHashes @7 :Bool;
  options @8 :Options;
}

struct PutRequest {
  key @0 :Data;
  # Not empty.

  value @1 :Data;
  wantPrevious @2 :Bool;
  lease @3 :LeaseId;
  options @4 :Options;
}

struct IncrementRequest {
  # For a key that --value-type makes a counter. It starts at 0, and concurrent increments add up.

  key @0 :Data;
  by @1 :Int64 = 1;
  options @2 :Options;
}

struct DeleteRequest {
  # Deletes what this node has seen. A concurrent put elsewhere outlives it.

  keys @0 :KeyRange;
  wantPrevious @1 :Bool;
  options @2 :Options;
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
  options @3 :Options;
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
    lease @6 :LeaseId;

    createHash @7 :Hash;
    modHash @8 :Hash;
    # A key that is not there has 32 zero bytes.

    conflicts @9 :List(Hash);
    # For one key: `equal` holds if it has no conflicts but these, and `notEqual` if it has. A put
    # that loses leaves modHash as it is, so a compare-and-swap that must not erase one unseen
    # compares both, with what a read gave.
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
    increment @4 :IncrementRequest;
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

    total @6 :Int64;
    # Of a counter, after an increment.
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

  effect @2 :Effect;
  # What became of the call's write, if it has one.

  enum Effect {
    maybeMade @0;
    notMade @1;
    made @2;
  }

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
    # The node is overloaded, filling or stopping; try again.

    diskFailed @6;
    # The node takes no writes until it is restarted.

    exists @7;

    unauthenticated @8;
    # Log in.

    denied @9;
    timedOut @10;

    noSpace @11;
    # Reads, deletes and compaction still work.

    changed @12;
    # The key is no longer as it was seen; read it again.
  }
}

struct WatchRequest {
  keys @0 :KeyRange;

  startRevision @1 :Revision;
  # The first revision to report: 0 for the next one, 1 for all of history.

  wantPrevious @2 :Bool;

  from @3 :List(ChangeId);
  # In place of a revision: report all that these heads do not include. It waits for them, as for
  # `after`. Where this node met changes in another order, the events of a key may come as one.
  # Not with --model mergeable.

  withHashes @4 :Bool;
  options @5 :Options;

  withConflicts @6 :Bool;
  # Also report each key that gets a new conflict. A watch that is resumed may repeat such a report,
  # and the events that came with it.
}

struct WatchReply {
  header @0 :Header;
  # Where to resume: on this node at the revision after this one, or on any node from the heads.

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

  conflict @3 :Bool;
  # Only with `withConflicts`: this is no write, but tells that the key has new `kv.conflicts`. The
  # rest is the key as the events so far have left it.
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
  # That have not been compacted away.
  diskFailed @7 :Bool;
  peers @8 :List(Peer);

  mergeable @9 :Bool;
  # Its model.

  spaceAlarm @10 :Bool;
  storedBytes @11 :UInt64;
  error @12 :Error;

  filling @13 :Bool;
  # It has joined empty, and serves nothing until it has filled from a peer.

  twins @14 :List(Text);
  # The members, this one too, of which two processes are running.

  format @15 :UInt16;
  # That it writes in: the newest that every member reads.

  formatHeldBy @16 :List(Text);
  # The members for whom a newer one waits: they run an older release, or have not been heard from.

  timeLeadMillis @17 :Int64;
  # How far the time of its latest change is ahead of its clock. Until the clock has caught up,
  # concurrent writes are ordered as by Lamport time.

  maxMessageBytes @18 :UInt64 = 16777216;
  # The largest message that it reads. A larger one ends its connection.

  struct Peer {
    name @0 :Text;
    urls @1 :List(Text);
    connected @2 :Bool;

    inStep @3 :Bool;
    # It last reported the heads that this node has.

    problem @4 :Text;
    # Why the last link or dial ended, or what holds up one that has not.

    inReach @5 :Bool;
    # Links lead to it, directly or through others.

    clockSkew :union {
      unknown @6 :Void;

      millis @7 :Int64;
      # How far its clock is ahead of this node's, less the delay of the link.
    }
  }
}

struct LeaseReply {
  header @0 :Header;
  error @1 :Error;
  id @2 :LeaseId;
  grantedSeconds @3 :Int64;

  remainingSeconds @4 :Int64;
  # Only the node that last granted or refreshed it knows. Others say all that was granted.

  keys @5 :List(Data);
}

struct Copy {
  name @0 :Text;
  held @1 :Bool;
}

struct Author {
  # Who made a change, and when.

  node @0 :Text;
  # Its name. Empty if it ran release 0.1.0.

  unixMillis @1 :Int64;
  # By its clock, or the latest time that it had seen if that is later. 0 under Lamport time.
}

struct Change {
  id @0 :ChangeId;

  sequence @1 :UInt64;
  # Counts its actor's changes from 1.

  parents @2 :List(ChangeId);
  opCount @3 :UInt64;
  ops @4 :List(Op);
  author @5 :Author;

  struct Op {
    kind @0 :Text;
    # key, part (of a typed value), lease, member, auth or other. Only the first two show values.

    key @1 :Data;
    # Or the id of a lease or a member, in hex.

    path @2 :Data;
    # Of a part, as in /spec/ports/[]/name.

    value @3 :Data;
    # Null for a delete.
  }
}

struct Resolution {
  key @0 :Data;

  union {
    # What to keep. The key keeps its lease.

    winner @1 :Void;
    # What a read gives now.

    value @2 :Data;
    deleted @3 :Void;

    change @4 :Hash;
    # The side of this change. In a typed value, it wins the parts in which it lost, and all other
    # edits stay.
  }

  seen @5 :KeyValue;
  # The key as a read gave it. If its modHash, or without one its modRevision, is now another, or it
  # has other conflicts, the call is refused as `changed`. Null for whatever there is.

  options @6 :Options;
}

struct Difference {
  key @0 :Data;

  before @1 :Data;
  after @2 :Data;
  # Null where the key does not exist.
}

struct Writes {
  header @0 :Header;
  error @1 :Error;
  writes @2 :List(Write);
  more @3 :Bool;

  struct Write {
    key @0 :Data;

    path @1 :Data;
    # For a conflict inside a typed value.

    change @2 :ChangeId;

    value @3 :Data;
    # Null for a delete.

    wins @4 :Bool;
    author @5 :Author;
  }
}
