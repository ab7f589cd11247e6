# For `promtool test rules`. Each alert is quiet at one time and fires at another. A value stands for a minute.
rule_files: [../../deploy/monitoring/alerts.yml]
evaluation_interval: 1m

tests:
  - name: one ready worker is enough, and none is not
    interval: 1m
    input_series:
      - {series: 'posbook_ready{job="posbook", instance="a"}', values: 0x20}
      - {series: 'posbook_ready{job="posbook", instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {alertname: PosbookUnavailable, eval_time: 9m}
      - alertname: PosbookUnavailable
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No worker is ready"}

  - name: a halt is told at once
    interval: 1m
    input_series:
      - {series: 'posbook_task_halted{job="posbook", instance="a", task="keeper-1"}', values: 0x4 1x4}
    alert_rule_test:
      - {alertname: PosbookTaskHalted, eval_time: 4m}
      - alertname: PosbookTaskHalted
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: posbook, instance: a, task: keeper-1}
            exp_annotations: {summary: "keeper-1 has halted on a"}

  - name: input that waits is a stall only when nothing but heartbeats is committed
    interval: 1m
    input_series:
      - {series: 'posbook_lag_records{job="posbook", instance="a", task="sequencer-0", source="inputs"}', values: 7x30}
      - {series: 'posbook_commit_seconds_count{job="posbook", instance="a", stage="sequencer"}', values: 0+60x10 600x4 601x4 602x4 603x4}
    alert_rule_test:
      - {alertname: PosbookInputStalled, eval_time: 12m}
      - alertname: PosbookInputStalled
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: posbook, instance: a, task: sequencer-0, source: inputs}
            exp_annotations: {summary: "Input waits, and the sequencer takes none of it"}

  - name: a restart is not an outage
    interval: 1m
    input_series:
      - {series: 'up{job="posbook", instance="a"}', values: 1 0 0 1 0x9}
    alert_rule_test:
      - {alertname: PosbookWorkerDown, eval_time: 2m}
      - alertname: PosbookWorkerDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook, instance: a}
            exp_annotations: {summary: "a does not answer"}

  - name: a short restore is not a fault
    interval: 1m
    input_series:
      - {series: 'posbook_ready{job="posbook", instance="a"}', values: 0x5 1 0x15}
    alert_rule_test:
      - {alertname: PosbookWorkerNotReady, eval_time: 5m}
      - alertname: PosbookWorkerNotReady
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook, instance: a}
            exp_annotations: {summary: "a has not been ready for 10 minutes"}

  - name: two restarts pass, and three do not
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="posbook", instance="a"}', values: 1 1 2 2 3 3 4 4}
    alert_rule_test:
      - {alertname: PosbookWorkerRestarting, eval_time: 5m}
      - alertname: PosbookWorkerRestarting
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook, instance: a}
            exp_annotations: {summary: "a keeps restarting"}

  - name: a burst passes, and a lasting lag does not
    interval: 1m
    input_series:
      - {series: 'posbook_lag_records{job="posbook", instance="a", task="keeper-1", source="journal"}', values: 50000x5 0 50000x15}
    alert_rule_test:
      - {alertname: PosbookLagging, eval_time: 5m}
      - alertname: PosbookLagging
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook, instance: a, task: keeper-1, source: journal}
            exp_annotations: {summary: "keeper-1 is behind on journal"}

  - name: commits go from under a second to over 2.5
    interval: 1m
    input_series:
      - {series: 'posbook_commit_seconds_bucket{job="posbook", instance="a", stage="keeper", le="1.0"}', values: 0+60x15 900x20}
      - {series: 'posbook_commit_seconds_bucket{job="posbook", instance="a", stage="keeper", le="2.5"}', values: 0+60x15 900x20}
      - {series: 'posbook_commit_seconds_bucket{job="posbook", instance="a", stage="keeper", le="5.0"}', values: 0+60x36}
      - {series: 'posbook_commit_seconds_bucket{job="posbook", instance="a", stage="keeper", le="+Inf"}', values: 0+60x36}
    alert_rule_test:
      - {alertname: PosbookSlowCommits, eval_time: 15m}
      - alertname: PosbookSlowCommits
        eval_time: 32m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook, stage: keeper}
            exp_annotations: {summary: "Commits of the keeper take over 2 seconds"}

  - name: refusals go from a tenth to a half, and reports do not hide them
    interval: 1m
    input_series:
      - {series: 'posbook_replies_total{job="posbook", instance="a", type="AM", outcome="ok"}', values: 0+90x40}
      - {series: 'posbook_replies_total{job="posbook", instance="a", type="AM", outcome="refused"}', values: 0+10x19 200+90x20}
      - {series: 'posbook_replies_total{job="posbook", instance="a", type="AP", outcome="ok"}', values: 0+9000x40}
    alert_rule_test:
      - {alertname: PosbookManyRefusals, eval_time: 19m}
      - alertname: PosbookManyRefusals
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook}
            exp_annotations: {summary: "Over a fifth of the answers are refusals"}

  - name: the first dead letter is told
    interval: 1m
    input_series:
      - {series: 'posbook_dead_letters_total{job="posbook", instance="a"}', values: 0x4 1x4}
    alert_rule_test:
      - {alertname: PosbookDeadLetters, eval_time: 4m}
      - alertname: PosbookDeadLetters
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook}
            exp_annotations: {summary: "Input could not be read"}

  - name: a slow file passes, and a stuck one does not
    interval: 1m
    input_series:
      - {series: 'posbook_deliveries_pending{job="posbook", instance="a", task="assembler-0"}', values: 1x9 0 1x20}
    alert_rule_test:
      - {alertname: PosbookDeliveriesWaiting, eval_time: 9m}
      - alertname: PosbookDeliveriesWaiting
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook, instance: a, task: assembler-0}
            exp_annotations: {summary: "assembler-0 has had report files waiting for 15 minutes"}

  - name: only a failed delivery is told
    interval: 1m
    input_series:
      - {series: 'posbook_deliveries_total{job="posbook", instance="a", status="delivered"}', values: 0+1x9}
      - {series: 'posbook_deliveries_total{job="posbook", instance="a", status="failed"}', values: 0x4 1x4}
    alert_rule_test:
      - {alertname: PosbookDeliveryFailed, eval_time: 4m}
      - alertname: PosbookDeliveryFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: posbook}
            exp_annotations: {summary: "A report file was given up"}

  - name: only a refused close is told
    interval: 1m
    input_series:
      - {series: 'posbook_closes_total{job="posbook", instance="a", status="closed"}', values: 0 1x8}
      - {series: 'posbook_closes_total{job="posbook", instance="a", status="refused"}', values: 0x4 1x4}
    alert_rule_test:
      - {alertname: PosbookCloseRefused, eval_time: 4m}
      - alertname: PosbookCloseRefused
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: posbook}
            exp_annotations: {summary: "A close was refused, and its date is still open"}

  - name: a backup fails, and stays undone though the sequencer moves
    interval: 1m
    input_series:
      - {series: 'posbook_after_close_failures_total{job="posbook", instance="a", task="backup"}', values: 0x4 1x70}
      - {series: 'posbook_after_close_pending{job="posbook", instance="a", task="backup"}', values: 0x2 1x29 0x40}
      - {series: 'posbook_after_close_pending{job="posbook", instance="b", task="backup"}', values: 0x32 1x40}
    alert_rule_test:
      - {alertname: PosbookAfterCloseFailed, eval_time: 4m}
      - alertname: PosbookAfterCloseFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: posbook, task: backup}
            exp_annotations: {summary: "The backup after the close has failed"}
      - {alertname: PosbookAfterCloseOverdue, eval_time: 60m}
      - alertname: PosbookAfterCloseOverdue
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: critical, job: posbook, task: backup}
            exp_annotations: {summary: "The backup is not done an hour after the close"}
