global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: ampwise
    static_configs:
      - targets: [ampwise:8080]
    authorization:
      credentials_file: /run/secrets/read_token   # holds the site file's http.read_token
