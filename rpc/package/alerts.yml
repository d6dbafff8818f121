# Prometheus rules for what is Skerry's own. etcd's rules cover disks and calls.
groups:
  - name: skerry
    rules:
      - alert: SkerryPeerOutOfReach
        expr: skerry_peer_in_reach == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "No path of links leads from {{ $labels.instance }} to {{ $labels.peer }}."
          description: >-
            Both take writes, and neither sees the other's. `skerry status` says why the last dial
            failed.

      # A busy node's peers always lack its latest changes. These lack more than it has had in five
      # minutes, so the first that they lack is older than that.
      - alert: SkerryPeerLagging
        expr: |
          skerry_peer_lag_changes
            > ignoring (peer) group_left ()
          clamp_min(
            etcd_server_proposals_applied_total - etcd_server_proposals_applied_total offset 5m, 0)
          and skerry_peer_in_reach == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.peer }} is over five minutes behind {{ $labels.instance }}."
          description: >-
            It is in reach, and lacks up to {{ $value }} changes. Its link is too slow for the
            writes, or it has no room for them.

      # A reading is late by its time on the link, which is well below this bound.
      - alert: SkerryClockSkew
        expr: abs(skerry_peer_clock_skew_seconds) > 2
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The clocks of {{ $labels.instance }} and {{ $labels.peer }} differ."
          description: >-
            They are {{ $value | humanizeDuration }} apart. Of concurrent writes, those of the node
            whose clock is ahead win.

      - alert: SkerrySpaceLow
        expr: skerry_space_left_bytes < etcd_mvcc_db_total_size_in_bytes / 4
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is four fifths full."
          description: >-
            About {{ $value | humanize1024 }}B more can be put before its quota, disk or memory is
            full. Delete keys and compact, or make room.

      - alert: SkerrySpaceAlarm
        expr: skerry_space_alarm == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} refuses puts for want of space."
          description: Its log says which limit was reached. Delete keys and compact, or make room.
