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
