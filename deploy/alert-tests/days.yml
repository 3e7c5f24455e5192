# Alerts that take days to fire, evaluated hourly so that the tests are quick.
rule_files: [../alerts.yml]
evaluation_interval: 1h

tests:
  - name: a restart neither hides nor feigns the lack of orders
    interval: 1h
    input_series:
      - series: shelfcast_newest_order_timestamp_seconds
        values: 0 3600 3600 0x30
    alert_rule_test:
      - {alertname: ShelfcastNoRecentOrder, eval_time: 26h, exp_alerts: []}
      - alertname: ShelfcastNoRecentOrder
        eval_time: 28h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: No order has been decided for over 26 hours.
              runbook: docs/runbook.md#shelfcastnorecentorder

  - name: an old model, beside a service that has none
    interval: 1h
    input_series:
      - series: shelfcast_model_timestamp_seconds{job="forecaster"}
        values: 1x370
      - series: shelfcast_model_timestamp_seconds{job="ledger"}
        values: 0x370
    alert_rule_test:
      - {alertname: ShelfcastModelOld, eval_time: 14d, exp_alerts: []}
      - alertname: ShelfcastModelOld
        eval_time: 15d2h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: The newest model is over 15 days old.
              runbook: docs/runbook.md#shelfcastmodelold

  - name: snapshots that have stopped
    interval: 1h
    input_series:
      - series: shelfcast_snapshot_timestamp_seconds{job="refitter"}
        values: 3600x60
      - series: shelfcast_snapshot_timestamp_seconds{job="ledger"}
        values: 0x60
    alert_rule_test:
      - {alertname: ShelfcastSnapshotOld, eval_time: 40h, exp_alerts: []}
      - alertname: ShelfcastSnapshotOld
        eval_time: 50h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: The last snapshot is over two days old.
              runbook: docs/runbook.md#shelfcastsnapshotold

  - name: bias either way
    interval: 1h
    input_series:
      - series: shelfcast_forecast_bias{family="bread"}
        values: -0.3x26
      - series: shelfcast_forecast_bias{family="dailies"}
        values: 0.1x26
    alert_rule_test:
      - {alertname: ShelfcastForecastBiased, eval_time: 12h, exp_alerts: []}
      - alertname: ShelfcastForecastBiased
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: ticket, family: bread}
            exp_annotations:
              summary: Forecasts of bread are off by over 20% in total.
              runbook: docs/runbook.md#shelfcastforecastbiased

  - name: an error that grows, not one that is high
    interval: 1h
    input_series:
      - series: shelfcast_forecast_wape{family="bread"}
        values: 0.2x168 0.35x30
      - series: shelfcast_forecast_wape{family="magazines"}
        values: 1.2x199
    alert_rule_test:
      - {alertname: ShelfcastForecastWorse, eval_time: 7d12h, exp_alerts: []}
      - alertname: ShelfcastForecastWorse
        eval_time: 8d2h
        exp_alerts:
          - exp_labels: {severity: ticket, family: bread}
            exp_annotations:
              summary: The error for bread has grown by half in a week.
              runbook: docs/runbook.md#shelfcastforecastworse
