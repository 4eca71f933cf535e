# Alert rules for Prometheus. Name this file under rule_files, and call the scrape job "fetchbit".
# Each waits for long enough that a replug or a restart wakes nobody.
groups:
  - name: fetchbit
    rules:
      - alert: FetchbitDown
        expr: up{job="fetchbit"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "fetchbitd on {{ $labels.instance }} does not answer"

      - alert: FetchbitNoSource
        expr: fetchbit_serving == 0 unless fetchbit_on_fallback == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No source serves on {{ $labels.instance }}"

      - alert: FetchbitOnFallback
        expr: fetchbit_on_fallback == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Only a fallback is healthy on {{ $labels.instance }}"

      # It also covers urandom as an ordinary source, and a relay whose upstream is on a fallback.
      # Remove it if you serve urandom on purpose.
      - alert: FetchbitNoHardware
        expr: fetchbit_serving_hardware == 0 and fetchbit_serving == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The bits served on {{ $labels.instance }} do not come from hardware"

      - alert: FetchbitHealthTestFailed
        expr: increase(fetchbit_source_health_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} on {{ $labels.instance }} has failed a health test"

      # Waiting for a quota does not count, since that is what a quota is for.
      - alert: FetchbitClientsStarved
        expr: rate(fetchbit_user_source_wait_seconds_total[5m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.user }} on {{ $labels.instance }} waits for bits most of the time"
