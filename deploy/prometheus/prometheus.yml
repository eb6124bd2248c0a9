global:
  scrape_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: triplet
    static_configs:
      # The --http address of each coordinator.
      - targets: ["127.0.0.1:8080"]
    # For a coordinator with TLS and tokens:
    # scheme: https
    # tls_config: { ca_file: ca.crt }
    # authorization: { credentials_file: read.token }
