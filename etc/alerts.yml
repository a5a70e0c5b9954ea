# Example Prometheus rules for whence-collector's metrics. Choose thresholds that suit your network.
groups:
  - name: whence
    rules:
      - alert: WhenceHopLosesPackets
        expr: >
          rate(whence_collector_hop_lost_packets_total[5m])
          / rate(whence_collector_hop_sent_packets_total[5m]) > 0.001
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $value | humanizePercentage }} lost on the {{ $labels.kind }}
            {{ $labels.from }}{{ with $labels.to }} to {{ . }}{{ end }}

      # Against the hop's own past, since the delay includes the offset between two clocks.
      - alert: WhenceHopIsSlower
        expr: >
          min_over_time(whence_collector_hop_delay_seconds[2m])
          - min_over_time(whence_collector_hop_delay_seconds[1h]) > 0.01
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $value | humanizeDuration }} more delay from {{ $labels.from }} to {{ $labels.to }}

      # The two below mean that loss could go unseen.
      - alert: WhenceHopIsUnknown
        expr: increase(whence_collector_hop_unknown_blocks_total[5m]) > 10
        labels:
          severity: warning
        annotations:
          summary: The loss on the {{ $labels.kind }} {{ $labels.from }} is not known

      - alert: WhenceRouterDoesNotReport
        expr: whence_collector_router_reporting == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The collector cannot use the reports of {{ $labels.name }} ({{ $labels.router }})

      - alert: WhenceCollectorIsFull
        expr: increase(whence_collector_over_limit_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: The collector has no room for some reports; raise max-flows
