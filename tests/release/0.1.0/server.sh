# Runs server.cc, which is $SERVER, as a node and as its client. Frozen: see ../README.md.
# shellcheck shell=bash
set -Eeuo pipefail
trap 'echo "$0:$LINENO: this no longer holds" >&2' ERR
export SKERRY_ENDPOINT=$DEAD_URL

serve() {
  STOCK_SCHEMA=$1 setpriv --pdeathsig KILL "$SERVER" serve --data-dir own \
    --listen-client-urls "$DEAD_URL" --listen-peer-urls "$DEAD_PEER_URL" \
    --value-type stock/=stock --value-type plain/=plain &
  node=$!
  until "$SERVER" status 2>/dev/null; do
    kill -0 "$node"
    sleep 0.05
  done
}

stop() {
  kill "$node"
  wait "$node"
}

refused() {
  local said code=0
  said=$("$SERVER" "${@:2}" 2>&1) || code=$?
  [[ $code == 4 && $said == *"$1"* ]]
}

serve 1
"$SERVER" put plain/p '{"b": 1, "a": 2}'
test "$("$SERVER" get plain/p --print-value-only)" = '{"a":2,"b":1}'
"$SERVER" put stock/eggs 3
test "$("$SERVER" get stock/eggs --print-value-only)" = '3 in stock'
refused 'stock is a whole number' put stock/eggs many
refused 'stock cannot be negative' put -- stock/eggs -1
stop

serve 2
test "$("$SERVER" get stock/eggs --print-value-only)" = '36 in stock'
stop
