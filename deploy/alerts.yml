# Each alert has an entry in docs/runbook.md, and a test in alert-tests/.
# The ages suit daily periods. docs/how-to/monitor.md says what to change for others.
groups:
  - name: shelfcast
    rules:
      # Not every site has a connector, so it counts only where Prometheus has a target for it.
      - alert: ShelfcastServiceDown
        expr: |
          label_replace(absent(up{job="ledger"} == 1), "service", "ledger", "", "")
          or label_replace(absent(up{job="forecaster"} == 1), "service", "forecaster", "", "")
          or label_replace(absent(up{job="dispatcher"} == 1), "service", "dispatcher", "", "")
          or label_replace(absent(up{job="refitter"} == 1), "service", "refitter", "", "")
          or label_replace(max(up{job=~"(expected-)?connector"}) == 0, "service", "connector", "", "")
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

      # Each of the connector's workers reports the lag of them all.
      - alert: ShelfcastStageBehind
        expr: |
          sum by (stage) (shelfcast_lag_messages{stage!="forwarder"}) > 1000
          or max by (stage) (shelfcast_lag_messages{stage="forwarder"}) > 1000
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

      # A day's final orders may be far fewer than ShelfcastStageBehind waits for.
      - alert: ShelfcastForwarderStalled
        expr: |
          max(shelfcast_lag_messages{stage="forwarder"}) > 0
          unless sum(increase(shelfcast_messages_total{stage="forwarder"}[3m])) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The connector has stopped passing orders on to its receivers.
          runbook: docs/runbook.md#shelfcastforwarderstalled

      - alert: ShelfcastReceiverWaiting
        expr: max by (receiver) (shelfcast_receiver_wait_seconds) > 600
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "A message has waited over 10 minutes for the receiver {{ $labels.receiver }}."
          runbook: docs/runbook.md#shelfcastreceiverwaiting

      - alert: ShelfcastMessagesParked
        expr: max by (receiver) (shelfcast_receiver_parked_messages) > 0
        labels: {severity: page}
        annotations:
          summary: "The receiver {{ $labels.receiver }} has refused {{ $value }} of its messages."
          runbook: docs/runbook.md#shelfcastmessagesparked

      - alert: ShelfcastWebHooksWaiting
        expr: max by (till) (shelfcast_till_wait_seconds) > 600
        for: 1m
        labels: {severity: ticket}
        annotations:
          summary: "A web hook of the till {{ $labels.till }} has waited over 10 minutes."
          runbook: docs/runbook.md#shelfcastwebhookswaiting

      # Anybody can post to a till's address, so a few refusals among its sales mean nothing.
      - alert: ShelfcastWebHooksRefused
        expr: |
          sum by (till) (increase(shelfcast_web_hooks_total{result!~"accepted|ignored"}[30m])) > 3
          > sum by (till) (increase(shelfcast_web_hooks_total[30m])) / 2
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "Most web hooks of the till {{ $labels.till }} are being refused."
          runbook: docs/runbook.md#shelfcastwebhooksrefused
