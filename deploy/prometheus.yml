global:
  scrape_interval: 15s

rule_files: [alerts.yml]

# alertmanager.yml says who is told.
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

# Compose's DNS has one address per worker, so each is scraped after `docker compose up --scale`.
scrape_configs:
  - job_name: ledger
    dns_sd_configs:
      - {names: [ledger], type: A, port: 9100}
  - job_name: forecaster
    dns_sd_configs:
      - {names: [forecaster], type: A, port: 9100}
  - job_name: dispatcher
    dns_sd_configs:
      - {names: [dispatcher], type: A, port: 9100}
  - job_name: refitter
    dns_sd_configs:
      - {names: [refitter], type: A, port: 9100}
  - job_name: console
    dns_sd_configs:
      - {names: [console], type: A, port: 9100}
  - job_name: connector
    dns_sd_configs:
      - {names: [connector], type: A, port: 9100}
  # A container that is down has no address, and so looks like one that nobody wants. Compose lists
  # the connector in this file if it has work. Only `up` is kept, since the job above has the rest.
  - job_name: expected-connector
    file_sd_configs:
      - files: [expected-connector.yml]
    metric_relabel_configs:
      - {action: drop, source_labels: [__name__], regex: .+}
