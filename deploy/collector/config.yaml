# An OpenTelemetry Collector (the contrib build) for Triplet. It passes traces on to the OTLP address
# in TRACES_ENDPOINT, such as Jaeger's or Tempo's, and shows the metrics to Prometheus on port 8889.
# Scrape either that port or the coordinators' /metrics, or every counter is counted twice.

receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-127.0.0.1}:4317
      http:
        endpoint: ${env:LISTEN_HOST:-127.0.0.1}:4318

processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 400
  batch: {}

exporters:
  prometheus:
    endpoint: ${env:LISTEN_HOST:-127.0.0.1}:8889
  otlp/traces:
    endpoint: ${env:TRACES_ENDPOINT}
    tls:
      insecure: ${env:TRACES_INSECURE:-false}

service:
  pipelines:
    metrics:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [prometheus]
    traces:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [otlp/traces]
