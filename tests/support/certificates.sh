#!/usr/bin/env bash
# Makes an authority in the folder $1, and a certificate for each NAME or NAME=IP after it.
set -euo pipefail
mkdir -p "$1"
cd "$1"
shift

new_key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30)
[[ -f ca.pem ]] || openssl req -x509 "${new_key[@]}" -subj /CN=authority \
  -addext keyUsage=keyCertSign,cRLSign -keyout ca.key -out ca.pem
for entry; do
  name=${entry%=*}
  [[ $entry == *=* ]] && address=${entry#*=} || address=127.0.0.1
  openssl req -x509 "${new_key[@]}" -CA ca.pem -CAkey ca.key -subj "/CN=$name" \
    -addext basicConstraints=CA:FALSE -addext "subjectAltName=IP:$address" \
    -keyout "$name.key" -out "$name.pem"
done
