# docs/monitoring.md says what to do for each alert.
groups:
  - name: posbook
    rules:
      - alert: PosbookUnavailable
        expr: absent(posbook_ready{job="posbook"} == 1)
        for: 3m
        labels: {severity: critical}
        annotations: {summary: "No worker is ready"}

      - alert: PosbookTaskHalted
        expr: posbook_task_halted == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.task }} has halted on {{ $labels.instance }}"}

      # An idle task still commits a heartbeat every 5 minutes.
      - alert: PosbookInputStalled
        expr: |
          posbook_lag_records{source="inputs"} > 0
          unless on (job, instance) increase(posbook_commit_seconds_count{stage="sequencer"}[5m]) > 3
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Input waits, and the sequencer takes none of it"}

      - alert: PosbookWorkerDown
        expr: up{job="posbook"} == 0
        for: 3m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not answer"}

      - alert: PosbookWorkerNotReady
        expr: posbook_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has not been ready for 10 minutes"}

      - alert: PosbookWorkerRestarting
        expr: changes(process_start_time_seconds{job="posbook"}[30m]) > 2
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} keeps restarting"}

      - alert: PosbookLagging
        expr: posbook_lag_records > 10000
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.task }} is behind on {{ $labels.source }}"}

      - alert: PosbookSlowCommits
        expr: histogram_quantile(0.99, sum by (job, stage, le) (rate(posbook_commit_seconds_bucket[5m]))) > 2
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Commits of the {{ $labels.stage }} take over 2 seconds"}

      # One request may get thousands of reports, so those are not counted as answers.
      - alert: PosbookManyRefusals
        expr: |
          sum by (job) (increase(posbook_replies_total{outcome="refused"}[10m])) > 20
          and
          sum by (job) (increase(posbook_replies_total{outcome="refused"}[10m]))
            > 0.2 * sum by (job) (increase(posbook_replies_total{type=~"AM|AO|j"}[10m]))
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Over a fifth of the answers are refusals"}

      - alert: PosbookDeadLetters
        expr: sum by (job) (increase(posbook_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: "Input could not be read"}

      - alert: PosbookDeliveriesWaiting
        expr: posbook_deliveries_pending > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.task }} has had report files waiting for 15 minutes"}

      - alert: PosbookDeliveryFailed
        expr: sum by (job) (increase(posbook_deliveries_total{status="failed"}[15m])) > 0
        labels: {severity: critical}
        annotations: {summary: "A report file was given up"}

      - alert: PosbookCloseRefused
        expr: sum by (job) (increase(posbook_closes_total{status="refused"}[15m])) > 0
        labels: {severity: critical}
        annotations: {summary: "A close was refused, and its date is still open"}

      - alert: PosbookAfterCloseFailed
        expr: sum by (job, task) (increase(posbook_after_close_failures_total[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.task }} after the close has failed"}

      - alert: PosbookAfterCloseOverdue
        expr: max by (job, task) (posbook_after_close_pending) == 1
        for: 1h
        labels: {severity: critical}
        annotations: {summary: "The {{ $labels.task }} is not done an hour after the close"}
