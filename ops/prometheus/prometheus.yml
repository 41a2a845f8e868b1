# prometheus --config.file=ops/prometheus/prometheus.yml --web.listen-address=127.0.0.1:9090
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: flowgraph
    # For a run that has a token:
    # authorization: {credentials_file: /etc/prometheus/flowgraph-token}
    static_configs:
      - targets: ["127.0.0.1:9464"]
