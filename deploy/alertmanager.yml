# Say here who is told. Until you do, alerts show only at http://127.0.0.1:9093.
# Remove the marks before one or more of these examples, put in your own addresses, and run
# `docker compose restart alertmanager`. docs/how-to/monitor.md shows how to send a trial alert.
receivers:
  - name: operator
    # webhook_configs:
    #   - url: https://hooks.example/shelfcast
    # email_configs:
    #   - to: operator@company.example
    #     from: shelfcast@company.example
    #     smarthost: mail.company.example:587
    #     auth_username: shelfcast
    #     auth_password: PASSWORD
    #     send_resolved: true
    # slack_configs:
    #   - api_url: https://hooks.example/slack
    #     text: "{{ range .Alerts }}{{ .Annotations.summary }} {{ .Annotations.runbook }}\n{{ end }}"
    #     send_resolved: true

# An alert that goes on firing is sent again each day, or each hour if it holds up orders.
route:
  receiver: operator
  group_by: [alertname]
  group_wait: 30s
  repeat_interval: 24h
  routes:
    - matchers: [severity="page"]
      repeat_interval: 1h
