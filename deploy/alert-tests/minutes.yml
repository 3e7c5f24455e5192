# promtool test rules deploy/alert-tests/*.yml
rule_files: [../alerts.yml]
evaluation_interval: 1m

tests:
  - name: a service is down only once its last worker is
    interval: 1m
    input_series:
      - series: up{job="ledger", instance="a"}
        values: 1 0x20
      - series: up{job="ledger", instance="b"}
        values: 1x10 0x10
      - series: up{job="forecaster"}
        values: 1x21
      - series: up{job="dispatcher"}
        values: 1x21
      - series: up{job="refitter"}
        values: 1x21
    alert_rule_test:
      - {alertname: ShelfcastServiceDown, eval_time: 10m, exp_alerts: []}
      - alertname: ShelfcastServiceDown
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: page, service: ledger}
            exp_annotations:
              summary: No worker of the ledger answers.
              runbook: docs/runbook.md#shelfcastservicedown

  - name: one retry is no failure
    interval: 1m
    input_series:
      - series: shelfcast_retries_total{stage="books"}
        values: 0+12x20
      - series: shelfcast_retries_total{stage="intake"}
        values: 0x4 1x16
    alert_rule_test:
      - {alertname: ShelfcastStageFailing, eval_time: 4m, exp_alerts: []}
      - alertname: ShelfcastStageFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: page, stage: books}
            exp_annotations:
              summary: Stage books keeps starting over.
              runbook: docs/runbook.md#shelfcaststagefailing

  - name: lag adds up over workers, and a burst passes
    interval: 1m
    input_series:
      - series: shelfcast_lag_messages{stage="intake", instance="a"}
        values: 600x20
      - series: shelfcast_lag_messages{stage="intake", instance="b"}
        values: 600x20
      - series: shelfcast_lag_messages{stage="books"}
        values: 90000x10 0x10
    alert_rule_test:
      - {alertname: ShelfcastStageBehind, eval_time: 10m, exp_alerts: []}
      - alertname: ShelfcastStageBehind
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: ticket, stage: intake}
            exp_annotations:
              summary: Stage intake is 1200 messages behind.
              runbook: docs/runbook.md#shelfcaststagebehind

  - name: slow orders
    interval: 1m
    input_series:
      - series: shelfcast_close_to_order_seconds_bucket{le="300"}
        values: 0+10x20 200x20
      - series: shelfcast_close_to_order_seconds_bucket{le="1800"}
        values: 0+10x41
      - series: shelfcast_close_to_order_seconds_bucket{le="+Inf"}
        values: 0+10x41
    alert_rule_test:
      - {alertname: ShelfcastOrdersSlow, eval_time: 20m, exp_alerts: []}
      - alertname: ShelfcastOrdersSlow
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Over 5% of orders come more than 5 minutes after their close.
              runbook: docs/runbook.md#shelfcastordersslow

  - name: a single dead letter shows for an hour
    interval: 1m
    input_series:
      - series: shelfcast_dead_letters_total{topic="sales"}
        values: 0x10 1x90
    alert_rule_test:
      - {alertname: ShelfcastDeadLetters, eval_time: 10m, exp_alerts: []}
      - {alertname: ShelfcastDeadLetters, eval_time: 80m, exp_alerts: []}
      - alertname: ShelfcastDeadLetters
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: ticket, topic: sales}
            exp_annotations:
              summary: Messages on sales were refused.
              runbook: docs/runbook.md#shelfcastdeadletters

  - name: the first failed refit shows, and so does the next
    interval: 1m
    input_series:
      - series: shelfcast_refits_total{result="failed"}
        values: _x10 1x100 2x20
      - series: shelfcast_refits_total{result="new"}
        values: 0+1x130
    alert_rule_test:
      - {alertname: ShelfcastRefitFailed, eval_time: 5m, exp_alerts: []}
      - {alertname: ShelfcastRefitFailed, eval_time: 90m, exp_alerts: []}
      - alertname: ShelfcastRefitFailed
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: A refit failed, and the model before it still serves.
              runbook: docs/runbook.md#shelfcastrefitfailed
      - alertname: ShelfcastRefitFailed
        eval_time: 120m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: A refit failed, and the model before it still serves.
              runbook: docs/runbook.md#shelfcastrefitfailed

  - name: a missed cut-off shows at once, and for an hour
    interval: 1m
    input_series:
      - series: shelfcast_missed_cutoff_timestamp_seconds
        values: 0x9 600x90
    alert_rule_test:
      - {alertname: ShelfcastCutoffMissed, eval_time: 9m, exp_alerts: []}
      - {alertname: ShelfcastCutoffMissed, eval_time: 71m, exp_alerts: []}
      - alertname: ShelfcastCutoffMissed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: A depot's cut-off was missed in the last hour.
              runbook: docs/runbook.md#shelfcastcutoffmissed

  - name: a silent till shows for as long as it is found silent
    interval: 10m
    input_series:
      - series: shelfcast_silent_till_timestamp_seconds
        values: 0 600+600x5 3600x5
    alert_rule_test:
      - {alertname: ShelfcastTillSilent, eval_time: 0m, exp_alerts: []}
      - {alertname: ShelfcastTillSilent, eval_time: 80m, exp_alerts: []}
      - alertname: ShelfcastTillSilent
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: A till is silent when it would usually be busy.
              runbook: docs/runbook.md#shelfcasttillsilent
