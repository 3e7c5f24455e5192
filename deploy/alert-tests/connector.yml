# promtool test rules deploy/alert-tests/*.yml
# minutes.yml shows that a site with no connector gets no alert for it.
rule_files: [../alerts.yml]
evaluation_interval: 1m

tests:
  - name: a connector is down only once its last worker is
    interval: 1m
    input_series:
      - &ledger {series: 'up{job="ledger"}', values: 1x20}
      - &forecaster {series: 'up{job="forecaster"}', values: 1x20}
      - &dispatcher {series: 'up{job="dispatcher"}', values: 1x20}
      - &refitter {series: 'up{job="refitter"}', values: 1x20}
      - series: up{job="connector", instance="a"}
        values: 0x20
      - series: up{job="connector", instance="b"}
        values: 1x10 0x9
    alert_rule_test:
      - {alertname: ShelfcastServiceDown, eval_time: 10m, exp_alerts: []}
      - alertname: ShelfcastServiceDown
        eval_time: 14m
        exp_alerts: &down
          - exp_labels: {severity: page, service: connector}
            exp_annotations:
              summary: No worker of the connector answers.
              runbook: docs/runbook.md#shelfcastservicedown

  - name: a connector that never started is down for as long as it is expected
    interval: 1m
    input_series:
      - *ledger
      - *forecaster
      - *dispatcher
      - *refitter
      - series: up{job="expected-connector"}
        values: 0x10 stale
    alert_rule_test:
      - {alertname: ShelfcastServiceDown, eval_time: 3m, exp_alerts: *down}
      - {alertname: ShelfcastServiceDown, eval_time: 12m, exp_alerts: []}

  - name: the forwarder's lag does not add up over workers
    interval: 1m
    input_series:
      - series: shelfcast_lag_messages{stage="forwarder", instance="a"}
        values: 600x20 1500x20
      - series: shelfcast_lag_messages{stage="forwarder", instance="b"}
        values: 600x20 1500x20
    alert_rule_test:
      - {alertname: ShelfcastStageBehind, eval_time: 20m, exp_alerts: []}
      - alertname: ShelfcastStageBehind
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: ticket, stage: forwarder}
            exp_annotations:
              summary: Stage forwarder is 1500 messages behind.
              runbook: docs/runbook.md#shelfcaststagebehind

  - name: a forwarder is stalled when it has work and does none
    interval: 1m
    input_series:
      - series: shelfcast_lag_messages{stage="forwarder"}
        values: 0x14 8x30
      - series: shelfcast_messages_total{stage="forwarder", topic="orders"}
        values: 0x14 10+10x14 150x15
    alert_rule_test:
      - {alertname: ShelfcastForwarderStalled, eval_time: 14m, exp_alerts: []}
      - {alertname: ShelfcastForwarderStalled, eval_time: 29m, exp_alerts: []}
      - alertname: ShelfcastForwarderStalled
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: The connector has stopped passing orders on to its receivers.
              runbook: docs/runbook.md#shelfcastforwarderstalled

  - name: a receiver may be away for a few minutes
    interval: 1m
    input_series:
      - series: shelfcast_receiver_wait_seconds{receiver="erp"}
        values: 0+60x20 0x5
      - series: shelfcast_receiver_wait_seconds{receiver="files"}
        values: 0+60x8 0+60x8 0x8
    alert_rule_test:
      - {alertname: ShelfcastReceiverWaiting, eval_time: 10m, exp_alerts: []}
      - {alertname: ShelfcastReceiverWaiting, eval_time: 22m, exp_alerts: []}
      - alertname: ShelfcastReceiverWaiting
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: page, receiver: erp}
            exp_annotations:
              summary: A message has waited over 10 minutes for the receiver erp.
              runbook: docs/runbook.md#shelfcastreceiverwaiting

  - name: parked messages show until they are dealt with
    interval: 1m
    input_series:
      - series: shelfcast_receiver_parked_messages{receiver="erp"}
        values: 0x4 2x9 0x5
    alert_rule_test:
      - {alertname: ShelfcastMessagesParked, eval_time: 4m, exp_alerts: []}
      - {alertname: ShelfcastMessagesParked, eval_time: 15m, exp_alerts: []}
      - alertname: ShelfcastMessagesParked
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: page, receiver: erp}
            exp_annotations:
              summary: The receiver erp has refused 2 of its messages.
              runbook: docs/runbook.md#shelfcastmessagesparked

  - name: web hooks that wait
    interval: 1m
    input_series:
      - series: shelfcast_till_wait_seconds{till="market"}
        values: 0+60x20
    alert_rule_test:
      - {alertname: ShelfcastWebHooksWaiting, eval_time: 10m, exp_alerts: []}
      - alertname: ShelfcastWebHooksWaiting
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: ticket, till: market}
            exp_annotations:
              summary: A web hook of the till market has waited over 10 minutes.
              runbook: docs/runbook.md#shelfcastwebhookswaiting

  - name: a wrong secret shows, and stray requests do not
    interval: 1m
    input_series:
      - series: shelfcast_web_hooks_total{till="never-worked", result="bad-signature"}
        values: 0+1x40
      - series: shelfcast_web_hooks_total{till="busy", result="bad-signature"}
        values: 0+1x40
      - series: shelfcast_web_hooks_total{till="busy", result="accepted"}
        values: 0+5x40
      - series: shelfcast_web_hooks_total{till="busy", result="ignored"}
        values: 0+9x40
      - series: shelfcast_web_hooks_total{till="shut", result="bad-signature"}
        values: 0x10 2x30
    alert_rule_test:
      - {alertname: ShelfcastWebHooksRefused, eval_time: 5m, exp_alerts: []}
      - alertname: ShelfcastWebHooksRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: page, till: never-worked}
            exp_annotations:
              summary: Most web hooks of the till never-worked are being refused.
              runbook: docs/runbook.md#shelfcastwebhooksrefused
