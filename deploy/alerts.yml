# Each alert has an entry in docs/runbook.md, and a test in alert-tests/.
# The ages suit daily periods. docs/how-to/monitor.md says what to change for others.
groups:
  - name: shelfcast
    rules:
      - alert: ShelfcastServiceDown
        expr: |
          label_replace(absent(up{job="ledger"} == 1), "service", "ledger", "", "")
          or label_replace(absent(up{job="forecaster"} == 1), "service", "forecaster", "", "")
          or label_replace(absent(up{job="dispatcher"} == 1), "service", "dispatcher", "", "")
          or label_replace(absent(up{job="refitter"} == 1), "service", "refitter", "", "")
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "No worker of the {{ $labels.service }} answers."
          runbook: docs/runbook.md#shelfcastservicedown

      - alert: ShelfcastStageFailing
        expr: sum by (stage) (increase(shelfcast_retries_total[3m])) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "Stage {{ $labels.stage }} keeps starting over."
          runbook: docs/runbook.md#shelfcaststagefailing

      - alert: ShelfcastStageBehind
        expr: sum by (stage) (shelfcast_lag_messages) > 1000
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Stage {{ $labels.stage }} is {{ $value }} messages behind."
          runbook: docs/runbook.md#shelfcaststagebehind

      # A restarted dispatcher reports 0 until its first order, so look back past restarts.
      - alert: ShelfcastNoRecentOrder
        expr: |
          time() - (max(max_over_time(shelfcast_newest_order_timestamp_seconds[14d])) > 0)
          > 26 * 3600
        labels: {severity: page}
        annotations:
          summary: No order has been decided for over 26 hours.
          runbook: docs/runbook.md#shelfcastnorecentorder

      # These two go by a time, since a counter misses what a restarted worker finds at once.
      - alert: ShelfcastCutoffMissed
        expr: time() - (max(shelfcast_missed_cutoff_timestamp_seconds) > 0) < 3600
        labels: {severity: page}
        annotations:
          summary: A depot's cut-off was missed in the last hour.
          runbook: docs/runbook.md#shelfcastcutoffmissed

      - alert: ShelfcastTillSilent
        expr: time() - (max(shelfcast_silent_till_timestamp_seconds) > 0) < 900
        labels: {severity: ticket}
        annotations:
          summary: A till is silent when it would usually be busy.
          runbook: docs/runbook.md#shelfcasttillsilent

      - alert: ShelfcastOrdersSlow
        expr: |
          histogram_quantile(0.95, sum by (le) (rate(shelfcast_close_to_order_seconds_bucket[30m])))
          > 300
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: Over 5% of orders come more than 5 minutes after their close.
          runbook: docs/runbook.md#shelfcastordersslow

      - alert: ShelfcastDeadLetters
        expr: sum by (topic) (increase(shelfcast_dead_letters_total[1h])) > 0
        labels: {severity: ticket}
        annotations:
          summary: "Messages on {{ $labels.topic }} were refused."
          runbook: docs/runbook.md#shelfcastdeadletters

      - alert: ShelfcastModelOld
        expr: time() - (max(shelfcast_model_timestamp_seconds) > 0) > 15 * 86400
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: The newest model is over 15 days old.
          runbook: docs/runbook.md#shelfcastmodelold

      # The series is born with the first failure, which `increase` cannot see.
      - alert: ShelfcastRefitFailed
        expr: |
          sum(increase(shelfcast_refits_total{result="failed"}[1h])) > 0
          or sum(
            shelfcast_refits_total{result="failed"}
            unless shelfcast_refits_total{result="failed"} offset 1h
          )
        labels: {severity: ticket}
        annotations:
          summary: A refit failed, and the model before it still serves.
          runbook: docs/runbook.md#shelfcastrefitfailed

      - alert: ShelfcastSnapshotOld
        expr: time() - (max(shelfcast_snapshot_timestamp_seconds) > 0) > 48 * 3600
        labels: {severity: ticket}
        annotations:
          summary: The last snapshot is over two days old.
          runbook: docs/runbook.md#shelfcastsnapshotold

      - alert: ShelfcastForecastBiased
        expr: abs(avg by (family) (shelfcast_forecast_bias)) > 0.2
        for: 1d
        labels: {severity: ticket}
        annotations:
          summary: "Forecasts of {{ $labels.family }} are off by over 20% in total."
          runbook: docs/runbook.md#shelfcastforecastbiased

      # A good error for magazines is a bad one for bread, so each family is held against itself.
      - alert: ShelfcastForecastWorse
        expr: |
          avg by (family) (shelfcast_forecast_wape)
          > 1.5 * avg by (family) (shelfcast_forecast_wape offset 7d)
        for: 1d
        labels: {severity: ticket}
        annotations:
          summary: "The error for {{ $labels.family }} has grown by half in a week."
          runbook: docs/runbook.md#shelfcastforecastworse
