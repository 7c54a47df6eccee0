# Values for prometheus-adapter's chart, for a cluster where it already serves custom.metrics.k8s.io.
# Prometheus must scrape /metrics on port 11435 of the routers' pods, and add the labels `namespace` and `pod`.
rules:
  custom:
    - seriesQuery: '{__name__=~"ollama_active_requests|ollama_queue_depth",namespace!="",pod!=""}'
      resources:
        overrides:
          namespace: { resource: namespace }
          pod: { resource: pod }
          pool: { group: ollamapool.dev, resource: ollamapool }
          route: { group: ollamapool.dev, resource: modelroute }
      metricsQuery: "sum(<<.Series>>{<<.LabelMatchers>>}) by (<<.GroupBy>>)"
    - seriesQuery: '{__name__=~"ollama_inference_latency|ollama_desired_replicas",namespace!="",pool!=""}'
      resources:
        overrides:
          namespace: { resource: namespace }
          pool: { group: ollamapool.dev, resource: ollamapool }
      metricsQuery: "max(<<.Series>>{<<.LabelMatchers>>}) by (<<.GroupBy>>)"
