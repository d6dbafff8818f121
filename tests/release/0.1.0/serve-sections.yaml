# The parts of etcd's file that do not spell a flag as the command line does.
name: a
listen-client-http-urls: [$TLS_URL]
listen-peer-urls: $PEER_URL
watch-progress-notify-interval: 5000000000
client-transport-security:
  cert-file: node.pem
  key-file: node.key
  trusted-ca-file: ca.pem
  client-cert-auth: true
  auto-tls: false
  allowed-hostname: ""
peer-transport-security:
  cert-file: node.pem
  key-file: node.key
  client-cert-file: node.pem
  client-key-file: node.key
  trusted-ca-file: ca.pem
  client-cert-auth: true
  auto-tls: false
  allowed-cn: [node]
  allowed-hostname: ""
