# Jaeger 2 for trying mcfed's traces: they are kept in memory, and every port is on loopback.
# Start it with OTEL_TRACES_SAMPLER=always_off, or it sends traces of itself to localhost:4317.
receivers:
  otlp:
    protocols:
      http:
        endpoint: ${env:JAEGER_OTLP:-127.0.0.1:4318}

exporters:
  jaeger_storage_exporter:
    trace_storage: memory

extensions:
  jaeger_storage:
    backends:
      memory:
        memory:
          max_traces: 50000
  jaeger_query:
    storage:
      traces: memory
    http:
      endpoint: ${env:JAEGER_QUERY:-127.0.0.1:16686}
    grpc:
      endpoint: ${env:JAEGER_QUERY_GRPC:-127.0.0.1:16685}

service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [jaeger_storage_exporter]
  telemetry:
    metrics:
      level: none
