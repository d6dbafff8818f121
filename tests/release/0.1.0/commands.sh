# Uses every command of `skerry` in this release but `serve`, with every flag, short form, positional
# and variable. Frozen: see ../README.md, which also describes the site that it runs against.
# shellcheck shell=bash
set -Eeuo pipefail
trap 'echo "$0:$LINENO: this no longer holds (from line ${BASH_LINENO[0]})" >&2' ERR
export SKERRY_ENDPOINT=$URL SKERRY_USER=root:secret
mkdir json
binary=$'\xff'

# The command after $1 succeeds, and prints exactly that.
gives() {
  local said
  said=$(skerry "${@:2}")
  diff <(echo "$1") <(echo "$said") >&2
}

# It succeeds, and prints that among other things.
mentions() {
  local said
  said=$(skerry "${@:2}")
  grep -q -a -F -e "$1" <<<"$said"
}

exits() {
  local code=0
  skerry "${@:2}" || code=$?
  test "$code" = "$1"
}

# Runs a command that talks to a node, with all the flags that those share, and keeps what it prints
# in json/$1. Its fields are listed in json-fields.txt.
json() {
  SKERRY_ENDPOINT=$DEAD_URL SKERRY_USER=nobody:wrong skerry "${@:2}" --json \
    --endpoint "$DEAD_URL,$TLS_URL" --timeout 2m --after "$(skerry heads)" \
    --cacert ca.pem --cert node.pem --key node.key --user root:secret >>"json/$1"
}

mentions skerry --version
for help in -h --help; do
  mentions serve "$help"
  mentions --data-dir serve "$help"
  mentions keep-alive lease "$help"
  mentions --print-value-only get "$help"
done
mentions complete completion
mentions .TH man-page
skerry demo >demo.out
test -s demo.out

SKERRY_ENDPOINT=$TLS_URL SKERRY_CACERT=ca.pem SKERRY_CERT=node.pem SKERRY_KEY=node.key \
  gives 1 get rival --count-only
exits 1 get absent
exits 2 get
exits 3 get rival --endpoint "$DEAD_URL"
exits 4 get rival --user guest:secret

lease=$(skerry lease grant 600)
json lease-grant lease grant 900
json put put k/a 1 --lease "$lease" --copies 2
first=$(skerry heads)
revision=$(grep -o -P '"revision":\K[0-9]+' json/put)
printf 2 | skerry put k/a --lease "$lease"
skerry put k/b 3
skerry put "k/$binary" "$binary" --lease "$lease"
with_binary=$(skerry heads)
json lease-show lease show "$lease"
json lease-keep-alive lease keep-alive "$lease" --once
json lease-list lease list
mentions "$lease" lease list

gives $'k/a\n2' get k/a
gives $'2\n3' get k/a k/c --print-value-only
gives k/a get k/ --prefix --keys-only --limit 1
gives 1 get rival --from-key --count-only
gives 1 get k/a --rev "$revision" --print-value-only
gives 1 get k/a --at "$first" --print-value-only
json get get k/ --prefix

gives 1 incr counter/c
gives 41 incr counter/c 40 --copies 2
json incr incr counter/c

skerry put "k/$binary" "$binary$binary"
gives $'PUT\nk/a\n1' watch k/a k/b --rev "$revision" --events 1
gives $'PUT\nk/b\n3' watch k/b --from-key --from "$first" --events 1
json watch watch k/ --prefix --rev "$revision" --prev-kv --events 5

skerry put "json/$binary" '{"n": 1}'
skerry put "json/$binary" '{"n": 2}'
json show show "$(skerry heads)"
json show show "$with_binary"
json show show "$first"
mentions k/a show "$first"
json heads heads
json log log --limit 0
test "$(skerry log -n 2 --json | wc -l)" = 2
mentions digraph log --dot

json export export keys.jsonl --prefix k/
cp keys.jsonl json/export
gives "$(cat keys.jsonl)" export --prefix k/
before=$(skerry heads)
json diff diff "$first"
gives 1 del k/b k/c --copies 2
gives 0 del z --from-key
json lease-revoke lease revoke "$lease"
json del del k/ --prefix
json diff diff "$before" "$(skerry heads)" --prefix k/
json history history k/a --limit 5
json history history "k/$binary"
test "$(skerry history k/a -n 2 --json | wc -l)" = 2
json import import keys.jsonl
gives 3 get k/ --prefix --count-only

json conflicts conflicts
mentions 'from b' conflicts rival rivam
mentions 'from b' conflicts riv --prefix
mentions 'from b' conflicts r --from-key
json replication replication "$(skerry heads)" --copies 2
mentions b replication
json status status

json backup backup node.backup
mentions sound verify node.backup
skerry stats node.backup --json >json/stats
skerry restore node.backup --data-dir restored --persister lmdb --name z \
  --initial-cluster "z=$DEAD_PEER_URL" --initial-advertise-peer-urls "$DEAD_PEER_URL" \
  --initial-cluster-token another
mentions 'node z' verify restored
json compact compact "$revision"
skerry compact
exits 4 get k/a --rev "$revision"

# `bench` cannot log in, so it gets the node that asks for no login.
SKERRY_ENDPOINT=$OPEN_URL skerry bench --api capnp --workload a --distribution uniform --rate 100 \
  --duration 200ms --timeout 2m --keys 10 --key-bytes 20 --value-bytes 5 --connections 2 --batch 2 \
  --seed 1 --json >json/bench
echo 0,read,user >trace.csv
mentions '"failed":0,' bench --endpoint "$OPEN_TLS_URL" --api etcd --trace trace.csv --in-flight 2 \
  --timeout 2m --serializable --skip-load --cacert ca.pem --cert node.pem --key node.key --json
