apiVersion: 1
providers:
  - name: Ampwise
    type: file
    options:
      path: /etc/grafana/dashboards
